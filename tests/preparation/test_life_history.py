import runpy

import numpy as np
import pandas as pd
import pytest

import assess


@pytest.fixture(scope="module")
def samples(repository):
    return repository / "assess/example/data" / "samples-simulated"


@pytest.fixture(scope="module")
def fish(samples):
    return pd.read_csv(samples / "fish.csv", comment="#")


@pytest.fixture
def few(fish):
    """Two years of females, for tests that need no more."""
    return fish.query("year < 1992 and sex == 'F'").reset_index(drop=True)


def estimates(result, sex="female"):
    return result.parameters.query("sex == @sex").set_index("parameter")


def says(remarks, *words):
    return any(all(word in remark for word in words) for remark in remarks)


def test_the_examples_true_values_are_recovered(samples, repository):
    truth = runpy.run_path(str(repository / "tools" / "simulate_samples.py"))
    result = assess.fit_biology(samples / "fish.csv", temperature=7)
    for sex, code, table_6 in (("female", "F", 0.29), ("male", "M", 0.39)):
        true = {**truth["SEXES"].loc[code].drop("Z"), "t0": truth["T0"], "b": truth["B"]}
        fitted = estimates(result, sex)
        for name, value in true.items():
            assert abs(fitted["estimate"][name] - value) < 3 * fitted["se"][name], name
        assert fitted["estimate"]["M"] == pytest.approx(table_6, rel=0.15)
    assert result.simulated


def test_a_stock_reads_the_written_tables_as_they_are(samples, fish, cli, tmp_path):
    options = ("--ages", 3, 12, "--years", 1988, 1999, "--out", tmp_path / "biology")
    status, printed = cli("biology", samples / "fish.csv", *options)
    assert status == 0 and "simulated" in printed and "1988-1989" in printed
    survey = (samples / "tows.csv", samples / "strata.csv", "--out", tmp_path / "survey")
    assert cli("survey", *survey)[0] == 0
    (tmp_path / "stock.toml").write_text("""
        name = "Prepared"
        years = [1988, 1999]
        ages = [3, 12]
        [biology]
        weight = "biology/weight_female.csv"
        maturity = "biology/maturity_female.csv"
        [[fleet]]
        name = "trawl"
        catch = 500
        proportion_female = "biology/proportion_female.csv"
        ages = "biology/ages_female.csv"
        age_likelihood = "multinomial"
        sample_size = "biology/sample_size_female.csv"
        [[index]]
        name = "survey"
        data = "survey/index.csv"
        errors = "given"
    """)
    stock = assess.read_stock(tmp_path / "stock.toml")
    females = fish.query("sex == 'F' and age >= 3")
    counts = pd.crosstab(females["year"], females["age"].clip(upper=12), normalize="index")
    np.testing.assert_allclose(stock.fleets[0].composition.values[2:], counts)
    assert np.isfinite(stock.indices[0].cv[2:]).all() and stock.warnings == ()
    assert "Simulated data" in (tmp_path / "biology" / "report.html").read_text(encoding="utf-8")


def test_the_yearly_tables_match_arithmetic():
    rows = [(1, "F", 3, 0.3)] * 3 + [(1, "F", 4, 0.5)] * 2 + [(1, "F", 9, 1.1), (1, "M", 3, 1.0)]
    rows += [(2, "F", 3, 0.5)] * 3 + [(2, "F", 4, 0.7), (2, "M", None, 0.3), (2, "U", 3, 0.4)]
    fish = pd.DataFrame(rows, columns=["year", "sex", "age", "weight"]).assign(length=35)
    tables = assess.fit_biology(fish, ages=(3, 4), min_fish=1).tables
    np.testing.assert_allclose(tables["ages_female"], [[1, 0.5, 0.5], [2, 0.75, 0.25]])
    # The second year's plus group has one fish, so it takes the mean of both years' four.
    np.testing.assert_allclose(tables["weight_female"], [[1, 0.3, 0.7], [2, 0.5, 0.7]])
    np.testing.assert_allclose(tables["proportion_female"], [[1, 3 / 4], [2, 2.2 / 2.5]])


def test_missing_weights_come_from_lengths_and_empty_ages_from_growth():
    age = np.repeat([2, 3, 5, 6], 6)
    length = 50 * (1 - np.exp(-0.2 * age))
    weight = np.where(np.arange(24) % 2, 1e-5 * length**3, np.nan)
    fish = pd.DataFrame({"year": 2000, "age": age, "length": length, "weight": weight})
    tables = assess.fit_biology(fish).tables
    expected = 1e-5 * (50 * (1 - np.exp(-0.2 * np.arange(2, 7)))) ** 3
    np.testing.assert_allclose(tables["weight_all"].iloc[0, 1:], expected, rtol=1e-6)
    assert tables["ages_all"]["4"].tolist() == [0]


