"""A table in any of its layouts, as numbers by year and age."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from assess.errors import Fault, suggest
from assess.files.cells import is_missing, is_number, plain_name, shown
from assess.files.finding import Headings, NoHeadingsError, find_table
from assess.files.source import TableSource
from assess.files.table import Place, Table, TableFile
from assess.files.trimming import keep_data
from assess.formatting import format_list
from assess.stock.quantities import QUANTITIES, Quantity
from assess.stock.stock import Floats, Integers

MOST_ROWS = 50_000
MOST_CELLS = 200_000
YEAR = ("year", "years", "yr", "fishing_year", "survey_year", "année", "annee", "año", "jahr", "år")
AGE = ("age", "ages", "age_class", "age_group", "âge", "edad", "alter", "alder")

_YEAR = re.compile(r"[x']?(\d{1,4})(?:[.,]0+)?", re.ASCII)
_AGE = re.compile(
    r"(?P<before>>=|≥|'?\+)?\s*(?:age|a|x|')?[ _.-]?(?P<age>\d{1,3})(?:[.,]0+)?"
    r"(?: ?(?:y|yrs?|years?))?[ _]?(?P<after>\+|plus|p|\.|(?:and|or|&) (?:older|over))?"
    r"(?: ?\([^\d)]*\))?(?:\s+#.*)?"
)
_CORNER = re.compile(r"(year|yr)s?_ages?|ages?_(year|yr)s?")
_BESIDE_AGES = re.compile(r"(row_|grand_)?(totals?|sum|all)(_\w+)?|n|n_\w+|samples?(_size)?")
_LAYOUTS = {
    "year": "Give a 'year' column and a column of values.",
    "both": "Give a 'year' column and a column for each age (4, 5, 6+), or 'year, age, value'.",
    "age": "Give 'age, value'; or a 'year' column and one for each age; or 'year, age, value'.",
}
_LAYOUTS["either"] = _LAYOUTS["age"]


@dataclass(eq=False)
class Grid:
    """A table's numbers, in order of year and age. An axis that it lacks has length 1."""

    place: Place
    years: Integers | None
    ages: Integers | None
    plus: bool  # the last age is marked as a plus group
    values: Floats
    lines: Integers  # 0 where a long table has no such row
    header_line: int = 0
    heading: str = ""
    extras: dict[str, Floats] = field(default_factory=dict)  # by year
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def read_grid(file: TableFile, hints: TableSource, quantity: Quantity, gear: str = "") -> Grid:
    """Parse a table once. A column named after the fleet or index, `gear`, is its own."""
    request = (hints.model_dump_json(), quantity, gear)
    if request not in file.parsed:
        keep_data(table := _open(file, hints, quantity))
        file.parsed[request] = _Parser(table, hints, quantity, gear).grid()
    return file.parsed[request]


def _open(file: TableFile, hints: TableSource, quantity: Quantity) -> Table:
    read = partial(find_table, file, hints, most_rows=MOST_ROWS)
    try:
        return read(Headings(_names_year_or_age, _LAYOUTS[quantity.by]))
    except NoHeadingsError:
        if quantity.by == "year":
            raise
        return read(Headings(_is_bare_row_of_ages, _LAYOUTS[quantity.by]))


def _names_year_or_age(cells: list[str]) -> bool:
    names = [plain_name(cell) for cell in cells if cell]
    return len(names) > 1 and any(n in YEAR or n in AGE or _CORNER.fullmatch(n) for n in names)


def _is_bare_row_of_ages(cells: list[str]) -> bool:
    """The first row of a matrix whose rows are named by year, as R and pandas write it."""
    return len(cells) > 2 and not cells[0] and all(map(_age, cells[1:]))


