"""SAM's landed fraction and landings weights, which its forecast uses and its fit does not."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from assess.arrays import Mask
from assess.errors import InputError
from assess.formatting import format_ranges
from assess.stock.importers.draft import Draft, by_age
from assess.stock.importers.lowestoft_files import Table, read_table

_ROUNDING = 1e-3


class LandingsFiles(NamedTuple):
    fraction: Table
    weight: Table | None


def read_landings(
    fraction: Sequence[Path], weight: Sequence[Path], draft: Draft
) -> LandingsFiles | None:
    """The fit does not need them, so a fault in them does not stop the import."""
    if not fraction:
        return None
    problem = f"several files could be them: {', '.join(p.name for p in (*fraction, *weight))}."
    try:
        if not fraction[1:] and not weight[1:]:
            weights = [read_table(path, draft) for path in weight]
            return LandingsFiles(read_table(fraction[0], draft), weights[0] if weights else None)
    except InputError as error:
        problem = str(error.faults[0]).replace("\n", " ")
    draft.warnings.append(f"A forecast will not split off the landings, since {problem}")
    return None


def add_landings(
    draft: Draft, files: LandingsFiles, stem: str, years: range, ages: range, caught: Mask
) -> None:
    """`caught` is by age, and `stem` ends the names of the files."""
    fraction, weight = (table and _within(table, years, ages) for table in files)
    assert fraction is not None
    if (lacking := caught & np.isnan(fraction.values).all(axis=0)).any():
        draft.warnings.append(
            f"A forecast will not split off the landings, since {fraction.name} has no values for "
            f"age {format_ranges(np.array(ages)[lacking])}."
        )
        return
    if (above := (fraction.values > 1 + _ROUNDING).any(axis=1)).any():
        listed = format_ranges(np.array(fraction.years)[above])
        draft.warnings.append(f"{fraction.name}: a fraction above 1 is taken as 1 ({listed}).")
    fraction = replace(fraction, values=fraction.values.clip(max=1))
    for key, table in {"proportion_landed": fraction, "landings_weight": weight}.items():
        if table is not None:
            file = draft.table(key + stem, table.years, by_age(ages, table.values), table.rows)
            draft.set(key, file, f"from {table.name}; for the forecast alone")


def _within(table: Table, years: range, ages: range) -> Table:
    """With a gap wherever it has no value of its own."""
    own = table.over(years, ages)
    known = np.isin(years, table.years)[:, None] & np.isin(ages, table.ages)
    return replace(own, values=np.where(known & (own.values >= 0), own.values, np.nan))
