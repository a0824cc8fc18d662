"""Every option of `biology`, `survey` and `import` changes the result, or is refused."""

import inspect
import shlex

import numpy as np
import pandas as pd
import pytest

import assess
from assess.cli.commands import preparation, stocks

STRATA = pd.DataFrame({"stratum": ["bank"], "area": [1000.0]})
TOWS = pd.DataFrame(
    {"year": 2000, "stratum": "bank", "swept_area": 0.05, "catch": [0, 1, 3, 9, 40]}
)
FISH_OPTIONS = {
    "temperature": 7,
    "ages": (2, 5),
    "years": (2000, 2000),
    "min_fish": 500,
    "key_width": 5,
    "mature_from": 3,
    "sex_codes": ("2", "1"),
}
TOW_OPTIONS = {"trim": 0.2, "replicates": 200, "seed": 2}
HINTS = {"sheet", "strata_sheet", "decimal", "encoding"}


@pytest.fixture(scope="module")
def population():
    random = np.random.default_rng(0)
    age = np.minimum(1 + random.geometric(0.35, 20_000), 12)
    length = 50 * (1 - np.exp(-0.25 * (age + 0.5))) * np.exp(random.normal(0, 0.08, age.size))
    female = random.random(age.size) < np.clip(length / 50, 0, 1)
    columns = {"length": length.round(1), "age": 1.0 * age, "weight": 1e-5 * length**3}
    return pd.DataFrame(columns).assign(sex=np.where(female, "F", "M"))


def unaged(fish, most=60):
    """The fish left over when so many are taken from each 2 cm class."""
    return fish.groupby(np.floor(fish["length"] / 2)).cumcount() >= most


def test_a_key_corrects_fish_that_have_no_years(population):
    fish = population.drop(columns="sex").assign(age=population["age"].mask(unaged(population)))
    keyed = assess.fit_biology(fish, ages=(2, 8), key_width=2).tables["weight_all"]
    true = population["weight"][population["age"] >= 8].mean()
    assert keyed["weight"].iloc[-1] == pytest.approx(true, rel=0.02)
    assert "--key-width" in " ".join(assess.fit_biology(fish, ages=(2, 8)).warnings)


def test_a_key_corrects_each_sex_when_only_the_aged_fish_were_sexed(population):
    fish = population.assign(year=2000)
    fish.loc[unaged(fish, 200), ["age", "sex"]] = np.nan
    tables = assess.fit_biology(fish, ages=(2, 8), key_width=2).tables
    females = population.query("sex == 'F'")
    ages = females["age"].clip(upper=8).value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(tables["ages_female"].iloc[0, 1:], ages, atol=0.02)
    share = females["weight"].sum() / population["weight"].sum()
    assert tables["proportion_female"].iloc[0, 1] == pytest.approx(share, abs=0.02)


def test_these_tests_cover_every_option():
    def options(command):
        return set(inspect.signature(command).parameters) - {"out", *HINTS}

    assert options(preparation.biology) == {"fish", *FISH_OPTIONS}
    assert options(preparation.survey) == {"tows", "strata", *TOW_OPTIONS}
    assert options(stocks.lowestoft) == {"folder", "fbar"}
    # The tests of the ASAP and WHAM imports, in tests/stock, cover the last two.
    assert options(stocks.asap) == {"file", "model", "random"}


@pytest.mark.parametrize("absent", [None, "year", "age", "sex", "weight", "maturity"])
def test_each_option_of_biology_changes_a_table_or_is_refused(population, absent):
    fish = population[:400].assign(year=np.resize([2000, 2001], 400))
    fish["age"] = fish["age"].mask(unaged(fish, 20))
    stage = np.digitize(fish["length"] + np.resize([-5, 0, 5], 400), [25, 30, 35]) + 1
    fish = fish.assign(maturity=stage, sex=fish["sex"].map({"F": 1, "M": 2}))
    usual = {"mature_from": 2} if absent != "maturity" else {}
    usual |= {"sex_codes": ("1", "2")} if absent != "sex" else {}

    def written(**options):
        result = assess.fit_biology(fish.drop(columns=absent or []), **usual | options)
        return [table.to_csv() for table in (result.parameters, *result.tables.values())]

    before, refused = written(), set()
    for name, value in FISH_OPTIONS.items():
        try:
            assert written(**{name: value}) != before, name
        except assess.InputError as error:
            assert f"--{name.replace('_', '-')}" in str(error)
            refused.add(name)
    needs = {"year": {"years", "min_fish"}, "age": {"ages", "temperature", "key_width"}}
    needs |= {"sex": {"sex_codes"}, "maturity": {"mature_from"}}
    assert refused == needs.get(absent, set())


def test_a_key_for_fish_that_are_all_aged_is_refused(population):
    with pytest.raises(assess.InputError, match="every measured fish is aged"):
        assess.fit_biology(population[:50], key_width=2)


@pytest.mark.parametrize("name", TOW_OPTIONS)
def test_each_option_of_survey_changes_the_index(name):
    changed = assess.survey_biomass(TOWS, STRATA, **{name: TOW_OPTIONS[name]})
    assert not changed.index.equals(assess.survey_biomass(TOWS, STRATA).index)


def test_a_trim_that_drops_no_tow_is_refused_and_the_default_says_so():
    with pytest.raises(assess.InputError, match="drops no tow"):
        assess.survey_biomass(TOWS, STRATA, trim=0.15)
    assert "drops no tow" in assess.survey_biomass(TOWS, STRATA).notes[0]


def test_fbar_sets_the_ages_of_mean_f(cli, repository, tmp_path):
    folder = repository / "tests/faults/lowestoft-import/1-index-file-overruled"
    assert cli("import", "lowestoft", folder, "--out", tmp_path / "out", "--fbar", 3, 3)[0] == 0
    assert assess.read_stock(tmp_path / "out/stock.toml").settings.model.mean_f_ages == (3, 3)


@pytest.mark.parametrize("option", ["--sheet", "--strata-sheet", "--decimal", "--encoding"])
def test_the_option_that_a_refusal_names_reads_the_table(cli, tmp_path, monkeypatch, option):
    monkeypatch.setattr("assess.report.page.write_page", lambda *_: None)
    suffix = "xlsx" if "sheet" in option else "csv"
    paths = {
        "--sheet": tmp_path / f"tows.{suffix}",
        "--strata-sheet": tmp_path / f"strata.{suffix}",
    }
    strata = STRATA.assign(area="1,000" if option == "--decimal" else 1000)
    for (flag, path), table in zip(paths.items(), (TOWS, strata), strict=True):
        if suffix == "csv":
            table = table.assign(stratum="bänk") if option == "--encoding" else table
            table.to_csv(path, index=False, encoding="cp1252")
            continue
        with pd.ExcelWriter(path) as book:
            for title in ("new", "old")[: 1 + (flag == option)]:
                table.to_excel(book, sheet_name=title, index=False)
    command = ("survey", *paths.values(), "--out", tmp_path / "out")
    status, printed = cli(*command)
    assert status == 2
    value = shlex.split(printed[printed.index(f"{option} ") :].splitlines()[0].rstrip("."))[1]
    assert cli(*command, option, value)[0] == 0
    assert pd.read_csv(tmp_path / "out/index.csv")["value"][0] == pytest.approx(10.6 / 0.05)
