"""What a fleet is seen to catch: numbers at age with error, or the ages of a known catch."""

from typing import Any

import numpy as np

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.step import Removals, baranov
from assess.model.declarations import Declarations
from assess.model.dynamics import History
from assess.model.groups import declare_blocks
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.bins import ages_observed, is_pooled, log_by_class, sum_by_class
from assess.model.observations.errors import Errors, declare_errors, declare_missing
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import USUAL_SD, Kind
from assess.stock.stock import CatchSum

SIGMA_CATCH = Kind("sigma_catch", "SD of log catch", role="sd", usual=USUAL_SD)
_SCALE = Kind("catch_scale", "true catch over reported catch", usual=(1.0, 0.7))


@pytree
class CatchAtAge:
    errors: Errors
    scale: EitherArray  # by year and age: the true catch over the reported one. None is 1
    is_fleet: tuple[EitherArray, ...]  # a mark for each, so that all fleets share compiled terms
    likelihood: Likelihood = static()
    pooled: bool = static()
    reads_stock = True

    @property
    def by_cell(self) -> bool:
        return not self.pooled and self.errors.cholesky is None

    def predict(self, history: History, _: Any, observed: Observed) -> Prediction:
        share = sum(own * history.share_caught[:, n] for n, own in enumerate(self.is_fleet))
        logs = history.log_numbers + jnp.log(jnp.where(share > 0, share, 1.0))
        logs = log_by_class(logs, observed.groups) if self.pooled else logs
        return self.errors.about(logs if self.scale is None else logs - jnp.log(self.scale))


@pytree
class SummedCatch:
    """Its errors are those of its fleets, each weighted by its share of the catch at that age."""

    errors: tuple[Errors, ...]
    missing: EitherArray
    fleets: tuple[int, ...] = static()
    likelihood: Likelihood = static()
    pooled: bool = static()
    centre: float = static()
    by_cell = False
    reads_stock = True

    def predict(self, history: History, _: Any, observed: Observed) -> Prediction:
        catches = history.catch[:, np.array(self.fleets)]
        if self.pooled:
            catches = jax.vmap(sum_by_class, (1, None), 1)(catches, observed.groups)
        total, unit = catches.sum(axis=1), np.eye(catches.shape[2])[None]
        own = (each.correlation() for each in self.errors)
        correlations = jnp.broadcast_arrays(*(unit if each is None else each for each in own))
        sds = jnp.stack([each.sd for each in self.errors], axis=1) * catches
        covariance = (_outer(sds) * jnp.stack(correlations, axis=1)).sum(axis=1)
        covariance += (total == 0)[:, :, None] * unit
        total = jnp.where(total > 0, total, 1.0)
        sd = jnp.sqrt((covariance * unit).sum(axis=2))
        expected = (
            jnp.log(total) + self.centre * (sd / total) ** 2 if self.centre else jnp.log(total)
        )
        return Prediction(expected, sd / total, None, covariance / _outer(sd), missing=self.missing)


@pytree
class CatchComposition:
    """Fargo et al. (2000), D.16."""

    spread: EitherArray
    fleet: int = static()
    removals: Removals = static()
    likelihood: Likelihood = static()
    by_cell = False
    reads_stock = True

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
    at_age, blocks = fleet.catch_at_age, fleet.settings.catch_scaling
    assert at_age is not None
    sums = [each.catch_at_age for each in declare.stock.catch_sums if number in each.fleets]
    summed = [age for each in sums for age in ages_observed(declare.stock, each) if age in observed]
    errors = declare_errors(declare, fleet, at_age, SIGMA_CATCH, 0.3, observed, summed)
    scales = declare_blocks(declare, _SCALE, blocks, np.isfinite(at_age.values), table.name)
    scale = declare.slot(scales) if blocks else None
    is_fleet = tuple(declare.mask([[other is fleet]]) for other in declare.stock.fleets)
    return CatchAtAge(errors, scale, is_fleet, table.likelihood, is_pooled(at_age))


def declare_summed_catch(
    declare: Declarations, summed: CatchSum, table: Observation, fleets: list[CatchAtAge]
) -> SummedCatch:
    own = [fleets[number].errors for number in summed.fleets]
    errors = (
        Errors(e.sd, neighbours=e.neighbours, cholesky=e.cholesky, columns=e.columns) for e in own
    )
    return SummedCatch(
        tuple(errors),
        declare_missing(declare),
        summed.fleets,
        table.likelihood,
        is_pooled(summed.catch_at_age),
        own[0].centre,
    )


def _outer(by_age: Array) -> Array:
    return by_age[..., :, None] * by_age[..., None, :]
