"""Files of numbers separated by white space, in which # begins a comment."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from assess.errors import Fault, InputError
from assess.files.cells import LARGEST, shown
from assess.files.text import decode, read_bytes

# Fortran writes an exponent with D.
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)


def to_number(word: str) -> float | None:
    """The number that a word spells, NaN for R's missing values, or else None."""
    if word.casefold() in ("na", "nan"):
        return math.nan
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.casefold().replace("d", "e"))
    return value if abs(value) < LARGEST else None


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.partition("#")[0].split()

    @property
    def is_numeric(self) -> bool:
        return bool(self.words) and all(to_number(word) is not None for word in self.words)

    @property
    def place(self) -> str:
        return f"{Path(self.file).name}, line {self.number}"

    def refusal(self, problem: str, remedy: str) -> InputError:
        return InputError(Fault(problem, remedy, self.file, self.number))

    def value(self, word: str) -> float:
        """One of this line's words as a number."""
        if (value := to_number(word)) is not None:
            return value
        remedy = "Correct it, or begin a comment with #."
        if "," in word or ";" in word:
            remedy = "Separate numbers by spaces or tabs, and write decimals with a point."
        raise self.refusal(f"{shown(word)} is not a number.", remedy)

    def leading(self, count: int, what: str, example: str) -> list[float]:
        """The numbers with which a line of a header begins."""
        values = [to_number(word) for word in self.words[:count]]
        numbers = [value for value in values if value is not None and math.isfinite(value)]
        if len(numbers) < count:
            raise self.unexpected(what, example)
        return numbers

    def unexpected(self, what: str, example: str) -> InputError:
        found = shown(" ".join(self.text.split())) if self.text.strip() else "nothing"
        remedy = f"Write it as in '{example}', without commas, and check the lines above it."
        return self.refusal(f"this line should give {what}, but has {found}.", remedy)


def read_lines(path: Path) -> list[Line]:
    content, _ = decode(read_bytes(path), str(path))
    texts = content.removesuffix("\n").split("\n")
    return [Line(str(path), number, text) for number, text in enumerate(texts, start=1)]
