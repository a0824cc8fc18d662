"""A file as the grid of one quantity, parsed once."""

import numpy as np

from assess.arrays import Floats
from assess.errors import InputError
from assess.files.finding import Headings, NoHeadingsError, find_table
from assess.files.source import TableSource
from assess.files.table import TableFile
from assess.files.trimming import keep_data
from assess.stock.quantities import Quantity
from assess.stock.tables.headings import BESIDE_AGES, LATER_NAMES
from assess.stock.tables.layouts import Grid, Parser
from assess.stock.tables.shapes import MOST_ROWS, is_bare_row_of_ages, names_year_or_age, open_table


def read_grid(
    file: TableFile, hints: TableSource, quantity: Quantity, gear: str = "", as_saved: bool = False
) -> Grid:
    """The table's numbers. With `as_saved`, they are those that a run of format 1 was fitted to."""
    request = (hints.model_dump_json(), quantity, gear, as_saved)
    if request not in file.parsed:
        if as_saved:
            grid = _parse_format_1(file, hints, quantity, gear)
            if not _reads_the_same(grid, file, hints, quantity, gear):
                grid.warnings.append(
                    f"{grid.place.name} is read as it was when this run was fitted, which may be "
                    "wrong. Run `assess check` on the stock file to see why, and fit it again."
                )
        else:
            grid = Parser(open_table(file, hints, quantity), hints, quantity, gear).grid()
        file.parsed[request] = grid
    return file.parsed[request]


def _reads_the_same(
    saved: Grid, file: TableFile, hints: TableSource, quantity: Quantity, gear: str
) -> bool:
    try:
        grid = read_grid(file, hints, quantity, gear)
    except InputError:
        return False
    return np.array_equal(grid.values, saved.values, equal_nan=True)


def _parse_format_1(file: TableFile, hints: TableSource, quantity: Quantity, gear: str) -> Grid:
    """A table as the first release read it, so that the runs that it saved keep their numbers."""
    try:
        headings = Headings(names_year_or_age, quantity.layouts)
        table = find_table(file, hints, headings, MOST_ROWS, as_stored=True)
    except NoHeadingsError:
        headings = Headings(is_bare_row_of_ages, quantity.layouts)
        table = find_table(file, hints, headings, MOST_ROWS, as_stored=True)
    keep_data(table)
    return _Format1Parser(table, hints, quantity, gear).grid()


class _Format1Parser(Parser):
    """The first release reshaped nothing, converted no unit, and chose a column by these rules."""

    def choose_column(self) -> int:
        table = self.table
        filled = [column for column in self.others if self.has_numbers(column)] or self.others
        first, *synonyms = (name for name in self.quantity.names if name not in LATER_NAMES)
        names = (
            (self.gear, first) if table.find(first) in filled else (self.gear, *synonyms, "value")
        )
        named = {table.find(name) for name in names if name}
        filled = [column for column in filled if column in named] or filled
        parts = [column for column in filled if not BESIDE_AGES.fullmatch(table.names[column])]
        if len(filled) > 1 and len(parts) == 1:
            filled = parts
        return filled[0] if len(filled) == 1 else super().choose_column()

    def convert(self, values: Floats, columns: list[int], wide: bool) -> Floats:
        return values

    def convert_extra(self, values: Floats, name: str) -> Floats:
        return values

    def check_one_series(self) -> None:
        """Rows of several fleets were read as one series."""
