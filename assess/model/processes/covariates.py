"""Environmental covariates: latent yearly series, and their effects on the log scale."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from assess.arrays import Array, ByAge, ByYear, EitherArray, Floats, Integers
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.model.declarations import NONE, Declarations
from assess.model.parameters import REAL, Kind
from assess.model.processes.deviations import (
    ALWAYS,
    NEVER,
    Deviations,
    RandomEffects,
    Subject,
    declare_deviations,
)
from assess.model.processes.selectivity import marks_of
from assess.stock.schema import DeviationSettings, EffectSettings
from assess.stock.stock import Covariate, Stock


@pytree
class Effect:
    """A polynomial of a covariate, some years before."""

    states: EitherArray  # by year: the covariate less its mean, lagged
    mean: EitherArray
    coefficients: EitherArray
    basis: EitherArray  # a polynomial for each coefficient, from the highest power
    ages: EitherArray  # where it acts; one mark if it has no ages
    covariate: int = static()
    lag: int = static()

    def of(self, states: ByYear) -> Array:
        """By year and age."""
        polynomial = self.coefficients @ self.basis
        return jnp.polyval(polynomial, self.mean + states)[:, None] * self.ages[None, :]


@pytree
class Shift:
    """What is added to the log of a rate: its deviations, and the effects of covariates."""

    deviations: EitherArray  # by year and age, or in one column. None if there are none
    effects: tuple[Effect, ...]

    def by_year(self) -> Array:
        own = jnp.zeros((1, 1)) if self.deviations is None else self.deviations
        return sum((effect.of(effect.states) for effect in self.effects), start=own)


@pytree
class Environment:
    """The covariates as they go on into the future, with their effects on the stock.

    A window has a row for each covariate, less its mean, from `behind` years before a year to
    `ahead` years after it. Recruits are expected at spawning, so it reaches to their year.
    """

    states: EitherArray  # like a window that holds all the model's years
    processes: tuple[Deviations, ...]
    on_recruitment: tuple[Shift, Shift] | None  # as `RecruitmentProcess.shifts`
    on_m: tuple[Effect, ...]
    behind: int = static()
    ahead: int = static()
    usual_m: EitherArray = None  # by age: the factor that the year's biology has already

    def window(self, year: EitherArray) -> Array:
        return jax.lax.dynamic_slice_in_dim(self.states, year, self.behind + 1 + self.ahead, axis=1)

    def beside(self, weights: ByYear) -> Self:
        """For biology that is a mean over years with these weights. It keeps no states."""
        factors = jnp.exp(Shift(None, self.on_m).by_year())
        usual = (weights[:, None] * factors).sum(axis=0) / weights.sum()
        bare = jax.tree.map(
            lambda effect: replace(effect, states=None),
            (self.on_recruitment, self.on_m),
            is_leaf=lambda part: isinstance(part, Effect),
        )
        return replace(self, states=None, on_recruitment=bare[0], on_m=bare[1], usual_m=usual)

    def following(self, window: Array, shocks: Array) -> Array:
        triples = zip(self.processes, window[:, -1:, None], shocks[:, None, None], strict=True)
        last = jnp.concatenate([process.following(*given) for process, *given in triples])
        return jnp.concatenate([window[:, 1:], last], axis=1)

    def m_factor(self, window: Array) -> ByAge:
        return jnp.exp(self._sum(self.on_m, window, 0)) / self.usual_m

    def recruitment_shifts(self, window: Array, later: int) -> tuple[Array, ...] | None:
        """Of the recruits some years later."""
        shifts = self.on_recruitment
        return shifts and tuple(self._sum(each.effects, window, later)[0] for each in shifts)

    def _sum(self, effects: tuple[Effect, ...], window: Array, later: int) -> ByAge:
        now = self.behind + later
        each = (e.of(window[e.covariate, now - e.lag][None])[0] for e in effects)
        return sum(each, start=jnp.zeros(1))


class Series(NamedTuple):
    """A covariate as it was declared."""

    covariate: Covariate
    number: int
    effects: RandomEffects
    mean: int
    first: int  # the year of its first state, counted from the model's first
    states: Integers

    def at(self, years: Integers) -> Integers:
        """The positions of its states in years counted from the model's first."""
        rows = years - self.first
        return np.where(rows >= 0, self.states[rows.clip(0, self.states.size - 1)], NONE)


