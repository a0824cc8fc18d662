"""Telling a table's data from its units, comments, totals and footnotes."""

import re
from collections.abc import Iterator, Mapping

from assess.errors import suggest
from assess.files.cells import SUPERSCRIPTS, is_missing, is_number, plain_name, shown, without_mark
from assess.files.rows import Row, holds_data, is_comment
from assess.files.table import Table, name_lines

_SUMMARY = re.compile(r"(grand_|sub_?)?(totals?|sum|mean|average)(_all\w*)?|all_(years|ages)")
_SPLIT_THOUSAND = re.compile(r",\d{1,3},\d{3}[.,]")
_MULTIPLE = re.compile(r"\W*(000(?!\d)|1[ ,.]?000(?:[ ,.]?000)?(?![\d.,]|$)|10(\^|\*\*|[³⁶]))")
_FOOTNOTE = re.compile(rf"([*†‡§^{SUPERSCRIPTS}].*?|\(?\d\d?[).:]? ?)[^\W\d]{{3}}")
_PLUS_GROUP = re.compile(r"\d+\W*(plus|years?|yrs|and|or)\b", re.IGNORECASE)


def set_text_aside(table: Table) -> None:
    """Move rows of units to `under`, and footnotes and comments to `below`."""
    rows = [row for row in table.rows if not is_comment(row)] or table.rows
    start, end = 0, len(rows)
    while start < end and _is_subheading(rows[start]):
        start += 1
    while end > start and _is_footnote(table, rows[end - 1]):
        end -= 1
    if start == end:  # a table of text alone
        return
    first, commented = rows[start].line, len(rows) < len(table.rows)
    comments = [row for row in table.rows if is_comment(row)] if commented else []
    table.under = [*rows[:start], *(row for row in comments if row.line < first)]
    table.below = [*(row for row in comments if row.line > first), *rows[end:]]
    if text := [row.line for row in [*rows[:start], *rows[end:]]]:
        table.note(f"left out totals or text on {name_lines(text)}.")
    table.rows = rows[start:end]
    table.header = table.header._replace(cells=list(map(unmarked_heading, table.header.cells)))


def _is_subheading(row: Row) -> bool:
    cells = [cell for cell in row.cells if not _MULTIPLE.match(cell)]
    numbered = any(is_number(without_mark(cell)) for cell in cells)
    return not numbered and not holds_data(row._replace(cells=cells)) and not _says_missing(row)


def _is_footnote(table: Table, row: Row) -> bool:
    first = row.cells[0]
    if re.match(r"(units?|sources?|notes?):", first, re.IGNORECASE):
        return True
    if table.separator == " " and not first[:1].isdigit():
        return bool(_FOOTNOTE.match(table.text_of(row))) or _is_subheading(row)
    alone = not any(is_number(without_mark(cell)) for cell in row.cells[1:])
    marked = _FOOTNOTE.match(first) and not _PLUS_GROUP.match(first)
    return _is_subheading(row) or bool(marked and (alone or not first[0].isdecimal()))


def unmarked_heading(heading: str) -> str:
    """'Catch¹' as 'Catch'. A power, as in km² or 10³, is kept."""
    word = rf"[^\W\d{SUPERSCRIPTS}]{{4}}|[Aa]ge"
    match = re.fullmatch(rf"(.{{0,200}}(?:{word}))(?:[{SUPERSCRIPTS}]+|\^\w)\)?", heading)
    return match[1] if match and not re.search(r"(?i)(met(re|er)|mile)s?$", match[1]) else heading


def lacks_first_heading(table: Table) -> bool:
    """Whether every row is one cell longer than the headings, as when R writes row names."""
    width = len(table.header.cells) + 1
    return bool(table.separator and table.rows) and all(len(r.cells) == width for r in table.rows)


def head_row_names(table: Table) -> None:
    table.header = table.header._replace(cells=["", *table.header.cells])


def keep_rows(table: Table, where: Mapping[str, str | float]) -> None:
    """Keep the rows that have the given label in each of the named columns."""
    for name, wanted in where.items():
        if (column := table.find(name)) is None:
            remedy = suggest(name, filter(None, table.header.cells))
            raise table.refusal(f"'where' names '{name}', but there is no such column.", remedy)
        labels = [label_of(row.cell(column)) for row in table.rows]
        chosen = label_of(str(wanted)).casefold()
        rows = [r for r, x in zip(table.rows, labels, strict=True) if x.casefold() == chosen]
        if not rows:
            remedy = suggest(chosen, list(dict.fromkeys(filter(None, labels)))[:30])
            raise table.refusal(f"no row has {shown(str(wanted))} in column '{name}'.", remedy)
        if _SUMMARY.fullmatch(plain_name(chosen)):  # totals that were asked for are data
            rows = [Row(line, [*x[:column], "", *x[column + 1 :]]) for line, x in rows]
        table.rows = [row for row in rows if any(row.cells)]


def label_of(cell: str) -> str:
    """A label such as fleet 3, which a workbook may hold as 3.0."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", cell.strip())


def keep_data(table: Table) -> None:
    """Leave out comments, totals and text, and make each row as long as the headings."""
    table.rows = _data_rows(table, table.rows)
    fit_rows(table)
    if not table.rows:
        raise table.refusal("there are no rows of numbers under the headings.", "Add the data.")


def fit_rows(table: Table) -> None:
    shortest = min((len(row.cells) for row in table.rows), default=0)
    table.rows = [_fit_to_header(table, row, shortest) for row in table.rows]


def _data_rows(table: Table, body: list[Row]) -> list[Row]:
    # Where every row starts with #, it marks a label such as a tow's number.
    rows = [row for row in body if not is_comment(row)] or body
    rows = [row for row in rows if row.cells != table.header.cells]
    kept = [row for row in rows if not _is_summary(row)]
    filled = [i for i, row in enumerate(kept) if holds_data(row) or _says_missing(row)]
    kept = kept[filled[0] : filled[-1] + 1] if filled else kept
    if skipped := {row.line for row in rows} - {row.line for row in kept}:
        table.note(f"left out totals or text on {name_lines(list(skipped))}.")
    return kept


def _is_summary(row: Row) -> bool:
    first = next(filter(None, row.cells), "")
    return first[:1].isalpha() and bool(_SUMMARY.fullmatch(plain_name(first)))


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
