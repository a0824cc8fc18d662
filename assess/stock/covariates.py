"""Yearly series of the environment, which have any sign and years of their own."""

import numpy as np

from assess.arrays import Floats, Integers, Mask
from assess.formatting import format_number, format_ranges
from assess.stock.quantities import covariate_quantity
from assess.stock.reader import AlignedTable, Reader
from assess.stock.rules import MOST_YEARS
from assess.stock.schema import CovariateSettings, GearSettings
from assess.stock.stock import Covariate
from assess.stock.tables.headings import PRECISION

FEWEST_VALUES = 3
_CODES_FOR_MISSING = (-99, -99.9, -99.99, -999, -999.9, -9999, 999, 9999)


def read_covariate(reader: Reader, position: int) -> Covariate | None:
    key, settings = ("covariate", position, "data"), reader.settings.covariate[position]
    quantity = covariate_quantity(settings.name)
    grid = reader.grid(key, settings.data, quantity, settings.name)
    if grid is None or grid.years is None:
        return None
    first, last = settings.years or (grid.years[0], grid.years[-1])
    years = grid.years[~np.isnan(grid.values[:, 0]) & (grid.years >= first) & (grid.years <= last)]
    if problem := _unusable(reader, years):
        reader.faults.add(*grid.faults)
        reader.refuse_key(key, f"covariate {settings.name} {problem[0]}", problem[1])
        return None
    own = reader.over_years(int(years[0]), int(years[-1]))
    table = own.table(key, settings.data, GearSettings(name=settings.name), quantity)
    assert table is not None
    values = np.where(np.isinf(table.values[:, 0]), 0.0, table.values[:, 0])
    _report_values(own, table, values)
    _report_cover(reader, settings, own.years)
    return Covariate(settings, own.years, values, _sds(own, table, settings, ~np.isnan(values)))


def _unusable(reader: Reader, years: Integers) -> tuple[str, str] | None:
    first, last = reader.settings.years
    if years.size < FEWEST_VALUES:
        return f"has fewer than {FEWEST_VALUES} values.", "Give more, or widen its 'years'."
    span = f"{years[0]}-{years[-1]}"
    if max(last, years[-1]) - min(first, years[0]) >= MOST_YEARS:
        problem = (
            f"is for {span}, which with {first}-{last} is past the limit of {MOST_YEARS} years."
        )
        return problem, "Correct its table, or cut it with 'years'."
    return None


def _report_values(reader: Reader, table: AlignedTable, values: Floats) -> None:
    coded = np.isin(values, _CODES_FOR_MISSING)
    rest = values[np.isfinite(values) & ~coded]
    # Among values of its own size, such a number is no code.
    coded &= np.abs(values - np.median(rest)) > 3 * np.ptp(rest) if rest.size else False
    remedy = "Leave the cell empty if there was no measurement."
    reader.refuse(table, coded[:, None], "that looks like a code for a missing value", remedy)
    if np.nanmin(values) == np.nanmax(values) and not table.grid.faults:
        problem = f"the covariate is {format_number(values[0])} in every year."
        reader.fault(table, table.grid.header_line, problem, "Name a column that varies.")


def _report_cover(reader: Reader, settings: CovariateSettings, years: Integers) -> None:
    lags = {effect.lag for effect in settings.effects}
    needed = {int(year) - lag for year in reader.years[1:] for lag in lags}
    if lacking := needed - set(years.tolist()):
        reader.warnings.append(
            f"Covariate {settings.name} has no values for {format_ranges(lacking)}, which its "
            "effects need. They are predicted from its other years."
        )


def _sds(
    reader: Reader, table: AlignedTable, settings: CovariateSettings, observed: Mask
) -> Floats | None:
    given = table.extras.get("sd", np.full(observed.size, np.nan))
    if np.isnan(given[observed]).all():
        if settings.sd is None and (unused := list(filter(PRECISION.search, table.grid.unused))):
            reader.warnings.append(
                f"{table.name}: '{unused[0]}' is not used, so the SD of {settings.name} is "
                "estimated. To give its SDs, head their column 'sd'."
            )
        return None if settings.sd is None else np.full(observed.size, settings.sd)
    remedy = "Give the standard error of that year's value."
    reader.refuse(table, (observed & (given <= 0))[:, None], "it must be positive", remedy, "sd")
    lacking = observed & np.isnan(given)
    if settings.sd is None:
        remedy = (
            "Give an sd for every value, or set 'sd' in the stock file for those that lack one."
        )
        reader.refuse_lacking(table, "sd", lacking, remedy)
    elif not lacking.any():
        reader.without_effect((*table.key[:-1], "sd"), f"{table.name} gives an sd for every value")
    usable = observed & np.isfinite(given) & (given > 0)
    return np.where(usable, given, settings.sd or (given[usable].mean() if usable.any() else 1.0))
