"""Lowestoft tables by year and age: five lines of header, then the numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from assess.arrays import Floats
from assess.errors import Faults
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line, read_lines, to_number
from assess.stock.rules import MOST_AGES, MOST_YEARS

HEADER_LINES = 5
BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5


@dataclass(frozen=True, eq=False)
class Table:
    """`values` is by year and age whatever the format, and `rows` has each year's line."""

    header: Sequence[Line]
    format: int
    years: range
    ages: range
    values: Floats
    rows: Sequence[Line]

    @property
    def name(self) -> str:
        return Path(self.header[0].file).name

    @property
    def varies_by_year(self) -> bool:
        return self.format in (BY_YEAR_AND_AGE, BY_YEAR)

    @property
    def varies_by_age(self) -> bool:
        return self.format in (BY_YEAR_AND_AGE, BY_AGE)

    def over(self, years: range, ages: range) -> Self:
        """The table for other years and ages. Those beyond its own take the nearest."""
        rows = (np.array(years) - self.years[0]).clip(0, len(self.years) - 1)
        columns = (np.array(ages) - self.ages[0]).clip(0, len(self.ages) - 1)
        lines = [self.rows[row] for row in rows]
        return replace(
            self, years=years, ages=ages, values=self.values[rows][:, columns], rows=lines
        )


def read_table(path: Path, draft: Draft) -> Table:
    lines = read_lines(path)
    if len(lines) < HEADER_LINES:
        remedy = "Give a title, two codes, the years, the ages and the format, a line each."
        raise lines[-1].refusal("the file ends within its header.", remedy)
    years, ages = read_years(lines[2]), read_ages(lines[3])
    what = "the format: 1 (by year and age), 2 (by age), 3 (one number) or 5 (by year)"
    form = lines[4].leading(1, what, "1")[0]
    if form not in (BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR):
        raise lines[4].unexpected(what, "1")
    for line in lines[2:4]:
        if line.words[2:]:
            draft.left_out.append(f"{line.place}: what follows the first two numbers.")
    table = Table(lines[:HEADER_LINES], int(form), years, ages, np.empty(0), [])
    width = len(ages) if table.varies_by_age else 1
    data = [line for line in lines[HEADER_LINES:] if line.words]
    if table.varies_by_year:
        rows, rest = data[: len(years)], data[len(years) :]
        check_rows(rows, years, width, lines[-1], draft)
        values = _numbers(rows, width)
    else:
        values, used = _one_row(data, width, lines[-1], draft)
        rows, rest = data[:1] * len(years), data[used:]
    if any(line.is_numeric for line in rest):
        draft.warnings.append(
            f"{rest[0].place}: there are more rows than the header calls for, and the rest were "
            "not read. Check its years and its format."
        )
    elif rest:
        draft.left_out.append(f"{rest[0].place}: the text after the table.")
    return replace(table, values=np.broadcast_to(values, (len(years), len(ages))), rows=rows)


def read_years(line: Line) -> range:
    return _span(line, "the first and last year", "1963 2014", range(10_000), MOST_YEARS)


def read_ages(line: Line) -> range:
    return _span(line, "the first and last age", "1 6", range(-99, 1000), MOST_AGES)


def _span(line: Line, what: str, example: str, allowed: range, most: int) -> range:
    first, last = line.leading(2, what, example)
    whole = all(end.is_integer() and int(end) in allowed for end in (first, last))
    if not (whole and line.is_numeric and 0 <= last - first < most):
        raise line.unexpected(what, example)
    return range(int(first), int(last) + 1)


def check_rows(rows: Sequence[Line], years: range, width: int, end: Line, draft: Draft) -> None:
    """Refuse rows whose numbers could be read into the wrong year or age."""
    if len(rows) < len(years):
        problem = f"there are {len(rows)} rows for the {len(years)} years {years[0]}-{years[-1]}."
        raise end.refusal(problem, "Add the missing rows, or correct the years in the header.")
    lengths = Counter(len(row.words) for row in rows)
    usual = max(width, max(lengths, key=lambda length: (lengths[length], length == width)))
    faults = Faults()
    for row, year in zip(rows, years, strict=True):
        with faults.gathering():
            if len(row.words) != usual:
                for word in row.words[:width]:
                    row.value(word)
                problem = f"the row for {year} has {len(row.words)} values, not {usual}."
                raise row.refusal(problem, "Give each year one line, with -1 for a missing value.")
    faults.raise_any()
    dated = [to_number(row.words[0]) for row in rows] == list(years)
    if dated and usual == width and len(rows) > 1:
        draft.warnings.append(
            f"{rows[0].place}: each row begins with its year, which was read as data. A survey's "
            "row must begin with its effort (1 if there is none), and a table's with its first age."
        )
    if usual > width:
        if dated:
            remedy = "Remove that column: the header gives the years."
            raise rows[0].refusal("each row begins with its year.", remedy)
        draft.warnings.append(
            f"{rows[0].place}: rows have {usual} columns where the header calls for {width}. "
            "The rest were left out, and not added to the oldest age."
        )


def _numbers(rows: Sequence[Line], width: int) -> Floats:
    faults, values = Faults(), []
    for row in rows:
        with faults.gathering():
            values.append([row.value(word) for word in row.words[:width]])
    faults.raise_any()
    return np.array(values)


def _one_row(data: list[Line], width: int, end: Line, draft: Draft) -> tuple[Floats, int]:
    """A row that may run over several lines, and how many it takes."""
    values: list[float] = []
    for used, line in enumerate(data, start=1):
        wanted = width - len(values)
        values += [line.value(word) for word in line.words[:wanted]]
        if line.words[wanted:]:
            draft.warnings.append(
                f"{line.place}: the header calls for {width} value{'s' * (width > 1)}, and the "
                "rest were left out. Check its ages and its format."
            )
        if len(values) == width:
            return np.array([values]), used
    problem = f"the file ends after {len(values)} of its {width} values."
    raise end.refusal(problem, "Add the rest, or correct the ages in the header.")
