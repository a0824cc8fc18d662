"""The random-walk model's options as they are read, changed, saved and described."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from assess.errors import InputError
from assess.model.presets import parameters_of
from assess.stock.messages import describe_stock
from assess.stock.read import read_stock, revise
from assess.stock.write import write_stock

NAN = np.nan
BLOCK = {"years": [2003, 2003]}
TIE = {"ages": [4], "age": 3}
AGAIN = {"name": "again", "fleets": ["trawl", "seine"], "catch_at_age": "total.csv"}
BY_YEAR = "year,2,3,4|2001,,,|2002,1,,3|2003,1,2,4"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"fleet.trawl.fished_ages": [[1, 3]]}, "'fished_ages' has age 1, outside"),
        ({"fleet.trawl.fished_ages": []}, "'fished_ages' is empty"),
        ({"fleet.trawl.variance_link": [[2, 3], [3, 4]]}, "[2, 3] and [3, 4] overlap"),
        ({"fleet.trawl.extra_sd": [BLOCK | {"ages": [4, 5]}]}, "'extra_sd' has age 5"),
        (
            {"fleet.trawl.catch_scaling": [BLOCK, {"years": [2002, 2004], "ages": [3, 3]}]},
            "overlap at age 3 in 2003",
        ),
        ({"fleet.trawl.catch_scaling": [BLOCK] * 1001}, "past the limit of 1,000"),
        ({"catch_sum": [AGAIN] * 46}, "past the limit of 50 series"),
        ({"fleet.trawl.f_same_as": [TIE | {"fleet": "seine"}]}, "comes after trawl"),
        ({"fleet.seine.f_same_as": [TIE | {"fleet": "trowl"}]}, "there is no fleet 'trowl'"),
        ({"fleet.seine.f_same_as": [TIE, TIE]}, "in 'f_same_as', [4, 4] and [4, 4] overlap"),
        ({"fleet.seine.f_same_as": [TIE | {"age": 4}]}, "age 4 has no F of its own"),
        ({"fleet.seine.f_same_as": [TIE | {"age": 9}]}, "'f_same_as' has age 9"),
        (
            {
                "fleet.seine.f_same_as": [{"ages": [[2, 4]], "age": 3, "fleet": "trawl"}],
                "fleet.seine.f_process": "separable",
            },
            "no F to be separable",
        ),
        (
            {"fleet.seine.f_process": "separable", "fleet.seine.f_correlation": "equal"},
            "not the separable process",
        ),
        ({"fleet.seine.correlation_groups": [[2, 3]]}, 'needs correlation = "ar1"'),
        ({"fleet.seine.weight_process": True}, "needs a table of weight"),
        ({"biology.M_process": True}, "needs a table of M"),
        ({"biology.weight_process": True}, "not given by year and age"),
        ({"biology.weight_process.mean_groups": [[1, 2]]}, "'mean_groups' has age 1"),
        ({"index.survey.heavy_tails": 0.1}, "not by age, so has no 'heavy_tails'"),
        ({"index.survey.extra_sd": [BLOCK]}, "not by age, so has no 'extra_sd'"),
        ({"index.survey.catchability_power": [[2, 3]]}, "cannot list ages"),
        ({"index.survey.relative_weight": "acoustic.csv"}, "is by age, and the index is not"),
        ({"index.survey.log_variance": "survey.csv"}, "the observations themselves"),
        ({"index.survey.cv": 0.2, "index.survey.log_variance": 0.1}, "both 'cv' and"),
        (
            {"index.acoustic.errors": "given", "index.acoustic.variance_link": True},
            "both errors = \"given\" and 'variance_link'",
        ),
        (
            {"index.survey.relative_weight": 2, "index.survey.log_variance": 0.1},
            "both a weight and a variance",
        ),
        ({"index.acoustic.units": "mean-f"}, "is a total over ages"),
        ({"model.recruitment_breaks": [2003]}, 'needs recruitment = "constant"'),
        ({"model.recruitment_breaks": [2004, 2003]}, "out of order"),
        ({"model.recruitment_breaks": [2001]}, "leaves no year before it"),
        ({"model.survival_heavy_tails.2": 0.1}, "that of the recruits"),
        ({"model.survival_heavy_tails.5": 0.1}, "has age 5, outside"),
        ({"catch_sum.fleets": ["trawl", "trawl"]}, "lists fleet trawl twice"),
        ({"catch_sum.fleets": ["trawl", "sein"]}, "there is no fleet 'sein'"),
        ({"catch_sum.name": "Trawl"}, "'Trawl' is used twice"),
        ({"tags.name": "total"}, "'total' is used twice"),
        ({"catch_sum.catch_at_age": "acoustic.csv"}, "fleet trawl has its own catch in 2003"),
        ({"catch_sum": [AGAIN, AGAIN | {"name": "more"}]}, "2001-2002 is in both again and more"),
        (
            {"fleet.trawl.not_fished": [2001], "fleet.seine.not_fished": [2001]},
            "at age 2-4 in 2001, where none of its fleets fishes",
        ),
        (
            {"fleet.trawl.fished_ages": [3, 4], "fleet.seine.fished_ages": [3, 4]},
            "at age 2 in 2001-2002, where none of its fleets fishes",
        ),
        (
            {
                "catch_sum": None,
                "fleet.trawl.not_fished": [2001],
                "fleet.seine.not_fished": [2001],
                "index.survey.units": "catch",
            },
            "a value for 2001, when no fleet fished",
        ),
    ],
)
def test_an_option_that_cannot_apply_is_refused(fleets, settings, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        fleets(settings)


def test_the_years_of_a_sum_need_no_explaining(fleets):
    assert fleets().warnings == ()
    late = {
        "total": "year,2,3,4|2004,1,2,3",
        "catch": "year,2,3,4|2001,1,2,3|2002,1,2,3|2003,1,2,3",
    }
    early = {f"fleet.{name}.catch_at_age": "catch.csv" for name in ("trawl", "seine")}
    assert fleets(early, **late).warnings == ()


def test_a_fleet_needs_weights_in_the_years_of_a_sum_unless_it_did_not_fish(fleets):
    own, weights = {"fleet.seine.weight": "w.csv"}, "year,2,3,4|2002,1,1,1|2003,2,2,2|2004,3,3,3"
    with pytest.raises(InputError, match="there is no weight for 2001"):
        fleets(own, w=weights)
    stock = fleets(
        own | {"fleet.seine.not_fished": [2001], "fleet.1.years": [2003, 2004]}, w=weights
    )
    assert stock.fleets[1].fished.tolist() == [False, True, True, True]
    assert stock.fleets[1].weight[1:, 0].tolist() == [1, 2, 3]
    assert stock.warnings == parameters_of(stock).warnings == ()


def test_a_sums_older_ages_count_in_the_mean_weight_of_the_plus_group(fleets):
    stock = fleets(total="year,2,3,4,5|2001,1,1,30,10|2002,1,1,10,10")
    assert_allclose(stock.weight[:, -1], [(30 * 2 + 10 * 3) / 40, 2.5, 2, 2])


def test_without_a_plus_group_older_fish_are_left_out_with_a_warning(fleets):
    older = {"trawl": "year,2,3,4,5|2003,1,2,3,4|2004,1,2,3,", "acoustic": "year,2,3,4+|2002,1,2,3"}
    stock = fleets({"biology.plus_group": False}, **older)
    assert stock.fleets[0].catch_at_age.values[2:, -1].tolist() == [3, 3]
    said = " ".join(stock.warnings)
    assert "trawl.csv: the fish of age 5 are left out" in said
    assert "4+ is compared with fish of age 4 alone" in said
    assert "+" not in " ".join(describe_stock(stock))
    assert "plus group" not in " ".join(stock.notes)


@pytest.mark.parametrize(
    "text",
    [
        "year,2,3,4|2002,,,|2003,1,2,3|2004,,,",
        "year,2,3,4|2002|2003,1,2,3|2004",
        "year 2 3 4|2002 NA NA NA|2003 1 2 3|2004 NA NA NA",
        "age,2002,2003,2004|2,,1,|3,,2,|4,,3,",
        "year,age,value|2002,2,|2003,2,1|2003,3,2|2003,4,3|2004,2,",
    ],
)
def test_empty_first_and_last_rows_are_still_rows(fleets, text):
    assert fleets(acoustic=text).indices[1].errors.listed.tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("relative_weight", "year,weight|2001,250|2004,0.5"),
        ("relative_weight", "year,Weight (1/CV^2)|2001,250|2004,0.5"),
        ("relative_weight", "year,index,weight|2001,5,250|2003,,0|2004,8,0.5"),
        ("relative_weight", "Weights of the survey in tonnes|year,value|2001,250|2004,0.5"),
        ("log_variance", "year,value,variance|2001,5,250|2004,8,0.5"),
        ("log_variance", "year,log variance|2001,250|2004,0.5"),
    ],
)
def test_weights_and_variances_are_read_as_they_are_written(fleets, name, text):
    stock = fleets({f"index.survey.{name}": "w.csv"}, w=text)
    assert_array_equal(getattr(stock.indices[0].errors, name)[:, 0], [250, NAN, NAN, 0.5])
    assert not any(warning.startswith("w.csv") for warning in stock.warnings)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("relative_weight", "year,weight (kg)|2001,2", "has a unit"),
        ("relative_weight", "year,weight|2001,0", "line 2: the relative weight for 2001 is 0"),
        ("relative_weight", "year,variance|2001,2", "not clear which column"),
        ("log_variance", "year,cv|2001,0.2", "not clear which column"),
        ("log_variance", "year,sigma|2001,0.2", "not clear which column"),
        ("log_variance", "year,value|2001,-2.3", "the variance of an observation's logarithm"),
    ],
)
def test_a_table_of_something_else_is_not_taken_for_weights(fleets, name, text, expected):
    with pytest.raises(InputError, match=expected):
        fleets({f"index.survey.{name}": "w.csv"}, w=text)


def test_a_column_of_cvs_does_not_go_with_weights(fleets):
    with pytest.raises(InputError, match="both 'relative_weight' and a cv in survey"):
        fleets({"index.survey.relative_weight": 2}, survey="year,value,cv|2001,5,0.2|2002,6,0.3")


def test_a_weight_for_a_plus_group_serves_its_older_ages(fleets):
    stock = fleets({"index.acoustic.relative_weight": "w.csv"}, w="year,2,3+|2003,1,5")
    assert stock.indices[1].errors.relative_weight[2].tolist() == [1, 5, 5]
    assert "w.csv: the relative weight meets no observation at age 3 in 2003." in stock.notes
    assert "w.csv: some observations in 2002 have no relative weight." in stock.notes


def test_a_block_that_a_peel_leaves_behind_draws_only_a_warning(fleets):
    stock = fleets({"fleet.trawl.extra_sd": [BLOCK, {"years": [2004, 2004]}]})
    (warning,) = revise(stock, {"years": [2001, 2003]}).warnings
    assert re.fullmatch("Part of the 'extra_sd' of trawl has no effect: .* in 2004.", warning)


def test_a_process_keeps_the_gaps_of_its_table(fleets):
    stock = fleets({"biology.weight_process": True}, weight=BY_YEAR)
    (measured,) = stock.measurements
    assert_array_equal(measured.values, [[NAN] * 3, [1, NAN, 3], [1, 2, 4], [NAN] * 3])
    assert measured.years == 3


def test_a_tie_and_a_value_replace_each_other(fleets):
    def entry(*changes):
        stock = fleets(changes[0])
        return revise(stock, changes[1]).config.document["parameters"]["sigma_S"]

    tie = {"sigma_S.same_as": "sigma_R"}
    assert entry({"sigma_S": 0.3}, tie) == {"same_as": "sigma_R"}
    assert entry(tie, {"sigma_S": 0.3}) == 0.3
    assert entry(tie, {"sigma_S.value": 0.3}) == {"value": 0.3}
    assert entry(tie, {"sigma_S.same_as": None}) == {}


def test_sums_and_tags_are_set_by_name(fleets):
    stock = fleets({"tags.steel.use": False, "catch_sum.total.years": [2002, 2002]})
    assert np.isnan(stock.tags[0].recaptured).all()
    assert_array_equal(stock.catch_sums[0].catch_at_age.values[:, 0], [NAN, 41, NAN, NAN])


def test_dataframes_serve_for_the_new_tables_and_are_saved(fleets, tmp_path):
    fleets()
    frames = {
        "tags.steel.recaptures": pd.read_csv(tmp_path / "tags.csv").iloc[[2, 0]],
        "catch_sum.total.catch_at_age": pd.DataFrame({2: [NAN, 1], 3: [NAN, 2]}, [2001, 2002]),
        "fleet.trawl.log_variance": pd.Series({2: 0.1, 4: 0.3}),
        "index.survey.relative_weight": pd.Series({2001: 4.0}),
        "model.survival_heavy_tails.3": 0.1,
    }
    stock = read_stock(write_stock(fleets(frames), tmp_path / "saved"))
    assert_array_equal(stock.tags[0].recaptured[:, 0], [NAN, 3, 1.5, NAN])
    assert stock.catch_sums[0].listed.tolist() == [True, True, False, False]
    assert_array_equal(stock.fleets[0].errors.log_variance[-1], [0.1, NAN, 0.3])
    assert_array_equal(stock.indices[0].errors.relative_weight[:, 0], [4, NAN, NAN, NAN])
    assert stock.settings.model.survival_heavy_tails == {3: 0.1}


def test_check_describes_sums_tags_processes_and_errors(fleets):
    settings = {"biology.weight_process": True, "fleet.seine.correlation": "ar1"}
    settings |= {"index.acoustic.variance_link": [[2, 3]], "index.survey.log_variance": 0.04}
    lines = {" ".join(line.split()) for line in describe_stock(fleets(settings, weight=BY_YEAR))}
    assert lines >= {
        "process weight, fitted to 5 values in 2 years (2002-2003)",
        "errors AR(1) between ages",
        "errors variance linked to the prediction at age 2-3",
        "errors log variance 0.04 in 4 years (2001-2004)",
        "Sum total",
        "fleets trawl and seine",
        "Tags steel",
        "recaptured 4.5 fish in 2 years (2002-2003); 3 rows",
    }


def test_stating_the_unit_ends_the_warning_of_heavy_fish(fleets):
    tuna = "age,weight|2,20|3,90|4,280"
    assert "weights reach 280 kg" in fleets(weight=tuna).warnings[0]
    assert fleets({"biology.weight.units": "kg"}, weight=tuna).warnings == ()
