"""Finding the table in a file: its sheet or separator, and its row of headings."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

from assess.errors import Fault, InputError
from assess.files.cells import shown
from assess.files.rows import MOST_COLUMNS, SEPARATORS, Row, holds_data, is_comment, split_text
from assess.files.source import TableSource
from assess.files.table import Place, Table, TableFile
from assess.files.text import decode
from assess.files.workbooks import read_sheets, workbook_suffix
from assess.formatting import format_list

_ROWS_SEARCHED = 500


class NoHeadingsError(InputError):
    """No row of the file is the row of headings that was looked for."""


@dataclass(frozen=True)
class Headings:
    """How to recognise the row of headings, and what to say if there is none."""

    match: Callable[[list[str]], bool]
    remedy: str
    first: bool = False  # take the first row that matches, as a row of data might match too


def find_table(
    file: TableFile, hints: TableSource, headings: Headings, most_rows: int, as_stored: bool = False
) -> Table:
    """The headings and every row under it, as written. For `as_stored`, see `read_sheets`."""
    if workbook_suffix(file.content):
        table, rows = _find_in_workbook(file, hints, headings, as_stored)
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
    table.rows = body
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
            above = [row for row in start if row.line < header.line]
            found.append(Table(place, header, [], separator, None, guessed, above=above))
            # A title may pass for headings, but the rows below do not split as it does.
            if any(row.cells[1:] and holds_data(row) for row in start if row.line > header.line):
                found.reverse()
                break
    if not found:
        raise _no_headings(place, headings, empty=not text.strip())
    table = found[0]
    first = "".join(text.split("\n", table.header.line + 1)[table.header.line :][:1])
    some_bare = first.count('"') < 2 * (len(table.header.cells) + 1)
    table.quoted_row_names = some_bare and bool(re.match(r'"\d+"', first))
    return table, split_text(text, table.separator, file.path)


def _find_in_workbook(
    file: TableFile, hints: TableSource, headings: Headings, as_stored: bool
) -> tuple[Table, Iterable[Row]]:
    request = ("sheets", hints.sheet, as_stored)
    if request not in file.parsed:
        file.parsed[request] = read_sheets(file.content, file.path, hints.sheet, as_stored)
    sheets: dict[str, list[Row]] = file.parsed[request]
    headers = {
        title: header
        for title, rows in sheets.items()
        if (header := _find_header(rows[:_ROWS_SEARCHED], headings))
    }
    if len(headers) > 1:
        problem = f"the sheets {format_list(map(shown, headers))} each hold a table."
        first = TableSource(file=hints.file).written_with(sheet=next(iter(headers)))
        remedy = f"Say which to read: {first}."
        raise InputError(Fault(problem, remedy, file.path))
    title = next(iter(headers), hints.sheet)
    sheet = f", sheet {title}" if title else ""
    place = Place(file.name + sheet, file.path + sheet)
    if title not in headers:
        raise _no_headings(place, headings, empty=not any(sheets.values()))
    above = [row for row in sheets[title][:_ROWS_SEARCHED] if row.line < headers[title].line]
    return Table(place, headers[title], [], "", sheet=title, above=above), sheets[title]


def _no_headings(place: Place, headings: Headings, empty: bool) -> InputError:
    problem = "this is empty." if empty else "the column headings were not found."
    remedy = headings.remedy + (" An index counts if it is named." if place.row_labels else "")
    return NoHeadingsError(place.fault(None if empty else 1, problem, remedy))


def _find_header(rows: list[Row], headings: Headings) -> Row | None:
    """The last row that could be the headings before the data start; failing that, a comment."""
    plain = [row for row in rows if not is_comment(row)]
    bare = [Row(line, [cells[0].lstrip("#/ "), *cells[1:]]) for line, cells in rows]
    for candidates in (plain, bare):
        header = None
        for row in candidates:
            if headings.match(row.cells):
                if headings.first:
                    return row
                header = row
            elif header and holds_data(row):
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
