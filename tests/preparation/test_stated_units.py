"""A unit is honoured or challenged wherever it is written, and no column is a guess."""

import pandas as pd
import pytest

import assess

# Catches of 2 and 6 kg in 0.05 km2 are 80 kg/km2, so 1,000 km2 hold 80 t.
TOWS = "year,stratum,swept_area,{}\n2000,a,0.05,2\n2000,a,0.05,6\n"
STRATA = "stratum,{}\na,1000\n"
NM2 = 1.852**2
CATCH, AREA = TOWS.format("catch"), STRATA.format("area")


def with_column(heading, first, second):
    rows = zip(CATCH.splitlines(), (heading, first, second), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


@pytest.fixture
def survey(tmp_path):
    def run(tows=CATCH, strata=AREA):
        for name, text in (("tows.csv", tows), ("strata.csv", strata)):
            (tmp_path / name).write_text(text, encoding="utf-8")
        return assess.survey_biomass(tmp_path / "tows.csv", tmp_path / "strata.csv")

    return run


@pytest.fixture
def weight_at_3(tmp_path):
    def run(heading, row, above=""):
        (tmp_path / "fish.csv").write_text(f"{above}{heading}\n" + f"{row}\n" * 3)
        return assess.fit_biology(tmp_path / "fish.csv", ages=(3, 4))

    return run


@pytest.mark.parametrize(
    ("tows", "strata", "tonnes"),
    [
        (TOWS.format("Catch (metric tons)"), AREA, 80_000),
        (TOWS.format("Catch (Mg)"), AREA, 80_000),
        (TOWS.format("catch_Mg"), AREA, 80_000),
        (TOWS.format("Catch (mg)"), AREA, 80e-6),
        (TOWS.format("Catch (in gm)"), AREA, 0.08),
        (TOWS.format("catch in kg"), AREA, 80),
        (TOWS.format("Catch (kg/tow)"), AREA, 80),
        (TOWS.format("catch\n,,km2,t"), AREA, 80_000),
        ("Catches in tonnes\n" + CATCH, AREA, 80_000),
        ("# Catch converted from pounds\n" + CATCH, AREA, 80),
        ("# Catch converted from lb to t\n" + CATCH, AREA, 80_000),
        ("# Catch in pounds was converted to kg\n" + CATCH, AREA, 80),
        ("# Pound net survey of Divisions 7.f, g\n" + CATCH, AREA, 80),
        ("# Catch weighed to the nearest gram\n" + CATCH, AREA, 80),
        ("# Gonad weight in g\n" + CATCH, AREA, 80),
        ("# Catch (lbs) with 80 mm mesh at 50-200 m in area 7.g\n" + CATCH, AREA, 80 * 0.45359237),
        ("Catch in kg per tow, swept area in ha\n" + CATCH, AREA, 8000),
        ("Survey no 3, year 2000, in the north\n" + CATCH, AREA, 80),
        (with_column("unit", "kg", "g"), AREA, 20.06),
        (with_column("unit", "4a", "4b"), AREA, 80),
        (CATCH, STRATA.format("Area (sq. nautical miles)"), 80 * NM2),
        (CATCH, STRATA.format("area_sq_nm"), 80 * NM2),
        (CATCH, STRATA.format("Area (hectare)"), 0.8),
        (CATCH, "Areas of the strata in nm²\n" + AREA, 80 * NM2),
    ],
)
def test_a_surveys_stated_unit_is_honoured(survey, tows, strata, tonnes):
    assert survey(tows, strata).index["value"][0] == pytest.approx(tonnes)


@pytest.mark.parametrize(
    "tows",
    [
        *(TOWS.format(f"Catch ({unit})") for unit in ("numbers", "n", "tons", "100 g", "kg/h")),
        TOWS.format("catch\n,,km2,no."),
        "Catch in numbers\n" + CATCH,
        "Numbers per tow\n" + CATCH,
        "Catch (kg per hour)\n" + CATCH,
        "Spring survey (tonnes)\n" + CATCH,
    ],
)
def test_a_catch_in_a_doubtful_unit_is_refused_until_its_heading_says_kg(survey, tows):
    with pytest.raises(assess.InputError, match=r"as in 'catch \(kg\)'"):
        survey(tows)
    title = tows[: tows.index("year,")]
    assert survey(title + TOWS.format("catch (kg)")).index["value"][0] == pytest.approx(80)


@pytest.mark.parametrize(
    "strata",
    [
        *(STRATA.format(f"Area ({unit})") for unit in ("square miles", "nm", "10³ km²", "%")),
        "Areas in thousands of km2\n" + AREA,
    ],
)
def test_an_area_in_a_doubtful_unit_is_refused(survey, strata):
    with pytest.raises(assess.InputError, match=r"as in 'area \(km2\)'"):
        survey(strata=strata)


def test_a_column_of_units_that_are_not_weights_is_refused(survey):
    with pytest.raises(assess.InputError, match="Remove that column"):
        survey(with_column("units", "numbers", "numbers"))


@pytest.mark.parametrize("other", ["weight", "catch_kg", "Catch weight (kg)"])
def test_a_bare_catch_is_not_chosen_over_a_weight(survey, other):
    with pytest.raises(assess.InputError, match="could each be the catch"):
        survey(with_column(other, 1, 1))
    assert survey(TOWS.format(other)).index["value"][0] == pytest.approx(80)


@pytest.mark.parametrize(
    ("tows", "words"),
    [
        (with_column("sole_kg", 1, 1), "not from 'sole_kg'"),
        (TOWS.format("Catch (baskets)"), "'baskets' is not a known unit"),
        ("Catch in t\n" + TOWS.format("catch_kg"), "the title says t"),
        (with_column("tow", 1, 1), "split between rows"),
        (with_column("Quarter", 1, 3), "differ in 'Quarter'"),
        (with_column("HaulVal", "V", "I"), "tows that failed"),
    ],
)
def test_tows_that_may_be_misread_are_a_warning(survey, tows, words):
    (warning,) = survey(tows).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("heading", "row", "above"),
    [
        (
            "age,length,weight",
            "3,300,250",
            "Lengths in mm, weights in g; sex is M or F; by age, month\n",
        ),
        ("age,length,weight\nyears,mm,g", "3,300,250", ""),
        ("Age (months),Length (in mm),Weight (gm)", "36,300,250", ""),
        ("age,length,length_unit,weight,weight_units", "3,300,mm,250,grams", ""),
    ],
)
def test_a_fishs_stated_units_are_honoured(weight_at_3, heading, row, above):
    lengths = "\n".join([row, row.replace("3,", "4,", 1).replace("36,", "48,")])
    result = weight_at_3(heading, lengths, above)
    assert result.tables["weight_all"]["weight"].tolist() == pytest.approx([0.25, 0.25])
    assert not any("median fish" in warning for warning in result.warnings)


