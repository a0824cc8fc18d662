"""Tables of records, such as sampled fish, tows or an environmental series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from assess.errors import Fault, InputError, suggest
from assess.files import trimming
from assess.files.cells import Exact, is_missing, plain_name, shown
from assess.files.finding import Headings, NoHeadingsError, find_table
from assess.files.rows import frame_rows
from assess.files.source import TableSource
from assess.files.table import Place, Table, TableFile
from assess.formatting import format_list

if TYPE_CHECKING:
    import pandas as pd

MOST_RECORDS = 1_000_000


@dataclass(frozen=True, eq=False)
class Records:
    """The columns that were asked for, with where they came from and what was passed over."""

    rows: "pd.DataFrame"  # indexed by line number; a DataFrame's by row, from 1
    place: Place
    headings: dict[str, str]  # of each column read, as the user wrote it
    unread: list[str]
    notes: list[str]  # of the totals and text left out, for the caller to pass on
    subheadings: dict[str, str]  # of each column read: the text under its heading, such as a unit
    titles: list[str]  # the sheet's name and the lines above the headings


def read_records(
    source: "TableSource | pd.DataFrame",
    folder: Path,
    numbers: Sequence[str],
    text: Sequence[str] = (),
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    labels: Sequence[str] = (),
) -> Records:
    """The named columns. One that is not found under its name may have one of `aliases`.

    A column in `optional` is left out if the table lacks it; it holds numbers unless it is also
    in `text`. Missing cells are NaN. Negative numbers are kept, -1 too.
    The text in `labels` is only compared from row to row, so its encoding does not matter.
    """
    import pandas as pd

    wanted = {name: [name, *(aliases or {}).get(name, ())] for name in [*numbers, *text, *optional]}
    required = {name: spellings for name, spellings in wanted.items() if name not in optional}
    table = _open(source, folder, required or wanted)
    columns: dict[str, pd.Series] = {}
    headings, subheadings = {}, {}
    for name, spellings in wanted.items():
        position = table.find(*spellings)
        if position is not None:
            headings[name] = table.header.cells[position]
            subheadings[name] = table.subheading(position)
            if name in text:
                columns[name] = pd.Series(_words(table, position, name in labels), dtype=object)
            else:
                columns[name] = pd.Series(table.numbers(position), dtype=float)
        elif name in required:
            nearest = suggest(name, table.header.cells)
            found = f"Its columns are {format_list(map(shown, table.header.cells[:30]))}."
            remedy = f"Head one column '{name}'. {nearest if nearest.endswith('?') else found}"
            table.add_fault(table.header.line, f"there is no column '{name}'.", remedy)
    table.faults.raise_any()
    rows = pd.DataFrame(columns).set_axis(pd.Index([row.line for row in table.rows], name="line"))
    unread = [cell for cell in table.header.cells if cell and cell not in headings.values()]
    return Records(rows, table.place, headings, unread, table.notes, subheadings, table.titles)


def _open(
    source: "TableSource | pd.DataFrame", folder: Path, required: dict[str, list[str]]
) -> Table:
    if not isinstance(source, TableSource):
        header, *rows = frame_rows(source)
        place = Place("the table", "the table", ["", *map(str, source.index)])
        return Table(place, header, rows, "")
    remedy = f"Give a table with a row of headings that has {format_list(map(shown, required))}."
    if source.file is None:
        raise InputError(Fault(f"the number {source.value:g} stands in place of a table.", remedy))
    names = [set(map(plain_name, spellings)) for spellings in required.values()]

    def present(cells: list[str]) -> list[bool]:
        plain = set(map(plain_name, cells))
        return [bool(spellings & plain) for spellings in names]

    file = TableFile.read(source.file, folder)
    complete = Headings(lambda cells: all(present(cells)), remedy)
    try:
        table = find_table(file, source, complete, MOST_RECORDS)
    except NoHeadingsError:
        partial = Headings(lambda cells: bool(cells[1:]) and any(present(cells)), remedy)
        table = find_table(file, source, partial, MOST_RECORDS)
    if source.units is not None:
        raise table.refusal("the 'units' hint serves only a stock's tables.", "Remove it.")
    trimming.set_text_aside(table)
    if table.quoted_row_names and trimming.lacks_first_heading(table):
        trimming.head_row_names(table)
    trimming.keep_rows(table, source.where or {})
    trimming.keep_data(table)
    return table


def _words(table: Table, column: int, any_encoding: bool) -> list[str | float]:
    cells = table.cells(column)
    accented = next((row for row in table.rows if not row.cells[column].isascii()), None)
    if table.guessed_encoding and accented and not any_encoding:
        table.add_fault(
            accented.line,
            f"the file is not UTF-8, so {shown(accented.cells[column])} may be misread.",
            'Save it as CSV UTF-8, or name its code page: { file = "...", encoding = "cp1252" }.',
        )
    # A label such as stratum 3 reads the same from a workbook, a DataFrame and a CSV file.
    labels = (cell.removesuffix(".0") if isinstance(cell, Exact) else cell for cell in cells)
    return [float("nan") if is_missing(label) else str(label) for label in labels]
