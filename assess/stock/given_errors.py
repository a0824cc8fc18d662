"""Weights and variances that are given for single observations."""

import numpy as np

from assess.arrays import Floats
from assess.files.config import Key
from assess.formatting import format_ranges
from assess.stock.reader import AlignedTable, Reader, usable
from assess.stock.schema import GearSettings
from assess.stock.stock import GivenErrors


def read_given_errors(
    reader: Reader, key: Key, gear: GearSettings, observed: AlignedTable | None
) -> GivenErrors | None:
    """`observed` is the gear's table of catch at age, or of its index."""
    if observed is None:
        return None
    by_age = observed.grid.ages is not None
    weight, variance = (
        _by_cell(reader, reader.table((*key, name), getattr(gear, name), gear), by_age)
        for name in ("relative_weight", "log_variance")
    )
    if (both := (np.isfinite(weight) & np.isfinite(variance)).any(axis=1)).any():
        problem = f"{gear.name} has both a weight and a variance in {reader.listed(both)}."
        remedy = "Give each observation one or the other."
        reader.faults.add(reader.config.fault((*key, "log_variance"), problem, remedy))
    return GivenErrors(weight, variance, observed.listed)


def _by_cell(reader: Reader, table: AlignedTable | None, by_age: bool) -> Floats:
    cells = np.full((reader.years.size, reader.ages.size if by_age else 1), np.nan)
    if table is None:
        return cells
    remedy = "Leave the cell empty for an observation that has none."
    reader.refuse(table, table.values <= 0, "it must be positive", remedy)
    ages, values = table.grid.ages, usable(table.values)
    if ages is None:
        cells[:] = values
    elif not by_age:
        problem = f"the {table.quantity.label} is by age, and the index is not."
        reader.fault(table, table.grid.header_line, problem, "Give one value for each year.")
    else:
        inside = np.isin(ages, reader.ages)
        cells[:, ages[inside] - reader.ages[0]] = values[:, inside]
        if not inside.all():
            outside = format_ranges(ages[~inside])
            reader.notes.append(f"{table.name}: left out age {outside}, outside 'ages'.")
    return cells
