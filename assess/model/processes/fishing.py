"""Fishing: solved from a known catch, or a random walk in log F at age."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from assess.arrays import Array, ByAge, ByFleet, ByFleetAge, EitherArray
from assess.core.catch import rates_for_catch
from assess.core.lazy_jax import jnp, pytree
from assess.core.step import Removals
from assess.model.data import Data
from assess.model.declarations import NONE, Declarations
from assess.model.dynamics import Fishing, History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.parameters import CORRELATION, Kind
from assess.model.processes.selectivity import Selectivity
from assess.model.terms import Lag, Terms, after_first, earlier, normal_nll
from assess.stock.stock import NOT_SAMPLED, Fleet

PENALTY_WEIGHT = 1000.0
_SIGMA_F = Kind("sigma_F", "SD of F's steps", role="sd", usual=(0.2, 1.0))
_RHO_F = Kind("rho_F", "correlation of F's steps between ages", CORRELATION, "correlation")


class Catches(NamedTuple):
    """What fleets with known catches bring to a year."""

    tonnes: ByFleet
    selectivity: ByFleetAge
    weight: ByFleetAge

    def harvest(self, removals: Removals, numbers: ByAge, natural_mortality: ByAge) -> Fishing:
        gears = self.selectivity, self.weight
        return self.at(*rates_for_catch(removals, self.tonnes, numbers, *gears, natural_mortality))

    def at(self, rate: ByFleet, excess: Array) -> Fishing:
        return Fishing(rate[..., None] * self.selectivity, self.selectivity, rate, excess)


@pytree
class KnownCatch:
    """Each year's rates are those at which every fleet lands its catch. There are no states."""

    fleets: tuple[Selectivity, ...]

    def by_year(self, data: Data) -> Catches:
        ages = data.weight.shape[1]
        curves = [fleet.by_year(data.period[:, n], ages) for n, fleet in enumerate(self.fleets)]
        return Catches(data.catch, jnp.stack(curves, axis=1), data.catch_weight)

    def terms(self, data: Data) -> list[Terms]:
        return [Terms("catch_penalty", _penalty, data.active, (Lag(),), ())]

    def drawn(self, shocks: Self) -> Self:
        return self


@pytree
class Walk:
    """One fleet's log F. Each group of ages is a column, and unused columns follow them."""

    states: EitherArray  # by year and column
    sd: EitherArray  # this and `used`: by column
    used: EitherArray
    rho: EitherArray
    log_f: EitherArray  # the same states, by year and age
    takes: EitherArray  # by age; F is 0 where it is False

    def terms(self, data: Data) -> Terms:
        """Steps in log F are an AR(1) series across columns, so correlation is rho^distance."""
        own = self.states, earlier(self.states), self.sd
        beside = tuple(earlier(array, axis=1) for array in own)
        counted = after_first(data.active)[:, None] & self.used
        follows = np.arange(self.sd.size)[None, :] > 0
        return Terms("fishing", _step_nll, counted, (), (own, beside, self.rho), follows)

    def drawn(self, shocks: Self) -> Self:
        rho, columns = self.rho[0, 0], [shocks.states[1:, 0]]
        for shock in shocks.states[1:].T[1:]:
            columns.append(rho * columns[-1] + jnp.sqrt(1 - rho**2) * shock)
        steps = jnp.stack(columns, axis=1) * self.sd
        return replace(self, states=jnp.cumsum(jnp.concatenate([self.states[:1], steps]), axis=0))


class Efforts(NamedTuple):
    """What fleets whose F is a state bring to a year. Each has an array by age."""

    log_f: tuple[Array, ...]
    takes: tuple[Array, ...]
    fished: tuple[Array, ...]

    def harvest(self, *_: Any) -> Fishing:
        # The walk goes on through a closure, so that F resumes near where it stopped.
        if_open = jnp.exp(jnp.stack(self.log_f)) * jnp.stack(self.takes)
        at_age = if_open * jnp.stack(self.fished)
        selectivity = if_open / if_open.max(axis=1, keepdims=True)
        return Fishing(at_age, selectivity, at_age.max(axis=1), jnp.array(0.0))


@pytree
class RandomWalk:
    fleets: tuple[Walk, ...]

    def by_year(self, data: Data) -> Efforts:
        everywhere = np.ones(data.weight.shape, dtype=bool)
        return Efforts(
            tuple(fleet.log_f for fleet in self.fleets),
            tuple(fleet.takes & everywhere for fleet in self.fleets),
            tuple(fished[:, None] & everywhere for fished in data.fished.T),
        )

    def terms(self, data: Data) -> list[Terms]:
        return [fleet.terms(data) for fleet in self.fleets]

    def drawn(self, shocks: Self) -> Self:
        return replace(self, fleets=tuple(map(Walk.drawn, self.fleets, shocks.fleets)))


def declare_walk(declare: Declarations, fleet: Fleet, observed: list[int]) -> Walk:
    """`observed` are the ages that head a column of its catch."""
    stock, settings = declare.stock, fleet.settings
    assert fleet.catch_at_age is not None
    # Ages inside an observed plus group are fished although they have no column of their own.
    classes = fleet.catch_at_age.classes
    counted = (classes != NOT_SAMPLED) & np.isin(classes + stock.ages[0], observed)
    fished = stock.ages[counted.any(axis=0)].tolist()
    columns = grouped(fished, settings.f_groups, [(observed[-2:][0], fished[-1])])
    firsts, spare = [group[0] for group in columns], declare.ages - len(columns)
    groups = grouped(firsts, settings.f_variance_groups, [(firsts[0], firsts[-1])])
    sd = declare_groups(declare, _SIGMA_F, 0.2, groups, settings.name)
    rho = declare.add(_RHO_F, 0.6, settings.name, used=len(columns) > 1)
    year = np.arange(declare.years)[:, None]
    states = declare.add_states("log_F", year, firsts - stock.ages[0], diffuse=year == 0)
    declare.reserve_states(spare * declare.years)
    states = np.pad(states, ((0, 0), (0, spare + 1)), constant_values=NONE)
    (column,) = by_age(stock.ages, {age: n for n, group in enumerate(columns) for age in group})
    return Walk(
        states=declare.state_slot(states[:, :-1]),
        sd=declare.slot(by_age([*firsts, *[NONE] * spare], sd)),
        used=declare.mask([np.arange(declare.ages) < len(columns)]),
        rho=declare.slot([[rho]]),
        log_f=declare.state_slot(states[:, column], copy=True),
        takes=declare.mask([np.isin(stock.ages, fished)]),
    )


def _penalty(stock: tuple[History, ...], _: Any, __: Any) -> Array:
    return PENALTY_WEIGHT * stock[0].excess ** 2


def _step_nll(_: tuple[History, ...], values: Any, follows: Array) -> Array:
    own, beside, rho = values
    step, step_beside = ((now - before) / sd for now, before, sd in (own, beside))
    rho = follows * rho
    return normal_nll(step - rho * step_beside, jnp.sqrt(1 - rho**2)) + jnp.log(own[2])
