"""Numbers and lists as people read them."""

import math
import os
import shlex
from collections.abc import Iterable
from itertools import groupby
from numbers import Integral, Real
from pathlib import Path
from typing import Any


def format_number(value: float, digits: int = 3) -> str:
    """Round to `digits` significant figures, but keep all of a whole part: 0.0922, 1,291."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e10 or 0 < abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) - 0.5 else f"{value:.{digits}g}"


def format_span(values: Any) -> str:
    """The least and greatest of an array, ignoring NaN: 0.2 to 1.5."""
    known = [value for value in values.flat if not math.isnan(value)]
    return " to ".join(dict.fromkeys(map(format_number, (min(known), max(known)))))


def format_cell(value: Any, column: str) -> str:
    """One cell of a table. Years take no thousands separator."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value) if "year" in column.lower() else f"{value:,}"
    if isinstance(value, Real) and not isinstance(value, bool):
        return format_number(float(value))
    return "-" if value is None else str(value)


def format_argument(path: Path | str) -> str:
    """A path as it must be typed in a command."""
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))


def format_ranges(numbers: Iterable[int]) -> str:
    """Whole numbers as runs: 1959-1961, 1965."""
    runs = groupby(enumerate(sorted(set(numbers))), key=lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else f"{span[0]}" for span in spans)


def format_list(words: Iterable[str]) -> str:
    """Words as a phrase: a, b and c."""
    *others, last = list(words) or [""]
    return f"{', '.join(others)} and {last}" if others else last
