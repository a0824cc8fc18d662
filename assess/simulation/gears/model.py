"""A stock with constant recruitment, fished by gears that each take their own ages."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from assess.arrays import ByAge, ByFleet, ByFleetAge, ByYearAge, ByYearFleetAge, Scalar
from assess.core.roots import falling_root
from assess.core.step import grow_older, pulse

_TRIAL_CATCHES = 257


class Population(NamedTuple):
    """`natural` and `easing` are fractions of the numbers at the start of a year."""

    numbers: ByAge
    weight: ByAge
    natural: ByAge
    easing: ByAge
    reference_rate: Scalar


class Plan(NamedTuple):
    """What the gears try to catch in a year, in numbers.

    That is `fixed`, plus `rate` times the numbers at the ages in `basis`. `pressure` is the
    harvest rate that eases natural mortality.
    """

    fixed: ByFleetAge
    rate: ByFleetAge
    basis: ByFleetAge
    pressure: ByFleet


class History(NamedTuple):
    """Each year's removals, and the numbers with which the next year starts."""

    wanted: ByYearFleetAge
    catch: ByYearFleetAge
    natural_deaths: ByYearAge
    numbers: ByYearAge


def project(
    population: Population, plan: Plan, levels: ByFleet, years: int, plus_group: bool
) -> History:
    """Fish for `years`, with each gear's plan multiplied by its level."""
    pressure = jnp.minimum(levels @ plan.pressure, 1.0)
    eased = population.natural - population.easing * (pressure - population.reference_rate)
    natural = jnp.clip(eased, 0.0, 1.0)

    def year(numbers: ByAge, _: None) -> tuple[ByAge, History]:
        wanted = levels[:, None] * (plan.fixed + plan.rate * numbers[plan.basis])
        # A cohort that cannot supply every gear gives each the same share of its demand.
        needed = jnp.maximum(numbers, wanted.sum(axis=0) / jnp.maximum(1 - natural, 1e-100))
        harvest = wanted / jnp.where(needed > 0, needed, 1.0)
        # Natural deaths add to the catch, so they enter the pulse as one more fleet.
        outcome = pulse(numbers, jnp.vstack([harvest, natural]), jnp.zeros_like(natural))
        survivors = jnp.maximum(outcome.survivors, 0.0)
        older = grow_older(survivors, population.numbers[0], plus_group)
        return older, History(wanted, outcome.catch[:-1], outcome.catch[-1], older)

    return jax.lax.scan(year, population.numbers, length=years)[1]


@partial(jax.jit, static_argnames=("years", "plus_group"))
def project_all(
    population: Population, plan: Plan, levels: Array, years: int, plus_group: bool
) -> History:
    """`project` for each row of `levels`."""
    return jax.vmap(lambda row: project(population, plan, row, years, plus_group))(levels)


@partial(jax.jit, static_argnames=("years", "plus_group"))
def largest_catches(
    population: Population, plan: Plan, shares: Array, floors: Array, years: int, plus_group: bool
) -> Array:
    """For each row of `shares` and its floor, the catch at which biomass first reaches the floor.

    NaN if it falls below unfished; infinite if no catch up to the whole biomass takes it there.
    """
    trials = jnp.linspace(0, population.numbers @ population.weight, _TRIAL_CATCHES)

    def search(share: ByFleet, floor: Array) -> Array:
        def holds(catch: Array) -> Array:
            history = project(population, plan, catch * share, years, plus_group)
            return (history.numbers @ population.weight).min() >= floor

        # Biomass can rise again at high catches, as natural mortality eases, so bracket first.
        held = jax.vmap(holds)(trials)
        first = jnp.argmin(held)
        root = falling_root(
            lambda c: jnp.where(holds(c), 1.0, -1.0), trials[first - 1], trials[first]
        )
        return jnp.select([held.all(), ~held[0]], [jnp.inf, jnp.nan], root)

    return jax.vmap(search)(shares, floors)
