"""One year of the stock and its fishery, a week at a time."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from assess.arrays import ByAge
from assess.core.catch import f_for_catch
from assess.core.recruitment import beverton_holt, ricker
from assess.core.step import baranov, grow_older
from assess.simulation.management.settings import WEEKS


class Form(NamedTuple):
    """The choices that shape the compiled program."""

    plus_group: bool
    dome: bool
    spawners_by_weight: bool
    closes_midweek: bool


class Biology(NamedTuple):
    """The stock's parameters. Groups are the age groups of density-dependent M."""

    recruit_weight: ArrayLike
    increments: ArrayLike  # week, age
    group_rates: ArrayLike  # group, age: M of the group's ages, and 0 elsewhere
    densities: tuple[ArrayLike, ...]
    multipliers: tuple[ArrayLike, ...]
    mature: ArrayLike
    fishable: ArrayLike
    selectivity: ArrayLike
    recruits: ArrayLike
    spawners: ArrayLike
    steepness: ArrayLike
    depensation: ArrayLike


class Population(NamedTuple):
    """The start of a year. `spawners` runs from the parents of its recruits to its own."""

    numbers: Array
    weight: Array
    spawners: Array


class Conditions(NamedTuple):
    """What a year brings. All but the first two are by week."""

    limit: ArrayLike
    recruitment: ArrayLike  # multiplier on the recruits
    effort: ArrayLike  # what the fleet sets while the season is open
    catchability: ArrayLike
    mortality: ArrayLike  # multiplier on M
    growth: ArrayLike  # multiplier on the increments
    sampled: ArrayLike


class SeasonTotals(NamedTuple):
    """Running totals of a year's fishing. `closed` is the week that reached the limit, or 0."""

    catch: Array
    effort: Array
    F: Array
    closed: Array
    samples: Array
    sampled_numbers: ByAge
    sampled_weight: ByAge


class Year(NamedTuple):
    """A year's results. Biomass is at its end."""

    season: SeasonTotals
    recruits: Array
    biomass: Array
    fishable_biomass: Array


@partial(jax.jit, static_argnums=0)
def advance(
    form: Form, biology: Biology, population: Population, conditions: Conditions
) -> tuple[Population, Year]:
    """A year for each replicate, which is the first axis of the population and conditions."""
    year = partial(_year, form, jax.tree.map(jnp.asarray, biology))
    return jax.vmap(year)(population, conditions)


def _year(
    form: Form, biology: Biology, population: Population, conditions: Conditions
) -> tuple[Population, Year]:
    numbers = population.numbers.at[0].multiply(conditions.recruitment)
    recruits = numbers[0]
    nothing, none_at_age = jnp.zeros(()), jnp.zeros_like(numbers)
    season = SeasonTotals(nothing, nothing, nothing, nothing, nothing, none_at_age, none_at_age)
    (numbers, weight, season), _ = jax.lax.scan(
        lambda state, week: (_week(form, biology, conditions, week, *state), None),
        (numbers, population.weight, season),
        jnp.arange(WEEKS),
    )
    biomass = numbers * weight
    year = Year(season, recruits, biomass.sum(), (biomass * biology.fishable).sum())
    return _new_year(form, biology, Population(numbers, weight, population.spawners)), year


def _week(
    form: Form,
    biology: Biology,
    conditions: Conditions,
    week: Array,
    numbers: ByAge,
    weight: ByAge,
    season: SeasonTotals,
) -> tuple[ByAge, ByAge, SeasonTotals]:
    def now(by_week: ArrayLike) -> Array:
        return jnp.asarray(by_week)[week]

    natural = _natural_mortality(biology, numbers) * now(conditions.mortality)
    gain = now(biology.increments) * now(conditions.growth)
    midweek_weight = weight + gain / 2
    selectivity = jnp.asarray(biology.selectivity)[None, :]
    allowed = conditions.limit - season.catch
    effort = jnp.where((season.closed == 0) & (allowed > 0), now(conditions.effort), 0.0)
    rate = WEEKS * now(conditions.catchability) * effort
    outcome = baranov(numbers, rate * selectivity, natural, 1 / WEEKS)
    closes = (season.closed == 0) & (outcome.catch[0] @ midweek_weight >= allowed)
    if form.closes_midweek:
        cut_short = closes & (rate > 0)
        wanted = jnp.where(cut_short, allowed, 0.0)[None]
        needed = f_for_catch(
            wanted, numbers, selectivity, midweek_weight[None, :], natural, 1 / WEEKS, rate
        ).rate[0]
        share = jnp.where(cut_short, needed / rate, 1.0)
        effort *= share
        outcome = baranov(numbers, share * rate * selectivity, natural, 1 / WEEKS)
    caught = outcome.catch[0]
    landed = caught @ midweek_weight
    sampled = now(conditions.sampled) * (landed > 0)
    season = SeasonTotals(
        catch=season.catch + landed,
        effort=season.effort + effort,
        F=season.F + now(conditions.catchability) * effort,
        closed=jnp.where(closes, week + 1.0, season.closed),
        samples=season.samples + sampled,
        sampled_numbers=season.sampled_numbers + sampled * caught,
        sampled_weight=season.sampled_weight + sampled * caught * midweek_weight,
    )
    return outcome.survivors, weight + gain, season


def _natural_mortality(biology: Biology, numbers: ByAge) -> ByAge:
    natural = jnp.zeros_like(numbers)
    curves = zip(biology.densities, biology.multipliers, strict=True)
    for rates, curve in zip(jnp.asarray(biology.group_rates), curves, strict=True):
        natural += rates * jnp.interp(jnp.where(rates > 0, numbers, 0).sum(), *curve)
    return natural


def _new_year(form: Form, biology: Biology, old: Population) -> Population:
    numbers = grow_older(old.numbers, 0.0, form.plus_group)
    # Each cohort keeps its own weight. A plus group takes that of the cohort that joins it.
    weight = grow_older(old.weight, jnp.asarray(biology.recruit_weight), plus_group=False)
    spawning = (numbers * biology.mature * (weight if form.spawners_by_weight else 1.0)).sum()
    spawners = jnp.append(old.spawners[1:], spawning)
    depletion = (spawners[0] / biology.spawners) ** biology.depensation
    share = (ricker if form.dome else beverton_holt)(depletion, jnp.asarray(biology.steepness))
    recruits = jnp.where(depletion > 0, biology.recruits * share, 0.0)
    return Population(numbers.at[0].set(recruits), weight, spawners)
