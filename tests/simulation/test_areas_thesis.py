"""The shipped configs against Hayden (1986)."""

import tomllib

import numpy as np
import pytest

import assess

CONFIGS = ("validation", "yield", "variability")
TABLE_8_LENGTHS = {
    "3B": "8.17 16.67 22.82 27.53 31.15 33.91 36.04 37.66 38.91 39.86 40.60 41.16 41.59 41.92",
    "3A": "7.33 16.13 22.40 27.21 30.90 33.73 35.89 37.55 38.82 39.80 40.55 41.12 41.56 41.90",
    "2C": "8.44 16.85 22.96 27.64 31.23 33.96 36.08 37.70 38.94 39.89 40.61 41.17 41.60 41.93",
    "2B": "8.53 16.91 23.00 27.67 31.25 34.00 36.10 37.71 38.95 39.89 40.62 41.17 41.60 41.93",
}
TABLE_9_AGES_2_TO_11 = {
    "5.5 in, cohort": [0.2, 3.0, 13.8, 23.5, 21.8, 15.3, 9.6, 5.9, 3.4, 1.9],
    "5.5 in, survey": [0.2, 3.4, 14.5, 23.6, 21.4, 14.9, 9.4, 5.6, 3.3, 1.9],
}


@pytest.fixture(scope="module")
def paths(repository):
    return [repository / f"assess/example/configs/english-sole-{name}.toml" for name in CONFIGS]


@pytest.fixture(scope="module")
def tables(paths):
    return {name: t for path in paths for name, t in assess.simulate(path).tables.items()}


def test_the_configs_describe_one_stock(paths):
    first, *others = (tomllib.loads(path.read_text()) for path in paths)
    for other in others:
        assert all(other[key] == first[key] for key in ("growth", "area", "stock"))


@pytest.mark.parametrize("area", TABLE_8_LENGTHS)
def test_lengths_match_table_8(tables, area):
    printed = np.array(TABLE_8_LENGTHS[area].split(), dtype=float)
    ours = tables["sizes"].query("area == @area")["length"]
    np.testing.assert_allclose(ours, printed, atol=0.03, rtol=0)


def test_weights_at_age_6_match_table_8(tables):
    grams = 1000 * tables["sizes"].query("age == 6")["weight"]
    np.testing.assert_allclose(grams, [442.78, 437.19, 433.95, 434.76], rtol=0.002)


@pytest.mark.parametrize("case", TABLE_9_AGES_2_TO_11)
def test_landed_ages_match_table_9(tables, case):
    ours = tables["mesh-ages"].query("case == @case and area == '3A' and 2 <= age <= 11")
    np.testing.assert_allclose(ours["percent"], TABLE_9_AGES_2_TO_11[case], atol=0.3, rtol=0)


def test_the_five_and_a_half_inch_mesh_fits_the_observed_ages_best(tables):
    assert tables["mesh-comparison"].groupby("case")["within"].sum().idxmax().startswith("5.5")


def test_the_final_rates_give_a_yield_in_the_observed_range(tables):
    surface = tables["surface"].set_index(["case", "M", "F"])["yield"]
    assert 1030 < surface["final, cohort", 0.26, 0.29] < 1615
    assert 1030 < surface["final, survey", 0.35, 0.26] < 1615


def test_table_10s_rates_by_area_give_the_observed_landings(tables):
    assert list(tables["migration-comparison"].query("case == 'F by area'")["within"]) == [True] * 4


def test_solved_shares_divide_the_yield_as_observed(tables):
    rows = tables["migration-comparison"].query("case == 'one F, shares solved'")
    ratio = rows["simulated"] / rows["observed"]
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=1e-6)


def test_young_discards_lower_the_best_f_and_a_knife_edge_has_none(tables):
    best = tables["per-recruit-maxima"].query("M == 0.28").set_index("case")
    assert best.loc["logistic, from age 1", "F"] == pytest.approx(1.23, rel=0.05)
    assert best.loc["logistic, from age 4", "F"] > best.loc["logistic, from age 1", "F"] + 0.5
    assert best.loc["knife edge, from age 4", "at_edge"]


@pytest.mark.parametrize(
    ("source", "M", "printed"), [("cohort", 0.28, 1854), ("survey", 0.35, 2500)]
)
def test_maximum_yield_is_within_five_percent_of_the_thesis(tables, source, M, printed):
    assert list(tables["yield"]) == ["recruitment", "M", "F", "yield"]
    curve = tables["yield"].query("recruitment == @source and M == @M")
    assert curve["yield"].max() == pytest.approx(printed, rel=0.05)


def test_varying_growth_moves_yield_more_than_varying_recruitment(tables):
    variation = tables["variability-summary"].set_index("case")["cv_yield"]
    assert variation["growth varies"] > variation["recruitment varies"]


def test_generated_series_centre_on_the_means_of_the_thesis(tables):
    multipliers = tables["quota"][["recruitment_multiplier", "growth_multiplier"]]
    np.testing.assert_allclose(multipliers.mean(), 1, atol=0.01)


def test_growth_extremes_move_yield_by_the_printed_75_tonnes_only_when_not_carried(tables):
    best = tables["extremes-maxima"].set_index("case")["yield"]
    change = (best - best["mean"]).abs()
    np.testing.assert_allclose(change.filter(like="not carried"), 75, atol=10)
    assert change[["least growth", "most growth"]].min() > 500
