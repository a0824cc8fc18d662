"""The files of the Lowestoft format: tables by year and age, surveys, and ICA's SSB indices."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from assess.arrays import Floats
from assess.errors import Faults
from assess.files.cells import shown
from assess.files.units import MEGAGRAM, NOT_POUNDS, SPELLINGS
from assess.stock.importers.draft import Draft, printable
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
    """Five lines of header, then the numbers."""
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
        values = _numbers(rows, lambda row: [row.value(word) for word in row.words[:width]])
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


def _numbers(rows: Sequence[Line], read: Callable[[Line], Floats | list[float]]) -> Floats:
    """What `read` makes of each row, or an InputError with the faults of every row."""
    faults, values = Faults(), []
    for row in rows:
        with faults.gathering():
            values.append(read(row))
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


@dataclass(frozen=True, eq=False)
class Survey:
    """`values` are per unit of effort. An index of biomass has no ages, and one column.

    `timing` is None for an index that is stated to be of SSB.
    """

    name: str
    line: Line
    years: range
    ages: range | None
    timing: float | None
    values: Floats
    rows: Sequence[Line]


def begins_fleet(lines: Sequence[Line]) -> bool:
    """Whether these are a fleet's years, its timing and its ages."""
    return [len(line.words) for line in lines[:3] if line.is_numeric] == [2, 4, 2]


def read_surveys(path: Path, draft: Draft) -> list[Survey]:
    """Each fleet has a name, three lines of header, and rows."""
    lines = read_lines(path)
    # The count of fleets is often wrong, so fleets are read until only text is left.
    rest = [line for line in lines[2:] if line.words]
    surveys: list[Survey] = []
    while any(line.is_numeric for line in rest) or (rest and not surveys):
        if begins_fleet(rest):  # the name is blank, or begins with #
            title = lines[rest[0].number - 2]
            name = title.text.strip().lstrip("#") if not title.words else ""
        elif rest[0].is_numeric and surveys and not begins_fleet(rest[1:]):
            last = surveys[-1]
            problem = f"{shown(last.name)} has more rows than its {len(last.years)} years."
            raise rest[0].refusal(problem, "Remove the extra rows, or correct its years.")
        else:
            title, *rest = rest
            name = title.text
        name = printable(name) or f"survey {len(surveys) + 1}"
        surveys.append(_read_fleet(name, title, rest, lines[-1], draft))
        rest = rest[3 + len(surveys[-1].years) :]
    if not surveys:
        remedy = "Give a title, 100 plus the number of fleets, and then each fleet."
        raise lines[-1].refusal("the file ends before its first fleet.", remedy)
    if rest:
        draft.left_out.append(f"{rest[0].place}: the text after the last fleet.")
    declared = to_number("".join(lines[1].words[:1])) or 0
    if 100 < declared < 200 and declared != 100 + len(surveys):
        draft.warnings.append(
            f"{lines[1].place}: the count of fleets is {declared - 100:g}, but the file holds "
            f"{len(surveys)}. All of those were read."
        )
    return surveys


def _read_fleet(name: str, title: Line, lines: list[Line], end: Line, draft: Draft) -> Survey:
    if len(lines) < 3:
        remedy = "After a fleet's name give its years, its timing and its ages, a line each."
        raise end.refusal(f"the file ends within the header of {shown(name)}.", remedy)
    years, timing, ages = read_years(lines[0]), _read_timing(lines[1], draft), read_ages(lines[2])
    if ages[0] < 0 and len(ages) > 1:
        raise lines[2].unexpected("two ages, or -1 -1 for an index of biomass", "1 6")
    rows = lines[3 : 3 + len(years)]
    for position, row in enumerate(rows):
        if begins_fleet(lines[4 + position : 7 + position]) and not row.is_numeric:
            rows, end = rows[:position], row
            break
    check_rows(rows, years, 1 + len(ages), end, draft)
    values = _numbers(rows, lambda row: _per_effort(row, len(ages), draft))
    return Survey(name, title, years, None if ages[0] < 0 else ages, timing, values, rows)


def _read_timing(line: Line, draft: Draft) -> float:
    what = "two codes, then the survey's start and end as fractions of the year"
    start, end = line.leading(4, what, "1 1 0.5 0.75")[2:]
    timing = (start + end) / 2
    if not 0 <= timing <= 1:
        raise line.unexpected(what, "1 1 0.5 0.75")
    if not 0 <= start <= end <= 1:
        draft.warnings.append(
            f"{line.place}: the survey runs from {start:g} to {end:g}, which is not a part of "
            f"one year. Its timing is the midpoint, {timing:g}."
        )
    return timing


def _per_effort(row: Line, ages: int, draft: Draft) -> Floats:
    effort = row.value(row.words[0])
    values = np.array([_cell(row, word, draft) for word in row.words[1 : 1 + ages]])
    if effort < 0 or (effort < 1e-100 and (values > 0).any()):
        problem = f"the effort is {effort:g}, and the row is divided by it."
        raise row.refusal(problem, "Give a positive effort, or NA if there was no survey.")
    return np.where(values >= 0, values, np.nan) / (effort or np.nan)


