"""Totals with error, discards and covariates, against arrays worked out by eye."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from assess.errors import InputError
from assess.stock.messages import describe_stock
from assess.stock.read import read_stock, revise
from assess.stock.stock import NOT_SAMPLED
from assess.stock.write import write_stock

NAN = np.nan
NO_DISCARDS = dict.fromkeys(
    f"fleet.{name}"
    for name in (
        *("proportion_released", "release_mortality", "discards", "discard_cv"),
        *("discard_weight", "discard_ages", "discard_sample_size"),
    )
)
GAPS = "year,catch,cv|2001,100,0.1|2002,0,0|2003,0,0.1|2004,,|2005,70,0.1|2006,60,0.1"


def test_landings_and_discards_are_read_with_their_errors(separable):
    stock = separable()
    fleet = stock.fleets[0]
    assert fleet.catch is None and fleet.fished.all() and not stock.warnings
    assert_array_equal(fleet.total.values, [100, 120, 90, 80, 70, 60])
    assert_array_equal(fleet.total.cv, [0.1, 0.1, 0.2, 0.1, 0.1, 0.05])
    assert_array_equal(fleet.composition.values[2], [0, 0.25, 0.75])
    discards = fleet.discards
    assert_array_equal(discards.total.values, [10, NAN, 9, NAN, 7, 6])
    assert_array_equal(discards.total.cv, [0.3] * 6)
    assert_array_equal(discards.released, [[0.5, 0.25, 0]] * 6)
    assert_array_equal(discards.weight, [[0.05, 0.3, 1]] * 6)
    assert_array_equal(discards.composition.values[[0, 4]], [[0.75, 0.25, 0], [0.5, 0.5, 0]])
    assert_array_equal(discards.composition.sample_size[[0, 4]], [20, 30])
    assert_array_equal(fleet.tonnes, [110, 120, 99, 80, 77, 66])


def test_a_catch_of_0_is_a_closure_unless_fish_were_discarded(separable):
    stock = separable(catch=GAPS)
    fleet = stock.fleets[0]
    assert fleet.fished.tolist() == [True, False, True, True, True, True]
    assert_array_equal(fleet.total.values, [100, NAN, NAN, NAN, 70, 60])
    assert np.isnan(fleet.composition.values[2]).all()
    (warning,) = stock.warnings
    assert "no catch in 2004" in warning and "not_sampled = [[2004, 2004]]" in warning
    assert not separable({"fleet.not_sampled": [2004]}, catch=GAPS).warnings


def test_ages_show_that_a_year_without_a_total_was_fished(separable):
    stock = separable(NO_DISCARDS, catch=GAPS.replace("2003,0", "2003,").replace("4,,", "4,5,0.1"))
    assert not stock.warnings and np.isnan(stock.fleets[0].total.values[2])
    assert_array_equal(stock.fleets[0].composition.values[2], [0, 0.25, 0.75])


def test_not_sampled_says_when_it_drops_a_total(separable):
    stock = separable({"fleet.not_sampled": [2003]})
    fleet = stock.fleets[0]
    assert np.isnan([fleet.total.values[2], fleet.discards.total.values[2]]).all()
    assert "'not_sampled' leaves out the catch of 2003" in stock.warnings[0]


def test_asap_keeps_totals_and_weights_of_0(separable, asap):
    zeros = "year,1,2,3|" + "|".join(f"{y},{y % 2},{y % 2},0" for y in range(2001, 2007))
    catch, none = GAPS.replace("0,0|", "0,0.1|"), "year,discards|2001,4|2002,0"
    fleet = separable(asap, catch=catch, small=zeros, discards=none).fleets[0]
    assert fleet.fished.all()
    assert_array_equal(fleet.total.values, [100, 0, 0, NAN, 70, 60])
    assert_array_equal(fleet.discards.total.values[:2], [4, 0])
    assert_array_equal(fleet.discards.weight[:2], [[1, 1, 0], [0, 0, 0]])


def test_a_catch_in_numbers_is_brought_to_thousands(separable):
    counted = NO_DISCARDS | {"fleet.catch_units": "numbers", "fleet.cv": 0.1}
    catch = "year,catch (millions)|" + "|".join(f"{2001 + n},{n + 1}" for n in range(6))
    assert_allclose(separable(counted, catch=catch).fleets[0].total.values[:2], [1000, 2000])
    with pytest.raises(InputError, match="not in thousands of fish"):
        separable(counted, catch=catch.replace("millions", "t"))


def test_in_one_table_the_cv_of_landings_is_not_that_of_discards(separable):
    both = {"fleet.discards": "catch.csv"}
    rows = "|".join(f"{year},100,0.1,10,0.4" for year in range(2001, 2007))
    stock = separable(both, catch=f"year,catch,cv,discards,n|{rows}")
    assert_array_equal(stock.fleets[0].discards.total.cv, [0.3] * 6)
    both["fleet.discard_cv"] = None
    stock = separable(both, catch=f"year,catch,cv,discards,discard_cv|{rows}")
    fleet = stock.fleets[0]
    assert (fleet.total.values[0], fleet.total.cv[0]) == (100, 0.1)
    assert (fleet.discards.total.values[0], fleet.discards.total.cv[0]) == (10, 0.4)
    assert not stock.warnings
    with pytest.raises(InputError, match="which column holds the discard total"):
        separable({"fleet.discards": "catch.csv"})
    with pytest.raises(InputError, match="both landings and discards"):
        separable({"fleet.discards": {"file": "catch.csv", "column": "catch"}})


def test_observed_ages_limit_the_classes(separable):
    fleet = separable({"fleet.observed_ages": [1, 2]}).fleets[0]
    assert fleet.composition.classes[0].tolist() == [0, 1, NOT_SAMPLED]
    assert_allclose(fleet.composition.values[0], [1 / 3, 2 / 3, NAN])


def test_a_separable_fleet_may_have_catch_at_age(separable):
    entry = {"name": "trawl", "catch_at_age": "ages.csv", "relative_weight": 2}
    fleet = separable({"fleet.0": entry | {"selectivity_blocks": "late"}}).fleets[0]
    assert fleet.total is None and fleet.catch is None
    assert_array_equal(fleet.catch_at_age.values[0], [1, 2, 1])
    assert (fleet.errors.relative_weight == 2).all()


def test_a_covariate_has_any_sign_and_its_own_years(separable):
    (cold,) = separable().covariates
    assert cold.years.tolist() == list(range(1999, 2009))
    assert_array_equal(cold.values, [-1, 0.5, 0, NAN, -2.5, NAN, 1.5, NAN, NAN, 1])
    assert_array_equal(cold.sd[np.isfinite(cold.values)], [0.1, 0.2, 0.1, 0.3, 0.1, 0.4])
    assert (cold.sd > 0).all()
    stock = separable({"covariate.cold pool.years": [2001, 2007]})
    assert stock.covariates[0].years.tolist() == list(range(2001, 2006))
    assert "no values for 2006" in revise(stock, {"covariate.effects.0.lag": 0}).warnings[0]


@pytest.mark.parametrize(
    "heading", ["temperature", "Max depth (m)", "flow (m3/s)", "price", "cold pool", "NAO index"]
)
def test_a_covariate_may_be_of_anything(separable, heading):
    stock = separable(cold=f"year,{heading}|2000,\u22121|2001,-0.5|2006,2")
    assert_array_equal(stock.covariates[0].values[[0, 1, -1]], [-1, -0.5, 2])
    assert stock.covariates[0].sd is None and not stock.warnings


def test_a_plus_group_averages_the_new_tables_too(separable):
    stock = separable({"ages": [1, 2], "selectivity_block.late.fixed_ages": {2: 1.0}})
    fleet = stock.fleets[0]
    # In 2001 there were two landed fish of age 2 for each of age 3, and so 8/3 caught.
    assert_allclose(stock.weight[0, 1], (2 * 0.5 + 1.25) / 3)
    assert_allclose(fleet.discards.released[0, 1], (8 / 3 * 0.25) / (8 / 3 + 1))
    assert_allclose(fleet.discards.weight[0, 1], 0.3)


def test_tables_that_end_at_the_oldest_age_are_taken_as_given(separable, asap):
    older = "year,1,2,3,4|2001,1,2,1,3|2003,0,1,3,7|2006,2,2,4,1"
    settings = asap | {"asap.january_weight": "small.csv"}
    stock = separable(settings, weight="age,weight|1,0.1|2,0.7|3,1.1", ages=older)
    assert_array_equal(stock.weight, [[0.1, 0.7, 1.1]] * 6)
    assert_array_equal(stock.january_weight, [[0.05, 0.3, 1]] * 6)
    assert not stock.plus_group_averaged


def test_a_peel_leaves_later_blocks_behind(separable):
    peel = revise(separable(), {"years": [2001, 2004]})
    assert_array_equal(peel.fleets[0].total.values, [100, 120, 90, 80])
    assert not peel.warnings


def test_every_new_table_is_saved_with_the_stock(separable, asap, tmp_path):
    cvs = pd.Series([0.5, 0.5, 0.4, 0.4, 0.3, 0.2], range(2001, 2007))
    nested = {"model.recruitment_cv": cvs, "asap.january_weight": "january.csv"}
    stock = separable(asap | nested, january="age,weight|1,0.2|2,0.4|3,0.8")
    saved = read_stock(write_stock(stock, tmp_path / "a"))
    assert_array_equal(saved.recruitment_cv, cvs)
    assert_array_equal(saved.january_weight[0], [0.2, 0.4, 0.8])
    assert describe_stock(saved) == describe_stock(stock)
    stock = separable({"covariate.data": cvs - 1})
    saved = read_stock(write_stock(stock, tmp_path / "b"))
    assert_allclose(saved.covariates[0].values, cvs - 1)


def test_settings_reach_inside_the_new_keys(separable, asap):
    settings = separable(
        {
            "selectivity_block.late.fixed_ages.1": 0.0,
            "selectivity_block.early.deviations": True,
            "selectivity_block.early.deviations.years": "ar1",
            "model.survival_deviations": True,
            "model.survival_deviations.coupled": True,
            "index.selectivity_blocks.0.block": "late",
        }
    ).settings
    early, late = settings.selectivity_block
    assert late.fixed_ages == {1: 0, 3: 1} and early.deviations.years == "ar1"
    assert settings.model.survival_deviations.coupled
    assert settings.index[0].selectivity_blocks[0].block == "late"
    named = {"fleet.name": "4.5", "asap.catch_weights.4.5": 2, "asap.f_steps.4.5.cv": 0.2}
    read = separable(asap | named).settings.asap
    assert read.catch_weights == {"4.5": 2} and read.f_steps["4.5"].cv == 0.2
