"""Fleets and indices from their tables, with the years not fished or not sampled."""

import re
from dataclasses import replace

import numpy as np

from assess.arrays import Floats, Mask
from assess.files.cells import plain_name
from assess.files.config import Key
from assess.formatting import format_number, format_ranges
from assess.stock.age_classes import (
    ages_with_own_f,
    classes_with,
    read_at_age,
    read_composition,
    without_years,
)
from assess.stock.biology import read_gear_weight
from assess.stock.closures import (
    refuse_catch_when_closed,
    remedy_for_gaps,
    report_catch_outside_years,
    report_unexplained_years,
)
from assess.stock.cvs import read_cv
from assess.stock.given_errors import read_given_errors
from assess.stock.reader import AlignedTable, Reader, by_year, usable, within
from assess.stock.schema import FISHERY_UNITS, FleetSettings, GearSettings, IndexSettings
from assess.stock.stock import NOT_SAMPLED, AtAge, Fleet, Index, Stock
from assess.stock.totals import RECORD_CATCH, read_observed_fleet, report_large_catch

DEFAULT_TIMING = 0.5
MOST_UNSTRUCTURED = 30  # ages; each pair of them has a parameter


def read_fleet(reader: Reader, position: int, stock_weight: Floats, summed: Mask) -> Fleet:
    """`summed` marks, by year and age, where a sum counts its catch."""
    key, settings = ("fleet", position), reader.settings.fleet[position]
    if reader.settings.model.fishing == "separable" and settings.catch_at_age is None:
        return read_observed_fleet(reader, position, stock_weight)
    catch = at_age = None
    needed = np.zeros(stock_weight.shape, dtype=bool)
    fished = ~reader.years_in(*settings.not_fished)
    unsampled = reader.years_in(*settings.not_sampled)
    table = reader.table((*key, "catch_at_age"), settings.catch_at_age, settings)
    if reader.known_catch:
        catch = _read_catch(reader, key, settings)
        needed[catch > 0] = True
        fished = catch > 0
    elif table:
        refuse_catch_when_closed(reader, table, settings)
        table = without_years(table, ~fished | unsampled)
        table = _without_unfished_ages(reader, table, settings)
        if at_age := read_at_age(reader, table, settings):
            needed = _observed(at_age) | (summed & fished[:, None] & (at_age.classes >= 0))
            needed &= reader.ages_in(*settings.fished_ages or [reader.settings.ages])
    weighed = _in_every_year(reader, settings) if reader.known_catch else settings
    if summed.any():
        years = reader.years[by_year(summed) | reader.years_of(settings)]
        weighed = settings.model_copy(update={"years": (years[0], years[-1])})
    weight = read_gear_weight(reader, key, weighed, needed, stock_weight)
    composition = read_composition(reader, key, settings, unsampled)
    errors = read_given_errors(reader, key, settings, table, at_age.values if at_age else None)
    fleet = Fleet(settings, weight, catch, at_age, composition, fished, errors)
    if table and at_age:
        if not needed.any():
            reader.warnings.append(f"{table.name}: there is no catch within 'years'.")
        else:
            known = by_year(np.isfinite(at_age.values) | summed)
            report_unexplained_years(reader, table, known, settings)
        if (tonnes := np.nan_to_num(fleet.tonnes).max()) > RECORD_CATCH:
            reader.warnings.append(
                f"{table.name}: the catch reaches {format_number(tonnes)} t. "
                "Catch at age is read as thousands of fish, and weight as kilograms."
            )
    return fleet


def _without_unfished_ages(
    reader: Reader, table: AlignedTable, fleet: FleetSettings
) -> AlignedTable:
    if fleet.fished_ages is None or table.grid.ages is None:
        return table
    ages = table.grid.ages.clip(max=reader.ages[-1]) if reader.has_plus_group else table.grid.ages
    unfished = ~within(ages, fleet.fished_ages) & within(ages, [reader.settings.ages])
    if (caught := unfished & (table.values > 0).any(axis=0)).any():
        reader.warnings.append(
            f"{table.name}: the catch at age {format_ranges(table.grid.ages[caught])} is left "
            "out, and F is 0 there, because 'fished_ages' omits it."
        )
    return replace(table, values=np.where(unfished, np.nan, table.values))


def _in_every_year(reader: Reader, settings: FleetSettings) -> FleetSettings:
    """The fleet as its known catch is read: `years` chooses observations alone."""
    if reader.format_1 or settings.catch is None or settings.catch.file is None:
        return settings
    return settings.model_copy(update={"years": None})


