"""Finding the table in a file: its separator, its headings and the rows that are data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from assess.errors import Fault, Faults, InputError
from assess.files.cells import Notation, is_missing, is_number, plain_name, shown
from assess.files.rows import MOST_COLUMNS, SEPARATORS, Row, is_workbook, read_sheets, split_text
from assess.files.source import TableSource
from assess.files.text import decode, read_bytes
from assess.formatting import format_list, format_ranges

_ROWS_SEARCHED = 500
_COMMENT = re.compile(r"#(?!(N/A|REF!|NAME\?|NUM!|NULL!|VALUE!|DIV/0!)$)|//")
_SUMMARY = re.compile(r"(grand_|sub_?)?(totals?|sum|mean|average)(_all\w*)?|all_(years|ages)")
_SPLIT_THOUSAND = re.compile(r",\d{1,3},\d{3}[.,]")
_DATA = re.compile(r"[^\w#(\[]{0,2}\d|=")


class NoHeadingsError(InputError):
    """No row of the file is the row of headings that was looked for."""


@dataclass(frozen=True, eq=False)
class TableFile:
    """A file's bytes, or a DataFrame's as CSV, with what has been parsed from them so far."""

    name: str  # as the user gave it, for notes
    path: str  # as it is found from the working folder, for faults
    content: bytes = field(repr=False)
    row_labels: Sequence[str] | None = field(default=None, repr=False)  # a DataFrame's, by line
    parsed: dict[Any, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, name: str, folder: Path) -> "TableFile":
        path = folder / name.replace("\\", "/")
        here = Path.cwd()
        path = path.relative_to(here) if path.is_relative_to(here) else path
        return cls(name, str(path), read_bytes(path))


@dataclass(frozen=True)
class Place:
    """Where a table came from: a file, a sheet of a workbook, or a DataFrame."""

    name: str
    path: str
    row_labels: Sequence[str] | None = None

    def fault(self, line: int | None, problem: str, remedy: str) -> Fault:
        if self.row_labels is None:
            return Fault(problem, remedy, self.path, line)
        label = self.row_labels[line] if line else ""
        return Fault(problem, remedy, f"{self.name}, row {label}" if label else self.name)


@dataclass(frozen=True)
class Headings:
    """How to recognise the row of headings, and what to say if there is none."""

    match: Callable[[list[str]], bool]
    remedy: str


@dataclass(eq=False)
class Table:
    """Rows of data, each as long as the row of headings."""

    place: Place
    header: Row
    rows: list[Row]
    separator: str = ","
    decimal: str | None = None
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)
    faults: Faults = field(default_factory=Faults)

    @cached_property
    def names(self) -> list[str]:
        return [plain_name(heading) for heading in self.header.cells]

    @cached_property
    def _notation(self) -> Notation:
        cells = (cell for row in self.rows for cell in row.cells)
        return Notation(cells, self.separator, self.decimal)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        for name in names:
            headings = enumerate(self.header.cells)
            found = [i for i, heading in headings if heading.casefold() == name.casefold()]
            plain = plain_name(name)
            found = found or [i for i, own in enumerate(self.names) if own and own == plain]
            if found[1:]:
                problem = f"{len(found)} columns are headed '{name}'."
                raise self.refusal(problem, "Rename or remove all but one.")
            if found:
                return found[0]
        return None

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int) -> list[float]:
        """A column as numbers. Cells that are not are added to `faults`."""
        values, faults = self._notation.read(self.cells(column))
        for position, fault in islice(faults.items(), 100):
            problem = f"in column {shown(self.header.cells[column])}, {fault.problem}"
            self.add_fault(self.rows[position].line, problem, fault.remedy)
        return values

    def add_fault(self, line: int, problem: str, remedy: str) -> None:
        if len(self.faults.found) < 200:
            self.faults.add(self.place.fault(line, problem, remedy))

    def refusal(self, problem: str, remedy: str) -> InputError:
        """An error at the headings, with the faults found so far."""
        return InputError(self.place.fault(self.header.line, problem, remedy), *self.faults.found)


def read_table(file: TableFile, hints: TableSource, headings: Headings, most_rows: int) -> Table:
    """The table in a file, without titles, comments, empty rows, totals and footnotes."""
    if is_workbook(file.content):
        table, rows = _find_in_workbook(file, hints, headings)
    elif hints.sheet is not None:
        problem = f"this is not a workbook, so it has no sheet '{hints.sheet}'."
        raise InputError(Fault(problem, "Remove the 'sheet' hint.", file.path))
    else:
        table, rows = _find_in_text(file, hints, headings)
    body = list(islice((row for row in rows if row.line > table.header.line), most_rows + 1))
    if len(body) > most_rows or any(table.header.cells[MOST_COLUMNS:]):
        problem = f"the table is past the limit of {most_rows:,} rows or {MOST_COLUMNS:,} columns."
        raise table.refusal(problem, "Keep only the rows and columns that are needed.")
    table.decimal = hints.decimal
    body = _data_rows(table, body)
    shortest = min((len(row.cells) for row in body), default=0)
    table.rows = [_fit_to_header(table, row, shortest) for row in body]
    if not table.rows:
        raise table.refusal("there are no rows of numbers under the headings.", "Add the data.")
    return table


def _find_in_text(
    file: TableFile, hints: TableSource, headings: Headings
) -> tuple[Table, Iterable[Row]]:
    text, guessed = decode(file.content, file.path, hints.encoding)
    place = Place(file.name, file.path, file.row_labels)
    stated = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    found: list[Table] = []
    for separator in [stated[1]] if stated and stated[1] in SEPARATORS else SEPARATORS:
        start: list[Row] = []
        try:
            start.extend(islice(split_text(text, separator, file.path), _ROWS_SEARCHED))
        except InputError:  # it matters only under the right separator, and is raised again then
            if separator == "," and not start and not found:
                raise
        if header := _find_header(start, headings):
            if separator == " " and not header.cells[0]:  # the # before the headings
                header = header._replace(cells=header.cells[1:])
            found.append(Table(place, header, [], separator, None, guessed))
            # A title may pass for headings, but the rows below do not split as it does.
            if any(row.cells[1:] and _holds_data(row) for row in start if row.line > header.line):
                found.reverse()
                break
    if not found:
        raise _no_headings(place, headings, empty=not text.strip())
    return found[0], split_text(text, found[0].separator, file.path)


def _find_in_workbook(
    file: TableFile, hints: TableSource, headings: Headings
) -> tuple[Table, Iterable[Row]]:
    sheets = read_sheets(file.content, file.path, hints.sheet)
    headers = {
        title: header
        for title, rows in sheets.items()
        if (header := _find_header(rows[:_ROWS_SEARCHED], headings))
    }
    if len(headers) > 1:
        problem = f"the sheets {format_list(map(shown, headers))} each hold a table."
        remedy = f'Say which to read: {{ file = "{hints.file}", sheet = "{next(iter(headers))}" }}.'
        raise InputError(Fault(problem, remedy, file.path))
    title = next(iter(headers), hints.sheet)
    sheet = f", sheet {title}" if title else ""
    place = Place(file.name + sheet, file.path + sheet)
    if title not in headers:
        raise _no_headings(place, headings, empty=not any(sheets.values()))
    return Table(place, headers[title], [], separator=""), sheets[title]


def _no_headings(place: Place, headings: Headings, empty: bool) -> InputError:
    problem = "this is empty." if empty else "the column headings were not found."
    remedy = headings.remedy + (" An index counts if it is named." if place.row_labels else "")
    return NoHeadingsError(place.fault(None if empty else 1, problem, remedy))


def _find_header(rows: list[Row], headings: Headings) -> Row | None:
    """The last row that could be the headings before the data start; failing that, a comment."""
    plain = [row for row in rows if not _is_comment(row)]
    bare = [Row(line, [cells[0].lstrip("#/ "), *cells[1:]]) for line, cells in rows]
    for candidates in (plain, bare):
        header = None
        for row in candidates:
            if headings.match(row.cells):
                header = row
            elif header and _holds_data(row):
                return _joined(header, row)
        if header:
            return header
    return None


def _joined(header: Row, below: Row) -> Row:
    """Headings in two rows as one, where a merged cell such as 'Age' spans 3, 4, 5 below it."""
    spans = not any(header.cells[2:]) and not below.cells[0] and all(below.cells[1:])
    if spans and len(below.cells) > 2:
        return Row(below.line, [header.cells[0], *below.cells[1:]])
    return header


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(next(cell for cell in row.cells if cell)))


def _holds_data(row: Row) -> bool:
    return any(_DATA.match(cell) for cell in row.cells)


def _data_rows(table: Table, body: list[Row]) -> list[Row]:
    # Where every row starts with #, it marks a label such as a tow's number.
    rows = [row for row in body if not _is_comment(row)] or body
    rows = [row for row in rows if row.cells != table.header.cells]
    kept = [row for row in rows if not _is_summary(row)]
    filled = [i for i, row in enumerate(kept) if _holds_data(row) or _says_missing(row)]
    kept = kept[filled[0] : filled[-1] + 1] if filled else kept
    if skipped := {row.line for row in rows} - {row.line for row in kept}:
        lines = f"line{'s' if len(skipped) > 1 else ''} {format_ranges(skipped)}"
        table.notes.append(f"{table.place.name}: left out totals or text on {lines}.")
    return kept


def _is_summary(row: Row) -> bool:
    first = next(cell for cell in row.cells if cell)
    return first[0].isalpha() and bool(_SUMMARY.fullmatch(plain_name(first)))


def _says_missing(row: Row) -> bool:
    return any(len(cell) > 1 and cell.isalpha() and is_missing(cell) for cell in row.cells[1:])


def _fit_to_header(table: Table, row: Row, shortest: int) -> Row:
    headings = table.header.cells
    width = len(headings)
    while width > 1 and not headings[width - 1]:
        width -= 1
    # An unquoted 1,234 can spill into a column of remarks, and then shows only as a longer row.
    longer = table.separator == "," and len(row.cells) > max(len(headings), shortest)
    spilt = longer and _SPLIT_THOUSAND.search(",".join(row.cells[:width]) + ",")
    if spilt or any(map(is_number, _before_comment(row.cells, width))):
        remedy = "Give every column a heading, and save numbers without thousands separators."
        table.add_fault(row.line, "this row has more numbers than there are headings.", remedy)
    elif table.separator == " " and len(row.cells) < width:
        remedy = "Where spaces separate the columns, write NA for a missing value."
        table.add_fault(row.line, "this row has fewer cells than there are headings.", remedy)
    if len(row.cells) == len(headings):
        return row
    return row._replace(cells=(row.cells + [""] * len(headings))[: len(headings)])


def _before_comment(cells: list[str], start: int) -> Iterator[str]:
    for position in range(start, len(cells)):
        if "#" in cells[position - 1]:
            return
        yield cells[position]
