"""What different gears leave in the sea (Bjordal and Laevastu). See docs/models/gears.md.

A stock with constant recruitment is fished by gears that each take their own ages. The tables
hold every gear and mix at every level, and the largest catches above the floors.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from assess.arrays import ByAge, ByFleet, ByFleetAge, ByYearAge, ByYearFleetAge, Scalar
from assess.core.roots import falling_root
from assess.core.step import grow_older, pulse
from assess.files.config import ConfigFile
from assess.formatting import format_list, format_number
from assess.simulation.gears.settings import GearsSettings, read_settings, unused_keys
from assess.simulation.keys import warn_of
from assess.simulation.study import Study, stacked, tidy

_TRIAL_CATCHES = 257
# The oldest few fish run out at almost any catch; a shortfall this small is only tabulated.
NOTABLE_SHORTFALL = 0.01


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


# `project` for each row of `levels`.
project_all = jax.jit(jax.vmap(project, (None, None, 0, None, None)), static_argnums=(3, 4))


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


@dataclass(frozen=True, kw_only=True)
class GearsStudy(Study):
    settings: GearsSettings
    start: Population


def run(file: ConfigFile, seed: int | None) -> GearsStudy:
    settings = read_settings(file)
    population = _population(settings)
    modes = {"catch": settings.catches, "rate": settings.rates}
    tables = stacked([_tabulate(settings, population, m, modes[m]) for m in modes if modes[m]])
    warnings = warn_of(file, unused_keys(settings), seed) + _shortfalls(tables["catch"])
    if settings.floors:
        tables["floors"] = _floors(settings, population)
        warnings += _floor_warnings(tables["floors"], settings.unit)
    return GearsStudy(
        settings.name, tables, warnings=tuple(warnings), settings=settings, start=population
    )


def _population(settings: GearsSettings) -> Population:
    stock, natural = settings.stock, settings.natural_mortality
    numbers, weight = np.array(stock.numbers), np.array(stock.weight)
    if stock.biomass is not None:
        numbers = numbers * stock.biomass / (numbers @ weight)
    easing, reference = np.zeros(numbers.size), 0.0
    if natural.easing:
        easing[settings.ages.index(natural.easing.from_age) :] = natural.easing.slope
        reference = natural.easing.reference_rate
    fractions = natural.multiplier * np.array(natural.fractions)
    return Population(*jax.device_put((numbers, weight, fractions, easing, reference)))


def _plan(settings: GearsSettings, population: Population, mode: str) -> Plan:
    """What each gear takes at a level of 1: a unit of weight, or a harvest rate of 1."""
    numbers, weight = np.asarray(population.numbers), np.asarray(population.weight)
    full = np.array([settings.ages.index(gear.full_age) for gear in settings.gear])
    # Pre-recruit catches are shares of the catch at the first full age.
    basis = np.maximum(np.arange(numbers.size), full[:, None])
    fixed, rate, pressure = np.zeros(basis.shape), np.zeros(basis.shape), np.ones(full.size)
    if mode == "catch":
        composition = np.array([gear.composition for gear in settings.gear])
        fixed = composition / (composition @ weight)[:, None]
        pressure = fixed[np.arange(full.size), full] / numbers[full]
    else:
        for row, first, gear in zip(rate, full, settings.gear, strict=True):
            row[first - len(gear.prerecruits) : first] = gear.prerecruits
            row[first:] = 1.0
        if settings.rate_applies_to == "first-year":
            fixed, rate = rate * numbers[basis], fixed
    return Plan(*jax.device_put((fixed, rate, basis, pressure)))


def _shares(settings: GearsSettings) -> tuple[list[str], np.ndarray]:
    """The name of each gear alone and of each mix, and every gear's share in it."""
    gears = [gear.name for gear in settings.gear]
    mixed = [[mix.shares.get(name, 0.0) for name in gears] for mix in settings.mix]
    shares = np.vstack([np.eye(len(gears)), *mixed])
    return gears + [mix.name for mix in settings.mix], shares / shares.sum(axis=1, keepdims=True)


