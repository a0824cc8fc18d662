"""Delimited text, sheets of workbooks and DataFrames as rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

from assess.errors import Fault, InputError
from assess.files.cells import Exact, clean, is_missing, is_number

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = ("\t", ";", ",", "|", " ")
MOST_COLUMNS = 1000
_LONGEST_LINE = 100_000
_COMMENT = re.compile(r"#(?!(N/A|REF!|NAME\?|NUM!|NULL!|VALUE!|DIV/0!)$)|//")
_DATA = re.compile(r"[^\w#(\[]{0,2}\d|=")
MOST_CELLS = 5_000_000
UNCALCULATED = "=..."  # stands for a formula whose text is not known


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Empty if the row is too short to have one."""
        return "".join(self.cells[column : column + 1])


def split_text(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows that hold anything. A space as separator stands for any run of blanks."""
    reader = csv.reader(_lines(text, separator, name), delimiter=separator, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n[^\n{separator}]*[{separator}]\s*[\d.]|\n\Z")
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(swallowed_row.search, cells)):
                raise csv.Error
            if any(cells := [clean(cell) for cell in cells]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        problem = "a quotation mark opens here and takes in the rows below."
        raise InputError(Fault(problem, "Remove it or close it.", name, line)) from None


def _lines(text: str, separator: str, name: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), start=1):
        line = match[0]
        if len(line) > _LONGEST_LINE or line.count(separator) > 20 * MOST_COLUMNS:
            problem = "this line is too long to be a row of a table."
            raise InputError(Fault(problem, "Save the table as CSV or xlsx.", name, number))
        yield " ".join(line.split()) + "\n" if separator == " " else line
    yield "\n"


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(next(filter(None, row.cells), "")))


def holds_data(row: Row) -> bool:
    return any(_DATA.match(cell) for cell in row.cells)


def frame_rows(frame: "pd.DataFrame") -> list[Row]:
    """A heading on line 0, then rows from 1. A named index becomes the first columns."""
    named: list[Any] = [n for n in frame.index.names if n is not None and n not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    headings: list[Any] = [name[-1] if isinstance(name, tuple) else name for name in frame.columns]
    if frame.columns.nlevels > 1:
        headings[: len(named)] = named
    body = frame.astype(object).where(frame.notna(), None).to_numpy()
    return [
        Row(line, [as_cell(value) for value in values])
        for line, values in enumerate([headings, *body])
    ]


def rows_as_csv(rows: list[Row]) -> bytes:
    """One line for each row, with no text that a spreadsheet would run as a formula."""
    text = io.StringIO()
    for row in rows:
        cells = (cell if isinstance(cell, Exact) else _inert(cell) for cell in row.cells)
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode("utf-8", "replace")


def _inert(cell: str) -> str:
    cell = " ".join(cell.split())
    harmless = not cell.startswith(("=", "+", "-", "@")) or is_missing(cell)
    return cell if harmless or (is_number(cell) and "#" not in cell) else f"'{cell}"


def as_cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return Exact(int(value) if isinstance(value, Integral) else float(value))
    return "" if value is None else clean(str(value))


class TooLargeError(Exception):
    """The workbook passes a limit once it is unpacked."""


class Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Iterable[Row]  # made only if the sheet is chosen
