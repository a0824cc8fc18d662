"""The Lowestoft survey (tuning) file: for each fleet a name, three lines of header, and rows."""

import re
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