def _whole(label: str) -> str:
    """A label that was formatted as a quantity, 1.959e+03 or 1,959, in plain digits."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0*\d", label):
        return str(float(label))
    return label[0] + label[2:] if re.fullmatch(r"[12][,\s]\d{3}", label) else label.casefold()


def _year(cell: str) -> int | None:
    match = _YEAR.fullmatch(_whole(cell))
    return int(match[1]) if match else None


def _age(cell: str) -> tuple[int, bool] | None:
    """An age, and whether it is marked as a plus group. R turns a heading 12+ into X12."""
    match = _AGE.fullmatch(_whole(cell))
    if not match:
        return None
    plain_stop = match["after"] == "." and cell[0] not in "Xx"
    return int(match["age"]), bool(match["before"] or match["after"]) and not plain_stop


class _Parser:
    def __init__(self, table: Table, hints: TableSource, quantity: Quantity, gear: str) -> None:
        self.table, self.hints, self.quantity, self.gear = table, hints, quantity, gear
        self.headings = table.header.cells
        self.year, self.age = table.find(*YEAR), table.find(*AGE)
        if self.year is None and self.age is None:
            corners = (i for i, name in enumerate(table.names) if _CORNER.fullmatch(name))
            corner = next(corners, 0)
            by_age = all(len(cell) < 4 for cell in table.cells(corner)) and any(
                (_year(heading) or 0) > 999 for heading in self.headings
            )
            self.year, self.age = (None, corner) if by_age else (corner, None)
        extras = {name: table.find(name) for name in quantity.extras}
        self.extras = {name: column for name, column in extras.items() if column is not None}
        taken = (self.year, self.age, *self.extras.values())
        first = min(column for column in taken if column is not None)
        # On the left, these hold the row numbers that R and pandas add.
        numbering = [column for column in range(first) if table.names[column] in ("", "index")]
        self.others = [
            column
            for column, heading in enumerate(self.headings)
            if column not in (*taken, *numbering) and (heading or self._has_numbers(column))
        ]
        self.plus_ages: set[int] = set()
        self.warnings: list[str] = []

    def grid(self) -> Grid:
        table, by = self.table, self.quantity.by
        across = self._labels_across()
        columns = list(across) or [self._value_column()]
        has_years = self.year is not None or bool(across)
        has_ages = self.age is not None or bool(across)
        if (by in ("year", "both") and not has_years) or (by in ("age", "both") and not has_ages):
            problem = f"the {self.quantity.label} is not given by {'age' if has_years else 'year'}."
            raise table.refusal(problem, _LAYOUTS[by])
        if by == "year" and has_ages:
            raise table.refusal("this table is by age, not by year alone.", _LAYOUTS[by])
        rows = self._distinct_rows()
        years, ages = np.array(list(rows), dtype=np.int64).reshape(-1, 2).T[:, :, None]
        if across:
            labels = np.array([list(across.values())])
            years, ages = (years, labels) if self.age is None else (labels, ages)
        year_axis, age_axis = np.unique(years), np.unique(ages)
        if year_axis.size * age_axis.size > MOST_CELLS:
            problem = f"the table spans {year_axis.size} years and {age_axis.size} ages."
            raise table.refusal(problem, "Keep only the years and ages that are needed.")
        if self.plus_ages - {age_axis[-1]}:
            problem = f"age {min(self.plus_ages)}+ is a plus group, but there are older ages."
            raise table.refusal(problem, "Mark only the last age with +; see 'pooled'.")
        cells = np.searchsorted(year_axis, years), np.searchsorted(age_axis, ages)
        kept = list(rows.values())
        values = np.full((year_axis.size, age_axis.size), np.nan)
        values[cells] = self._numbers(columns, self.quantity.percentages)[kept]
        lines = np.zeros(values.shape, dtype=np.int64)
        lines[cells] = np.array([[table.rows[row].line] for row in kept])
        extras = {name: self._by_year(name, kept, years, year_axis) for name in self.extras}
        self._report_unused(columns, wide=bool(across))
        return Grid(
            table.place,
            year_axis if has_years else None,
            age_axis if has_ages else None,
            bool(self.plus_ages),
            values,
            lines,
            table.header.line,
            "" if across else self.headings[columns[0]],
            extras,
            table.notes,
            self.warnings,
            table.faults.found,
        )

    def _labels_across(self) -> dict[int, int]:
        """The age, or year, that heads each column of a wide table."""
        if (self.year is not None and self.age is not None) or self.hints.column:
            return {}
        if self.quantity.by == "year":
            return {}
        kind = "age" if self.age is None else "year"
        labels: dict[int, int] = {}
        for column in self.others:
            heading = self.headings[column]
            label = self._read_age(heading) if kind == "age" else _year(heading)
            if label is not None and label in labels.values():
                raise self.table.refusal(f"two columns are for {kind} {label}.", "Remove one.")
            if label is not None:
                labels[column] = label
        if kind == "year" and list(labels.values()) == [0]:
            return {}  # the heading that pandas gives a column with no name
        for column in self.others if labels else ():
            heading = self.headings[column]
            like_an_age = re.search(r"\d|\+|plus|older|^$", heading.casefold())
            summary = _BESIDE_AGES.fullmatch(self.table.names[column])
            if column not in labels and like_an_age and not summary:
                problem = f"the heading {shown(heading)} is not one {kind}."
                remedy = "Head each column with one age (4, age4, 12+), or one year, or remove it."
                raise self.table.refusal(problem, remedy)
        return labels

    def _read_age(self, cell: str) -> int | None:
        age, plus = _age(cell) or (None, False)
        if plus and age is not None:
            self.plus_ages.add(age)
        return age

    def _value_column(self) -> int:
        table, label = self.table, self.quantity.label
        if wanted := self.hints.column:
            if (column := table.find(wanted)) is None:
                remedy = suggest(wanted, filter(None, self.headings))
                raise table.refusal(f"there is no column '{wanted}'.", remedy)
            return column
        filled = [column for column in self.others if self._has_numbers(column)] or self.others
        first, *synonyms = self.quantity.names
        # The usual name beats its synonyms; any other two candidates leave a doubt.
        usual = table.find(first) in filled
        names = (self.gear, first) if usual else (self.gear, *synonyms, "value")
        named = {table.find(name) for name in names if name}
        filled = [column for column in filled if column in named] or filled
        if len(filled) == 1 and filled[0] in named:
            return filled[0]
        parts = [c for c in filled if not _BESIDE_AGES.fullmatch(table.names[c])]
        if len(parts) == 1 and all(table.cells(c) == table.cells(parts[0]) for c in filled):
            filled = parts
        foreign = {*QUANTITIES, "landings", "effort", "discards", "timing", "cv", "se", "m"}
        if len(filled) == 1 and table.names[filled[0]] not in foreign:
            return filled[0]
        found = format_list(shown(self.headings[column]) for column in filled[:12]) or "none"
        hint = f'name its column: {{ file = "{self.hints.file}", column = "..." }}'
        remedy = f"Head it '{self.quantity.names[0]}', or {hint}."
        problem = f"it is not clear which column holds the {label} (found {found})."
        raise table.refusal(problem, _LAYOUTS["both"] if self.quantity.by == "both" else remedy)

    def _has_numbers(self, column: int) -> bool:
        return any(map(is_number, self.table.cells(column)))

    def _distinct_rows(self) -> dict[tuple[int, int], int]:
        """The position of the row for each year and age. An axis that rows lack counts as 0."""
        table, rows = self.table, dict[tuple[int, int], int]()
        for position, (line, cells) in enumerate(table.rows):
            if all(map(is_missing, cells)):
                continue
            year = 0 if self.year is None else _year(cells[self.year])
            age = 0 if self.age is None else self._read_age(cells[self.age])
            if year is None or age is None:
                kind, column = ("a year", self.year) if year is None else ("an age", self.age)
                cell = cells[column or 0]
                problem = f"{shown(cell) if cell else 'an empty cell'} is not {kind}."
                remedy = "Write a whole number, or start the line with # to leave it out."
                table.add_fault(line, problem, remedy)
            elif (year, age) in rows:
                named = [f"year {year}"] * (self.year is not None)
                named += [f"age {age}"] * (self.age is not None)
                first = table.rows[rows[year, age]].line
                where = "" if table.place.row_labels else f" (first on line {first})"
                problem = f"{', '.join(named)} is repeated{where}."
                table.add_fault(line, problem, "Keep one row, or correct the label.")
            else:
                rows[year, age] = position
        if not rows:
            raise table.refusal("no row has a year or an age.", _LAYOUTS[self.quantity.by])
        return rows

    def _numbers(self, columns: list[int], percentages: bool) -> Floats:
        table = self.table
        values = np.array([table.numbers(column) for column in columns]).T
        values[values == -1] = np.nan
        marked = np.array([["%" in cell for cell in table.cells(column)] for column in columns]).T
        marked &= np.isfinite(values)
        if marked.any():
            bare = ~marked & np.isfinite(values) & (values > 0) & (values != 1)
            mixed = (marked.any(axis=1) & bare.any(axis=1)) if columns[1:] else bare[:, 0]
            if not percentages:
                row, problem = marked.any(axis=1).argmax(), "this cannot be a percentage."
                table.add_fault(table.rows[row].line, problem, "Give the number itself.")
            elif mixed.any():
                problem = "some numbers have a percent sign and others do not."
                table.add_fault(table.rows[mixed.argmax()].line, problem, "Write them all alike.")
        return values

    def _by_year(self, name: str, kept: list[int], years: Integers, axis: Integers) -> Floats:
        """A column such as timing, which a long table repeats for each age."""
        if self.year is None:
            raise self.table.refusal(f"'{name}' must be given by year.", _LAYOUTS["both"])
        given = self._numbers([self.extras[name]], percentages=True)[kept, 0]
        by_year = np.full(axis.size, np.nan)
        for row, place, value in zip(kept, np.searchsorted(axis, years[:, 0]), given, strict=True):
            if np.isnan(by_year[place]):
                by_year[place] = value
            elif np.isfinite(value) and value != by_year[place]:
                problem = f"{axis[place]} has more than one {name}."
                self.table.add_fault(self.table.rows[row].line, problem, "Give one for each year.")
        return by_year

    def _report_unused(self, used: list[int], wide: bool) -> None:
        table = self.table
        unused = [column for column in self.others if column not in used]
        if not unused or self.hints.column:
            return
        left_out = format_list(shown(self.headings[column]) for column in unused[:12])
        read = "" if wide else f"read the column {shown(self.headings[used[0]])} and "
        message = f"{table.place.name}: {read}left out {left_out}."
        # These may be data that the user expects to count.
        telling = r"(?!se$|sd$).*" if wide else r"discard.*|tim.*|cv.+|.+_cv"
        doubtful = any(
            re.fullmatch(telling, table.names[column])
            and not _BESIDE_AGES.fullmatch(table.names[column])
            and self._has_numbers(column)
            for column in unused
        )
        (self.warnings if doubtful else table.notes).append(message)
