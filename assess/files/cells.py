"""Cells as people type them: names in any case, and numbers in any country's notation."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property

from assess.errors import Fault

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "missing", "\\n"}
    | {".", "..", "-", "--", "\u2013", "\u2014"}
)
# Stands for a cell whose fault has been reported, so that it is not reported again as a gap.
UNREADABLE = math.inf
LARGEST = 1e100
SUPERSCRIPTS = "⁰¹²³⁴-⁹⁽⁾ᵃ-ᶻʰ-ʸªⁱⁿ"  # for a character class

_SPELLING = str.maketrans(
    {"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u2009\u202f'\u2019", " ")
)
_NUMBER = re.compile(r"([+-]?)([\d.,][\d., ]*?)([eE][+-]?\d{1,3})? ?(%?)(?:\s*#.*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_RAISED = rf"[{SUPERSCRIPTS}][{SUPERSCRIPTS},]*+\)?|\^\{{?\(?(?:\w\d?(?:,\w)*|\*+)\)?[}}^]?"
_MARK = rf"[*†‡§]++|{_RAISED}|[(\[][a-z\d][)\]]"
_MARKED = re.compile(rf"(.*?[\d%+])(?:(?:\s*(?:{_MARK})){{1,3}}|\s+\d\)|\s*[a-d]\)?)")
_TRACE = re.compile(r"[<≤]\s*[\d.,]+\s*%?|'?\+|tr\.?|trace", re.IGNORECASE)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+"
    )
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A cell that a workbook or a DataFrame holds as a number, so its notation is known."""


def clean(cell: str) -> str:
    """A cell without padding, invisible characters or the quoting that keeps it text in Excel."""
    cell = (cell if cell.isascii() else re.sub("[\u200b-\u200f\u2060]", "", cell)).strip()
    if cell[-1:] in ('"', "'", "\u201d") and (quoted := re.fullmatch("=?[\"'\u201c](.*).", cell)):
        return quoted[1].strip()
    return cell


def plain_name(heading: str) -> str:
    """A heading without its case, units or punctuation: 'Sample size (n)' is sample_size."""
    bare = re.sub(r"\(.*?\)|\[.*?\]|\s#.*", " ", heading[:200].casefold())
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    parts = _split(cell)
    return parts is not None and bool(_marks_that_fit(parts[2]))


def without_mark(cell: str, label: bool = False) -> str:
    """A number without its footnote mark: 660*, 660^a, 660¹. Except as a label, 10³ is kept."""
    if cell[-1:].isdecimal() and "^" not in cell:
        return cell
    match = _MARKED.fullmatch(cell) if len(cell) < 60 else None
    if not match or label:
        return match[1] if match else cell
    power = match[1] == "10" and re.search(r"\^\{?\d|[⁰¹²³⁴-⁹]", cell)
    return match[1] if is_number(match[1]) and not power else cell


def shown(cell: str) -> str:
    """A cell in quotes, cut short if it is long."""
    return f"'{cell}'" if len(cell) <= 40 else f"'{cell[:37]}...'"


class Notation:
    """Reads a table's numbers, taking the decimal mark from those that leave no doubt.

    Failing those, the separator suggests it. `stated` is the user's hint, and beats both.
    """

    def __init__(self, cells: Iterable[str], separator: str, stated: str | None) -> None:
        self.cells, self.separator, self.stated = cells, separator, stated

    @cached_property
    def proven(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        typed = {cell for cell in self.cells if not isinstance(cell, Exact)}
        fits = (_marks_that_fit(parts[2]) for parts in map(_split, typed) if parts)
        return {marks[0] for marks in fits if len(marks) == 1}

    def read(
        self, column: Sequence[str], gaps_allowed: bool = True
    ) -> tuple[list[float], dict[int, Fault]]:
        """A column's numbers, NaN where missing, and what is wrong with the rest by position."""
        values, faults, doubtful = [], {}, {}
        for position, cell in enumerate(column):
            value = UNREADABLE
            if is_missing(cell):
                value = math.nan
            elif isinstance(cell, Exact):
                value = float(cell)
            elif parts := _split(cell):
                marks = [m for m in _marks_that_fit(parts[2]) if self.stated in (None, m)]
                if len(marks) == 2 and _EITHER_WAY.fullmatch(parts[2]):
                    doubtful[position] = parts
                elif marks:
                    value = _value(parts, marks[0])
            if abs(value) > LARGEST and position not in doubtful:
                value, faults[position] = UNREADABLE, self._not_a_number(cell, gaps_allowed)
            values.append(value)
        largest = max((abs(value) for value in values if math.isfinite(value)), default=None)
        for position, parts in doubtful.items():
            if mark := self._settle(parts, largest):
                values[position] = _value(parts, mark)
            else:
                faults[position] = _ambiguous(parts[2])
        return values, faults

    def _settle(self, parts: re.Match[str], largest: float | None) -> str | None:
        """The decimal mark by which to read a number like 1,234, if the table makes it plain."""
        used = parts[2][-4]
        if parts[3] or parts[4] or self.proven == {used}:
            return used
        if len(self.proven) == 1 and (used, self.separator) != (".", ","):
            # Among small numbers, a lone 1,234 is more likely a slip than a thousand.
            return next(iter(self.proven)) if largest is None or largest >= 100 else None
        if self.proven:
            return None
        if largest is not None and 100 <= largest < 1000:
            return "." if used == self.separator == "," and len(parts[2]) < 7 else None
        return used if used == ("," if self.separator == ";" else ".") else None

    def _not_a_number(self, cell: str, gaps_allowed: bool) -> Fault:
        if cell.startswith("="):
            remedy = (
                "Type the number in its place; or open the file in a spreadsheet program, "
                "recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it as xlsx."
            )
            return Fault(f"{shown(cell)} is a formula with no saved value.", remedy)
        if (parts := _split(cell)) and (parts[3] or len(parts[2]) > 100) and not self.stated:
            return Fault(f"{shown(cell)} is not a usable number.", "Check its size and spelling.")
        if self.stated and is_number(cell):
            problem = f'{shown(cell)} is not a number when decimal = "{self.stated}".'
            return Fault(problem, "Correct the cell or the hint.")
        remedy = "Write the number alone"
        if gaps_allowed:
            remedy += ", or leave the cell empty if it is missing"
        elif _TRACE.fullmatch(cell):
            remedy = "Write 0 for a trace, or the amount if it is known"
        return Fault(f"{shown(cell)} is not a number.", f"{remedy}.")


def _split(cell: str) -> re.Match[str] | None:
    """The sign, digits, exponent and percent sign of what may be a number."""
    return _NUMBER.fullmatch(cell[:200].translate(_SPELLING).strip())


def _marks_that_fit(digits: str) -> list[str]:
    return [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)]


def _value(parts: re.Match[str], mark: str) -> float:
    digits = re.sub(rf"[^\d{mark}]", "", parts[2]).replace(",", ".")
    number = f"{parts[1]}{digits}{parts[3] or ''}"
    return float(Decimal(number).scaleb(-2) if parts[4] else number)


def _ambiguous(digits: str) -> Fault:
    whole, fraction = digits[:-4], digits[-3:]
    return Fault(
        f"'{digits}' could mean {whole}{fraction} or {whole}.{fraction}.",
        "Save the table without thousands separators, or name its decimal mark: "
        '{ file = "...", decimal = "." } or decimal = ",".',
    )
