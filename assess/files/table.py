"""A table found in a file, with the text that stood around it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from assess.errors import Fault, Faults, InputError
from assess.files.cells import Notation, plain_name, shown, without_mark
from assess.files.rows import Row
from assess.files.text import read_bytes
from assess.formatting import format_ranges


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
    warnings: list[str] = field(default_factory=list)
    faults: Faults = field(default_factory=Faults)
    sheet: str = ""
    above: list[Row] = field(default_factory=list)  # titles
    under: list[Row] = field(default_factory=list)  # text between the headings and the data
    below: list[Row] = field(default_factory=list)  # footnotes, and comments among the data
    quoted_row_names: bool = False  # the first row starts as R writes it, with "1"
    column_lines: list[int] | None = None  # in a table that was transposed
    gaps_allowed: bool = True  # so that an empty cell may be offered as a remedy

    @property
    def names(self) -> list[str]:
        return [plain_name(heading) for heading in self.header.cells]

    @property
    def titles(self) -> list[str]:
        """The sheet's name, and the text above the data that belongs to no one column."""
        rows = [row for row in [*self.above, *self.under] if not self._is_aligned(row)]
        return [text for text in [self.sheet, *map(self.text_of, rows)] if text]

    def text_of(self, row: Row) -> str:
        return (" " if self.separator == " " else ", ").join(filter(None, row.cells))

    def subheading(self, column: int) -> str:
        """What is written directly over and under a column's heading, such as its unit."""
        rows = filter(self._is_aligned, [*self.above[-1:], *self.under])
        return " ".join(cell for row in rows for cell in row.cells[column : column + 1] if cell)

    def _is_aligned(self, row: Row) -> bool:
        """Whether a row of text has a cell for each column, and is not one running sentence."""
        filled = sum(map(bool, row.cells))
        if row.line > self.header.line:
            spaced = self.separator == " "
            return len(row.cells) == len(self.header.cells) if spaced else any(row.cells[1:])
        adjacent = row.line == self.header.line - 1 and self.separator != " "
        return adjacent and not row.cells[0] and filled > 1

    def line_of(self, position: int, column: int) -> int:
        return self.column_lines[column] if self.column_lines else self.rows[position].line

    def note(self, text: str) -> None:
        if (said := f"{self.place.name}: {text}") not in self.notes:
            self.notes.append(said)

    def warn(self, text: str) -> None:
        if (said := f"{self.place.name}: {text}") not in self.warnings:
            self.warnings.append(said)

    @cached_property
    def _notation(self) -> Notation:
        cells = (cell for row in self.rows for cell in row.cells)
        return Notation(cells, self.separator, self.decimal)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        own_names = self.names
        for name in names:
            headings = enumerate(self.header.cells)
            found = [i for i, heading in headings if heading.casefold() == name.casefold()]
            plain = plain_name(name)
            found = found or [i for i, own in enumerate(own_names) if own and own == plain]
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
        typed = self.cells(column)
        cells = [without_mark(cell) for cell in typed]
        if marked := [self.line_of(i, column) for i, cell in enumerate(cells) if cell != typed[i]]:
            self.note(f"left out the footnote marks on {name_lines(marked[:20])}.")
        values, faults = self._notation.read(cells, self.gaps_allowed)
        for position, fault in islice(faults.items(), 100):
            problem = f"in column {shown(self.header.cells[column])}, {fault.problem}"
            self.add_fault(self.line_of(position, column), problem, fault.remedy)
        return values

    def add_fault(self, line: int, problem: str, remedy: str) -> None:
        if len(self.faults.found) < 200:
            self.faults.add(self.place.fault(line, problem, remedy))

    def refusal(self, problem: str, remedy: str) -> InputError:
        """An error at the headings, with the faults found so far."""
        return InputError(self.place.fault(self.header.line, problem, remedy), *self.faults.found)


def name_lines(lines: Sequence[int]) -> str:
    return f"line{'s' if len(set(lines)) > 1 else ''} {format_ranges(set(lines))}"
