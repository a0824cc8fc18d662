import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess

# Three gears on four ages, in tonnes, with numbers small enough to follow by hand.
OWN_STOCK = """simulation = "gears"
years = 40
catches = [0, 30, 5000]
rates = [0.2]
floors = [1, 900, 1e6]

[stock]
ages = [2, 5]
plus_group = true
numbers = [400, 200, 100, 100]
weight = [1, 2, 3, 4]

[natural_mortality]
fractions = [0.5, 0.5, 0.5, 0.5]

[[gear]]
name = "_net $1"
full_age = 2
composition = [2, 2, 0, 0]
discarded = [0.5, 0, 0, 0]

[[gear]]
name = "hook"
full_age = 4
composition = [0, 0, 1, 3]
prerecruits = [0.5]

[[gear]]
name = "pot"
full_age = 5
composition = [0, 0, 0, 1]

[[mix]]
name = "both"
shares = { "_net $1" = 0.25, hook = 0.75 }
"""


def run(folder, text):
    (folder / "own.toml").write_text(text)
    return assess.simulate(folder / "own.toml")


@pytest.fixture(scope="module")
def cod(repository):
    return assess.simulate(repository / "assess/example/configs/cod-gears.toml")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return run(tmp_path_factory.mktemp("gears"), OWN_STOCK)


def test_cod_biomass_matches_the_papers_listing(cod):
    # The results of the program listed by Bjordal and Laevastu, one gear at a time.
    expected = pd.read_csv(Path(__file__).with_name("cod_gear_expected_biomass.csv"))
    ours = cod.tables["biomass"]
    pd.testing.assert_frame_equal(ours.iloc[:, :4], expected.iloc[:, :4], check_dtype=False)
    assert list(ours) == list(expected)
    np.testing.assert_allclose(ours["biomass"], expected["biomass"], atol=0.25, rtol=0)


def test_the_largest_catch_above_a_floor_agrees_with_the_listings_biomass(cod):
    # There, 80 kg a year leaves 700.38 kg by trawl and 799.13 kg by longline.
    largest = cod.tables["floors"].set_index(["floor", "gear"])["prescribed"]
    assert 80 < largest[700, "trawl"] < 80.2
    assert 79.5 < largest[800, "longline"] < 80


def test_gears_together_ease_natural_mortality_by_the_sum_of_their_rates(repository):
    study = assess.simulate(repository / "assess/example/configs/cod-gears-together.toml")
    rows = study.tables["at_age"].query("gear == 'half each' and level == 0.2 and year == 1")
    deaths = rows.set_index("age")["natural_deaths"]
    # Age 3 is not eased, and the stock starts with 12.83 fish of age 3 to 9.03 of age 5.
    eased = 9.03 * (0.95 * 0.312 - 0.4 * (0.1 + 0.1 - 0.06))
    assert deaths[5] / deaths[3] == pytest.approx(eased / (12.83 * 0.95 * 0.126))


def test_an_unfished_stock_in_balance_stays_there(own):
    np.testing.assert_allclose(own.tables["biomass"].query("level == 0")["biomass"], 1500)


def test_every_fish_is_caught_dies_or_survives_even_when_cohorts_run_out(own):
    for _, rows in own.tables["at_age"].groupby(["mode", "level", "gear"]):
        yearly = rows.groupby("year")[["numbers", "catch_numbers", "natural_deaths"]].sum()
        before = yearly["numbers"].shift(fill_value=800)
        np.testing.assert_allclose(yearly.sum(axis=1) - 400, before)
        assert (rows[["numbers", "catch_numbers"]] >= 0).all(axis=None)


def test_a_mix_divides_the_catch_and_each_gear_discards_its_own(own):
    rows = own.tables["catch"].query("gear == 'both' and level == 30 and year == 1")
    assert list(rows["taken_by"]) == ["_net $1", "hook"]
    np.testing.assert_allclose(rows["catch"], [7.5, 22.5])
    np.testing.assert_allclose(rows["discards"], [7.5 / 3 * 0.5, 0])
    np.testing.assert_allclose(rows["landings"] + rows["discards"], rows["catch"])


