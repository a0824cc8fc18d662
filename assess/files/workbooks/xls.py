"""Excel 97-2003 files.

Calamine reads the values. It lays out every sheet in full on opening, gives errors and uncalculated
formulas as empty cells, and joins a superscript to the number before it. So the file's records are
looked through first, by the layouts in Microsoft's [MS-CFB] and [MS-XLS].
"""

import io
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from assess.files.rows import MOST_CELLS, UNCALCULATED, Row, Sheet, TooLargeError, as_cell

_FORMULA, _FONT, _SHEET, _MULRK, _BOOLERR, _BOF, _EOF = 0x6, 0x31, 0x85, 0xBD, 0x205, 0x809, 0xA
_CELLS = {_FORMULA, _MULRK, _BOOLERR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERRORS = {0x07: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA
# The length, flags and number of runs of a formatted string that starts with a digit.
_FORMATTED_NUMBER = re.compile(rb"([\x02-\x28])\x00\x08([\x01-\x09])\x00(?=\d)")


@dataclass
class _Scan:
    """What a sheet's records show that its values do not. Cells are keyed by row and column."""

    height: int = 0
    width: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    without_result: list[tuple[int, int]] = field(default_factory=list)  # formulas of 0 or ""
    has_results: bool = False


def read(content: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    stream = _workbook_stream(content)
    shared = list(_records(stream, 0))
    scans = [_scan(stream, struct.unpack_from("<I", x)[0]) for kind, x in shared if kind == _SHEET]
    if sum(scan.height * scan.width for scan in scans) > MOST_CELLS:
        raise TooLargeError
    if not any(scan.has_results for scan in scans):
        for scan in scans:
            scan.errors |= dict.fromkeys(scan.without_result, UNCALCULATED)
    marked = _superscripts(stream, [body for kind, body in shared if kind == _FONT])
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
            raise
        raise ValueError from error
    return [
        Sheet(
            about.name,
            about.visible == SheetVisibleEnum.Visible,
            _rows(book, about.name, scan, marked),
        )
        for about, scan in zip(book.sheets_metadata, scans, strict=True)
    ]


def _rows(book: Any, title: str, scan: _Scan, marked: dict[str, str]) -> Iterator[Row]:
    grid = [[""] * scan.width for _ in range(scan.height)]
    for row, values in enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False)):
        whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in values)
        grid[row][: len(values)] = [
            as_cell(marked.get(x, x) if isinstance(x, str) else x) for x in whole
        ]
    for (row, column), text in scan.errors.items():
        grid[row][column] = text
    yield from (Row(line, cells) for line, cells in enumerate(grid, start=1) if any(cells))


def _scan(stream: bytes, start: int) -> _Scan:
    scan = _Scan()
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, column = struct.unpack_from("<HH", body)
        last = struct.unpack("<H", body[-2:])[0] if kind == _MULRK else column
        scan.height, scan.width = max(scan.height, row + 1), max(scan.width, last + 1)
        if kind == _BOOLERR and body[7]:
            scan.errors[row, column] = _ERRORS.get(body[6], "#VALUE!")
        elif kind == _FORMULA:
            result = body[6:14]
            special = result[0] if result.endswith(b"\xff\xff") else None
            if special == 2:
                scan.errors[row, column] = _ERRORS.get(result[2], "#VALUE!")
            elif special == 3 or not any(result):
                scan.without_result.append((row, column))
            else:
                scan.has_results = True
    return scan


def _superscripts(stream: bytes, fonts: list[bytes]) -> dict[str, str]:
    """Each text such as 6601 whose end is raised, as 660^1."""
    # No font has the number 4.
    raised = {number + (number > 3) for number, font in enumerate(fonts) if font[8] == 1}
    marked = {}
    for match in _FORMATTED_NUMBER.finditer(stream) if raised else ():
        end = match.end() + match[1][0]
        text = stream[match.end() : end].decode("latin-1")
        runs = struct.iter_unpack("<HH", stream[end : end + 4 * match[2][0]])
        if start := next((start for start, font in runs if font in raised), 0):
            marked[text] = f"{text[:start]}^{text[start:]}".replace("^+", "+")
    return marked


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each record of the sheet that starts here, without its charts'."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, position)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """The records of a workbook, gathered from the sectors of its compound file."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory, _, cutoff, small_table, _, further = struct.unpack_from("<6I", content, 48)
    sectors = _pieces(content[size:], size)
    listed = _integers(content[76:512])
    while further < _LAST_SECTOR and len(listed) < len(sectors):
        *more, further = _integers(sectors[further])
        listed += more
    links = _integers(b"".join(sectors[n] for n in listed[: len(sectors)] if n < _LAST_SECTOR))
    entries = _pieces(_chain(sectors, links, directory), 128)
    names = [entry[:64].decode("utf-16-le", "replace").split("\0")[0].title() for entry in entries]
    book = entries[names.index("Workbook" if "Workbook" in names else "Book")]
    start, length = struct.unpack_from("<II", book, 116)
    if length < cutoff:  # a short stream lies in small sectors, within the root entry's stream
        root = _chain(sectors, links, struct.unpack_from("<I", entries[0], 116)[0])
        sectors, links = _pieces(root, 64), _integers(_chain(sectors, links, small_table))
    return _chain(sectors, links, start)[:length]


def _chain(sectors: Sequence[bytes], links: Sequence[int], number: int) -> bytes:
    parts: list[bytes] = []
    while number < _LAST_SECTOR and len(parts) < len(sectors):
        parts.append(sectors[number])
        number = links[number]
    return b"".join(parts)


def _pieces(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _integers(content: bytes) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", content)]
