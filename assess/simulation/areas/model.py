"""A year in several areas: growth, redistribution, fishing with discards, and ageing.

Arrays hold every age from 0, since a cohort grows before it recruits. Numbers are in thousands,
lengths in cm, weights in kg and yields in tonnes.
"""

from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import ByAge, ByYear, Scalar
from assess.core.catch import f_for_catch
from assess.core.growth import seasonal_share, von_bertalanffy, weight_at_length
from assess.core.selectivity import logistic
from assess.core.step import baranov, grow_older
from assess.simulation.areas.settings import AreasSettings, OgiveSettings, StockSettings

ByArea: TypeAlias = Array
ByAreaAge: TypeAlias = Array

_MOST_YEARS_TO_SETTLE = 10_000
_SETTLED = 1e-11
DAYS_IN_A_YEAR = 365
GRAMS_IN_A_KILOGRAM = 1000
_seasonal = jax.jit(seasonal_share)


class Ogive(NamedTuple):
    """A share that rises with length. With no slope it is a knife edge."""

    midpoint: Scalar
    slope: Scalar | None

    def at(self, length: Array) -> Array:
        if self.slope is None:
            return jnp.where(length >= self.midpoint, 1.0, 0.0)
        return logistic(length, self.midpoint, self.slope)


class Growth(NamedTuple):
    """`grown` is the share of the year's `increment` made by the day of each area's fishery."""

    increment: ByAge
    multiplier: Scalar
    carried: Array
    grown: ByArea
    coefficient: ByArea
    exponent: ByArea


class Fishery(NamedTuple):
    """With a quota, `rate` gives only the areas' relative F, and peaks at 1."""

    rate: ByArea
    quota: Scalar | None
    selection: Ogive
    utilisation: Ogive
    discard_mortality: Scalar


class Population(NamedTuple):
    """Where shares are None, those fish stay in their area."""

    growth: Growth
    natural: Scalar
    recruits: ByArea
    first_age: Array
    plus_group: Array
    maturity: Ogive
    mature_shares: ByArea | None
    immature_shares: ByArea | None


class State(NamedTuple):
    """Last year's survivors, and each cohort's length at the start of this year."""

    survivors: ByAreaAge
    length: ByAge


class Year(NamedTuple):
    """`numbers` are those after redistribution; `shortfall` is the share of a quota not landed."""

    numbers: ByAreaAge
    adults: ByAreaAge
    length: ByAreaAge
    weight: ByAreaAge
    landed: ByAreaAge
    discarded: ByAreaAge
    rate: ByArea
    shortfall: Array


class Totals(NamedTuple):
    """A year's weights in each area."""

    landed: ByArea
    discarded: ByArea
    biomass: ByArea
    ssb: ByArea
    rate: ByArea
    shortfall: Array


def totals(year: Year) -> Totals:
    numbers = (year.landed, year.discarded, year.numbers, year.adults)
    landed, discarded, biomass, ssb = ((each * year.weight).sum(axis=-1) for each in numbers)
    return Totals(landed, discarded, biomass, ssb, year.rate, year.shortfall)