def test_an_age_length_key_undoes_ageing_by_length_class():
    rows = [(20, 2, 20), (20, None, 880), (30, 2, 5), (30, 3, 15), (30, None, 80)]
    fish = pd.DataFrame(rows, columns=["length", "age", "count"]).assign(year=2000)
    assert says(assess.fit_biology(fish).warnings, "2000", "--key-width")
    keyed = assess.fit_biology(fish, key_width=5).tables["ages_all"]
    np.testing.assert_allclose(keyed, [[2000, 0.925, 0.075]])


def test_a_year_with_few_fish_is_left_out_with_a_warning(fish):
    result = assess.fit_biology(fish.query("year < 1992").iloc[:260])
    assert result.tables["ages_female"]["year"].tolist() == [1990]
    assert result.tables["proportion_female"]["proportion_female"].nunique() == 1
    assert says(result.warnings, "1991", "age composition")
    assert says(result.warnings, "1991", "proportion female")


def test_one_sex_gives_its_own_tables_and_no_sex_ratio(few):
    result = assess.fit_biology(few)
    assert set(result.parameters["sex"]) == {"female"} and "proportion_female" not in result.tables


@pytest.mark.parametrize("column", ["year", "sex", "age", "weight", "maturity"])
def test_any_column_but_length_may_be_absent(few, column):
    whole, part = (
        assess.fit_biology(table).parameters for table in (few, few.drop(columns=column))
    )
    assert set(whole["estimate"]) >= set(part["estimate"]) != set()


def test_units_in_headings_and_stated_codes_change_no_result(few):
    coded = few.assign(sex=2, maturity=2 + few["maturity"], length=10 * few["length"])
    coded = coded.assign(weight=1000 * few["weight"]).fillna(-1)
    coded = coded.rename(columns={"length": "Length (mm)", "weight": "weight_g"})
    result = assess.fit_biology(coded, mature_from=3, sex_codes=("2", "1"))
    expected = estimates(assess.fit_biology(few))["estimate"]
    np.testing.assert_allclose(estimates(result)["estimate"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("length", "weight", "advice"),
    [(10, 1, "length_mm"), (1, 1000, "weight_g"), (10, 1000, "length_mm")],
)
def test_magnitudes_give_wrong_units_away(few, length, weight, advice):
    scaled = few.assign(length=length * few["length"], weight=weight * few["weight"])
    assert says(assess.fit_biology(scaled).warnings, advice)


def test_a_slipped_decimal_point_is_left_out_and_a_totals_row_is_noted(few, tmp_path):
    path = tmp_path / "fish.csv"
    path.write_text(few.to_csv(index=False) + "1990,F,5,345,,\nTotal,,,9000,150,\n")
    result, clean = assess.fit_biology(path), assess.fit_biology(few)
    assert estimates(result)["estimate"]["Linf"] == estimates(clean)["estimate"]["Linf"]
    assert says(result.warnings, f"line {len(few) + 2}")
    assert says(result.notes, "totals", f"line {len(few) + 3}")


def test_mixed_units_are_refused(few):
    mixed = few.assign(weight=few["weight"] * np.where(few["year"] == 1991, 1000, 1))
    with pytest.raises(assess.InputError, match="mixed units"):
        assess.fit_biology(mixed)


def test_reversed_maturity_codes_are_not_fitted(few):
    result = assess.fit_biology(few.assign(maturity=1 - few["maturity"]))
    assert "L50" not in estimates(result).index and says(result.warnings, "no larger")


def test_every_fault_is_reported_at_once_with_its_line(cli, tmp_path):
    rows = ["year,sex,age,length,maturity", "1990,1,4,30,1", "1990,F,99,30,0", "1990,F,4,-30,3"]
    (tmp_path / "fish.csv").write_text("\n".join(rows))
    status, printed = cli("biology", tmp_path / "fish.csv", "--out", tmp_path / "out")
    assert status == 2 and not (tmp_path / "out").exists()
    for expected in ("line 2: the sex", "line 3: this is not a fish's age", "line 4: the length"):
        assert expected in printed
    assert "--mature-from" in printed


@pytest.mark.parametrize(
    "option", [{"temperature": 0}, {"temperature": 45}, {"ages": (9, 3)}, {"years": (1800, 1810)}]
)
def test_impossible_options_are_refused(few, option):
    with pytest.raises(assess.InputError, match=f"--{next(iter(option))}"):
        assess.fit_biology(few, **option)
