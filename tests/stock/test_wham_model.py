"""`import asap --model wham`, on made-up files."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stock.asap_files import (
    BY_AGE,
    FIELDS,
    LOGISTIC,
    OTHER,
    PLAIN,
    UNUSED,
    line_of,
    rows,
    text_of,
    yearly,
)

import assess

NAN = np.nan
# In place of the double logistic, which is unconfirmed.
YOUNG = rows("0.5 1 0 1", "1 -1 0 1", "0 -1 0 1", *[UNUSED] * 6)
USUAL = PLAIN | {"forms": "1 2 1", "selectivity": rows(BY_AGE, LOGISTIC, YOUNG)}


@pytest.fixture
def load(tmp_path):
    def run(random=None, **changed):
        path = tmp_path / "sole.dat"
        path.write_text(text_of(**USUAL | changed))
        return assess.import_asap(path, tmp_path / "out", model="wham", random=random)

    return run


@pytest.mark.parametrize(
    ("random", "recruitment", "survival"),
    [
        ("none", "free", False),
        (None, "constant", False),
        ("recruitment", "constant", False),
        ("all", "constant", True),
    ],
)
def test_random_chooses_the_effects_on_numbers_at_age(load, random, recruitment, survival):
    imported = load(random)
    settings, model = imported.stock.settings, imported.stock.settings.model
    assert (model.recruitment, model.survival_deviations is not None) == (recruitment, survival)
    assert model.observation_centre == model.recruitment_centre == "median"
    assert settings.asap is None and imported.warnings == ()


def test_guesses_are_starts_whatever_the_phases_and_nothing_is_penalised(load):
    named = load(phases="-1 " * 8, f_penalties="1 " * 8).stock.settings.parameters
    starts = {"R": 100, "first_N_1": 100, "first_N_3": 20, "Fmult_trawl": 0.1, "q_spring": 0.02}
    assert {name: named[name].value for name in starts if not named[name].fixed} == starts
    assert named["q_spring"].bounds == (0, 1000) and named["width_block2"].fixed
    assert not any(setting.penalty or setting.prior for setting in named.values())


def test_a_guess_on_a_bound_starts_at_a_logit_of_ten(load):
    selectivity = FIELDS["index_selectivity"].replace("1.5 1", "3 1").replace("0.5 1", "0 1")
    named = load(index_selectivity=selectivity).stock.settings.parameters
    shares = named["age50_spring"].value / 3, named["selectivity_cpue_1"].value
    assert_allclose([math.log(share / (1 - share)) for share in shares], [10, -10], rtol=1e-6)


def test_ages_count_without_a_total_and_need_two_positive_ages(load):
    table = rows(
        "2001 5 0 0 2 0 40", "2002 -999 0 1 1 2 9", "2003 7 0.3 -1 1 3 5", "2004 8 1 1 1 1 0"
    )
    imported = load(indices=rows(table, OTHER, OTHER))
    spring = imported.stock.indices[0]
    assert_allclose([spring.values, spring.cv], [[5, NAN, 7, 8], [100, NAN, 0.3, 1]])
    expected = [[NAN] * 3, [0.25, 0.25, 0.5], [0, 0.25, 0.75], [NAN] * 3]
    assert_allclose(spring.composition.values, expected)
    assert "The ages of spring in 2001" in " ".join(imported.left_out)
    assert "negative in 2003" in " ".join(imported.warnings)


def test_index_rows_are_taken_in_order(load):
    imported = load(indices=rows(OTHER.replace("2002", "2003"), OTHER, OTHER))
    assert_allclose(imported.stock.indices[0].values, [3, 4, 5, 6])
    assert "read as 2002 name other years" in imported.warnings[0]


def test_a_catch_of_zero_is_unknown_and_keeps_its_ages(load):
    catch = rows(yearly("10 20 10 90"), "0 0 0 0", "3 1 0 -999", "3 1 0 5", "3 1 0 5")
    imported = load(catch=catch)
    net = imported.stock.fleets[1]
    assert net.fished.all() and net.settings.not_sampled == ((2001, 2001),)
    assert_allclose(net.total.values, [NAN, NAN, 5, 5])
    assert_allclose(net.composition.values[:2, 0], [NAN, 0.75])
    assert "no positive catch in 2001-2002" in imported.warnings[0]


def test_an_unknown_last_catch_is_not_whams_answer(load):
    catch = rows(yearly("10 20 10 90"), *["3 1 0 5"] * 3, "0 0 0 0")
    assert "not WHAM's answer" in load(catch=catch).warnings[0]


def test_an_age_never_seen_in_a_blocks_fitted_years_is_fixed_at_zero(load):
    catch = rows("10 20 0 90", "0 0 7 90", "1 1 1 90", "1 1 1 90", yearly("3 1 0 5"))
    imported = load(catch=catch)
    assert imported.stock.settings.selectivity_block[0].fixed_ages == {2: 1, 3: 0}
    assert "block1 at age 3 is fixed at 0" in imported.warnings[0]


def test_fish_at_an_age_that_is_fixed_at_zero_are_left_out_aloud(load):
    imported = load(catch=yearly("10 20 10 90", "3 1 1 5"))
    assert "fish of age 3 in the compositions of block3" in " ".join(imported.left_out)


def test_a_block_that_no_year_uses_is_left_out(load):
    imported = load(blocks="2 2 2 2 3 3 3 3")
    assert "block1" not in {block.name for block in imported.stock.settings.selectivity_block}
    assert "block1, which is not used" in " ".join(imported.left_out)


def test_the_unconfirmed_rules_are_built_and_flagged(load):
    imported = load(forms="1 2 3", selectivity=FIELDS["selectivity"], index_units="2 2 2 2 1 2")
    stock = imported.stock
    assert not stock.settings.selectivity_block[2].rescale
    assert (stock.indices[1].settings.age_units, stock.indices[1].weight[0, 0]) == ("biomass", 0.5)
    assert [text.startswith("Unconfirmed") for text in imported.warnings] == [True, True]


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"fecundity": "1"}, "fecundity option"),
        ({"fleet_ages": "1 1 3 2"}, "age of each fleet"),
        ({"index_ages": "2 1 1 3 3 3"}, "age of each index"),
        ({"links": "-1 1 -1"}, "link of an index"),
        ({"catch_lambdas": "0 1 0 0", "index_lambdas": "1 1 1"}, "lambdas of the catch"),
        ({"phases": "1 2 2 2 -1 -1 1 1"}, "hold q fixed"),
        ({"phases": "1 2 2 2 1 1 1 1"}, "changes in q"),
        ({"mean_f": "2 3 2"}, "weighting"),
        ({"limits": "5 1"}, "ignore the guesses"),
        ({"discards": yearly("1 0 0 15", "0 0 0 0")}, "discards"),
    ],
)
def test_what_wham_ignores_is_listed_and_changes_nothing(load, changed, words):
    def result(**fields):
        imported = load(**{"index_lambdas": "1 1 1"} | fields)
        tables = {path.name: path.read_text() for path in imported.stock_file.parent.glob("*.csv")}
        return " ".join(imported.left_out + imported.warnings), imported.stock.settings, tables

    usual, other = result(), result(**changed)
    assert words in other[0] and words not in usual[0]
    assert other[1:] == usual[1:]


@pytest.mark.parametrize("month", [0, -1, 0.5, 14])
def test_a_month_that_wham_cannot_take_is_refused(load, month):
    with pytest.raises(assess.InputError, match="WHAM takes no other") as refused:
        load(months=f"4 {month} 0")
    assert [fault.line for fault in refused.value.faults] == [line_of(text_of(**PLAIN), "months")]
