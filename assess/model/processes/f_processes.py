"""How one fleet's log F moves from year to year: a random walk, or a separable process."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from assess.arrays import Array, EitherArray, Integers
from assess.core.lazy_jax import jax, jnp, pytree
from assess.model.data import Data
from assess.model.declarations import NONE, Declarations
from assess.model.dynamics import History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.parameters import CORRELATION, REAL, Domain, Kind
from assess.model.tails import from_normal, mixture_nll
from assess.model.terms import Terms, after_first, earlier, normal_nll
from assess.stock.schema import FleetSettings

_SIGMA_F = Kind("sigma_F", "SD of F's steps", role="sd", usual=(0.2, 1.0))
_RHO_F = Kind("rho_F", "correlation of F's steps between ages", CORRELATION, "correlation")
_GAMMA_F = Kind("gamma_F", "autocorrelation of mean log F", CORRELATION, "autocorrelation")
_INTERCEPT_F = Kind("intercept_F", "intercept of mean log F", REAL, usual=(0.0, 2.0))
_SIGMA_PATTERN = _SIGMA_F._replace(name="sigma_pattern", meaning="SD of steps in F's pattern")
_GAMMA_PATTERN = _GAMMA_F._replace(name="gamma_pattern", meaning="autocorrelation of F's pattern")
_INTERCEPT_PATTERN = _INTERCEPT_F._replace(
    name="intercept_pattern", meaning="intercept of F's pattern at age"
)


@pytree
class Walk:
    """Steps are an AR(1) series across columns, so their correlation is rho^distance.

    Each group of ages is a column, and unused columns follow them.
    """

    states: EitherArray  # by year and column
    used: EitherArray  # this and `sd`: by column
    sd: EitherArray
    rho: EitherArray
    heavy_tails: EitherArray

    def terms(self, data: Data) -> Terms:
        own = self.states, earlier(self.states), self.sd
        beside = tuple(earlier(array, axis=1) for array in own)
        counted = after_first(data.active)[:, None] & self.used
        follows = np.arange(self.sd.size)[None, :] > 0
        values = own, beside, self.rho, self.heavy_tails
        return Terms("fishing", _step_nll, counted, (), values, follows)

    def drawn(self, shocks: Self) -> Self:
        steps = self._correlated(from_normal(shocks.states[1:], self.heavy_tails)) * self.sd
        return replace(self, states=jnp.cumsum(jnp.concatenate([self.states[:1], steps]), axis=0))

    def _correlated(self, errors: Array) -> Array:
        rho, columns = self.rho[0, 0], [errors[:, 0]]
        for error in errors.T[1:]:
            columns.append(rho * columns[-1] + jnp.sqrt(1 - rho**2) * error)
        return jnp.stack(columns, axis=1)


@pytree
class EvenWalk(Walk):
    """The steps of any two columns have the same correlation, rho."""

    def terms(self, data: Data) -> Terms:
        values = self, earlier(self.states)
        return Terms("fishing", _even_step_nll, after_first(data.active), (), values)

    def given_earlier(self) -> tuple[Array, Array]:
        """By column: a step's slope on the sum of those before it, and its SD about that line."""
        before = np.arange(self.sd.shape[1])[None, :] * self.used
        slope = self.rho / (1 + (before - 1) * self.rho)
        return slope, jnp.sqrt(1 - before * self.rho * slope)

    def _correlated(self, errors: Array) -> Array:
        (slopes,), (sds,) = self.given_earlier()
        columns: list[Array] = []
        for error, slope, sd in zip(errors.T, slopes, sds, strict=True):
            columns.append(slope * sum(columns) + sd * error)
        return jnp.stack(columns, axis=1)


