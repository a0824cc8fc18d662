"""The areas model on a stock simple enough to solve by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import assess

STOCK = """simulation = "areas"

[growth]
Linf = 100
K = 0.5

[[area]]
name = "north"
day = 365
weight = { a = 0.01, b = 3 }

[[area]]
name = "south"
day = 365
weight = { a = 0.01, b = 3 }

[stock]
ages = [1, 3]
plus_group = true
M = 0.2
recruits = [100, 300]
maturity = { midpoint = 70, knife_edge = true }
selection = { midpoint = 0, knife_edge = true }
utilisation = { midpoint = 70, knife_edge = true }
discard_mortality = 0.5
F = [0.4, 0.1]
"""
EQUILIBRIUM = """
[[equilibrium]]
name = "rest"
case = [
    { name = "stay" },
    { name = "move", mature_shares = [3, 1] },
    { name = "quota", quota = 300 },
    { name = "greedy", quota = 1e6 },
]

[[curves]]
name = "curve"
F = [0, 0.4]
"""
SERIES = """
[environment.recruitment]
data = "series.csv"
slope = 1
lag = 1

[environment.growth]
generate = { mean = 10, sd = 1, autocorrelation = 0.6 }
intercept = 0
slope = 2.4

[[series]]
name = "run"
years = [2001, 2004]
replicates = 2000
case = [{ name = "recruits", varying = ["recruitment"] }, { name = "size", varying = ["growth"] }]
"""
SERIES_FILE = f"year,value\n2000,0\n2001,{math.log(2)}\n2002,0\n2003,0\n"
BIRTHDAY_LENGTH = 100 * (1 - np.exp(-0.5 * np.arange(5)))
# The fishery is on the last day, when fish of ages 1-3 are as long as at their next birthday.
WEIGHT = 1e-5 * BIRTHDAY_LENGTH[2:] ** 3


def write(folder, text, series=SERIES_FILE):
    (folder / "series.csv").write_text(series)
    (folder / "own.toml").write_text(text)
    return folder / "own.toml"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return assess.simulate(write(tmp_path_factory.mktemp("areas"), STOCK + EQUILIBRIUM + SERIES))


def by_hand(recruits, F):
    """Numbers, yield and discards in one area. Age 1 is discarded, and half of that dies."""
    total = 0.2 + F * np.array([0.5, 1, 1])
    numbers = recruits * np.exp(-np.array([0, total[0], total[0] + total[1]]))
    numbers[2] /= 1 - np.exp(-total[2])
    caught = WEIGHT * numbers * F / total * (1 - np.exp(-total))
    return numbers, caught[1:].sum(), caught[0]


def test_separate_areas_match_baranov_with_discards_and_a_plus_group(own):
    north, south = by_hand(100, 0.4), by_hand(300, 0.1)
    numbers = own.tables["rest-ages"].query("case == 'stay'")["numbers"]
    np.testing.assert_allclose(numbers, [*north[0], *south[0]])
    rows = own.tables["rest"].query("case == 'stay'")
    np.testing.assert_allclose(rows[["yield", "discards"]], [north[1:], south[1:]])


def test_a_grid_scales_the_areas_rates_together(own):
    total = by_hand(100, 0.4)[1] + by_hand(300, 0.1)[1]
    np.testing.assert_allclose(own.tables["curve"]["yield"], [0, total])


def test_redistribution_moves_only_mature_fish_and_loses_none(own):
    rows = own.tables["rest-ages"].query("case == 'move'")
    survivors = by_hand(100, 0.4)[0][1] + by_hand(300, 0.1)[0][1]
    np.testing.assert_allclose(rows.query("age == 1")["numbers"], [100, 300])
    np.testing.assert_allclose(rows.query("age == 2")["numbers"], survivors * np.array([3, 1]) / 4)


def test_a_quota_is_landed_at_rates_in_the_given_ratio(own):
    north, south = own.tables["rest"].query("case == 'quota'")["F"]
    assert north == pytest.approx(4 * south)
    assert by_hand(100, north)[1] + by_hand(300, south)[1] == pytest.approx(300)


def test_a_quota_beyond_the_stock_is_capped_and_reported(own):
    assert own.tables["rest"].query("case == 'greedy'")["F"].max() == pytest.approx(math.log(100))
    assert ["greedy" in text for text in own.warnings if "cannot be landed" in text] == [True]


def test_a_cases_f_replaces_the_stocks_quota(tmp_path):
    text = STOCK + 'quota = 50\n[[equilibrium]]\nname = "rest"\ncase = [{ F = 0.3 }]\n'
    assert list(assess.simulate(write(tmp_path, text)).tables["rest"]["F"]) == [0.3, 0.3]


def test_a_series_from_a_file_makes_one_strong_cohort_after_its_lag(own):
    rows = own.tables["run"].query("case == 'recruits'")
    np.testing.assert_allclose(rows["recruitment_multiplier"], [1, 2, 1, 1])
    extra = WEIGHT[:2] * (by_hand(100, 0.4)[0] + by_hand(300, 0.1)[0])[:2]
    np.testing.assert_allclose((rows["biomass"] - rows["biomass"].iloc[0]).iloc[1:3], extra)
    assert set(rows["environment"]) == {"file"}


def test_each_cohort_carries_its_growth_into_later_years(tmp_path):
    steps = np.diff(BIRTHDAY_LENGTH)
    driver = f'[environment.growth]\ndata = "series.csv"\nintercept = 0\nslope = {steps[1]}\n'
    series = '[[series]]\nname = "run"\nyears = [1, 2]\ncase = [{ F = 0, varying = ["growth"] }]\n'
    table = "year,value\n1,1.5\n2,1\nTotal,2.5\n"
    study = assess.simulate(write(tmp_path, STOCK + driver + series, table))
    assert "series.csv: left out totals or text on line 4" in study.warnings[0]
    # A year after the good year, fish of ages 2 and 3 still have half a step that age 1 lacks.
    lengths = BIRTHDAY_LENGTH[2:] + 0.5 * np.array([0, steps[1], steps[2]])
    expected = by_hand(400, 0)[0] @ (1e-5 * lengths**3)
    assert study.tables["run"]["biomass"].iloc[1] == pytest.approx(expected)


def test_a_generated_series_has_the_spread_and_autocorrelation_asked_for(own):
    rows = own.tables["run"].query("case == 'size'")
    growth = rows.pivot(index="replicate", columns="year", values="growth_multiplier")
    np.testing.assert_allclose(growth.std() / growth.mean(), 0.1, rtol=0.06)
    assert growth[2003].corr(growth[2004]) == pytest.approx(0.6, abs=0.05)


def test_the_same_seed_gives_the_same_result_and_another_does_not(own, tmp_path):
    path = write(tmp_path, STOCK + SERIES)
    pd.testing.assert_frame_equal(assess.simulate(path).tables["run"], own.tables["run"])
    assert not assess.simulate(path, seed=1).tables["run"].equals(own.tables["run"])


def test_a_generated_series_says_so_in_every_output(cli, tmp_path):
    path, out = write(tmp_path, STOCK + SERIES), tmp_path / "out"
    status, printed = cli("simulate", path, "--out", out)
    assert status == 0
    assert "generated" in printed
    assert "generated" in json.loads((out / "summary.json").read_text())["warnings"][0]
    for table in out.glob("run*.csv"):
        assert set(pd.read_csv(table).query("case == 'size'")["environment"]) == {"generated"}
    captions = pd.read_csv(out / "captions.csv").query("file.str.contains('/run')")["caption"]
    assert list(captions.str.contains("Generated")) == [True] * 4


def test_every_kind_of_equilibrium_experiment_has_its_figures(cli, tmp_path):
    contours = '[[contours]]\nname = "map"\nF = [0, 0.4]\nM = [0.1, 0.2]\nobserved_yield = [1, 9]\n'
    path = write(tmp_path, STOCK + EQUILIBRIUM + contours)
    assert cli("simulate", path, "--out", tmp_path / "out")[0] == 0
    drawn = {figure.stem for figure in (tmp_path / "out/figures").glob("*.png")}
    assert drawn == {"map", "curve", "rest-yield", "rest-ages", "sizes", "ogives"}


def test_weights_in_kilograms_are_noticed(tmp_path):
    text = STOCK.replace("a = 0.01", "a = 0.00001") + '[[curves]]\nname = "c"\nF = [0, 0.4]\n'
    assert "100 cm weighs 10 g" in assess.simulate(write(tmp_path, text)).warnings[0]


@pytest.mark.parametrize(
    ("good", "bad", "told"),
    [
        ("M = 0.2", "M = -0.2", "greater than 0"),
        ("ages = [1, 3]", "ages = [3, 1]", "[first, last]"),
        ("recruits = [100, 300]", "recruits = [100]", "1 values for 2 areas"),
        ("recruits = [100, 300]", "recruits = [0, 0]", "0 in every area"),
        ("discard_mortality", "discard_mortalty", "Did you mean 'discard_mortality'"),
        ("midpoint = 0, knife_edge = true", "midpoint = 0", "either a slope or knife_edge"),
        ('name = "south"', 'name = "north"', "used twice"),
        ('name = "curve"', 'name = "../curve"', "only letters"),
        ('name = "curve"', 'name = "rest-ages"', "Choose another name"),
        ("F = [0, 0.4]", "F = { from = 1, to = 0, step = 0.1 }", "Give 1 to 1001 values"),
        ("F = [0, 0.4]", "F = { from = 0, to = 5, step = 1e-300 }", "Give 1 to 1001 values"),
        ("years = [2001, 2004]", "years = [1, 2004]", "Run fewer"),
    ],
)
def test_a_bad_value_is_refused_once_with_its_line(cli, tmp_path, good, bad, told):
    text = STOCK + EQUILIBRIUM + SERIES
    status, printed = cli(
        "simulate", write(tmp_path, text.replace(good, bad)), "--out", tmp_path / "o"
    )
    line = text[: text.index(good)].count("\n") + 1
    assert status == 2
    assert f"line {line}:" in " ".join(printed.split())
    assert " ".join(printed.split()).count(told) == 1


@pytest.mark.parametrize(
    ("series", "told"),
    [
        ("year,value\n2000,0\n2001,\n2003,0\n", "no value for 2001-2002"),
        (SERIES_FILE + "2003,1\n", "line 6: the year 2003 is given twice"),
        (SERIES_FILE.replace("2002,0", "2002,1013"), "in the units"),
    ],
)
def test_a_bad_series_is_refused(tmp_path, series, told):
    with pytest.raises(assess.InputError, match=told):
        assess.simulate(write(tmp_path, STOCK + SERIES, series))
