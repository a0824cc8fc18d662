"""The Lowestoft survey (tuning) file, and ICA's file of SSB indices, which goes with it."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assess.arrays import Floats
from assess.errors import Faults
from assess.files.cells import shown
from assess.stock.importers.draft import Draft, printable
from assess.stock.importers.lines import Line, read_lines, to_number
from assess.stock.importers.lowestoft_tables import check_rows, read_ages, read_years
from assess.stock.rules import MOST_YEARS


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
    faults, values = Faults(), []
    for row in rows:
        with faults.gathering():
            values.append(_per_effort(row, len(ages), draft))
    faults.raise_any()
    return Survey(name, title, years, None if ages[0] < 0 else ages, timing, np.array(values), rows)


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
