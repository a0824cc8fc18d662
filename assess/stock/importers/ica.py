"""ICA's file of SSB indices, which goes with a Lowestoft set.

After a title come the number of indices, the number of years and the position of a column of
VPA results; then the headings; then a row for each year.
"""

import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from assess.errors import Faults
from assess.stock.importers.draft import printable
from assess.stock.importers.lines import Line, read_lines
from assess.stock.importers.lowestoft_surveys import Survey
from assess.stock.rules import MOST_YEARS


def is_ssb_file(lines: Sequence[Line]) -> bool:
    counted = len(lines) > 3 and lines[1].is_numeric and len(lines[1].words) == 3
    return counted and lines[2].text.strip(" \t'\"").casefold().startswith("year")


def read_ssb_indices(path: Path) -> list[Survey]:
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
    values = _numbers(rows, len(headings))
    years = range(int(values[0, 0]), int(values[-1, 0]) + 1)
    filled = np.full((len(years), len(headings)), np.nan)
    filled[values[:, 0].astype(int) - years[0]] = np.where(values >= 0, values, np.nan)
    origins = [rows[row] for row in np.searchsorted(values[:, 0], years)]
    return [
        Survey(printable(name) or "SSB", header, years, None, None, filled[:, [column]], origins)
        for column, name in enumerate(headings)
        if column not in (0, skipped - 1)
    ]


def _numbers(rows: Sequence[Line], width: int) -> np.ndarray:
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
