"""Delimited text, workbooks and DataFrames as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

from assess.errors import Fault, InputError, suggest
from assess.files.cells import Exact, clean, is_missing, is_number
from assess.files.text import MOST_BYTES

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = ("\t", ";", ",", "|", " ")
MOST_COLUMNS = 1000
_LONGEST_LINE = 100_000
_MOST_CELLS = 5_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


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


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, name: str, wanted: str | None) -> dict[str, list[Row]]:
    """The rows of the sheet `wanted`, or else of every visible sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise _too_large(name)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions not read
            return _read_sheets(content, name, wanted)
    except InputError:
        raise
    except Exception:  # openpyxl has no one error for a damaged file
        problem = "this workbook is damaged, has a password, or is not in the xlsx format."
        raise InputError(Fault(problem, "Save it as xlsx or CSV.", name)) from None


def _read_sheets(content: bytes, name: str, wanted: str | None) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
        for saved in (True, False)
    )
    titles = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        every = [sheet.title for sheet in values.worksheets]
        titles = [title for title in every if title.strip().casefold() == wanted.strip().casefold()]
        if not titles:
            raise InputError(Fault(f"there is no sheet '{wanted}'.", suggest(wanted, every), name))
    return {title: list(_sheet_rows(values[title], formulas[title], name)) for title in titles}


def _sheet_rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    # Some programs record a sheet's size wrongly, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for line, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        count += len(pair[0]) + 1
        if count > _MOST_CELLS:
            raise _too_large(name)
        cells = [_sheet_cell(saved, typed) for saved, typed in zip(*pair, strict=True)]
        if any(cells):
            yield Row(line, cells)


def _sheet_cell(saved: Any, typed: Any) -> str:
    if saved.value is None and typed.data_type == "f" and saved.data_type != "str":
        return typed.value if isinstance(typed.value, str) else "=..."
    # A heading of 12 that is formatted to show as 12+ means what it shows.
    if isinstance(saved.value, int) and re.fullmatch(r'[0#]+["\\]?\+"?', saved.number_format):
        return f"{saved.value}+"
    return _as_cell(saved.value)


def _too_large(name: str) -> InputError:
    problem = f"unpacked, this workbook is larger than the limit of {MOST_BYTES // 10**6} MB."
    return InputError(Fault(problem, "Save the sheet that is needed as CSV.", name))


def frame_rows(frame: "pd.DataFrame") -> list[Row]:
    """A heading on line 0, then rows from 1. A named index becomes the first columns."""
    named: list[Any] = [n for n in frame.index.names if n is not None and n not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    headings: list[Any] = [name[-1] if isinstance(name, tuple) else name for name in frame.columns]
    if frame.columns.nlevels > 1:
        headings[: len(named)] = named
    body = frame.astype(object).where(frame.notna(), None).to_numpy()
    return [
        Row(line, [_as_cell(value) for value in values])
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


def _as_cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return Exact(int(value) if isinstance(value, Integral) else float(value))
    return "" if value is None else clean(str(value))
