"""The first year's numbers at age. Equation numbers are those of Fargo et al. (2000)."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from assess.arrays import Array, ByAge, ByFleetAge, EitherArray
from assess.core.catch import as_rate
from assess.core.equilibrium import numbers_per_recruit
from assess.core.lazy_jax import jnp, pytree, static
from assess.core.recruitment import autoregress
from assess.core.step import Removals
from assess.model.declarations import Declarations, Slot
from assess.model.dynamics import Biology, History, Population, spawning_biomass
from assess.model.parameters import POSITIVE_OR_ZERO, Kind
from assess.model.processes.fishing import Catches
from assess.model.processes.recruitment import RecruitmentProcess, innovation_nll
from assess.model.terms import Lag, Terms

_INITIAL_F = Kind("initial_F", "F before the first year", POSITIVE_OR_ZERO, usual=(0.2, 1.25))
_INITIAL_R = Kind(
    "initial_R", "median recruitment spawned before the first year (thousands)", role="scale"
)


class FirstYear(NamedTuple):
    """What the years before the first are taken to have been like."""

    removals: Removals
    recruitment: RecruitmentProcess
    biology: Biology
    catches: Catches


@pytree
class EarlierRecruitments:
    """Each class is an earlier recruitment, reduced by M and any earlier fishing (D.9, D.10).

    With no states those recruitments do not vary, and the classes are in equilibrium.
    """

    states: EitherArray  # log recruitments, oldest cohort first
    f: EitherArray  # this and `level` are None where they are not parameters
    level: EitherArray
    classes: int = static()  # older ones start empty

    def level_and_fishing(self, first: FirstYear) -> tuple[Array, ByFleetAge]:
        """Before the first year."""
        removals, process, biology, catches = first
        fishing = jnp.zeros_like(catches.selectivity)
        if self.f is not None:
            shares = jnp.where(catches.tonnes.sum() > 0, catches.tonnes, 1.0)
            rates = as_rate(removals, self.f) * shares / shares.sum()
            fishing = rates[:, None] * catches.selectivity
        if self.level is not None:
            return self.level, fishing
        if not process.has_curve:
            return process.equilibrium(jnp.array(1.0)), fishing
        numbers = numbers_per_recruit(removals, fishing, biology.natural_mortality)
        level = process.equilibrium(spawning_biomass(removals, numbers, fishing, biology).sum())
        return jnp.maximum(level, 1e-6 * process.level), fishing

    def numbers(self, first: FirstYear, log_recruits: Array) -> ByAge:
        """`log_recruits` are those of its states, and then the first year's own."""
        (level, fishing), classes = self.level_and_fishing(first), self.classes
        natural_mortality = first.biology.natural_mortality[:classes]
        alive = numbers_per_recruit(first.removals, fishing[:, :classes], natural_mortality)
        unvarying = jnp.full(classes - log_recruits.size, level)
        cohorts = jnp.append(jnp.exp(log_recruits[::-1]), unvarying)
        return jnp.append(cohorts * alive, jnp.zeros(fishing.shape[1] - classes))

    def terms(self, first: FirstYear, log_recruits: Array) -> list[Terms]:
        """L.4, L.5 and L.9, up to the first year's own recruits."""
        values = first.recruitment, log_recruits, jnp.log(self.level_and_fishing(first)[0])
        return [Terms("recruitment", _nll, np.ones(log_recruits.size, bool), (Lag(),), values)]

    def drawn(self, first: FirstYear, shocks: Array) -> tuple[Self, Population]:
        """S.2 and S.3, given a shock for each of its states and one for the first year's recruits.

        Of the population's numbers, only the recruits are set.
        """
        process, expected = first.recruitment, jnp.log(self.level_and_fishing(first)[0])
        innovations = process.sd * _inflation(process, shocks.size) * shocks
        deviations = autoregress(innovations, process.gamma)
        recruits = jnp.exp(expected + deviations[-1:])
        population = Population(recruits, deviations[-1], jnp.full(max(process.lag, 1), expected))
        return replace(self, states=expected + deviations[:-1]), population


def declare_first_year(declare: Declarations, has_curve: bool) -> tuple[Slot | None, Slot | None]:
    """The F and the level of recruitment before the first year, where they are parameters."""
    equilibrium = declare.stock.settings.model.first_year == "equilibrium"
    f, setting = None, declare.settings.get("initial_F")
    if setting is None and equilibrium:
        declare.warnings.append("The first year is taken as unfished. Set initial_F if it was not.")
    if setting is not None or equilibrium:
        fixed = setting is None or setting.value is not None
        f = declare.slot(declare.add(_INITIAL_F, 0.0 if setting is None else 0.1, fixed=fixed))
    if has_curve and not equilibrium:
        return f, declare.slot(declare.add(_INITIAL_R, 1000.0))
    return f, None


def _inflation(process: RecruitmentProcess, cohorts: int) -> Array:
    """The oldest cohort comes from the stationary distribution."""
    return 1 / jnp.sqrt(1 - (np.arange(cohorts) == 0) * process.gamma**2)


def _nll(stock: tuple[History, ...], values: Any, _: Any) -> Array:
    process, log_recruits, expected = values
    if process.has_curve and process.lag == 0:
        own = np.arange(log_recruits.size) == log_recruits.size - 1
        expected = jnp.where(own, process.log_expected(stock[0].ssb[0]), expected)
    deviations = log_recruits - expected
    innovations = deviations - process.gamma * jnp.append(0.0, deviations[:-1])
    return innovation_nll(process, innovations, _inflation(process, deviations.size))
