"""The part of a projected catch that is landed. The rest is discarded, and dies."""

from typing import NamedTuple

import numpy as np

from assess.advice.assumptions import RECENT_YEARS
from assess.arrays import Floats, Mask
from assess.model.processes.yearly_f import fates_of, mean_dead_weight
from assess.stock.stock import Fleet, Stock


class Landed(NamedTuple):
    """By fleet and age: shares of the fish that die, and of their weight."""

    numbers: Floats
    weight: Floats


def has_discards(stock: Stock) -> bool:
    return any(fleet.discards or fleet.landings for fleet in stock.fleets)


def landing_tables(fleet: Fleet) -> tuple[Floats, Floats, Floats]:
    """By year and age: the proportion landed, the landings' weight and the catch's."""
    if fleet.discards:
        return fates_of(fleet).of_dead().landed, fleet.weight, mean_dead_weight(fleet)
    if fleet.landings is None:
        return np.ones_like(fleet.weight), fleet.weight, fleet.weight
    weight = fleet.weight if fleet.landings.weight is None else fleet.landings.weight
    return fleet.landings.proportion, weight, fleet.weight


def landed_from(proportion: Floats, landings_weight: Floats, catch_weight: Floats) -> Landed:
    """An age that has no proportion is not caught, and one with no weight has the catch's."""
    proportion = np.nan_to_num(proportion, nan=1.0)
    ratio = landings_weight / np.where(catch_weight > 0, catch_weight, np.nan)
    return Landed(proportion, proportion * np.nan_to_num(ratio, nan=1.0))


def mean_landed(stock: Stock, window: Mask) -> Landed:
    """Averaged over the years of the window in which each fleet fished, as its weights are."""
    means = []
    for fleet in stock.fleets:
        years = window & fleet.fished
        if not years.any():
            years[np.flatnonzero(fleet.fished)[-RECENT_YEARS:]] = True
        proportion, *weights = landing_tables(fleet)
        tables = [proportion, *(np.where(each > 0, each, np.nan) for each in weights)]
        means.append([mean_of_known(table, years) for table in tables])
    return landed_from(*np.swapaxes(means, 0, 1))


def mean_of_known(table: Floats, years: Mask) -> Floats:
    """By age. If none of the years has a value, the nearest year that has stands in."""
    known, year = np.isfinite(table), np.arange(years.size)[:, None]
    distance = np.where(known, np.abs(year - np.flatnonzero(years).max(initial=0)), np.inf)
    counted = known & years[:, None]
    counted = np.where(counted.any(axis=0), counted, year == distance.argmin(axis=0))
    return np.where(counted, table, 0.0).sum(axis=0) / counted.sum(axis=0)
