"""What differs between the data of two stocks, table by table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assess.arrays import Floats, Mask
from assess.formatting import format_ranges
from assess.review.sources import (
    OBSERVATIONS,
    Address,
    Series,
    Values,
    label_of,
    series_of,
    source_of,
    values_of,
)
from assess.stock.stock import Stock
from assess.stock.tables.grids import Grid

REVISIONS = ["source", "data", "year", "age", "before", "after"]
DATA = [
    *("source", "data", "difference", "years", "values"),
    *("largest_year", "largest_age", "before", "after", "change"),
]
# Above the rounding that a change of units or of layout leaves.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class TableDifference:
    """`revised` has the year, age, before and after of each cell, in the years that both cover."""

    first: Values | None
    second: Values | None
    added: list[int]
    dropped: list[int]
    revised: pd.DataFrame

    @property
    def stated(self) -> tuple[str, float, float] | None:
        """The key and its two values, if no file gives the table. One that is not set is NaN."""
        sides = self.first, self.second
        stated = [values.stated if values and values.count else ("", np.nan) for values in sides]
        one, other = stated
        if one is None or other is None or one[1] == other[1] or not (one[0] or other[0]):
            return None
        return one[0] or other[0], one[1], other[1]

    @property
    def is_one_sided(self) -> bool:
        return not all(values and values.count for values in (self.first, self.second))


class DataDifferences:
    """Addresses have the second stock's name for any series that was renamed."""

    def __init__(self, first: Stock, second: Stock) -> None:
        self.stocks = first, second
        ours, theirs = values_of(first), values_of(second)
        self.renamed = _renamed(series_of(first), series_of(second), ours, theirs, second)
        self.values = {self.address(key): values for key, values in ours.items()}, theirs
        before = [(kind, self.renamed.get((kind, name), name)) for kind, name in series_of(first)]
        self.added = [series for series in series_of(second) if series not in before]
        self.dropped = [series for series in before if series not in series_of(second)]
        self.shared = [series for series in series_of(second) if series in before]

    def address(self, in_first: Address) -> Address:
        name = self.renamed.get((in_first[0], in_first[1])) if in_first[1:] else None
        return in_first if name is None else (in_first[0], name, *in_first[2:])

    @cached_property
    def tables(self) -> dict[Address, TableDifference]:
        """Those that differ, of the biology and of the series that both stocks use."""
        ours, theirs = self.values
        found = {
            address: _difference(ours.get(address), theirs.get(address))
            for address in {**theirs, **ours}
            if address[:2] not in (*self.added, *self.dropped)
        }
        return {key: d for key, d in found.items() if d.added or d.dropped or len(d.revised)}

    def last_year(self, address: Address) -> int:
        """Where the first stock's table ends. What comes after is new, and is no revision."""
        values = self.values[0].get(address)
        has_years = values is not None and len(values.cells)
        return int(values.cells.index.max() if values and has_years else self.stocks[0].years[-1])

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._rows()), columns=DATA)

    def revisions(self) -> pd.DataFrame:
        rows = [
            (source_of(address), label_of(address[-1]), *cell)
            for address, difference in self.tables.items()
            if not difference.stated
            for cell in difference.revised.itertuples(index=False)
        ]
        return pd.DataFrame(rows, columns=REVISIONS)

    def _rows(self) -> Iterator[dict[str, Any]]:
        for address, found in self.tables.items():
            row = {"source": source_of(address), "data": label_of(address[-1])}
            for word, values, years in (
                ("added", found.second, found.added),
                ("dropped", found.first, found.dropped),
            ):
                if values and years and not found.stated:
                    what = "years" if found.first and found.second else "table"
                    yield row | _extent(f"{what} {word}", values.cells.loc[years])
            if len(found.revised) and found.second and not found.stated:
                yield from (row | each for each in _revised(found.revised, found.second.additive))
        for word, series, tables in (
            ("dropped", self.dropped, self.values[0]),
            ("added", self.added, self.values[1]),
        ):
            for address, values in tables.items():
                if address[:2] in series and address[-1] in OBSERVATIONS:
                    row = {"source": source_of(address), "data": label_of(address[-1])}
                    yield row | _extent(f"series {word}", values.cells)


def _extent(difference: str, cells: pd.DataFrame) -> dict[str, Any]:
    years, count = format_ranges(cells.index.tolist()), int(cells.count().sum())
    return {"difference": difference, "years": years, "values": count}


