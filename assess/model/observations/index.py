"""What a survey or a catch rate sees of the stock: a total, numbers at age, or proportions."""

from typing import Literal, NamedTuple

import numpy as np

from assess.arrays import Array, ByYear, ByYearAge, EitherArray
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.selectivity import smooth_peak
from assess.core.step import Removals, partway
from assess.model.data import IndexData
from assess.model.dynamics import History
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.bins import log_by_class
from assess.model.observations.errors import Errors
from assess.model.observations.table import Observed, Prediction
from assess.model.parameters import USUAL_SD, Kind
from assess.model.processes.blocks import Blocks
from assess.model.processes.covariates import Shift
from assess.model.processes.selectivity import Selectivity
from assess.model.series import reported_f
from assess.stock.stock import Index, Stock

CATCHABILITY = Kind("q", "catchability", role="scale")
POWER = Kind("power", "power on what an index measures", role="exponent", usual=(1.0, 0.5))
SIGMA_INDEX = Kind("sigma_index", "SD of log index", role="sd", usual=USUAL_SD)
_LOG_OF_NOTHING = -1000.0  # its exponential is exactly 0


class _Seen(NamedTuple):
    numbers: ByYearAge
    factor: ByYear  # whatever bears on all ages alike
    selectivity: ByYearAge | None


@pytree
class Survey:
    """The fish within reach of an index: by its own selectivity, by a fleet's, or all alike."""

    selectivity: Selectivity | Blocks | None
    follows: int | None = static()
    columns: tuple[int, int] = static()
    scale: Literal["peak", "smooth peak", "mean"] = static()  # what selectivity is relative to
    removals: Removals = static()
    whole_year: bool = static(default=False)  # it sees the year's mean numbers

    def sees(self, history: History, given: IndexData) -> _Seen:
        ages, own = history.numbers.shape[1], None
        if self.selectivity is not None:
            selectivity = own = self.selectivity.by_year(given.period, ages)
        elif self.follows is not None:
            selectivity = history.selectivity[:, self.follows]
        else:
            selectivity = jnp.ones((1, ages))
        peak = jnp.ones(given.timing.size)
        if self.scale != "peak":
            peak = selectivity.mean(axis=1) if self.scale == "mean" else smooth_peak(selectivity)
        seen = selectivity * history.numbers * np.isin(np.arange(ages), range(*self.columns))
        alive = self._share_alive(history, given.timing, peak)
        if alive.shape[1] > 1:
            return _Seen(seen * alive, 1 / peak, own)
        return _Seen(seen, alive[:, 0] / peak, own)

    def _share_alive(self, history: History, timing: ByYear, peak: ByYear) -> ByYearAge:
        """At the time of the index. It has one column if every age has the same share."""
        if self.whole_year:
            return -jnp.expm1(-history.total_mortality) / history.total_mortality
        fishing, natural_mortality = history.fishing, history.natural_mortality
        if self.removals == "pulse":
            if self.selectivity is None:
                # D.14: the fleet's whole catch comes out of the fish that it selects, so B - f D.
                whole = (history.rate * peak[:, None])[:, :, None]
                followed = (np.arange(fishing.shape[1]) == self.follows)[None, :, None]
                fishing = whole if followed.all() else jnp.where(followed, whole, fishing)
            natural_mortality = jnp.zeros_like(fishing[:, 0])
        alive = jax.vmap(lambda *year: partway(self.removals, *year))
        return alive(jnp.ones_like(natural_mortality), fishing, natural_mortality, timing, timing)


@pytree
class AggregatedIndex:
    """Fargo et al. (2000), D.14 and D.15."""

    survey: Survey
    catchability: EitherArray
    sd: EitherArray
    units: str = static()
    likelihood: Likelihood = static()
    power: EitherArray = None
    own_weight: bool = static(default=True)  # if not, it is the stock's
    mean_f_ages: tuple[int, int] | None = static(default=None)
    shift: Shift | None = None  # of log q
    centre: float = static(default=0.0)  # its errors' median, in variances
    by_cell = False
    reads_stock = True

    def predict(self, history: History, given: IndexData, observed: Observed) -> Prediction:
        seen = self.survey.sees(history, given)
        logs = log_where_observed(self._measured(history, given, seen), observed)
        sd = given.given_sd + given.relative_sd * self.sd
        logs = _caught(logs, self.catchability, self.power)
        logs = logs if self.shift is None else logs + self.shift.by_year()[:, 0]
        return Prediction(logs + self.centre * sd**2 if self.centre else logs, sd, seen.selectivity)

    def _measured(self, history: History, given: IndexData, seen: _Seen) -> ByYear:
        if self.units == "ssb":
            return history.ssb
        if self.units == "catch":
            return (history.catch * history.catch_weight).sum(axis=(1, 2))
        if self.units == "mean-f":
            return reported_f(self.survey.removals, self.mean_f_ages, history.fishing)
        if self.units == "fishable-biomass":
            total = history.fishing.sum(axis=(1, 2))[:, None]
            weight = (history.fishing * history.catch_weight).sum(axis=1)
            weight /= jnp.where(total > 0, total, 1.0)
        elif self.units == "biomass":
            weight = given.weight if self.own_weight else history.weight
        else:
            weight = jnp.array(1.0)
        return (seen.numbers * weight).sum(axis=1) * seen.factor


@pytree
class IndexComposition:
    survey: Survey
    spread: EitherArray
    likelihood: Likelihood = static()
    weighed: bool = static()  # its proportions are of biomass
    by_cell = False
    reads_stock = True

    def predict(self, history: History, given: IndexData, _: Observed) -> Prediction:
        seen = self.survey.sees(history, given).numbers
        return Prediction(seen * given.weight if self.weighed else seen, self.spread)


@pytree
class IndexAtAge:
    catchability: EitherArray  # this and `power`: by age
    power: EitherArray
    errors: Errors
    likelihood: Likelihood = static()
    pooled: bool = static()
    shift: Shift | None = None  # of log q
    reads_stock = True

    @property
    def by_cell(self) -> bool:
        return not self.pooled and self.errors.cholesky is None

    def predict(self, history: History, given: IndexData, observed: Observed) -> Prediction:
        logs = history.log_numbers - given.timing[:, None] * history.total_mortality
        logs = log_by_class(logs, observed.groups) if self.pooled else logs
        sd = given.given_sd[:, None] + given.relative_sd[:, None] * self.errors.sd
        logs = _caught(logs, self.catchability, self.power)
        return self.errors.about(logs if self.shift is None else logs + self.shift.by_year(), sd)


def _caught(logs: Array, catchability: EitherArray, power: EitherArray) -> Array:
    """The log of an index: q times what it measures, to any power."""
    return jnp.log(catchability) + (logs if power is None else power * logs)


def catchability_owner(stock: Stock, index: Index) -> Index:
    """The index whose q this one uses: itself, unless it names another."""
    by_name = {other.settings.name: other for other in stock.indices}
    while index.settings.catchability not in (None, index.settings.name):
        index = by_name[str(index.settings.catchability)]
    return index


def has_values(index: Index) -> bool:
    values = index.values if index.at_age is None else index.at_age.values
    return values is not None and bool(np.isfinite(values).any())


def log_where_observed(expected: Array, observed: Observed) -> Array:
    """A 0 expected of a year without data must not spoil the gradient."""
    nothing = (expected == 0) & ~observed.present
    return jnp.where(nothing, _LOG_OF_NOTHING, jnp.log(jnp.where(nothing, 1.0, expected)))
