"""For each key of the separable stock: a value, and any settings without which it means nothing."""

import pandas as pd

YEARS = range(2001, 2007)
SERIES = pd.Series([3.0, 1, 4, 1, 5, 9], YEARS)
AT_AGE = pd.DataFrame([[1, 3, 0]] * 6, pd.Index(YEARS, name="year"), [1, 2, 3])
CURVE = {"model.recruitment": "beverton-holt"}
ASAP = CURVE | {"model.recruitment_cv": 0.5, "covariate": None, "asap": {}}
UNTIMED = {"index.timing": None}
BARE_CATCH = {"fleet.catch": SERIES * 100, "fleet.cv": 0.1}
BARE_COVARIATE = {"covariate.data": SERIES}
AGED = {"index.ages": AT_AGE}
ON_M = {"covariate.effects": {"on": "M"}}
SECOND = {"name": "second", "data": SERIES, "selectivity_blocks": "early"}
ON_Q = {"covariate.effects": {"on": "catchability", "index": "survey"}}
ON_Q |= {"index": [SECOND | {"name": "survey"}, SECOND]}
PENALISED = {"age50": {"penalty": {"centre": 2, "cv": 0.5}}}
DOME = {"selectivity_block.early.form": "double-logistic"}
SPLIT = [{"block": "early", "years": [2001, 2002]}, {"block": "late", "years": [2003, 2006]}]


def _deviations(key, *others):
    table = {key: [True]}
    for name, value in (("years", "ar1"), ("ages", "ar1"), *others):
        table[f"{key}.{name}"] = [value, {key: True}]
    return table


def _steps(key):
    given = ASAP | {key: {"cv": 0.3}}
    return {key: [{"cv": 0.3}, ASAP], f"{key}.cv": [0.6, given], f"{key}.weight": [2, given]}


SEPARABLE_KEYS = {
    "fleet.0.catch_units": ["numbers"],
    "fleet.0.cv": [0.3, BARE_CATCH],
    "fleet.0.errors": ["estimated"],
    "fleet.0.observed_ages": [[1, 2]],
    "fleet.0.proportion_released": [0.3],
    "fleet.0.release_mortality": [0.5],
    "fleet.0.discards": [SERIES],
    "fleet.0.discard_cv": [0.5],
    "fleet.0.discard_weight": [0.7],
    "fleet.0.discard_ages": [AT_AGE, {"fleet.discard_sample_size": 20}],
    "fleet.0.discard_sample_size": [70],
    "fleet.0.selectivity_blocks": [SPLIT],
    "fleet.0.selectivity_blocks.0.block": ["late"],
    "index.0.selectivity_blocks": ["late"],
    "index.0.selectivity_blocks.0.block": ["late"],
    "index.0.catchability_deviations": ["random-walk"],
    "index.0.age_units": ["biomass", AGED],
    "index.0.whole_year": [True, UNTIMED],
    "selectivity_block.0.form": ["double-logistic"],
    "selectivity_block.0.rescale": [False, DOME],
    "selectivity_block.1.fixed_ages": [{2: 1.0}],
    **_deviations("selectivity_block.0.deviations"),
    "model.recruitment_cv": [0.5],
    "model.observation_centre": ["mean"],
    "model.M_groups": [[[1, 1], [2, 3]], {"M": {"value": 0.2, "fixed": False}}],
    **_deviations("model.M_deviations"),
    **_deviations("model.survival_deviations"),
    "model.survival_deviations.coupled": [True, {"model.survival_deviations.ages": "ar1"}],
    "covariate.0.data": [SERIES],
    "covariate.0.sd": [0.2, BARE_COVARIATE],
    "covariate.0.years": [[2000, 2008]],
    "covariate.0.process": ["random-walk"],
    "covariate.0.effects": [[]],
    "covariate.0.effects.0.on": ["M"],
    "covariate.0.effects.0.lag": [0],
    "covariate.0.effects.0.degree": [2],
    "covariate.0.effects.0.how": ["limiting", CURVE],
    "covariate.0.effects.0.ages": [[1, 2], ON_M],
    "covariate.0.effects.0.index": ["second", ON_Q],
    "parameters.age50.penalty": [PENALISED["age50"]["penalty"]],
    "parameters.age50.penalty.centre": [1.5, PENALISED],
    "parameters.age50.penalty.cv": [0.2, PENALISED],
    "parameters.age50.penalty.weight": [2, PENALISED],
    "asap": [{}, ASAP | {"asap": None}],
    "asap.likelihood_constants": [True, ASAP],
    "asap.maximum_f": [2, ASAP],
    "asap.recruitment_deviations": [False, ASAP],
    "asap.recruitment_weight": [2, ASAP],
    "asap.catch_weights": [{"trawl": 2}, ASAP],
    "asap.discard_weights": [{"trawl": 2}, ASAP],
    "asap.index_weights": [{"survey": 2}, ASAP],
    "asap.months": [{"survey": 0}, ASAP],
    **_steps("asap.first_numbers"),
    "asap.first_numbers.numbers": [[9, 5, 3], ASAP | {"asap.first_numbers.cv": 0.3}],
    **_steps("asap.f_steps.trawl"),
    **_steps("asap.q_steps.survey"),
}
# A block's years can change only with its neighbour's, as they do in 'selectivity_blocks' above.
WALKED_TOGETHER = {"fleet.selectivity_blocks.years", "index.selectivity_blocks.years"}
