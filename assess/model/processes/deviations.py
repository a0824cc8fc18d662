"""Deviations by year and age: of numbers, M, catchability, selectivity or a covariate.

Cov(x[y, a], x[y', a']) = s[a] s[a'] rho_years^|y - y'| rho_ages^|a - a'|, where the marginal SD is
s = sd / sqrt((1 - rho_years^2) (1 - rho_ages^2)). A random walk over years begins at 0.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from assess.arrays import Array, ByYearAge, EitherArray, Integers
from assess.core.lazy_jax import jnp, pytree, static
from assess.core.recruitment import autoregress
from assess.model.data import Data
from assess.model.declarations import NONE, Declarations, Slot
from assess.model.dynamics import History
from assess.model.parameters import CORRELATION, Kind
from assess.model.tails import from_normal, mixture_nll
from assess.model.terms import Terms, earlier
from assess.stock.schema import DeviationSettings

ALWAYS, NEVER = -1.0, np.inf  # as the year from which a row of random effects is counted


@pytree
class Deviations:
    """Arrays have two axes, for years and ages, and either may have a length of 1.

    Where a method takes `younger`, that has the standardised steps of another series, which is
    correlated with this one as an age below its first would be.
    """

    sd: EitherArray
    rho_years: EitherArray
    rho_ages: EitherArray
    heavy_tails: EitherArray = None
    centre: float = static(default=0.0)  # their mean, in marginal variances
    is_walk: bool = static(default=False)

    @property
    def step_sd(self) -> Array:
        return self.sd / jnp.sqrt(1 - self.rho_ages**2)

    @property
    def mean(self) -> Array | float:
        return self.centre and self.centre * self.step_sd**2 / (1 - self.rho_years**2)

    def steps(self, values: ByYearAge) -> ByYearAge:
        """What is new in each year, over its SD."""
        centred, follows = values - self.mean, np.arange(len(values))[:, None] > 0
        return (centred - follows * self.rho_years * earlier(centred)) / self._sds(len(values))

    def nll(self, values: ByYearAge, younger: EitherArray = None) -> ByYearAge:
        """Of each, given those of earlier years and younger ages."""
        steps, rho = self.steps(values), self._rho_by_age(values.shape[1], younger)
        first = steps[:, :1] if younger is None else younger
        innovations = steps - rho * jnp.concatenate([first, steps[:, :-1]], axis=1)
        nll = mixture_nll(innovations, jnp.sqrt(1 - rho**2), self.heavy_tails)
        return nll + jnp.log(self._sds(len(values)))

    def drawn_steps(self, shocks: ByYearAge, younger: EitherArray = None) -> ByYearAge:
        rho = self._rho_by_age(shocks.shape[1], younger)
        errors = from_normal(shocks, self.heavy_tails) * jnp.sqrt(1 - rho**2)
        first = jnp.zeros(len(shocks)) if younger is None else younger[:, 0]
        return autoregress(errors.T, self.rho_ages[0, 0], first).T

    def drawn(self, shocks: ByYearAge, younger: EitherArray = None) -> ByYearAge:
        steps = self.drawn_steps(shocks, younger) * self._sds(len(shocks))
        steps = steps.at[0].set(0.0) if self.is_walk else steps
        return self.mean + autoregress(steps, self.rho_years[0, 0], jnp.zeros(steps.shape[1]))

    def following(self, last: ByYearAge, shocks: ByYearAge, younger: EitherArray = None) -> Array:
        """Next year's, as one row."""
        steps = self.step_sd * self.drawn_steps(shocks, younger)
        return self.mean + self.rho_years * (last - self.mean) + steps

    def _sds(self, years: int) -> Array:
        """The first year has the stationary variance."""
        first = (np.arange(years)[:, None] == 0) & (not self.is_walk)
        return self.step_sd / jnp.sqrt(1 - first * self.rho_years**2)

    def _rho_by_age(self, ages: int, younger: EitherArray) -> Array:
        return self.rho_ages * ((np.arange(ages)[None, :] > 0) | (younger is not None))


@pytree
class RandomEffects:
    """Deviations that are states. What they act on holds a copy of them."""

    states: EitherArray
    years: EitherArray  # by row: it is counted if the fit includes this year
    deviations: Deviations
    component: str = static()

    def terms(self, data: Data) -> Terms:
        return Terms(self.component, _nll, (self.years < data.active.sum())[:, None], (), self)

    def drawn(self, shocks: Self) -> Self:
        return replace(self, states=self.deviations.drawn(shocks.states))


class Subject(NamedTuple):
    """What deviates: its word in parameters' names, any qualifiers, and its description."""

    word: str
    qualifiers: tuple[str, ...]
    meaning: str
    usual_sd: float = 0.3


def declare_correlation(
    declare: Declarations, subject: Subject, axis: str, form: str, used: bool = True
) -> int:
    """The position of the correlation over "years" or "ages", or NONE if the form has none."""
    if form != "ar1":
        return NONE
    meaning = f"correlation over {axis} of deviations in {subject.meaning}"
    kind = Kind(f"rho_{axis}_{subject.word}", meaning, CORRELATION, "correlation")
    return declare.add(kind, 0.0, *subject.qualifiers, used=used)


def correlation_slot(declare: Declarations, position: int, otherwise: float = 0.0) -> Slot:
    return declare.slot([[position]], otherwise)


def declare_deviations(
    declare: Declarations, subject: Subject, settings: DeviationSettings, used: bool, columns: int
) -> Deviations:
    meaning, usual = f"SD of deviations in {subject.meaning}", (subject.usual_sd, 1.25)
    kind = Kind(f"sigma_{subject.word}", meaning, role="sd", usual=usual)
    sd = declare.add(kind, subject.usual_sd, *subject.qualifiers, used=used)
    years = declare_correlation(declare, subject, "years", settings.years, used)
    ages = declare_correlation(declare, subject, "ages", settings.ages, used and columns > 1)
    declare.correlates({years, ages} - {NONE}, [sd])
    declare.process_sds.append(sd)
    is_walk = settings.years == "random-walk"
    rhos = correlation_slot(declare, years, float(is_walk)), correlation_slot(declare, ages)
    return Deviations(declare.slot([[sd]]), *rhos, is_walk=is_walk)


def declare_random_effects(
    declare: Declarations,
    subject: Subject,
    settings: DeviationSettings,
    ages: Integers,
    years: Integers | None = None,
) -> tuple[RandomEffects, Integers]:
    """Over these columns of age and years (or all), which count as consecutive.

    They come with the position of the state in each of the model's years and in each column.
    """
    years = np.arange(declare.years) if years is None else years
    used = bool((years < declare.stock.years.size).any())
    own = ages[:1] if settings.ages == "constant" else ages
    deviations = declare_deviations(declare, subject, settings, used, own.size)
    rows = 1 if settings.years == "constant" else declare.years
    counted = slice(int(deviations.is_walk), min(rows, years.size))
    kind = "_".join(["deviation", subject.word, *subject.qualifiers])
    states, from_year = np.full((rows, own.size), NONE), np.full(rows, NEVER)
    states[counted] = declare.add_states(kind, years[counted, None], own)
    from_year[counted] = years[counted]
    declare.reserve_states(int((states == NONE).sum()))
    by_year = np.full((declare.years, ages.size), NONE)
    by_year[years] = states[: years.size]
    slots = declare.state_slot(states), declare.table(from_year)
    return RandomEffects(*slots, deviations, subject.word), by_year


def _nll(_: tuple[History, ...], effects: RandomEffects, __: Any) -> Array:
    return effects.deviations.nll(effects.states)
