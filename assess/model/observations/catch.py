"""What a fleet is seen to catch: numbers at age with error, or the ages of a known catch."""

from typing import Any

from assess.arrays import EitherArray
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.step import Removals, baranov
from assess.model.declarations import Declarations
from assess.model.dynamics import History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.bins import is_pooled, log_by_class
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import USUAL_SD, Kind

_SIGMA_CATCH = Kind("sigma_catch", "SD of log catch", role="sd", usual=USUAL_SD)


@pytree
class CatchAtAge:
    sd: EitherArray  # by age
    fleet: int = static()
    likelihood: Likelihood = static()
    by_cell: bool = static()

    def predict(self, history: History, _: Any, observed: Observed) -> Prediction:
        share = history.share_caught[:, self.fleet]
        logs = history.log_numbers + jnp.log(jnp.where(share > 0, share, 1.0))
        return Prediction(logs if self.by_cell else log_by_class(logs, observed.groups), self.sd)


@pytree
class CatchComposition:
    """Fargo et al. (2000), D.16."""

    spread: EitherArray
    fleet: int = static()
    removals: Removals = static()
    likelihood: Likelihood = static()
    by_cell = False

    def predict(self, history: History, _: Any, __: Observed) -> Prediction:
        if self.removals == "pulse":
            return Prediction(history.selectivity[:, self.fleet] * history.numbers, self.spread)
        # The ages that the fleet catches, or would if it fished a little.
        trace = jnp.where(history.rate > 0, history.rate, 1e-12)[:, :, None] * history.selectivity
        caught = jax.vmap(baranov)(history.numbers, trace, history.natural_mortality).catch
        return Prediction(caught[:, self.fleet], self.spread)


def declare_catch_at_age(
    declare: Declarations, number: int, table: Observation, observed: list[int]
) -> CatchAtAge:
    fleet = declare.stock.fleets[number]
    assert fleet.catch_at_age is not None
    groups = grouped(observed, fleet.settings.variance_groups, [(observed[0], observed[-1])])
    positions = declare_groups(declare, _SIGMA_CATCH, 0.3, groups, table.name)
    sd = declare.slot(by_age(declare.stock.ages, positions))
    return CatchAtAge(sd, number, table.likelihood, by_cell=not is_pooled(fleet.catch_at_age))
