"""A file as the grid of one quantity, parsed once."""

import numpy as np

from assess.errors import InputError
from assess.files.source import TableSource
from assess.files.table import TableFile
from assess.stock import format_1
from assess.stock.layouts import Grid, Parser
from assess.stock.quantities import Quantity
from assess.stock.shapes import open_table


def read_grid(
    file: TableFile, hints: TableSource, quantity: Quantity, gear: str = "", as_saved: bool = False
) -> Grid:
    """The table's numbers. With `as_saved`, they are those that a run of format 1 was fitted to."""
    request = (hints.model_dump_json(), quantity, gear, as_saved)
    if request not in file.parsed:
        if as_saved:
            grid = format_1.parse(file, hints, quantity, gear)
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
