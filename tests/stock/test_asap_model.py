"""`import asap --model asap`, on made-up files."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stock.asap_files import (
    BY_AGE,
    DOME,
    FIELDS,
    FREE,
    LOGISTIC,
    OTHER,
    PLAIN,
    SPRING,
    UNUSED,
    line_of,
    rows,
    text_of,
    yearly,
)

import assess

NAN = np.nan
RELEASING = {
    "release_mortality": "0.5 0",
    "released": yearly("0.6 0.1 0", "0 0 0"),
    "discards": rows(*["3 1 0 15"] * 3, "3 1 0 0", yearly("0 0 0 0")),
    "catch_lambdas": "1 1 1 0",
    "catch_cvs": yearly("0.1 0.1", "0.3 0"),
    "sample_sizes": yearly("100 25", "10 0"),
}


@pytest.fixture
def load(tmp_path):
    def run(**changed):
        (tmp_path / "sole.dat").write_text(text_of(**PLAIN | changed))
        return assess.import_asap(tmp_path / "sole.dat", tmp_path / "out", model="asap")

    return run


def said(imported, start):
    return [text for text in imported.warnings if text.startswith(start)]


def test_a_plain_file_is_separable_with_asaps_objective_and_no_warning(load):
    imported = load()
    stock, trawl = imported.stock, imported.stock.fleets[0]
    assert imported.warnings == () and "None of ASAP's quirks" in " ".join(imported.assumed)
    assert (stock.settings.model.fishing, stock.settings.asap.maximum_f) == ("separable", 5)
    assert_allclose([trawl.total.values, trawl.total.cv], [[90] * 4, [0.1] * 4])
    assert_allclose(stock.recruitment_cv, 0.5)
    assert_allclose([stock.weight[0], stock.january_weight[0]], [[0.1, 0.2, 0.3], [1, 2, 4]])
    uses = [(use.block, use.years) for use in trawl.settings.selectivity_blocks]
    assert uses == [("block1", (2001, 2002)), ("block2", (2003, 2004))]
    assert stock.settings.asap.index_weights == {"cpue": 4}


def test_a_comment_gives_the_line_of_a_choice(load):
    written = load().stock_file.read_text()
    assert f"timing = 0.25  # month 4, line {line_of(text_of(**PLAIN), 'months')}" in written


def test_guesses_are_starts_within_asaps_bounds_and_centres_of_penalties(load):
    named = load(f_penalties="2 0 0.4 1 0 0 1 1").stock.settings.parameters
    starts = {"R": 1000, "first_N_2": 50, "first_N_3": 20, "q_spring": 0.02, "age50_block2": 1.5}
    assert {name: named[name].value for name in starts if not named[name].fixed} == starts
    assert (named["width_block2"].value, named["width_block2"].fixed) == (0.25, True)
    assert_allclose(np.log(named["q_spring"].bounds), [-30, 5])
    assert_allclose(np.log(named["Fmult_trawl_2001"].bounds), [-15, 2])
    assert tuple(dict(named["Fmult_trawl_2001"].penalty).values()) == (0.1, 0.4, 2)
    assert tuple(dict(named["selectivity_block1_3"].penalty).values()) == (0.8, 0.5, 2)
    assert "first_N_1" not in named and named["Fmult_trawl"].penalty is None


@pytest.mark.parametrize(("guess", "warned"), [(1, False), (1.2, True)])
def test_a_guess_at_or_past_a_bound_starts_inside_and_stays_the_centre(load, guess, warned):
    imported = load(selectivity=FIELDS["selectivity"].replace("0.8 2 2", f"{guess} 2 2"))
    setting = imported.stock.settings.parameters["selectivity_block1_3"]
    assert (setting.value, setting.penalty.centre) == (0.99, guess)
    assert any("outside its bounds" in text for text in imported.warnings) == warned


def test_a_phase_that_is_off_fixes_the_parameter_and_drops_its_penalty(load):
    lambdas = {"f_penalties": "1 1 1 1 1 1 1 1", "n_penalties": "1 1 1"}
    imported = load(phases="-1 " * 8, curve_penalties="1 1 1 1", **lambdas)
    settings, named = imported.stock.settings, imported.stock.settings.parameters
    held = {"R": 1000, "steepness": 1, "first_N_2": 50, "Fmult_trawl_2001": 0.1, "q_cpue": 0.01}
    assert {name: named[name].value for name in held if named[name].fixed} == held
    assert not any(named[name].penalty for name in held)
    assert named["Fmult_trawl"].same_as == "Fmult_trawl_2001"
    asap = settings.asap
    assert (asap.recruitment_deviations, asap.first_numbers, asap.f_steps) == (False, None, {})
    assert "ASAP drops the penalty" in " ".join(imported.left_out)


def test_unfished_ssb_becomes_recruits_at_the_last_years_biology(load):
    settings = load(
        M=rows(*["0.9 0.9 0.9"] * 3, "0.4 0.3 0.2"),
        starts="1 100 50 20 0.1 0.1 0.02 0.01 0.01 0 1000",
        curve_penalties="0 1 3 0",
    ).stock.settings
    per_recruit = 0.5 * 0.2 * math.exp(-0.4 - 0.3 / 4)
    per_recruit += 0.3 * math.exp(-0.7 - 0.2 / 4) / (1 - math.exp(-0.2))
    level = settings.parameters["R"]
    assert_allclose([level.value, level.penalty.centre], 1000 / per_recruit)
    assert (settings.asap.scale, level.penalty.cv) == ("ssb", 100)


@pytest.mark.parametrize(("flag", "numbers"), [(1, None), (2, (100, 50, 20))])
def test_the_first_years_flag_chooses_what_its_penalty_pulls_towards(load, flag, numbers):
    starts = f"{flag} 100 50 20 0.1 0.1 0.02 0.01 0.01 1 1000"
    first = load(n_penalties="2 0.7 1", starts=starts).stock.settings.asap.first_numbers
    assert (first.weight, first.cv, first.numbers) == (2, 0.7, numbers)


def test_an_index_row_goes_to_the_year_it_names_and_is_dropped_with_its_ages(load):
    table = rows("2004 5 0 1 2 1 40", "2002 0 0.2 1 1 1 50", "2001 7 0.3 0 3 0 20", "0 0 0 0 0 0 0")
    imported = load(indices=rows(table, OTHER, OTHER))
    spring = imported.stock.indices[0]
    assert_allclose([spring.values, spring.cv], [[7, NAN, NAN, 5], [0.3, NAN, NAN, 100]])
    assert_allclose(spring.composition.values[:, 1], [1, NAN, NAN, 0.5])
    assert_allclose(spring.composition.sample_size, [20, 0, 0, 40])
    assert "The ages of spring in 2002" in " ".join(imported.left_out)
    assert said(imported, "spring has no CV for its index in 2004")


def test_a_catch_of_zero_is_an_observation_without_ages(load):
    net = load(catch=FIELDS["catch"].replace("0 0 0 0", "3 1 0 0")).stock.fleets[1]
    assert net.fished.all() and net.total.values[0] == 0
    assert np.isnan(net.composition.values[0]).all()


def test_with_the_constants_a_sample_size_counts_even_without_ages(load):
    ages = load(catch=FIELDS["catch"], constants="1").stock.fleets[1].composition
    assert np.isnan(ages.values[0]).all() and ages.sample_size[0] == 25


def test_a_fleets_ages_limit_what_is_counted_and_not_what_is_selected(load):
    net = load(fleet_ages="1 1 3 2").stock.fleets[1]
    assert (net.settings.observed_ages, net.settings.age_range) == ((1, 2), None)
    assert_allclose(net.composition.values[1], [0.75, 0.25, NAN])


def test_discards_are_kept_apart_from_the_landings(load):
    trawl, net = load(**RELEASING).stock.fleets
    discards = trawl.discards
    assert net.discards is None and trawl.settings.release_mortality == 0.5
    assert_allclose([trawl.total.values, discards.total.values], [[90] * 4, [15, 15, 15, 0]])
    assert_allclose([discards.released[0], discards.weight[0]], [[0.6, 0.1, 0], [0.5, 1, 2]])
    assert_allclose(discards.composition.values[2:], [[0.75, 0.25, 0], [NAN] * 3])


def test_a_discard_lambda_without_discards_keeps_its_zeros_and_cvs(load):
    stock = load(catch_lambdas="1 1 2 0", catch_cvs=yearly("0.1 0.1", "0.3 0")).stock
    discards = stock.fleets[0].discards
    assert_allclose([discards.total.values, discards.total.cv], [[0] * 4, [0.3] * 4])
    assert not discards.released.any() and stock.settings.asap.discard_weights == {"trawl": 2}


def test_a_weight_of_zero_stays_zero(load):
    weights = rows("1 2 0", *["1 2 4"] * 3, yearly("0.5 1 2", "0.1 0.2 0.3"))
    assert load(weights=weights).stock.fleets[0].weight[0, 2] == 0


def test_a_block_that_nothing_uses_is_kept_only_for_its_penalties(load):
    def blocks(**changed):
        return {block.name for block in load(**changed).stock.settings.selectivity_block}

    assert blocks(blocks="1 1 1 1 3 3 3 3") == {"block1", "block3", "spring", "cpue"}
    assert blocks(links="1 1 -1") == {"block1", "block2", "block3", "cpue"}
    linked = load(links="-1 1 -1").stock
    assert linked.indices[1].settings.selectivity_blocks == (
        linked.fleets[0].settings.selectivity_blocks
    )


def test_a_selectivity_that_nothing_bears_on_is_fixed(load):
    blocks = load(index_ages="1 2 1 3 3 3").stock.settings.selectivity_block
    assert blocks[-1].fixed_ages == {1: 0.5, 2: 1}


QUIRKS = {
    "sum to zero": {"recruitment_cv": "0.5 0.5 1 1"},
    "log of expected recruitment": {"constants": "1"},
    "equilibrium values": {"n_penalties": "1 1 1"},
    "own spawners": {"steepness": "0.8"},
    "spring is in month 0.292": {"months": "0.292 7 1"},
    "last age of gill net": {"fleet_ages": "1 1 3 2"},
}


@pytest.mark.parametrize("words", QUIRKS)
def test_a_quirk_is_named_where_it_moves_the_estimates(load, words):
    found = " ".join(said(load(**QUIRKS[words]), "A rule of ASAP's"))
    assert {other for other in QUIRKS if other in found} - {"sum to zero"} <= {words}
    assert words in found


def test_a_month_outside_the_year_is_kept(load):
    assert load(months="0 14 1").stock.settings.asap.months == {"spring": 0, "cpue": 14}


SILENT = rows("0 -1 0 1", "1 -1 0 1", FREE, *[UNUSED] * 6)
STEPS = {"phases": "1 2 2 2 1 3 1 -2"}


@pytest.mark.parametrize(
    ("words", "changed", "built"),
    [
        ("fecundity", {"fecundity": "1", "maturity": yearly("0 30 80")},
         lambda s: np.allclose(s.weight * s.maturity, [0, 30, 80])),
        ("one step", STEPS, lambda s: s.settings.asap.q_steps["cpue"].weight == 0),
        ("on changes in q", STEPS | {"q_penalties": "0 0 0 1 1 1 2 0 0 0.3 1 1"},
         lambda s: s.settings.asap.q_steps["spring"].cv == 0.3),
        ("share the parameters of block2", {"blocks": "1 1 2 2 2 3 3 3"},
         lambda s: s.fleets[1].settings.selectivity_blocks[0].block == "block2"),
        ("selectivity of gill net", {"links": "2 -1 -1"},
         lambda s: s.indices[0].settings.selectivity_blocks[0].block == "block3"),
        ("mean numbers", {"months": "4 -1 1"}, lambda s: s.indices[1].settings.whole_year),
        ("shares of biomass", {"index_units": "2 2 2 2 1 2"},
         lambda s: (s.indices[1].settings.age_units, s.indices[1].weight[0, 2]) == ("biomass", 2)),
        ("one year only", RELEASING | {"constants": "1"},
         lambda s: s.settings.asap.likelihood_constants),
        ("catch of 0", {"catch": FIELDS["catch"]}, lambda s: s.fleets[1].total.values[0] == 0),
        ("fixed at 0", {"selectivity": rows(SILENT, LOGISTIC, DOME)},
         lambda s: s.fleets[0].composition.values[0, 0] == 0.25),
        ("penalty on q", {"q_penalties": FIELDS["q_penalties"]},
         lambda s: s.settings.parameters["q_spring"].penalty.centre == 0.02),
        ("on steepness", {"phases": "1 2 2 2 1 -1 1 3", "curve_penalties": "1 0.2 0 1"},
         lambda s: s.settings.parameters["steepness"].penalty.centre == 1),
        ("on the unfished stock", {"curve_penalties": "0 1 1 0.2"},
         lambda s: s.settings.parameters["R"].penalty.centre == 1000),
        ("is weighted", {"mean_f": "2 3 2"}, lambda s: s.settings.asap.mean_f_by == "numbers"),
        ("is weighted", {"mean_f": "2 3 3"}, lambda s: s.settings.asap.mean_f_by == "biomass"),
    ],
)  # fmt: skip
def test_an_unconfirmed_rule_is_built_and_flagged(load, words, changed, built):
    imported = load(**changed)
    assert words in " ".join(said(imported, "Unconfirmed")) and built(imported.stock)


@pytest.mark.parametrize(
    ("field", "text", "row", "words"),
    [
        ("limits", "5\n1", 2, "parameters that are fixed"),
        ("limits", "0\n0", 1, "positive"),
        ("catch", PLAIN["catch"].replace("90", "-999", 1), 1, "no missing catch"),
        ("catch", PLAIN["catch"].replace("10 20", "-1 20", 1), 1, "as a share"),
        ("indices", rows(SPRING.replace("2003", "2004"), OTHER, OTHER), 3, "has once"),
        ("indices", rows(SPRING.replace("2003", "1999"), OTHER, OTHER), 3, "2001 to 2004"),
        ("selectivity", rows(BY_AGE.replace("1 -1", "1.5 -1"), LOGISTIC, DOME), 2, "0 to 1"),
        ("selectivity", rows(BY_AGE.replace("0.8", "0"), LOGISTIC, DOME), 3, "its lambda"),
        ("selectivity", rows(BY_AGE, LOGISTIC.replace("0.25", "0"), DOME), 14, "fixed slope"),
        ("selectivity", rows(*[UNUSED] * 9, LOGISTIC, DOME), 1, "Fix one age at 1"),
        ("starts", FIELDS["starts"].replace("50", "0"), 2, "positive"),
        ("index_lambdas", "-1 1 1", 1, "0 or more"),
        ("links", "-1 3 -1", 1, "1 to 2"),
        ("steepness", "0.2", 1, "above 0.2"),
    ],
)
def test_what_asap_cannot_fit_is_refused_with_its_line(load, tmp_path, field, text, row, words):
    with pytest.raises(assess.InputError, match=words) as refused:
        load(**{field: text})
    assert refused.value.faults[0].line == line_of(text_of(**PLAIN | {field: text}), field, row)
    assert not (tmp_path / "out").exists()