def _cell(row: Line, word: str, draft: Draft) -> float:
    """Text marks a missing value, as in SAM, unless it looks like a mistyped number."""
    if to_number(word) is None and not re.search(r"\d", word):
        draft.warnings.append(f"{row.place}: {shown(word)} is read as a missing value.")
        return np.nan
    return row.value(word)


def is_ssb_file(lines: Sequence[Line]) -> bool:
    counted = len(lines) > 3 and lines[1].is_numeric and len(lines[1].words) == 3
    return counted and lines[2].text.strip(" \t'\"").casefold().startswith("year")


def read_ssb_indices(path: Path) -> list[Survey]:
    """After a title come three counts, then the headings, then a row for each year."""
    lines = read_lines(path)
    counts, header, rows = lines[1], lines[2], [line for line in lines[3:] if line.words]
    try:
        headings = shlex.split(header.text)
    except ValueError:
        raise header.unexpected("the headings", "'YEAR' 'VPA' 'EGGS'") from None
    what = "the number of indices, the number of years and the column of VPA results"
    indices, length, skipped = counts.leading(3, what, "1 20 2")
    if indices != len(headings) - 2 or skipped not in range(2, len(headings) + 1):
        raise counts.unexpected(what, f"{max(len(headings) - 2, 1)} {len(rows)} 2")
    if length != len(rows) or not rows:
        problem = f"there are {len(rows)} rows, and this line says {length:g}."
        raise counts.refusal(problem, "Correct its second number, or the rows.")
    values = _ssb_rows(rows, len(headings))
    years = range(int(values[0, 0]), int(values[-1, 0]) + 1)
    filled = np.full((len(years), len(headings)), np.nan)
    filled[values[:, 0].astype(int) - years[0]] = np.where(values >= 0, values, np.nan)
    origins = [rows[row] for row in np.searchsorted(values[:, 0], years)]
    return [
        Survey(printable(name) or "SSB", header, years, None, None, filled[:, [column]], origins)
        for column, name in enumerate(headings)
        if column not in (0, skipped - 1)
    ]


def _ssb_rows(rows: Sequence[Line], width: int) -> np.ndarray:
    faults = Faults()
    values: list[list[float]] = []
    for row in rows:
        with faults.gathering():
            numbers = [row.value(word) for word in row.words]
            if len(numbers) != width:
                problem = f"the row has {len(numbers)} values, not {width}."
                raise row.refusal(problem, "Give one for each heading, with -1 if it is missing.")
            later = not values or values[-1][0] < numbers[0] < values[0][0] + MOST_YEARS
            if not (later and numbers[0] in range(10_000)):
                problem = f"the year {numbers[0]:g} is out of place."
                raise row.refusal(problem, "Begin each row with its year, in order.")
            values.append(numbers)
    faults.raise_any()
    return np.array(values)


def _after_mark(words: str) -> str:
    """Words that are units only after a mark, as areas have single letters too: 7.e-g."""
    return rf"(?:[(\[:=]|\bin |\bunits? )\s*({words})(?![\w-]|\.\w| at\b)"


def _mass(*units: str) -> str:
    """Any spelling of these units. The shortest count only after a mark."""
    words = f"{NOT_POUNDS}(?:{'|'.join(SPELLINGS[unit] for unit in units)})"
    return rf"\b(?!(?:gr?|m?t)\b)({words})\b|{_after_mark(words)}"


_TONNES = f"{_mass('t', 'tons')}|({MEGAGRAM})"
_POWER = r"10 ?(?:\^|\*\*) ?\+?{0}|1e\+?0?{0}"
# Each unit's pattern, with the remedy if the title is right.
_WEIGHTS = {
    rf"{_mass('g')}|[\s,_](g)\s*$": "divide by 1,000",
    _mass("lb"): "multiply by 0.4536",
    _TONNES: "give the weight of one fish in kilograms",
}
_NUMBERS = {
    rf"\b(billions?|{_POWER.format(9)})\b": "multiply by 1,000,000",
    rf"\b(millions?|mill|mio|{_POWER.format(6)})\b|(000[ ,']?000)": "multiply by 1,000",
    rf"\b(hundreds|{_POWER.format('[124578]')})\b": "rescale it",
    rf"\b(thousands?|{_POWER.format(3)}|1?,?000'?s?)\b": "",
    rf"\b(individuals)\b|{_after_mark(_POWER.format(0))}|units ?: ?(1) ?\)": "divide by 1,000",
    f"{_TONNES}|{_after_mark('kg|%|percent|proportions?')}": "give numbers of fish",
}


def check_title(table: Table, quantity: str, draft: Draft) -> None:
    """Warn if the title of a table of numbers or weights names a unit other than ours.

    Nothing is converted: a title is often kept when its numbers are rescaled, and neither SAM nor
    FLCore reads it.
    """
    kinds = {"numbers": (_NUMBERS, "thousands of fish"), "weights": (_WEIGHTS, "kilograms")}
    others, unit = kinds.get(quantity.split()[-1], ({}, ""))
    title = table.header[0]
    for pattern, remedy in others.items():
        if said := re.search(pattern, title.text[:500], re.IGNORECASE):
            if remedy:
                draft.warnings.append(
                    f"{title.place}: the title says '{said[said.lastindex or 0]}', but the table "
                    f"is read as {unit}, so biomass may not be in tonnes. If the title is right, "
                    f"{remedy}. Then correct the title."
                )
            return