def advance(
    population: Population, fishery: Fishery, state: State, recruitment: Scalar, growth: Scalar
) -> tuple[State, Year]:
    """One year, in which recruitment and growth are the given multiples of their means."""
    increment = _increment(population.growth, growth)
    length, weight = _sizes(population.growth, state.length, increment)
    mature = population.maturity.at(length)
    numbers = _recruit(population, state.survivors, recruitment)
    adults = _redistribute(numbers * mature, population.mature_shares)
    numbers = adults + _redistribute(numbers * (1 - mature), population.immature_shares)

    selected, kept = fishery.selection.at(length), fishery.utilisation.at(length)
    landing, discarding = selected * kept, selected * (1 - kept)
    killing = landing + fishery.discard_mortality * discarding
    natural = jnp.full(increment.shape, population.natural)
    landed_weight = weight * landing / jnp.where(killing > 0, killing, 1.0)
    rate, shortfall = _rates(fishery, numbers, killing, landed_weight, natural)
    # Natural deaths enter as a fleet, for they equal M times the year's mean numbers. Every fish
    # that meets the gear, whether it then dies or not, does so at a rate times that mean.
    deaths = jnp.stack([rate[:, None] * killing, jnp.broadcast_to(natural, killing.shape)], axis=1)
    outcome = jax.vmap(baranov, (0, 0, None))(numbers, deaths, jnp.zeros_like(natural))
    exposure = rate[:, None] * outcome.catch[:, 1] / population.natural
    landed, discarded = exposure * landing, exposure * discarding

    carried = grow_older(state.length + increment, 0.0, plus_group=False)
    next_length = jnp.where(population.growth.carried, carried, state.length)
    year = Year(numbers, adults, length, weight, landed, discarded, rate, shortfall)
    return State(outcome.survivors, next_length), year


