"""The text of SAM's configuration file, in both its forms, as named entries."""

import math
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from assess.errors import Fault, Faults, InputError
from assess.files.cells import shown
from assess.stock.importers.draft import Draft
from assess.stock.importers.lines import Line, read_lines, to_number

LARGEST_FILE = 5_000_000  # bytes, also of the files of weights and tags
LARGEST_INTEGER = 99_999


@dataclass(frozen=True)
class Entry:
    """`rows` are the words of each line of the value."""

    name: str
    line: Line
    rows: list[tuple[Line, list[str]]] = field(default_factory=list)

    @property
    def words(self) -> list[tuple[Line, str]]:
        return [(line, word) for line, words in self.rows for word in words]

    def number(self, line: Line, word: str) -> float:
        value = -math.inf if word == "-Inf" else to_number(word)
        if value is None:
            problem = f"{self.name} has {shown(word)}, which is not a number."
            remedy = "Separate numbers by spaces. A name's $ must be the first character of a line."
            raise line.refusal(problem, remedy)
        return value

    def integer(self, line: Line, word: str) -> int:
        """NA is read as -1, which means none."""
        value = self.number(line, word)
        if math.isnan(value):
            return -1
        if not (value.is_integer() and -1 <= value <= LARGEST_INTEGER):
            remedy = f"Give a whole number from 0 to {LARGEST_INTEGER:,}, or -1 for none."
            raise line.refusal(f"{self.name} cannot have {shown(word)}.", remedy)
        return int(value)


def check_size(path: Path) -> None:
    if path.is_file() and path.stat().st_size > LARGEST_FILE:
        problem = f"the file is larger than the limit of {LARGEST_FILE // 10**6} MB."
        raise InputError(Fault(problem, "Check that it is the right file.", str(path)))


def read_limited(path: Path) -> list[Line]:
    check_size(path)
    return read_lines(path)


def is_old_form(lines: list[Line]) -> bool:
    return not any(line.text.lstrip().startswith("$") for line in lines)


def read_entries(lines: list[Line], draft: Draft) -> dict[str, Entry]:
    """The form that the R package writes: `$name`, then the value."""
    entries: dict[str, Entry] = {}
    entry, faults = None, Faults()
    for line in lines:
        if line.text.startswith("$"):
            entry = Entry(re.split(r"\s", line.text[1:], maxsplit=1)[0], line)
            with faults.gathering():
                _check_name(entry, entries, draft)
            entries.setdefault(entry.name, entry)
        elif line.words and entry is None:
            problem = f"{shown(line.text.strip())} stands before the first entry."
            remedy = "Begin the line with # if it is a comment, or with $ if it is a name."
            faults.add(*line.refusal(problem, remedy).faults)
        elif line.words and entry is not None:
            entry.rows.append((line, line.words))
        elif entry is not None and not line.text.startswith("#") and "#" in line.text:
            draft.warnings.append(
                f"{line.place}: this comment is indented, which can stop SAM with an error. "
                "It was read as a comment."
            )
    faults.raise_any()
    if not any(line.text.startswith("#") for line in lines):
        draft.differences.append(
            f"{lines[0].place}: the file has no comment line, so SAM ignores it and uses its "
            "defaults. Here it was read as written."
        )
    return entries


def _check_name(entry: Entry, earlier: dict[str, Entry], draft: Draft) -> None:
    line, name = entry.line, shown(entry.name)
    if entry.name in earlier:
        problem = (
            f"{name} is also given on line {earlier[entry.name].line.number}. SAM then uses "
            "neither, and takes its default."
        )
        raise line.refusal(problem, "Delete one; or both, to get the answer that SAM gave.")
    if line.words[1:]:
        problem = f"{name} has more on its line, which SAM does not read."
        raise line.refusal(problem, "Put the value on the next line, or # before a comment.")
    if line.text[1 + len(entry.name) :].startswith("\t"):
        draft.differences.append(
            f"{line.place}: a tab follows {name}, so SAM ignores the entry and uses its default. "
            "Here it was read as written."
        )


def read_old_entries(lines: list[Line], fleets: int, ages: int, draft: Draft) -> dict[str, Entry]:
    """The form from before the R package: integers in a fixed order, with keys counted from 1."""
    words = iter([(line, word) for line in lines for word in line.words])
    entries: dict[str, Entry] = {}
    layout = f"A file without $ names is read in the old order, here for {fleets} fleets and "
    layout += f"{ages} ages. Check that it belongs with these data."

    def take(name: str, rows: int, width: int, shift: int = 0) -> None:
        taken = list(islice(words, rows * width))
        if len(taken) < rows * width:
            raise lines[-1].refusal(f"the file ends within {name}.", layout)
        entry = entries[name] = Entry(name, taken[0][0] if taken else lines[-1])
        values = [entry.integer(line, word) for line, word in taken]
        if min(values, default=0) < 0:
            line, word = taken[values.index(-1)]
            raise line.refusal(f"{name} has {shown(word)}, and 0 means none here.", layout)
        for start in range(0, len(taken), width):
            row = [str(value - shift) for value in values[start : start + width]]
            entry.rows.append((taken[start][0], row))

    for name in ("minAge", "maxAge", "maxAgePlusGroup"):
        take(name, 1, 1)
    take("keyLogFsta", fleets, ages, 1)
    take("corFlag", 1, 1)
    for name in ("keyLogFpar", "keyQpow", "keyVarF"):
        take(name, fleets, ages, 1)
    take("keyVarLogN", 1, ages, 1)
    take("keyVarObs", fleets, ages, 1)
    take("stockRecruitmentModelCode", 1, 1)
    take("noScaledYears", 1, 1)
    scaled = int(entries["noScaledYears"].words[0][1])
    take("keyScaledYears", scaled, 1)
    take("keyParScaledYA", scaled, ages, 1)
    take("fbarRange", 1, 2)
    for line, word in words:
        raise line.refusal(f"{shown(word)} follows fbarRange, the last entry.", layout)
    draft.warnings.append(
        f"{Path(lines[0].file).name} is in the form from before SAM's R package. Its settings are "
        "given the meaning that they have in the package; the older program's fit may differ."
    )
    return entries