@pytree
class Separable:
    """Mean log F is an AR(1) series, and so is each column's departure from it.

    The last column's departure follows from the others, so its place holds the mean.
    """

    states: EitherArray  # by year and column, as in a Walk
    used: EitherArray  # this and the rest: by column
    is_last: EitherArray
    sd: EitherArray
    gamma: EitherArray
    intercept: EitherArray

    def terms(self, data: Data) -> Terms:
        values, stepped = (self, earlier(self.states)), after_first(data.active)
        return Terms("fishing", _separable_nll, data.active, (), values, stepped)

    def separated(self, states: Array) -> Array:
        mean = (states * self.used).sum(axis=1, keepdims=True) / self.used.sum(axis=1)[:, None]
        return jnp.where(self.is_last, mean, states - mean) * self.used

    def drawn(self, shocks: Self) -> Self:
        def step(last: Array, shock: Array) -> tuple[Array, Array]:
            following = self.intercept + self.gamma * last + self.sd * shock[None, :]
            return following, last[0]

        series = jax.lax.scan(
            step, self.separated(self.states[:1]), jnp.roll(shocks.states, -1, 0)
        )[1]
        departures = series * (self.used & ~self.is_last)
        departures -= self.is_last * departures.sum(axis=1, keepdims=True)
        return replace(self, states=departures + (series * self.is_last).sum(axis=1, keepdims=True))


def declare_process(
    declare: Declarations, fleet: FleetSettings, firsts: list[int], states: Integers
) -> Walk | Separable:
    """`firsts` are the youngest ages of the columns that are used."""
    column, name, last = np.arange(declare.ages)[None, :], fleet.name, len(firsts) - 1
    slot, used = declare.state_slot(states), declare.mask(column <= last)
    if fleet.f_process == "separable":

        def by_column(pattern: Any, mean: int, otherwise: float) -> Any:
            positions = np.full(column.shape, NONE)
            positions[0, :last], positions[0, last] = pattern, mean
            return declare.slot(positions, otherwise)

        def pair(pattern: Kind, mean: Kind, start: float) -> tuple[int, int]:
            return declare.add(pattern, start, name, used=last > 0), declare.add(mean, start, name)

        declare.reserve(declare.ages - last)
        intercepts = [declare.add(_INTERCEPT_PATTERN, 0.0, name, age) for age in firsts[:-1]]
        return Separable(
            slot,
            used,
            is_last=declare.mask(column == last),
            sd=by_column(*pair(_SIGMA_PATTERN, _SIGMA_F, 0.3), 1.0),
            gamma=by_column(*pair(_GAMMA_PATTERN, _GAMMA_F, 0.8), 0.0),
            intercept=by_column(intercepts, declare.add(_INTERCEPT_F, -0.3, name), 0.0),
        )
    groups = grouped(sorted(firsts), fleet.f_variance_groups, [(0, int(declare.stock.ages[-1]))])
    sds = declare_groups(declare, _SIGMA_F, 0.2, groups, name)
    sd = declare.slot(by_age([*firsts, *[NONE] * (declare.ages - len(firsts))], sds))
    kind, equal = _RHO_F, fleet.f_correlation == "equal"
    if equal:
        kind = kind._replace(domain=Domain(-1 / max(last, 1), 1))
    if fleet.f_correlation == "independent":
        declare.reserve(1)
        rho = NONE
    else:
        rho = declare.add(kind, 0.6, name, used=last > 0)
        declare.correlates([rho], sds.values())
    correlation = declare.slot([[rho if last > 0 else NONE]], otherwise=0.0)
    heavy_tails = declare.constant([[fleet.f_heavy_tails]]) if fleet.f_heavy_tails else None
    return (EvenWalk if equal else Walk)(slot, used, sd, correlation, heavy_tails)


def _step_nll(_: tuple[History, ...], values: Any, follows: Array) -> Array:
    own, beside, rho, heavy_tails = values
    step, step_beside = ((now - before) / sd for now, before, sd in (own, beside))
    rho = follows * rho
    innovation = step - rho * step_beside
    return mixture_nll(innovation, jnp.sqrt(1 - rho**2), heavy_tails) + jnp.log(own[2])


def _even_step_nll(_: tuple[History, ...], values: Any, __: Any) -> Array:
    walk, before = values
    steps, (slope, sd) = (walk.states - before) / walk.sd, walk.given_earlier()
    innovations = steps - slope * (steps @ np.tri(steps.shape[1], k=-1).T)
    return (walk.used * (mixture_nll(innovations, sd, walk.heavy_tails) + jnp.log(walk.sd))).sum(1)


def _separable_nll(_: tuple[History, ...], values: Any, stepped: Array) -> Array:
    part, before = values
    expected = part.intercept + part.gamma * part.separated(before)
    steps = part.used * normal_nll(part.separated(part.states) - expected, part.sd)
    # The Jacobian of the separation, which SAM counts in the first year too.
    return stepped * steps.sum(axis=1) + jnp.log(part.used.sum(axis=1))
