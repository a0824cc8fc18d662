"""Keys of the separable model, of blocks and of covariates that cannot be used as given."""

import pandas as pd
import pytest

from assess.errors import InputError
from assess.stock.messages import describe_stock
from assess.stock.read import revise

BLOCKS, EFFECTS = "fleet.selectivity_blocks", "covariate.effects"
PLAIN = {"name": "trawl", "selectivity_blocks": "late"}
TOTAL, AT_AGE = PLAIN | {"catch": "catch.csv"}, PLAIN | {"catch_at_age": "ages.csv"}
KNOWN = {"model.fishing": "known-catch", "fleet.0": TOTAL}
FREE = KNOWN | {"model.first_year": "free"}
WALK = {
    "model.fishing": "random-walk",
    "fleet.0": {"name": "trawl", "catch_at_age": "ages.csv"},
    "selectivity_block.late": None,
}
SURVEY = {"name": "survey", "at_age": "ages.csv"}
ASAP = {"model.recruitment": "beverton-holt", "model.recruitment_cv": 0.5}
ASAP |= {"covariate": None, "asap": {}}
M_PROCESS = {
    "biology.M": pd.DataFrame({"year": [2001], 1: 0.3, 2: 0.2, 3: 0.2}),
    "biology.M_process": True,
}