def _read_catch(reader: Reader, key: Key, settings: FleetSettings) -> Floats:
    closed = reader.years_in(*settings.not_fished)
    fishing, whole = reader.years_of(settings) & ~closed, _in_every_year(reader, settings)
    table = reader.table((*key, "catch"), settings.catch, whole)
    catch = np.ones(reader.years.size)
    if table is not None:
        lacking = fishing & np.isnan(table.values[:, 0])
        catch = reader.series(table, fishing, remedy_for_gaps(reader, settings, lacking))
        report_catch_outside_years(reader, settings, catch)
        if table.grid.years is not None:
            refuse_catch_when_closed(reader, table, settings)
        catch = np.where(closed, 0.0, np.nan_to_num(catch))
        report_large_catch(reader, table, catch)
        if not catch.any():
            reader.warnings.append(f"{table.name}: there is no catch within 'years'.")
    shares = reader.table((*key, "proportion_female"), settings.proportion_female, whole)
    if shares is not None:
        remedy = "Give it for every year with a catch."
        share = np.nan_to_num(reader.series(shares, catch > 0, remedy))
        if re.search(r"(?<!fe)male", plain_name(shares.grid.heading)):
            share = 1 - share
            reader.notes.append(f"{shares.name}: proportion female is 1 - {shares.grid.heading}.")
        catch = catch * share
    return catch


def read_index(reader: Reader, position: int, stock_weight: Floats) -> Index:
    key, settings = ("index", position), reader.settings.index[position]
    values = at_age = None
    observed = np.zeros(reader.years.size, dtype=bool)
    if table := reader.table((*key, "at_age"), settings.at_age, settings):
        if at_age := read_at_age(reader, table, settings):
            observed = by_year(~np.isnan(at_age.values))
    elif table := reader.table((*key, "data"), settings.data, settings):
        remedy = "Leave the cell empty if there was no survey that year."
        reader.refuse(table, table.values <= 0, "a lognormal index must be positive", remedy)
        values = usable(table.values[:, 0])
        observed = ~np.isnan(values)
    else:
        values = np.full(reader.years.size, np.nan)
    composition = read_composition(reader, key, settings)
    aged = by_year(~np.isnan(composition.values)) if composition else np.zeros_like(observed)
    youngest, oldest = settings.age_range or reader.settings.ages
    weighed = observed | (aged & (settings.age_units == "biomass"))
    needed = weighed[:, None] & (reader.ages >= youngest) & (reader.ages <= oldest)
    needed = _observed(at_age) if at_age else needed
    weight = read_gear_weight(reader, key, settings, needed, stock_weight)
    timing = _read_timing(reader, settings, table, observed, aged)
    cv = read_cv(reader, key, settings, table, observed)
    errors = read_given_errors(reader, key, settings, table, at_age.values if at_age else values)
    index = Index(settings, weight, timing, cv, values, at_age, composition, errors)
    if not settings.use:
        reader.notes.append(f"Index {settings.name} is not used (use = false).")
        return _without_observations(index)
    if table and not observed.any():
        reader.warnings.append(f"Index {settings.name} has no values within 'years'.")
    return index


def _observed(at_age: AtAge) -> Mask:
    """The sampled ages of each year that has an observation."""
    return by_year(~np.isnan(at_age.values))[:, None] & (at_age.classes != NOT_SAMPLED)


def _read_timing(
    reader: Reader, settings: IndexSettings, table: AlignedTable | None, observed: Mask, aged: Mask
) -> Floats:
    default = DEFAULT_TIMING if settings.timing is None else settings.timing
    timing = table.extras.get("timing") if table else None
    if table is None or timing is None or np.isnan(timing).all():
        if settings.timing is None and observed.any() and settings.has_timing:
            reader.notes.append(f"Index {settings.name} has no timing, so {default} is used.")
        return np.full(reader.years.size, default)
    if settings.whole_year:
        reader.warnings.append(
            f"{table.name}: the timing column is not used, as whole_year = true."
        )
        return np.full(reader.years.size, default)
    outside = ((timing < 0) | (timing > 1))[:, None]
    remedy = "Give a fraction, such as 0.5 for the middle of the year."
    reader.refuse(table, outside, "it must be from 0 to 1", remedy, "timing")
    if settings.timing is None:
        remedy = "Fill it in, or set 'timing' in the stock file for the years that lack one."
        reader.refuse_lacking(table, "timing", (observed | aged) & np.isnan(timing), remedy)
    elif ((observed | aged) & np.isnan(timing)).any():
        reader.notes.append(f"{table.name}: the timing column is used in place of the key.")
    else:
        reader.without_effect(
            (*table.key[:-1], "timing"), f"{table.name} gives a timing for every value"
        )
    return np.where(np.isfinite(timing), timing, default)


