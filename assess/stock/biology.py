"""Weight, maturity and mortality by year and age.

Where older ages of the catch were folded into the plus group, each can be the mean over the ages in
the group. It is weighted by the catch in numbers, so that the catch in tonnes does not depend on
where the group starts.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from assess.arrays import Floats, Mask
from assess.files.config import Key, TableSource
from assess.formatting import format_number, format_ranges
from assess.stock.age_classes import without_years
from assess.stock.reader import AlignedTable, Reader, by_year, usable
from assess.stock.schema import GearSettings, ProcessSettings
from assess.stock.stock import Fleet, Index, Measurements, Stock

# Few stocks have fish heavier than these, in kilograms, at their oldest age and by age 1.
HEAVY_ADULT = 100
HEAVY_JUVENILE = 8
OUTSIDE_AGES = "outside 'ages'."
# A plus group at its own age's weight may lose this share of the catch's tonnes without a warning.
NEGLIGIBLE = 0.02

Gear = TypeVar("Gear", Fleet, Index)


def read_biology(reader: Reader, name: str, default: float = 1.0) -> Floats:
    """A table of [biology], with no gaps. `default` stands in if it is absent or unreadable."""
    shape = (reader.years.size, reader.ages.size)
    table = reader.table(("biology", name), getattr(reader.settings.biology, name))
    if table is None:
        return np.full(shape, default)
    if process := getattr(reader.settings.biology, f"{name}_process", None):
        return np.nan_to_num(_read_measurements(reader, table, name, process), nan=default)
    values = _by_year_and_age(reader, table, np.ones(shape, dtype=bool))
    if name == "maturity" and not values.any(axis=1).all() and not np.isnan(values).any():
        years = reader.listed(~by_year(values != 0))
        line = int(table.lines[values.any(axis=1).argmin()].max())
        problem = f"no fish of any age is mature in {years}, so there is no spawning stock."
        reader.fault(table, line, problem, "Give the proportion mature at each age.")
    return np.nan_to_num(values, nan=default)


def read_gear_weight(
    reader: Reader, key: Key, gear: GearSettings, needed: Mask, stock_weight: Floats
) -> Floats:
    """A fleet's or index's own weights. They are `needed` only where it has observations."""
    table = reader.table((*key, "weight"), gear.weight, gear)
    if table is None:
        return stock_weight
    if process := getattr(gear, "weight_process", None):
        guess = _read_measurements(reader, table, "catch_weight", process)
        return np.where(np.isnan(guess), stock_weight, guess)
    if not reader.format_1:
        # Tables of weights often have a row of zeros for a year that was not sampled.
        unsampled = (np.nan_to_num(table.values) == 0).all(axis=1) & ~by_year(needed)
        table = without_years(table, unsampled)
    values = _by_year_and_age(reader, table, needed)
    given, values = ~np.isnan(values), carried_on(values)
    lacking = ~given.any(axis=1) & reader.years_of(gear)
    if lacking.any() and given.any():
        years = reader.listed(lacking)
        reader.notes.append(f"{table.name}: the last weights given are carried on to {years}.")
    return np.where(np.isnan(values), stock_weight, values)


def _read_measurements(
    reader: Reader, table: AlignedTable, name: Any, process: ProcessSettings
) -> Floats:
    """Record a table that a process is fitted to, and return it with its gaps filled."""
    values = _by_year_and_age(reader, table, np.zeros((reader.years.size, reader.ages.size), bool))
    grid, label = table.grid, table.quantity.label
    if label == "weight":
        remedy = "Leave the cell empty if no fish were weighed."
        reader.refuse(table, table.values == 0, "a process needs positive weights", remedy)
    if grid.years is None or grid.ages is None:
        problem = f"a process is fitted to the {label}, which is not given by year and age."
        reader.fault(table, grid.header_line, problem, "Give a row for each year.")
    elif (unmeasured := np.isnan(values).all(axis=0)).any():
        problem = f"there is no {label} for age {format_ranges(reader.ages[unmeasured])}."
        reader.fault(table, grid.header_line, problem, "Give it in at least one year.")
    fleet = int(table.key[1]) if name == "catch_weight" else None
    years = int(np.flatnonzero(table.listed).max(initial=0)) + 1
    reader.measurements.append(Measurements(name, fleet, process, values, years))
    return carried_on(values)


def carried_on(values: Floats) -> Floats:
    """Each gap filled from the nearest row above it, or else from the first that has a value."""
    given, rows = ~np.isnan(values), np.arange(len(values))[:, None]
    latest = np.maximum.accumulate(np.where(given, rows, given.argmax(axis=0)), axis=0)
    return np.take_along_axis(values, latest, axis=0)


def _by_year_and_age(reader: Reader, table: AlignedTable, needed: Mask) -> Floats:
    grid, label = table.grid, table.quantity.label
    columns = np.zeros(reader.ages.size, dtype=np.int64)
    present = np.ones(reader.ages.size, dtype=bool)
    if grid.ages is not None:
        ages = reader.ages.clip(max=grid.ages[-1]) if grid.plus else reader.ages
        columns = np.searchsorted(grid.ages, ages).clip(max=grid.ages.size - 1)
        present = grid.ages[columns] == ages
        _report_ages(reader, table, absent=~present & needed.any(axis=0))
    used = np.zeros(table.values.shape[1], dtype=bool)
    used[columns[present]] = True
    reader.check_range(table, used)
    values = np.where(present, table.values[:, columns], np.nan)

    gaps = np.isnan(values) & needed & present
    whole_year = by_year(gaps) & ~by_year(~np.isnan(values)) & (grid.years is not None)
    reader.refuse_gaps(table, whole_year, "Give it for every year, or by age alone.")
    for row, column in np.argwhere(gaps & ~whole_year[:, None])[:50]:
        year = "" if grid.years is None else f" in {reader.years[row]}"
        line = int(table.lines[row, columns[column]] or table.lines[row].max())
        problem = f"there is no {label} for age {reader.ages[column]}{year}."
        reader.fault(table, line, problem, "Fill it in: this table can have no gaps.")

    if label == "M":
        reader.refuse(table, used & (table.values == 0), "it must be positive", "Correct it.")
    if label == "weight":
        _check_weights(reader, table, used, values, needed)
    return usable(values)


def _report_ages(reader: Reader, table: AlignedTable, absent: Mask) -> None:
    grid, label = table.grid, table.quantity.label
    assert grid.ages is not None
    if absent.any():
        problem = f"there is no {label} for age {format_ranges(reader.ages[absent])}."
        remedy = "Give it for every age in 'ages', or mark the last with + to cover older ages."
        reader.fault(table, grid.header_line, problem, remedy)
    if outside := set(grid.ages.tolist()) - set(reader.ages.tolist()):
        reader.notes.append(f"{table.name}: left out age {format_ranges(outside)}, {OUTSIDE_AGES}")
    if grid.plus and grid.ages[-1] < reader.ages[-1]:
        reader.notes.append(f"{table.name}: age {grid.ages[-1]}+ serves for all older ages.")


def _check_weights(
    reader: Reader, table: AlignedTable, used: Mask, weights: Floats, needed: Mask
) -> None:
    ages = table.grid.ages
    zero = used & (table.values == 0)
    tolerated = np.zeros_like(used) if ages is None else ages == reader.ages[0]
    tolerated |= reader.random_walk and bool((weights > 0).any())
    weighed = by_year(weights > 0)[:, None] | reader.format_1
    remedy = "Give the mean weight of a fish in kilograms."
    reader.refuse(table, zero & ~(tolerated & weighed), "it must be positive", remedy)
    if (older := (weights == 0) & needed & (reader.ages > reader.ages[0])).any():
        reader.warnings.append(
            f"{table.name}: the weight is 0 at age "
            f"{format_ranges(reader.ages[older.any(axis=0)])} in "
            f"{reader.listed(by_year(older))}, so those fish add no "
            "biomass. If they were not weighed, give the weights of a nearby year."
        )
    elif (zero & tolerated).any():
        reader.notes.append(f"{table.name}: some weights are 0; those fish add no biomass.")
    known = np.where(np.isfinite(weights), weights, 0)
    young = known[:, reader.ages <= 1].max(initial=0) if ages is not None else 0
    if known.max() > HEAVY_ADULT or young > HEAVY_JUVENILE:
        reader.warnings.append(
            f"{table.name}: weights reach {format_number(known.max())} kg. "
            'If they are in grams, give the table the hint units = "g".'
        )


def with_plus_group(reader: Reader, stock: Stock) -> Stock:
    """The stock with its plus group averaged, if that is wanted and changes anything."""
    if not stock.has_plus_group:
        return stock
    catches = [_catch_by_age(reader, place, fleet) for place, fleet in enumerate(stock.fleets)]
    oldest = max(catch.shape[1] for catch in catches)
    catches = [np.pad(catch, ((0, 0), (0, oldest - catch.shape[1]))) for catch in catches]
    averaged = _Averager(reader, stock, catches).stock() if oldest > stock.ages.size else stock
    pairs = zip(_tables(stock), _tables(averaged), strict=True)
    setting, plus = stock.settings.biology.plus_group, f"{stock.ages[-1]}+"
    if all(np.allclose(own, mean, rtol=1e-12, atol=0) for own, mean in pairs):
        if setting is not None:
            reason = f"no ages of the catch above {plus} differ from it in weight, maturity or M"
            reader.without_effect(("biology", "plus_group"), reason)
        return stock
    if setting == "mean" or (setting is None and reader.random_walk and not reader.format_1):
        reader.notes = [note for note in reader.notes if not note.endswith(OUTSIDE_AGES)]
        reader.notes.append(
            f"The weight, maturity and M of {plus} are means over its ages, weighted by the catch."
        )
        return _with_mean_measurements(replace(averaged, plus_group_averaged=True))
    if setting is None and (lost := _share_lost(stock, averaged, catches)) > NEGLIGIBLE:
        reader.warnings.append(
            f"Older fish were folded into {plus} but given the weight of age {stock.ages[-1]}, "
            f"so the fish caught weigh up to {format_number(100 * lost, 2)}% too little or too "
            'much, and so does the stock. Add plus_group = "mean" under [biology] to average over '
            'the ages in the group, or plus_group = "own-age" if that weight is already the mean.'
        )
    return stock


def _with_mean_measurements(stock: Stock) -> Stock:
    def averaged(own: Measurements) -> Measurements:
        tables = {"weight": stock.weight, "maturity": stock.maturity, "M": stock.natural_mortality}
        table: Any = tables[own.table] if own.fleet is None else stock.fleets[own.fleet].weight
        return replace(own, values=np.where(np.isnan(own.values), np.nan, table))

    return replace(stock, measurements=tuple(map(averaged, stock.measurements)))


def _tables(stock: Stock) -> list[Floats]:
    gears: list[Fleet | Index] = [*stock.fleets, *stock.indices]
    mortality = [] if stock.natural_mortality is None else [stock.natural_mortality]
    return [stock.weight, stock.maturity, *mortality, *(gear.weight for gear in gears)]


def _catch_by_age(reader: Reader, place: int, fleet: Fleet) -> Floats:
    """Thousands of fish by year, from the model's youngest age to the table's oldest."""
    settings, ages = fleet.settings, reader.ages
    name = "catch_at_age" if reader.random_walk else "ages"
    table = reader.table(("fleet", place, name), getattr(settings, name), settings)
    used = fleet.catch_at_age or fleet.composition
    if table is None or table.grid.ages is None or used is None or used.classes[:, -1].max() < 0:
        return np.zeros((reader.years.size, ages.size))
    columns = table.grid.ages - ages[0]
    numbers = np.zeros((reader.years.size, max(columns[-1] + 1, ages.size)))
    numbers[:, columns[columns >= 0]] = np.nan_to_num(usable(table.values))[:, columns >= 0]
    numbers *= by_year(np.isfinite(used.values))[:, None]
    if fleet.catch is None:
        return numbers
    # In a pooled year the older ages were not told apart.
    numbers[used.classes[:, -1] != ages.size - 1, ages.size - 1 :] = 0
    weight = fleet.weight[:, np.arange(numbers.shape[1]).clip(max=ages.size - 1)]
    tonnes = (numbers * weight).sum(axis=1)
    return numbers * (fleet.catch / np.where(tonnes > 0, tonnes, np.inf))[:, None]


def _share_lost(own: Stock, averaged: Stock, catches: list[Floats]) -> float:
    plus = own.ages.size - 1
    folded = [np.column_stack([each[:, :plus], each[:, plus:].sum(axis=1)]) for each in catches]
    tonnes = [
        np.einsum("fya,fya->y", folded, [fleet.weight for fleet in stock.fleets])
        for stock in (own, averaged)
    ]
    caught = tonnes[1] > 0
    return float(np.abs(1 - tonnes[0][caught] / tonnes[1][caught]).max(initial=0))


class _Averager:
    """Arrays here are by year, and by age from that of the plus group."""

    def __init__(self, reader: Reader, own: Stock, catches: list[Floats]) -> None:
        self.reader, self.own, plus = reader, own, own.ages.size - 1
        self.ages = own.ages[-1] + np.arange(catches[0].shape[1] - plus)
        self.catches = [catch[:, plus:] for catch in catches]
        total = np.sum(self.catches, axis=0)
        total = carried_on(np.where(by_year(total > 0)[:, None], total, np.nan))
        self.numbers = np.where(np.isnan(total), self.ages == self.ages[0], total)
        self.weight = self._biology("weight", own.weight)

    def stock(self) -> Stock:
        own, numbers, mortality = self.own, self.numbers, self.own.natural_mortality
        if mortality is not None:
            mortality = _with_mean(mortality, self._biology("M", mortality), numbers)
        # Maturity is weighted by biomass, so that weight times maturity is the mean too.
        maturity = self._biology("maturity", own.maturity)
        fleets = enumerate(zip(own.fleets, self.catches, strict=True))
        return replace(
            own,
            weight=_with_mean(own.weight, self.weight, numbers),
            maturity=_with_mean(own.maturity, maturity, numbers * self.weight),
            natural_mortality=mortality,
            fleets=tuple(
                self._gear(("fleet", n), fleet, np.where(by_year(c > 0)[:, None], c, numbers))
                for n, (fleet, c) in fleets
            ),
            indices=tuple(self._gear(("index", n), i, numbers) for n, i in enumerate(own.indices)),
        )

    def _gear(self, key: Key, gear: Gear, numbers: Floats) -> Gear:
        weight, source = self.weight, gear.settings.weight
        if source is not None:
            weight = self._by_age((*key, "weight"), source, gear.weight, gear.settings)
        return replace(gear, weight=_with_mean(gear.weight, weight, numbers))

    def _biology(self, name: str, own: Floats) -> Floats:
        return self._by_age(("biology", name), getattr(self.own.settings.biology, name), own)

    def _by_age(
        self, key: Key, source: TableSource, own: Floats, gear: GearSettings | None = None
    ) -> Floats:
        """An age that the table lacks, or gives as 0, takes the value of the age before it."""
        values = np.full((own.shape[0], self.ages.size), np.nan)
        table = self.reader.table(key, source, gear)
        if table is not None and table.grid.ages is not None:
            older = np.isin(table.grid.ages, self.ages[1:])
            given = table.values[:, older]
            sound = (given > 0) & (given <= table.quantity.most) & np.isfinite(given)
            values[:, table.grid.ages[older] - self.ages[0]] = np.where(sound, given, np.nan)
        values = carried_on(values)
        values[:, 0] = own[:, -1]
        return carried_on(values.T).T


def _with_mean(own: Floats, by_age: Floats, numbers: Floats) -> Floats:
    total = numbers.sum(axis=1)
    mean = np.divide((by_age * numbers).sum(axis=1), total, out=own[:, -1].copy(), where=total > 0)
    return np.column_stack([own[:, :-1], mean])
