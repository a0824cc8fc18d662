"""A table of weight, maturity or M as observations of its process."""

from dataclasses import replace
from typing import Any

from assess.arrays import EitherArray
from assess.core.lazy_jax import pytree, static
from assess.model.declarations import Declarations
from assess.model.dynamics import History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import Domain, Kind
from assess.model.processes.fields import Field
from assess.stock.stock import Measurements

# SAM's upper bound.
_PRECISION = Kind("precision_maturity", "precision of observed maturity", Domain(0, 1000))


@pytree
class BiologyAtAge:
    states: EitherArray  # the field's, by year and age
    spread: EitherArray  # by age
    likelihood: Likelihood = static()
    by_cell = True
    reads_stock = False

    def predict(self, _: History | None, __: Any, ___: Observed) -> Prediction:
        return Prediction(self.states, self.spread)


def declare_biology_at_age(
    declare: Declarations, measured: Measurements, table: Observation, field: Field
) -> BiologyAtAge:
    ages, name = declare.stock.ages.tolist(), measured.table
    gear = () if measured.fleet is None else (declare.stock.fleets[measured.fleet].settings.name,)
    meaning = f"SD of observed log {name.replace('_', ' ')}"
    kind, start = Kind(f"tau_{name}", meaning, role="sd", usual=(0.1, 1.5)), 0.1
    if name == "maturity":
        kind, start = _PRECISION, 100.0
    groups = grouped(ages, measured.settings.variance_groups, [(ages[0], ages[-1])])
    spread = declare.slot(by_age(ages, declare_groups(declare, kind, start, groups, *gear)))
    states = replace(field.states, shape=(declare.years, declare.ages), copy=True)
    return BiologyAtAge(states, spread, table.likelihood)