def _revised(cells: pd.DataFrame, additive: bool) -> Iterator[dict[str, Any]]:
    kinds = np.select(
        [cells["before"].isna(), cells["after"].isna()],
        ["values added", "values dropped"],
        "values revised",
    )
    for kind, rows in cells.groupby(kinds):
        row = {"difference": kind, "years": format_ranges(rows["year"]), "values": len(rows)}
        if kind == "values revised":
            change = (rows["after"] - rows["before"]) / rows["before"].abs()
            size = rows["after"] - rows["before"] if additive else change
            place = int(np.argmax(size.abs()))
            cell, relative = rows.iloc[place], change.iloc[place]
            row |= {"largest_year": cell["year"], "largest_age": cell["age"]}
            row |= {"before": cell["before"], "after": cell["after"]}
            row["change"] = relative if np.isfinite(relative) else np.nan
        yield row


def _difference(first: Values | None, second: Values | None) -> TableDifference:
    ours, theirs = (set(values.cells.index) if values else set() for values in (first, second))
    cells: list[tuple[Any, ...]] = []
    present = [values for values in (first, second) if values]
    if first and second and not (first.inherited and second.inherited):
        cells = list(_changed_cells(first, second, sorted(ours & theirs)))
    is_idle = all(values.inherited or not values.count for values in present)
    if is_idle or (first and second and first.follows and second.follows):
        ours = theirs = set()
    revised = pd.DataFrame(cells, columns=REVISIONS[2:], dtype=float).astype({"year": int})
    return TableDifference(first, second, sorted(theirs - ours), sorted(ours - theirs), revised)


def _changed_cells(first: Values, second: Values, years: list[int]) -> Iterator[tuple[Any, ...]]:
    """A year whose row is the same in both files differs only through a setting, such as `ages`."""
    columns = [column for column in second.cells if column in set(first.cells)]
    if any(isinstance(column, tuple) for column in second.cells):  # releases of tags
        columns = list(dict.fromkeys([*first.cells, *second.cells]))
    before, after = (
        values.cells.reindex(index=years, columns=columns).to_numpy(float)
        for values in (first, second)
    )
    for row, column in np.argwhere(~_close(before, after)):
        if not _same_row(first.grid, second.grid, years[row]):
            label: Any = columns[column]
            age = label[-1] if isinstance(label, tuple) else label
            yield years[row], age, before[row, column], after[row, column]


def _same_row(one: Grid | None, other: Grid | None, year: int) -> bool:
    if one is None or other is None or one.plus != other.plus:
        return False
    rows = [g.values if g.years is None else g.values[g.years == year] for g in (one, other)]
    ages = [None if grid.ages is None else grid.ages.tolist() for grid in (one, other)]
    return ages[0] == ages[1] and rows[0].shape == rows[1].shape and bool(_close(*rows).all())


def _close(one: Floats, other: Floats) -> Mask:
    return np.isclose(one, other, rtol=_TOLERANCE, atol=0, equal_nan=True)


def _renamed(
    before: list[Series],
    after: list[Series],
    ours: Mapping[Address, Values],
    theirs: Mapping[Address, Values],
    second: Stock,
) -> dict[Series, str]:
    """Two series are one if most of their values agree, or if each is its stock's one fleet."""
    renamed: dict[Series, str] = {}
    fleets = [sum(kind == "fleet" for kind, _ in side) for side in (before, after)]
    for old in before:
        if any(entry.name == old[1] for entry in getattr(second.settings, old[0])):
            continue
        for new in after:
            is_free = new not in before and new not in ((k[0], n) for k, n in renamed.items())
            if is_free and new[0] == old[0] and old not in renamed:
                pairs = [(ours.get((*old, key)), theirs.get((*new, key))) for key in OBSERVATIONS]
                alike = any(_mostly_agree(one, other) for one, other in pairs if one and other)
                if alike or (old[0] == "fleet" and fleets == [1, 1]):
                    renamed[old] = new[1]
    return renamed


def _mostly_agree(first: Values, second: Values) -> bool:
    aligned = first.cells.align(second.cells, join="inner")
    before, after = (cells.to_numpy(float) for cells in aligned)
    agree = _close(before, after) & np.isfinite(before) & (before != 0)
    return bool(2 * agree.sum() > (first.cells.fillna(0) != 0).to_numpy().sum())