def _without_observations(index: Index) -> Index:
    at_age, composition = index.at_age, index.composition
    return replace(
        index,
        values=None if index.values is None else index.values * np.nan,
        at_age=at_age and replace(at_age, values=at_age.values * np.nan),
        composition=composition and replace(composition, values=composition.values * np.nan),
    )


def check_options(reader: Reader, stock: Stock) -> None:
    """Refuse the options that these tables cannot support."""
    tables = [
        (("fleet", n), f.settings.correlation, f.catch_at_age) for n, f in enumerate(stock.fleets)
    ]
    tables += [
        (("index", n), i.settings.correlation, i.at_age) for n, i in enumerate(stock.indices)
    ]
    for key, correlation, at_age in tables:
        ages = np.isfinite(at_age.values).any(axis=0).sum() if at_age else 0
        if correlation == "unstructured" and ages > MOST_UNSTRUCTURED:
            problem = f'"unstructured" has {ages} ages, past the limit of {MOST_UNSTRUCTURED}.'
            reader.refuse_key((*key, "correlation"), problem, 'Use "ar1".')
    for position, fleet in enumerate(stock.fleets):
        separable = fleet.settings.f_process == "separable"
        if separable and fleet.settings.f_same_as and not ages_with_own_f(reader, fleet).any():
            problem = f"'f_same_as' leaves fleet {fleet.settings.name} no F to be separable."
            reader.refuse_key(("fleet", position, "f_process"), problem, "Remove 'f_process'.")
    _refuse_indices_of_no_fishing(reader, stock)
    for position, fleet in enumerate(stock.fleets):
        _check_unselected(
            reader, ("fleet", position), fleet.settings, fleet.catch_at_age, fleet.composition
        )
    for position, index in enumerate(stock.indices):
        _check_unselected(reader, ("index", position), index.settings, None, index.composition)


def _check_unselected(
    reader: Reader, key: Key, gear: GearSettings, at_age: AtAge | None, ages: AtAge | None
) -> None:
    """Fish that were seen at ages at which the gear's selectivity is fixed at 0."""
    if (table := at_age or ages) is None or not gear.selectivity_blocks:
        return
    blocks = {block.name: block.fixed_ages for block in reader.settings.selectivity_block}
    selected = np.ones(table.values.shape, dtype=bool)
    for use in sorted(gear.selectivity_blocks, key=lambda use: use.years or (0, 0)):
        own = [blocks.get(use.block, {}).get(age) != 0 for age in reader.ages.tolist()]
        selected[reader.years >= (use.years[0] if use.years else 0)] = own
    if not (wrong := (table.values > 0) & ~classes_with(table, selected)).any():
        return
    seen = (
        f"{gear.name} has fish of age {reader.listed_ages(wrong.any(axis=0))} in "
        f"{reader.listed(by_year(wrong))}, where its selectivity is fixed at 0."
    )
    if at_age:
        remedy = "Free those ages, or leave them out with 'age_range'."
        reader.refuse_key((*key, "selectivity_blocks"), f"{key[0]} {seen}", remedy)
    else:
        reader.warnings.append(f"{str(key[0]).capitalize()} {seen} They have no part in the fit.")


def _refuse_indices_of_no_fishing(reader: Reader, stock: Stock) -> None:
    """An index of the catch, of F or of what is fished is predicted to be 0 in a closure."""
    closed = ~np.any([fleet.fished for fleet in stock.fleets], axis=0)
    for position, index in enumerate(stock.indices):
        if index.settings.units not in FISHERY_UNITS or index.values is None:
            continue
        if (years := closed & np.isfinite(index.values)).any():
            problem = (
                f'index {index.settings.name} has units = "{index.settings.units}" and a value '
                f"for {reader.listed(years)}, when no fleet fished."
            )
            remedy = "Leave those years empty, or correct 'not_fished'."
            reader.refuse_key(("index", position, "data"), problem, remedy)