def test_a_depth_of_0_is_a_warning(survey):
    tows = CATCH.replace("stratum", "depth").replace(",a,", ",0,", 1).replace(",a,", ",30,")
    (warning,) = survey(tows, "min_depth,max_depth,area\n0,50,1000\n").warnings
    assert "depth of 0" in warning and "line 2" in warning


def test_two_kinds_of_length_are_refused():
    fish = pd.DataFrame({"fork_length": [30], "total_length": [33], "age": [3]})
    with pytest.raises(assess.InputError, match="could each be the length"):
        assess.fit_biology(fish)


def test_a_column_that_may_count_fish_is_a_warning_until_it_is_named():
    fish = pd.DataFrame({"year": 1, "length": [30, 40], "age": [3, 4], "n": [30, 10]})
    assert "head it 'count'" in assess.fit_biology(fish, min_fish=1).warnings[0]
    counted = assess.fit_biology(fish.rename(columns={"n": "count"}))
    assert counted.tables["ages_all"]["3"].tolist() == [0.75]


def test_an_age_of_0_among_long_fish_is_a_warning():
    fish = pd.DataFrame({"year": 1, "length": [30, 40, 36], "age": [3, 4, 0]})
    assert "0 means that a fish was not aged" in assess.fit_biology(fish, min_fish=1).warnings[0]


def test_a_label_that_only_checks_the_rows_needs_no_encoding(tmp_path):
    tows = with_column("survey", "Évhoé", "Évhoé")
    (tmp_path / "tows.csv").write_text(tows, encoding="cp1252")
    (tmp_path / "strata.csv").write_text(AREA)
    found = assess.survey_biomass(tmp_path / "tows.csv", tmp_path / "strata.csv")
    assert found.index["value"][0] == pytest.approx(80)