def reach_of(stock: Stock) -> tuple[int, int]:
    """How many years before and after each of the stock's years the covariates are needed."""
    lags = [effect.lag for each in stock.covariates for effect in each.settings.effects]
    beyond = [int(each.years[-1] - stock.years[-1]) for each in stock.covariates]
    return max(lags, default=0), max(int(stock.ages[0]), 1, *beyond)


def declare_series(declare: Declarations, number: int) -> Series:
    stock, covariate = declare.stock, declare.stock.covariates[number]
    settings, spread = covariate.settings, scatter_of(covariate)
    lag = max((effect.lag for effect in settings.effects), default=0)
    first, ahead = min(int(covariate.years[0] - stock.years[0]), -lag), reach_of(stock)[1]
    subject = Subject("covariate", (settings.name,), f"the covariate {settings.name}", spread / 2)
    form = DeviationSettings(years=settings.process)
    deviations = declare_deviations(declare, subject, form, True, 1)
    level = float(covariate.values[0] if deviations.is_walk else np.nanmean(covariate.values))
    meaning = f"{'first value' if deviations.is_walk else 'mean'} of {subject.meaning}"
    kind = Kind("mean_covariate", meaning, REAL, usual=(level, 10 * spread))
    years = np.arange(first, declare.years + ahead)
    varies = (years < stock.years.size + ahead) & (years >= first + deviations.is_walk)
    kind_of_state = f"deviation_covariate_{settings.name}"
    states = declare.add_states(kind_of_state, years, 0, varies=varies, lasting=True)
    slots = declare.state_slot(states[:, None]), declare.table(np.where(varies, ALWAYS, NEVER))
    effects = RandomEffects(*slots, deviations, "covariates")
    return Series(
        covariate, number, effects, declare.add(kind, level, settings.name), first, states
    )


def declare_effect(declare: Declarations, series: Series, settings: EffectSettings) -> Effect:
    stock, name, on = declare.stock, series.covariate.settings.name, settings.on
    spread = scatter_of(series.covariate) if settings.degree == 1 else 1.0
    kind = Kind("beta", f"effect of {name} on log {on}", REAL, usual=(0.0, 2 / spread))
    words = [name, on, settings.index] if settings.index else [name, on]
    coefficients = [declare.add(kind, 0.0, *words, n + 1) for n in range(settings.degree)]
    if on == "M" and settings.degree == 1 and abs(np.nanmean(series.covariate.values)) > spread:
        declare.warnings.append(
            f"M and its table are those at which {name} is 0, far from its usual values. If M is "
            "fixed or has a prior, subtract the covariate's mean first."
        )
    columns = marks_of(stock, settings.ages)
    return Effect(
        declare.state_slot(series.at(np.arange(declare.years) - settings.lag), copy=True),
        declare.slot([series.mean]),
        declare.slot(coefficients),
        declare.table(_basis(series.covariate.values, settings.degree, centred=on != "M")),
        declare.mask(columns if on == "M" else [True]),
        series.number,
        settings.lag,
    )


def scatter_of(covariate: Covariate) -> float:
    return float(np.nanstd(covariate.values)) or 1.0


def _basis(values: Floats, degree: int, centred: bool) -> Floats:
    """A straight line, or polynomials that are orthonormal over the covariate's observations.

    Unless the line is `centred`, steepness's bounds would hold at a covariate of 0.
    """
    if degree == 1:
        return np.array([[1.0, -np.nanmean(values) * centred]])
    seen = values[np.isfinite(values)]
    triangle = np.linalg.qr(np.vander(seen, degree + 1, increasing=True), mode="r")
    columns = np.linalg.pinv(triangle) * np.sign(np.diag(triangle)) * np.sqrt(seen.size)
    return columns.T[1:, ::-1]