def test_a_rate_follows_each_years_numbers_and_takes_prerecruits(own):
    rows = own.tables["at_age"].query("mode == 'rate' and gear == 'hook' and year == 40")
    age_four = 100 / (1 + 0.5 * 0.2)
    np.testing.assert_allclose(rows["numbers"], [400, 200, age_four, age_four * 0.3 / 0.7])


def test_a_catch_that_cannot_be_taken_is_reported_as_taken(own):
    first = own.tables["catch"].query("gear == 'pot' and level == 5000 and year == 1").iloc[0]
    assert (first["prescribed"], first["catch"]) == pytest.approx((5000, 50 * 4))
    assert any("'pot' takes less than prescribed" in warning for warning in own.warnings)


def test_floors_match_a_closed_form_or_say_why_there_is_no_answer(own):
    floors = own.tables["floors"].set_index(["floor", "gear"])
    # n fish of each of ages 2 and 3 weigh 3n, and cost the stock 2n + 3(1.5n) + 4(1.5n) = 600.
    assert floors.loc[(900, "_net $1"), "prescribed"] == pytest.approx(3 * 600 / 12.5)
    assert floors.loc[(900, "pot"), "status"] == "never reached"
    assert set(floors.loc[1e6, "status"]) == {"below unfished"}
    assert floors.loc[1e6, "prescribed"].isna().all()


def test_the_command_writes_tables_figures_and_a_page(cli, tmp_path):
    (tmp_path / "own.toml").write_text(OWN_STOCK.replace("catches = [0, 30, 5000]\n", ""))
    status, _ = cli("simulate", tmp_path / "own.toml", "--out", tmp_path / "out")
    assert status == 0
    assert len(pd.read_csv(tmp_path / "out/biomass.csv")) == 4 * 40
    assert (tmp_path / "out/figures/floors.png").exists()
    assert "_net $1" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("good", "bad", "told"),
    [
        ("rates = [0.2]", "rates = [20]", "less than or equal to 1"),
        ("weight = [1, 2, 3, 4]", "weight = [1, 2, 3]", "each age from 2 to 5"),
        ("fractions = [0.5, 0.5,", "fractions = [50, 0.5,", "less than or equal to 1"),
        ("full_age = 4", "full_age = 9", "Use 2 to 5"),
        ("prerecruits = [0.5]", "prerecruits = [0.1, 0.2, 0.5]", "for 2 younger ages"),
        ("composition = [0, 0, 0, 1]", "composition = [0, 0, 0, 0]", "no age composition"),
        ('name = "pot"', 'name = "hook"', "used twice"),
        ("hook = 0.75", "hooks = 0.75", "Did you mean 'hook'"),
        ("hook = 0.75", "hook = 0.5", "sum to 0.75"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(cli, tmp_path, good, bad, told):
    (tmp_path / "bad.toml").write_text(OWN_STOCK.replace(good, bad))
    status, printed = cli("simulate", tmp_path / "bad.toml", "--out", tmp_path / "out")
    line = OWN_STOCK[: OWN_STOCK.index(good)].count("\n") + 1
    assert status == 2
    assert f"line {line}:" in " ".join(printed.split())
    assert told in " ".join(printed.split())


@pytest.mark.parametrize("pattern", ["cod-*.toml", "english-sole-*.toml"])
def test_every_value_in_a_shipped_config_says_where_it_came_from(repository, pattern):
    paths = list((repository / "assess/example/configs").glob(pattern))
    assert paths
    for line in (line for path in paths for line in path.read_text().splitlines()):
        setting, _, comment = line.partition("#")
        if re.search(r"\d|true|false", re.sub(r'"[^"]*"', "", setting)):
            assert re.search("printed|recovered|calibrated|assumed", comment), line
