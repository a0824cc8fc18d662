"""A stock folder in the making: a commented stock.toml, its tables, and where each came from."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.errors import Fault, InputError
from assess.files.folders import replacing
from assess.files.results import file_stem
from assess.notebook import Display, Displayed
from assess.stock.importers.lines import Line
from assess.stock.read import STOCK_FILE, read_stock
from assess.stock.stock import Stock

_WIDTH = 100


@dataclass(frozen=True)
class Imported(Displayed):
    """What an importer returns. The three lists are also comments at the top of the stock file."""

    stock_file: Path
    """The stock file that was written."""
    stock: Stock = field(repr=False)
    """The stock, as `read_stock` reads it."""
    assumed: tuple[str, ...]
    """What the importer had to assume."""
    left_out: tuple[str, ...]
    """What was not carried over."""
    warnings: tuple[str, ...]
    """What to check before fitting."""

    def _display(self) -> Display:
        rows = [("Assumed", text) for text in self.assumed]
        rows += [("Left out", text) for text in self.left_out]
        return Display(
            f"Imported: {self.stock.name}",
            pd.DataFrame(rows, columns=["Treatment", "Detail"]),
            self.warnings,
            [f"The stock file is {self.stock_file}."],
            self.stock.settings.simulated,
        )


class Draft:
    """Each line written remembers its origin, so that a fault is reported in the user's file."""

    source: Line  # takes the faults of no other origin

    def __init__(self, heading: str, program: str, *, exact: bool = False) -> None:
        self.heading, self.program = heading, program
        self._cell = _exact_cell if exact else _cell
        self.differences: list[str] = []  # why the fit will not be that program's
        self.assumed: list[str] = []
        self.left_out: list[str] = []
        self.warnings: list[str] = []
        self._files: dict[str, list[tuple[str, Line | None]]] = {STOCK_FILE: []}
        self._names: set[str] = set()

    def unique_name(self, wanted: str) -> str:
        """A name for a fleet or index that no other has."""
        wanted = printable(wanted)
        numbered = (f"{wanted} ({number})" if number > 1 else wanted for number in count(1))
        name = next(name for name in numbered if name.casefold() not in self._names)
        self._names.add(name.casefold())
        return name

    def section(self, header: str) -> None:
        self._files[STOCK_FILE] += [("", None), (header, None)]

    def comment(self, text: str) -> None:
        self._files[STOCK_FILE] += [(line, None) for line in _commented(text)]

    def set(self, key: str, value: Any, why: str = "", origin: Line | None = None) -> None:
        self._add(f"{key} = {_value(value)}", why, origin)

    def offer(self, key: str, value: Any, why: str) -> None:
        """A key that is commented out, for the user to switch on."""
        self._add(f"# {key} = {_value(value)}", why, None)

    def table(
        self, stem: str, years: Iterable[int], columns: Mapping[str, Floats], rows: Sequence[Line]
    ) -> str:
        """Add a table by year, whose `rows` are the lines that it came from. Return its name."""
        return self.records(stem, {"year": np.array(list(years), dtype=float), **columns}, rows)

    def records(self, stem: str, columns: Mapping[str, Floats], rows: Sequence[Line]) -> str:
        """As `table`, with any columns."""
        stem, taken = file_stem(stem).lower(), {name.casefold() for name in self._files}
        numbered = (f"{stem}-{number}.csv" if number > 1 else f"{stem}.csv" for number in count(1))
        name = next(name for name in numbered if name.casefold() not in taken)
        cells = np.column_stack(list(columns.values())).tolist()
        texts, header = [",".join(map(self._cell, values)) for values in cells], ",".join(columns)
        self._files[name] = [(header, rows[0]), *zip(texts, rows, strict=True)]
        return name

    def write(self, out: str | Path) -> Imported:
        """Write the folder if the stock can be read."""
        if self.differences:
            caution = f"A fit of this stock is not {self.program}'s answer."
            self.warnings.insert(0, " ".join([caution, *self.differences]))
        with replacing(out, "stock") as folder:
            for name, lines in self._files.items():
                _write(folder / name, [text for text, _ in lines])
            try:
                self.warnings += read_stock(folder / STOCK_FILE).warnings
            except InputError as error:
                raise InputError(*dict.fromkeys(map(self._traced, error.faults))) from None
            body = [text for text, _ in self._files[STOCK_FILE]]
            _write(folder / STOCK_FILE, [*self._preamble(), "", *body])
        lists = (tuple(dict.fromkeys(said)) for said in self._lists().values())
        return Imported(Path(out) / STOCK_FILE, read_stock(Path(out) / STOCK_FILE), *lists)

    def _add(self, text: str, why: str, origin: Line | None) -> None:
        beside = f"{text}  # {printable(why)}" if why else text
        if len(beside) > _WIDTH and why:
            self.comment(why)
            beside = text
        self._files[STOCK_FILE].append((beside, origin))

    def _lists(self) -> dict[str, list[str]]:
        return {
            "Assumed": self.assumed,
            "Not carried over": self.left_out,
            "Warnings": self.warnings,
        }

    def _preamble(self) -> list[str]:
        lines = _commented(self.heading)
        for title, said in self._lists().items():
            lines += ["#", f"# {title}:"] if said else []
            lines += [line for text in dict.fromkeys(said) for line in _commented(text, "- ")]
        return lines

    def _traced(self, fault: Fault) -> Fault:
        lines = self._files.get(Path(fault.file or "").name, [])
        origin = (lines[min(fault.line or 1, len(lines)) - 1][1] if lines else None) or self.source
        return replace(fault, file=origin.file, line=origin.number)


def by_age(ages: Sequence[int], values: Floats, plus: bool = False) -> dict[str, Floats]:
    """Columns headed by age."""
    headings = [f"{age}+" if plus and age == ages[-1] else str(age) for age in ages]
    return dict(zip(headings, values.T, strict=True))


def printable(text: str) -> str:
    """A user's text on one line, so that it cannot leave a comment or a string."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _commented(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=f"# {bullet}",
        subsequent_indent="# " + " " * len(bullet),
        break_on_hyphens=False,
    )


def _write(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _cell(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.15g}"


def _exact_cell(value: float) -> str:
    return "" if np.isnan(value) else repr(value).removesuffix(".0")


def as_key(key: str) -> str:
    """A name as one key, whatever it holds."""
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    """TOML on one line, which tomli_w does not offer for lists and tables."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{as_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(float(f"{value:.12g}"))
    return json.dumps(value.item() if isinstance(value, np.generic) else value, ensure_ascii=False)
