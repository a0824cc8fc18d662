"""Selectivity by blocks: named curves that gears share, and that may deviate from year to year."""

import numpy as np

from assess.arrays import Array, ByYearAge, EitherArray, Integers, Mask
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.model.declarations import NONE, Declarations
from assess.model.parameters import Domain, Kind
from assess.model.processes.deviations import RandomEffects, Subject, declare_random_effects
from assess.model.processes.selectivity import period_by_year, rising, years_in_use
from assess.stock.schema import SelectivityBlockSettings
from assess.stock.stock import Fleet, Index, Stock

_AT_AGE = Kind("selectivity", "selectivity at age", Domain(0, 1, fixable_end=1), "curve")
_LIMBS = {
    "age50": "age at half selection",
    "width": "width of selectivity's rise, in years of age",
    "descending_age50": "midpoint of selectivity's fall",
    "descending_width": "width of selectivity's fall, in years of age",
}


@pytree
class Block:
    """Each parameter, less its `origin`, lies from 0 to a limit. Deviations act on that logit.

    A rising limb is 1 / (1 + exp(-(age - age50) / width)), with the youngest age counted as 1.
    """

    parameters: EitherArray  # in one row
    origin: EitherArray
    deviations: EitherArray  # by year and parameter; None if there are none
    form: str = static()
    rescale: bool = static()

    def at(self, ages: int) -> Array:
        """By year, or in one row for all."""
        values, age = self.parameters - self.origin, 1.0 + np.arange(ages)[None, :]
        if self.deviations is not None:
            share = values / (1 if self.form == "by-age" else ages)
            odds = jnp.exp(self.deviations)
            values = values * odds / (1 - share + share * odds)
        if self.form == "by-age":
            return values
        logs = jax.nn.log_sigmoid((age - values[:, :1]) / values[:, 1:2])
        if self.form == "logistic":
            return jnp.exp(logs - logs[:, -1:])
        logs += jax.nn.log_sigmoid((values[:, 2:3] - age) / values[:, 3:])
        return jnp.exp(logs - logs.max(axis=1, keepdims=True) if self.rescale else logs)


@pytree
class Blocks:
    """A gear's selectivity, with a block for each of its periods."""

    blocks: tuple[Block, ...]
    columns: tuple[int, int] = static()  # of the ages that it can take: the first, and one past
    may_be_domed = False  # an index is not scaled by their peak

    def by_year(self, period: EitherArray, ages: int) -> ByYearAge:
        by_year = jnp.broadcast_to(self.blocks[0].at(ages), (period.size, ages))
        for number, block in enumerate(self.blocks[1:], start=1):
            by_year = jnp.where((period == number)[:, None], block.at(ages), by_year)
        return by_year * np.isin(np.arange(ages), range(*self.columns))[None, :]


def declare_block(
    declare: Declarations, settings: SelectivityBlockSettings
) -> tuple[Block, RandomEffects | None]:
    stock, name, deviations = declare.stock, settings.name, settings.deviations
    calendar = stock.years[0] + np.arange(declare.years)
    gears: list[Fleet | Index] = [*stock.fleets, *stock.indices]
    users = [(gear, _in_block(stock, gear, name, calendar)) for gear in gears]
    users = [(gear, years) for gear, years in users if years.any()]
    used = any((years[: stock.years.size] & years_in_use(gear)).any() for gear, years in users)
    gear = next((gear for gear, _ in users if gear.composition), stock.fleets[0])
    given: list[float] = []
    if settings.form == "by-age":
        given = [settings.fixed_ages.get(age, np.nan) for age in stock.ages.tolist()]
        free = [(_AT_AGE, rising(age, gear, stock).clip(0.05, 0.8), age) for age in stock.ages]
        origin = np.zeros(declare.ages)
    else:
        free, origin = _limbs(stock, gear, 2 if settings.form == "logistic" else 4)
    fixed = np.isfinite(given or origin * np.nan)
    positions = np.full(origin.size, NONE)
    # Deviations that do not change with time would otherwise only repeat the parameters.
    shared = deviations is not None and deviations.years == "constant"
    for column in np.flatnonzero(~fixed):
        if shared and (positions != NONE).any():
            positions[column], origin[column] = positions.max(), origin[0]
        else:
            kind, start, *age = free[column]
            positions[column] = declare.add(kind, float(start), name, *age, used=used)
    declare.reserve(int(fixed.sum()))
    effects = by_year = None
    moving = np.flatnonzero(~np.isin(given or origin * np.nan, (0, 1)))
    if deviations is not None and moving.size:
        years = np.flatnonzero(np.any([np.zeros(declare.years), *(y for _, y in users)], axis=0))
        subject = Subject("selectivity", (name,), f"the selectivity of {name}")
        effects, states = declare_random_effects(declare, subject, deviations, moving, years)
        cells = np.full((declare.years, origin.size), NONE)
        cells[:, moving] = states
        by_year = declare.state_slot(cells, copy=True)
    slots = declare.slot([positions], given or 1.0), declare.table([origin]), by_year
    return Block(*slots, settings.form, settings.rescale), effects


def never_selected(stock: Stock, gear: Fleet | Index) -> Mask:
    """By year and age: where the gear's block is fixed at 0."""
    marks = np.zeros((stock.years.size, stock.ages.size), dtype=bool)
    for block in stock.settings.selectivity_block:
        zero = np.array([block.fixed_ages.get(age) == 0 for age in stock.ages.tolist()])
        marks |= np.outer(_in_block(stock, gear, block.name, stock.years), zero)
    return marks


def _in_block(stock: Stock, gear: Fleet | Index, name: str, years: Integers) -> Mask:
    periods = [n for n, use in enumerate(gear.settings.selectivity_blocks) if use.block == name]
    return np.isin(period_by_year(stock, gear, years), periods)


def _limbs(stock: Stock, gear: Fleet | Index, count: int) -> tuple[list[tuple], np.ndarray]:
    """The kind and start of each parameter of a curve, and its origin."""
    below, span = int(stock.ages[0]) - 1, stock.ages.size
    half = stock.ages[np.abs(rising(stock.ages, gear, stock) - 0.5).argmin()]
    starts = min(half, below + 0.7 * span), 0.7, below + 0.9 * span, 0.3 * span
    origin = np.array([below, 0.0, below, 0.0])[:count]
    kinds = [
        Kind(name, meaning, Domain(least, least + span, fixable_end=least + span), "curve")
        for (name, meaning), least in zip(_LIMBS.items(), origin.tolist(), strict=False)
    ]
    return list(zip(kinds, starts, strict=False)), origin