def settle(population: Population, fishery: Fishery) -> tuple[State, Year, Array]:
    """Run until nothing changes: the state, the year that repeats, and whether it got there."""
    growth = population.growth
    increment = jnp.where(growth.carried, _increment(growth, 1.0), growth.increment)
    empty = jnp.zeros((population.recruits.size, increment.size))
    start = State(empty, jnp.cumsum(increment) - increment)
    if fishery.quota is not None:
        # A quota can also hold a depleted stock down. Coming from above finds the healthy one.
        start = settle(population, fishery._replace(rate=0 * fishery.rate, quota=None))[0]

    def again(loop: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, _, count = loop
        after = advance(population, fishery, state, 1.0, 1.0)[0]
        change = jnp.abs(after.survivors - state.survivors).max() / population.recruits.sum()
        return after, change, count + 1

    state, change, _ = jax.lax.while_loop(
        lambda loop: (loop[1] > _SETTLED) & (loop[2] < _MOST_YEARS_TO_SETTLE),
        again,
        (start, jnp.array(jnp.inf), jnp.array(0)),
    )
    return state, advance(population, fishery, state, 1.0, 1.0)[1], change <= _SETTLED


equilibrium = jax.jit(settle)


@jax.jit
def yield_grid(
    population: Population, fishery: Fishery, natural: Array, rates: Array
) -> tuple[Array, Array]:
    """Equilibrium yield at each pair of M and multiplier of F, and whether each settled."""

    def point(mortality: Array, rate: Array) -> tuple[Array, Array]:
        scaled = fishery._replace(rate=rate * fishery.rate)
        _, year, settled = settle(population._replace(natural=mortality), scaled)
        return totals(year).landed.sum(), settled

    return jax.lax.map(lambda pair: point(*pair), (natural, rates), batch_size=512)


@jax.jit
def project(
    population: Population, fishery: Fishery, recruitment: Array, growth: Array
) -> tuple[Totals, Array]:
    """From equilibrium, run each replicate (row) of the yearly multipliers."""
    start, _, settled = settle(population, fishery)

    def year(state: State, multipliers: tuple[Array, Array]) -> tuple[State, Totals]:
        after, result = advance(population, fishery, state, *multipliers)
        return after, totals(result)

    def replicate(multipliers: tuple[ByYear, ByYear]) -> Totals:
        return jax.lax.scan(year, start, multipliers)[1]

    return jax.vmap(replicate)((recruitment, growth)), settled


def _increment(growth: Growth, multiplier: Scalar) -> ByAge:
    """Growth in the first year of life never varies."""
    return growth.increment.at[1:].multiply(growth.multiplier * multiplier)


def _sizes(growth: Growth, start: ByAge, increment: ByAge) -> tuple[ByAreaAge, ByAreaAge]:
    length = start[None, :] + growth.grown[:, None] * increment[None, :]
    return length, weight_at_length(length, growth.coefficient[:, None], growth.exponent[:, None])


def _recruit(population: Population, survivors: ByAreaAge, multiplier: Scalar) -> ByAreaAge:
    def aged(plus_group: bool) -> ByAreaAge:
        return jax.vmap(lambda area: grow_older(area, 0.0, plus_group))(survivors)

    older = jnp.where(population.plus_group, aged(True), aged(False))
    return older.at[:, population.first_age].set(multiplier * population.recruits)


def _redistribute(numbers: ByAreaAge, shares: ByArea | None) -> ByAreaAge:
    return numbers if shares is None else shares[:, None] * numbers.sum(axis=0)[None, :]


def _rates(
    fishery: Fishery, numbers: ByAreaAge, killing: ByAreaAge, weight: ByAreaAge, natural: ByAge
) -> tuple[ByArea, Array]:
    """F by area, and the share of a quota not landed. `weight` is landed per fish killed."""
    if fishery.quota is None:
        return fishery.rate, jnp.zeros(())
    # The areas side by side are one stock fished by one fleet.
    solved = f_for_catch(
        jnp.reshape(fishery.quota, 1),
        numbers.ravel(),
        (fishery.rate[:, None] * killing).reshape(1, -1),
        weight.reshape(1, -1),
        jnp.tile(natural, numbers.shape[0]),
    )
    return solved.rate[0] * fishery.rate, -jnp.expm1(-solved.excess)


def population_of(settings: AreasSettings, case: StockSettings) -> Population:
    days = np.array([area.day for area in settings.area])
    season = settings.growth.season
    grown = _seasonal(days, season.midpoint, season.slope) if season else days / DAYS_IN_A_YEAR
    growth = Growth(
        increment=mean_increments(settings, case.ages[1]),
        multiplier=case.growth_multiplier,
        carried=_array(case.growth_carried),
        grown=_array(grown),
        coefficient=_array([area.weight.a / GRAMS_IN_A_KILOGRAM for area in settings.area]),
        exponent=_array([area.weight.b for area in settings.area]),
    )
    return Population(
        growth=growth,
        natural=case.M,
        recruits=_array(case.recruits),
        first_age=_array(case.ages[0]),
        plus_group=_array(case.plus_group),
        maturity=ogive_of(case.maturity),
        mature_shares=shares_of(case.mature_shares),
        immature_shares=shares_of(case.immature_shares),
    )


def fishery_of(settings: AreasSettings, case: StockSettings, on_grid: bool = False) -> Fishery:
    """Under a quota or on a grid of F, the case's F gives only the areas' relative rates."""
    rate = np.broadcast_to(case.F or 1.0, len(settings.area))
    quota = None if on_grid else case.quota
    if on_grid or quota is not None:
        rate = rate / rate.max()
    ogives = ogive_of(case.selection), ogive_of(case.utilisation)
    return Fishery(_array(rate), quota, *ogives, case.discard_mortality)


def mean_increments(settings: AreasSettings, last_age: int) -> Array:
    """The length added at each age from 0. Fish are born at length 0."""
    return _increments(last_age, settings.growth.Linf, settings.growth.K, settings.growth.t0)


def shares_of(amounts: tuple[float, ...] | np.ndarray) -> Array | None:
    return _array(np.divide(amounts, np.sum(amounts))) if len(amounts) else None


@partial(jax.jit, static_argnames="last_age")
def _increments(last_age: int, asymptote: float, rate: float, age_at_zero: float) -> Array:
    lengths = von_bertalanffy(jnp.arange(1, last_age + 2), asymptote, rate, age_at_zero)
    return jnp.diff(lengths, prepend=0.0)


def ogive_of(settings: OgiveSettings) -> Ogive:
    return Ogive(settings.midpoint, settings.slope)


def _array(values: object) -> Array:
    return jax.device_put(np.asarray(values))
