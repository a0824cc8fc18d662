"""The fitted catch as landings and discards."""

import numpy as np
import pandas as pd

from assess.arrays import Floats, Mask
from assess.model.presets.choices import removals_of
from assess.model.processes.yearly_f import fates_of
from assess.report.implied import catch_weight, f_by_fleet, natural_mortality
from assess.run import Run
from assess.stock.stock import Fleet, Landings, Stock


def split_catch(run: Run) -> pd.DataFrame | None:
    """Tonnes of `landings` and `discards` by year, or None if no fleet is said to discard.

    Both are NaN where the proportion landed is not given. Where discards are `unobserved`, they
    follow from the proportion released alone.
    """
    stock = run.stock
    if not any(fleet.discards or fleet.landings for fleet in stock.fleets):
        return None
    parts = np.sum([_tonnes(run, number) for number in range(len(stock.fleets))], axis=0)
    table = pd.DataFrame({"landings": parts[0], "discards": parts[1]}, stock.years)
    table["unobserved"] = unobserved_discards(stock)
    # A proportion landed of 1 throughout says only that no discards are in the catch.
    has_any = (table["discards"] > 1e-9 * table["landings"]).any()
    return table.loc[run.series("catch").index] if has_any else None


def unobserved_discards(stock: Stock, units: str | None = None) -> Mask:
    """Years in which a fleet (with these `units`) has dead discards, but no total of them."""
    fleets = (fleet for fleet in stock.fleets if units in (None, fleet.settings.catch_units))
    return np.asarray(np.any([np.zeros(stock.years.size), *map(_unobserved, fleets)], axis=0))


def landed_tonnes(landings: Landings, caught: Floats, weight: Floats) -> Floats:
    """Of thousands caught by year and age. NaN in a year that has no proportion landed.

    As in a forecast, an age with no proportion is all landed, and with no weight has the catch's.
    """
    caught, own = np.nan_to_num(caught), weight if landings.weight is None else landings.weight
    by_age = caught * np.nan_to_num(landings.proportion, nan=1.0) * np.where(own > 0, own, weight)
    tonnes = np.minimum(by_age.sum(axis=1), (caught * weight).sum(axis=1))
    return np.where(np.isnan(landings.proportion).all(axis=1) & (tonnes > 0), np.nan, tonnes)


def _unobserved(fleet: Fleet) -> Mask:
    total = fleet.discards and fleet.discards.total
    missing = np.isnan(total.values) if total else True
    return np.asarray(fleet.fished & fates_of(fleet).discarded.any(axis=1) & missing)


def _tonnes(run: Run, number: int) -> tuple[Floats, Floats]:
    fleet, weight = run.stock.fleets[number], catch_weight(run, number)
    dead = _dead(run, number)
    if fleet.discards:
        shares = fates_of(fleet).of_dead()
        landed, discarded = shares.landed * weight, shares.discarded * fleet.discards.weight
        return (dead * landed).sum(axis=1), (dead * discarded).sum(axis=1)
    whole = (dead * weight).sum(axis=1)
    if fleet.landings is None:
        return whole, np.zeros_like(whole)
    landings = landed_tonnes(fleet.landings, dead, weight)
    return landings, whole - landings


def _dead(run: Run, number: int) -> Floats:
    """Thousands of fish that one fleet kills, by year and age."""
    stock, fleet = run.stock, run.stock.fleets[number]
    exposed, f = (
        table.drop(columns="year").to_numpy(float) for table in (run.numbers_at_age, run.f_at_age)
    )
    is_pulse = removals_of(stock) == "pulse"
    if not is_pulse:
        total = f + natural_mortality(run)
        exposed = exposed * -np.expm1(-total) / total
    if fleet.catch is not None:
        rows = run.selectivity
        rows = rows[(rows["role"] == "fleet") & (rows["name"] == fleet.settings.name)]
        shape = exposed * rows.pivot(index="year", columns="age", values="selectivity").to_numpy()
        return np.asarray(shape * (fleet.catch / (shape * fleet.weight).sum(axis=1))[:, None])
    if len(stock.fleets) > 1:
        return np.asarray(exposed * f_by_fleet(run)[number])
    return np.asarray(exposed * (-np.expm1(-f) if is_pulse else f))