REFUSED = [
    # Keys of another model.
    ({"fleet.f_groups": [[1, 2]]}, "'f_groups' is not used by the separable model"),
    ({"fleet.fished_ages": [[1, 2]]}, 'set fishing = "random-walk"'),
    ({"fleet.proportion_female": 0.5}, 'set fishing = "known-catch"'),
    ({"model.removals": "pulse"}, 'removals = "pulse" is not used by the separable'),
    ({"model.first_year": "equilibrium"}, "is not used by the separable"),
    ({"model.index_scale": "mean"}, "is not used by the separable"),
    (KNOWN | {"fleet.cv": 0.1}, 'set fishing = "separable"'),
    (KNOWN | {"model.recruitment_cv": 0.5}, 'set first_year = "free" or fishing = "separable"'),
    (KNOWN | {"model.survival_deviations": True}, "is not used by the known-catch"),
    (KNOWN | {"index.catchability_power": True}, "is not used by the known-catch"),
    (KNOWN | {"asap.maximum_f": 5}, "'asap' is not used by the known-catch"),
    (FREE | {"model.initial_plus_age": 2}, 'is not used with first_year = "free"'),
    (FREE | {"fleet.observed_ages": [1, 2]}, "is not used by the known-catch"),
    (WALK | {"fleet.selectivity_blocks": "early"}, "is not used by the random-walk"),
    (WALK | {"model.recruitment": "free", "covariate": None}, "is not used by the random-walk"),
    (WALK | {"model.first_year": "free"}, "is not used by the random-walk"),
    ({"model.fishing": "seperable"}, "'separable'"),
    # Fleets.
    ({"fleet.0": PLAIN}, "has no 'catch'"),
    ({"fleet.0": TOTAL | AT_AGE}, "has both 'catch' and 'catch_at_age'"),
    ({"fleet.0": AT_AGE | {"cv": 0.1}}, "'cv' goes with a total 'catch'"),
    ({"fleet.correlation": "ar1"}, "goes with 'catch_at_age'"),
    ({"fleet.release_mortality": None}, "no 'release_mortality'"),
    ({"fleet.0": TOTAL | {"discard_cv": 0.1}}, "no 'proportion_released'"),
    ({"fleet.discard_sample_size": None}, "needs 'discard_sample_size'"),
    ({"fleet.discard_cv": None}, "there is no cv for the discards of fleet trawl"),
    ({"fleet.observed_ages": [1, 4]}, "'observed_ages' has age 4"),
    ({"fleet.0": TOTAL | {"age_range": [1, 2], "observed_ages": [3, 3]}}, "catches none of"),
    ({"fleet.release_mortality": 0}, "has dead discards in 2001, 2003, 2005-2006, where"),
    ({"fleet.proportion_released": 1}, "has landings in 2001-2006, where"),
    ({"fleet.0": TOTAL | {"not_fished": [2002]}}, "'not_fished' says that there was none"),
    # Blocks.
    ({f"{BLOCKS}.0.block": "erly"}, "Did you mean 'early'?"),
    ({f"{BLOCKS}.0.years": [2002, 2003]}, "no selectivity block for 2001, 2004"),
    ({f"{BLOCKS}.0.years": [2001, 2005]}, "two selectivity blocks in 2005"),
    ({BLOCKS: ["early", "late"]}, "no years for 'early'"),
    ({BLOCKS: "early"}, "no fleet or index uses the selectivity block 'late'"),
    ({"fleet.selectivity": "logistic"}, "both 'selectivity' and 'selectivity_blocks'"),
    ({"index.fleet": "trawl"}, "both 'fleet' and 'selectivity_blocks'"),
    ({"selectivity_block.late.fixed_ages": {4: 1}}, "has age 4, outside ages = [1, 3]"),
    ({"selectivity_block.early.fixed_ages": {3: 1}}, 'is for "by-age"'),
    ({"selectivity_block.late.fixed_ages": {1: 0, 2: 0, 3: 0}}, "is 0 at every age"),
    ({"selectivity_block.late.form": "dome"}, "'double-logistic'"),
    ({"selectivity_block.late.name": "early", BLOCKS: "early"}, "is used twice"),
    ({"fleet.0": AT_AGE, "selectivity_block.late.fixed_ages.1": 0}, "age 1 in 2001, 2006, where"),
    # Indices.
    ({"index.whole_year": True}, "both 'whole_year' and 'timing'"),
    (KNOWN | {"index.timing": None, "index.whole_year": True}, 'removals = "baranov"'),
    ({"index.0": SURVEY | {"whole_year": True}}, "'whole_year' is for a total"),
    ({"index.0": SURVEY | {"selectivity_blocks": "late"}}, "goes with a total as 'data'"),
    ({"index.units": "mean-f"}, "has no 'selectivity_blocks' of its own"),
    # Recruitment, survival and M.
    ({"model.recruitment_cv": 0.5, "model.recruitment": "ar1"}, 'with recruitment = "ar1"'),
    ({"model.recruitment_cv": 0.5, "model.survival_deviations": True}, "and not penalised"),
    ({"model.recruitment_cv": 0}, "it must be positive"),
    ({"model.recruitment": "free"}, "which has no mean"),
    ({"model.recruitment": "free", "model.recruitment_centre": "mean", EFFECTS: []}, "cannot be"),
    ({"model.survival_centre": "mean"}, "Add survival_deviations = true"),
    (WALK | {"model.survival_deviations.coupled": True}, 'with recruitment = "random-walk"'),
    ({"model.M_groups": [[1, 2], [2, 3]]}, "overlap"),
    (M_PROCESS | {"model.M_deviations": True}, "Keep one"),
    # Covariates.
    ({f"{EFFECTS}.0.how": "masking"}, "needs a stock-recruitment curve"),
    ({f"{EFFECTS}.0.ages": [1, 2]}, "is for an effect on M"),
    ({EFFECTS: {"on": "M", "ages": [0, 2]}}, "has age 0"),
    ({EFFECTS: {"on": "catchability"}}, "does not say of which index"),
    ({EFFECTS: {"on": "catchability", "index": "surve"}}, "Did you mean 'survey'?"),
    ({EFFECTS: [{"on": "M"}, {"on": "M", "lag": 1}]}, "two effects"),
    ({EFFECTS: [{"on": "M"}] * 61}, "past the limit of 60"),
    ({"covariate.years": [2004, 2010]}, "fewer than 3 values"),
    ({"covariate.data": 1.5}, "must be a table"),
    # ASAP's objective.
    (ASAP | {"model.recruitment": "ricker"}, 'needs recruitment = "beverton-holt"'),
    (ASAP | {"model.recruitment_cv": None}, "needs 'recruitment_cv'"),
    (ASAP | {"model.M_deviations": True}, "no place for 'M_deviations'"),
    (ASAP | {"selectivity_block.early.deviations": True}, "no place for 'deviations'"),
    (ASAP | {"fleet.0": AT_AGE}, "no place for 'catch_at_age'"),
    (ASAP | {"fleet.age_likelihood": "logistic-normal"}, "needs multinomial ages"),
    (ASAP | {"model.method": "laplace"}, "nothing is integrated out"),
    (ASAP | {"index.errors": None}, 'Set errors = "given"'),
    (ASAP | {"asap.q_steps.trawl.cv": 0.1}, "there is no index 'trawl'"),
    (ASAP | {"asap.first_numbers": {"cv": 1, "numbers": [5, 4]}}, "there are 3 ages"),
    (ASAP | {"asap.mean_f_by": "biomass"}, "needs 'january_weight'"),
    # Keys without effect.
    ({"selectivity_block.early.rescale": False}, "has no effect"),
    ({"fleet.cv": 0.1}, "gives a cv for every value"),
    ({"covariate.sd": 0.1}, "gives an sd for every value"),
    ({"index.age_units": "biomass"}, "there are no 'ages'"),
    ({"fleet.discard_ages": None, "fleet.discard_sample_size": 9}, "no 'discard_ages'"),
    (ASAP | {"asap.recruitment_deviations": False, "asap.recruitment_weight": 2}, "no effect"),
]


