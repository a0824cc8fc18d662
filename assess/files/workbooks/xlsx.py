"""Excel's xlsx files."""

import io
import re
from collections.abc import Iterator
from typing import Any
from zipfile import ZipFile

from assess.files.rows import MOST_CELLS, UNCALCULATED, Row, Sheet, TooLargeError, as_cell

# Programs that cannot calculate store 0 for each formula, and leave one of these settings.
_LEFT_TO_CALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_SUPERSCRIPT = re.compile(
    rb'(<vertAlign val="superscript" ?/>(?:<[^>]*/>){0,9}</rPr><t\b[^>]*>)(?!\+)'
)


def read(content: bytes, archive: ZipFile, as_stored: bool) -> list[Sheet]:
    from openpyxl import load_workbook

    books = (name for name in archive.namelist() if name.endswith("/workbook.xml"))
    doubt_zeros = not as_stored and any(_LEFT_TO_CALCULATE.search(archive.read(n)) for n in books)
    content = content if as_stored else _with_superscripts_marked(archive)
    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=saved, keep_links=False)
        for saved in (True, False)
    )
    return [
        Sheet(s.title, s.sheet_state == "visible", _rows(s, formulas[s.title], doubt_zeros))
        for s in values.worksheets
    ]


def _with_superscripts_marked(archive: ZipFile) -> bytes:
    """The workbook with ^ before raised text, which openpyxl would join to the number before it."""
    marked = io.BytesIO()
    with ZipFile(marked, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _SUPERSCRIPT.sub(rb"\1^", archive.read(name)))
    return marked.getvalue()


def _rows(values: Any, formulas: Any, doubt_zeros: bool) -> Iterator[Row]:
    from openpyxl.utils import range_boundaries

    # Some programs record a sheet's size wrongly, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    arrays: dict[int, int] = {}  # by column, the last line that an uncalculated array fills
    for line, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        count += len(pair[0]) + 1
        if count > MOST_CELLS:
            raise TooLargeError
        cells = []
        for column, (saved, typed) in enumerate(zip(*pair, strict=True), start=1):
            absent = saved.value is None and saved.data_type != "str"
            stand_in = doubt_zeros and saved.value == 0
            formula = typed.data_type == "f" or (stand_in and arrays.get(column, 0) >= line)
            if not (formula and (absent or stand_in)):
                cells.append(_cell(saved))
                continue
            cells.append(typed.value if isinstance(typed.value, str) else UNCALCULATED)
            if span := getattr(typed.value, "ref", None):
                left, _, right, bottom = range_boundaries(span)
                arrays |= dict.fromkeys(range(left, right + 1), bottom)
        if any(cells):
            yield Row(line, cells)


def _cell(saved: Any) -> str:
    # A heading of 12 that is formatted to show as 12+ means what it shows.
    if isinstance(saved.value, int) and re.fullmatch(r'[0#]+["\\]?\+"?', saved.number_format):
        return f"{saved.value}+"
    return as_cell(saved.value)