def _project(
    settings: GearsSettings, population: Population, mode: str, levels: np.ndarray
) -> History:
    """Project `levels`, whose last axis is the gear; its other axes lead the results."""
    plan = _plan(settings, population, mode)
    rows = levels.reshape(-1, levels.shape[-1])
    history = project_all(population, plan, rows, settings.years, settings.stock.plus_group)
    return jax.tree.map(lambda x: np.asarray(x).reshape(levels.shape[:-1] + x.shape[1:]), history)


def _tabulate(
    settings: GearsSettings, population: Population, mode: str, levels: tuple[float, ...]
) -> dict[str, pd.DataFrame]:
    names, shares = _shares(settings)
    history = _project(settings, population, mode, np.multiply.outer(levels, shares))
    weight = np.asarray(population.weight)
    discarded = np.array([gear.discarded or [0.0] * weight.size for gear in settings.gear])
    years = range(1, settings.years + 1)
    axes: dict[str, Any] = {"mode": [mode], "level": levels, "gear": names, "year": years}
    catch = tidy(
        axes | {"taken_by": names[: len(settings.gear)]},
        prescribed=history.wanted @ weight,
        catch=history.catch @ weight,
        landings=(history.catch * (1 - discarded)) @ weight,
        discards=(history.catch * discarded) @ weight,
        catch_numbers=history.catch.sum(axis=-1),
        discard_numbers=(history.catch * discarded).sum(axis=-1),
    )
    in_use = np.broadcast_to(shares[:, None, :] > 0, history.catch.shape[:-1])
    at_age = tidy(
        axes | {"age": settings.ages},
        catch_numbers=history.catch.sum(axis=-2),
        natural_deaths=history.natural_deaths,
        numbers=history.numbers,
        biomass=history.numbers * weight,
    )
    biomass = tidy(axes, biomass=history.numbers @ weight)
    return {"biomass": biomass, "catch": catch[in_use.ravel()], "at_age": at_age}


def _floors(settings: GearsSettings, population: Population) -> pd.DataFrame:
    names, shares = _shares(settings)
    rows = np.tile(shares, (len(settings.floors), 1))
    floors = np.repeat(settings.floors, len(names))
    plan, plus_group = _plan(settings, population, "catch"), settings.stock.plus_group
    catch = np.asarray(largest_catches(population, plan, rows, floors, settings.years, plus_group))
    found = np.isfinite(catch)
    history = _project(settings, population, "catch", np.where(found, catch, 0)[:, None] * rows)
    taken = history.catch.sum(axis=-2) @ np.asarray(population.weight)
    return tidy(
        {"floor": settings.floors, "gear": names},
        prescribed=np.where(found, catch, np.nan),
        mean_catch=np.where(found, taken.mean(axis=-1), np.nan),
        last_catch=np.where(found, taken[:, -1], np.nan),
        status=np.select([found, np.isnan(catch)], ["found", "below unfished"], "never reached"),
    )


def _shortfalls(catch: pd.DataFrame) -> list[str]:
    yearly = catch.groupby(["gear", "mode", "level", "year"], sort=False)[["prescribed", "catch"]]
    totals = yearly.sum().query("prescribed > 0")
    short = (1 - totals["catch"] / totals["prescribed"]).groupby(level=[0, 1, 2], sort=False).max()
    notable = short[short > NOTABLE_SHORTFALL].rename("short").reset_index()
    warnings = []
    for gear, rows in notable.groupby("gear", sort=False):
        cases = (f"{row.short:.0%} at a {row.mode} of {row.level:g}" for row in rows.itertuples())
        warnings.append(
            f"Cohorts run out, so '{gear}' takes less than prescribed. In its worst year it falls"
            f" short by {format_list(cases)}. catch.csv has the catch taken."
        )
    return warnings


def _floor_warnings(floors: pd.DataFrame, unit: str) -> list[str]:
    reasons = {
        "below unfished": "biomass falls below it even with no catch",
        "never reached": "the cohorts fished run out before biomass falls to it",
    }
    return [
        f"For {format_list(rows['gear'])} there is no largest catch at a floor of"
        f" {format_number(floor)} {unit}: {reason}."
        for status, reason in reasons.items()
        for floor in floors["floor"].unique()
        if len(rows := floors[(floors["status"] == status) & (floors["floor"] == floor)])
    ]