@pytest.mark.parametrize(("settings", "reason"), REFUSED)
def test_a_key_is_refused_once_with_its_reason(separable, settings, reason):
    with pytest.raises(InputError) as refused:
        separable(settings)
    assert len(refused.value.faults) == 1 and reason in str(refused.value), refused.value


@pytest.mark.parametrize(
    ("table", "content", "line", "reason"),
    [
        ("cold", "year,value|2000,1|2001,-999|2002,0.5", 3, "a code for a missing value"),
        ("cold", "year,value|2000,1|2001,1|2002,1", 1, "is 1 in every year"),
        ("cold", "year,value,sd|2000,1,0.1|2001,2,0|2002,0.5,0.1", 3, "the sd for 2001 is 0"),
        ("cold", "year,value,sd|2000,1,0.1|2001,2,|2002,0.5,0.1", 3, "no sd for 2001"),
        ("cold", "year,value|2000,1|2001,warm|2002,0.5", 3, "'warm' is not a number"),
        ("catch", "year,catch,cv|2001,5,0.1|2002,5,0", 3, "the cv for 2002 is 0"),
        ("catch", "year,catch,cv|2001,5,0.1|2002,5,", 3, "no cv for 2002"),
        ("discards", "year,discards|2001,-5", 2, "cannot be negative"),
        ("released", "age,released|1,50|2,0.2|3,0", 2, "cannot be above 1"),
        ("small", "age,weight|1,0.1|2,0.2", 1, "no weight for age 3"),
    ],
)
def test_a_bad_table_is_refused_at_its_line(separable, table, content, line, reason):
    with pytest.raises(InputError) as refused:
        separable(
            {"fleet.proportion_released": 0.5} if table == "small" else {}, **{table: content}
        )
    (fault,) = refused.value.faults
    assert (fault.file.endswith(f"{table}.csv"), fault.line) == (True, line)
    assert reason in fault.problem


@pytest.mark.parametrize(
    ("settings", "tables", "warning"),
    [
        ({f"{BLOCKS}.1.years": [2005, 2005]}, {}, "end in 2005, so late goes on to 2006"),
        ({"selectivity_block.late.fixed_ages.1": 0}, {}, "fish of age 1 in 2006, where"),
        ({"model.recruitment_cv": 50}, {}, "divide it by 100"),
        ({}, {"cold": "year,value,cv|2000,1,0.1|2001,2,0.1|2005,3,0.1"}, "'cv' is not used"),
    ],
)
def test_a_doubtful_stock_is_read_with_a_warning(separable, settings, tables, warning):
    (only,) = separable(settings, **tables).warnings
    assert warning in only


@pytest.mark.parametrize("model", [{}, KNOWN, FREE, WALK])
def test_the_common_parts_are_read_in_every_model_and_in_its_peels(separable, model):
    total = {"name": "total", "data": "survey.csv", "ages": "ages.csv"}
    total |= {"selectivity_blocks": "early", "catchability_deviations": "ar1"}
    parts = {"index": [total, SURVEY | {"correlation": "ar1", "log_variance": 0.1}]}
    parts |= {"model.M_deviations": True, "model.observation_centre": "mean"}
    stock = revise(separable(model | parts), {"years": [2001, 2004]})
    assert stock.indices[0].composition.values[0].tolist() == [0.25, 0.5, 0.25]
    assert (stock.indices[1].errors.log_variance == 0.1).all()
    assert "  M deviations  independent over years and independent over ages" in describe_stock(
        stock
    )


def test_the_summary_shows_each_new_table(separable):
    assert {
        "Years 2001-2006, ages 1-3+, separable model",
        "  landings      60 to 120 t in 6 years (2001-2006), cv 0.05 to 0.2",
        "  discards      6 to 10 t in 4 years (2001, 2003, 2005-2006), cv 0.3",
        "  selectivity   early in 2001-2004, late in 2005-2006",
        "  fixed         1 at age 3",
        "  values        -2.5 to 1.5 in 6 years (1999-2001, 2003, 2005, 2008)",
        "  acts on       recruitment, lag 1",
    } <= set(describe_stock(separable()))
