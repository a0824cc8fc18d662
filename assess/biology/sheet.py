"""A table of fish, tows or strata in standard units, with what must be said about it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from assess.errors import Faults, InputError
from assess.files.cells import shown
from assess.files.columns import read_records
from assess.files.source import TableSource
from assess.formatting import format_list, format_ranges

Source: TypeAlias = str | Path | pd.DataFrame | TableSource
_MOST_LINES_NAMED = 8


class Column(NamedTuple):
    """`units` are the size of each in the standard one, which comes first."""

    aliases: Sequence[str] = ()
    units: Mapping[str, float] = {}
    text: bool = False
    required: bool = False


def units(**sizes: float) -> dict[str, float]:
    """Sizes by spelling, from keywords such as `g_grams=0.001`."""
    return {word: size for words, size in sizes.items() for word in words.split("_")}


MASS = units(
    kg_kilograms=1, g_gr_grams=1e-3, lb_lbs_pounds=0.45359237, t_mt_tonnes=1e3, mg=1e-6, oz=0.02835
)


@dataclass
class Remarks:
    """Notes say what was done; warnings, what may make the results wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Sheet:
    """Reads a table, and gathers its faults so that the user hears of them all at once."""

    def __init__(
        self, source: Source, label: str, columns: Mapping[str, Column], remarks: Remarks
    ) -> None:
        if isinstance(source, str | Path):
            source = TableSource(file=str(source))
        try:
            records = read_records(
                source,
                Path(),
                numbers=[name for name, column in columns.items() if not column.text],
                text=[name for name, column in columns.items() if column.text],
                optional=[name for name, column in columns.items() if not column.required],
                aliases={name: _spellings(name, column) for name, column in columns.items()},
            )
        except InputError as error:
            faults = (replace(fault, remedy=_as_options(fault.remedy)) for fault in error.faults)
            raise InputError(*faults) from None
        self.place, self.headings = records.place, records.headings
        if isinstance(source, pd.DataFrame):
            self.place = replace(self.place, name=f"the table of {label}")
        self.rows = records.rows.dropna(how="all").copy()
        self.simulated = _says_simulated(source)
        self.remarks, self.faults = remarks, Faults()
        remarks.notes += records.notes
        if records.unread:
            self.note(f"left out the columns {format_list(map(shown, records.unread[:20]))}.")
        for name, heading in self.headings.items():
            self._convert(name, heading, columns[name].units)
        if self.rows.empty:
            raise self.refusal(f"there are no {label} in this table.", "Add the data.")
        if "species" in self.rows and (species := self.rows["species"].dropna().unique()).size > 1:
            problem = f"there is more than one species ({format_list(map(shown, species[:4]))})."
            raise self.refusal(problem, "Keep the rows of one, or remove the column.")

    def note(self, text: str) -> None:
        self.remarks.notes.append(f"{self.place.name}: {text}")

    def warn(self, text: str) -> None:
        self.remarks.warnings.append(f"{self.place.name}: {text}")

    def refusal(self, problem: str, remedy: str) -> InputError:
        """An error of the whole table, with the faults found so far."""
        return InputError(self.place.fault(None, problem, remedy), *self.faults.found)

    def refuse(self, bad: pd.Series, problem: str, remedy: str) -> None:
        """Record a fault at the first `bad` row, and name the others."""
        if bad.any():
            first, *others = bad.index[bad]
            also = f" So too on {self.lines(bad & (bad.index != first))}." if others else ""
            self.faults.add(self.place.fault(first, problem + also, remedy))

    def refuse_bad_years(self, needed: bool) -> None:
        year = self.rows["year"]
        bad = ((year % 1 != 0) | ~year.between(0, 9999)) & (year.notna() | needed)
        self.refuse(bad, "the year is not a whole number up to 9999.", "Write it as in 1998.")
        known = year[~bad].dropna()
        stray = (known - float(known.quantile(0.5, "nearest"))).abs() > 200
        self.refuse(stray, "the year is centuries from the others.", "Write it as in 1998.")

    def lines(self, chosen: pd.Series) -> str:
        """The chosen rows, as the user would look them up."""
        lines = chosen.index[chosen].tolist()
        named, labels = lines[:_MOST_LINES_NAMED], self.place.row_labels
        word = ("line" if labels is None else "row") + ("s" if lines[1:] else "")
        listed = format_ranges(named) if labels is None else ", ".join(labels[n] for n in named)
        more = f" and {len(lines) - len(named):,} more" if lines != named else ""
        return f"{word} {listed}{more}"

    def _convert(self, name: str, heading: str, sizes: Mapping[str, float]) -> None:
        plain = unicodedata.normalize("NFKC", heading).casefold().replace("^", "")
        plain = re.sub(r"(?<![a-z])sq(?:uare)?[ ._]*([a-z]+)", r"\g<1>2", plain)
        unit = next((word for word in re.findall(r"[a-z]+2?", plain) if word in sizes), None)
        if sizes and re.search(r"/|\bper\b|000", plain.replace("_", " ")):
            problem = f"the unit of {shown(heading)} is not one that can be converted."
            raise self.refusal(problem, f"Give '{name}' in {next(iter(sizes))}.")
        if unit is not None and sizes[unit] != 1:
            # -1 marks a missing value in any unit.
            self.rows[name] = self.rows[name].where(lambda v: v < 0, self.rows[name] * sizes[unit])
            self.note(f"converted {shown(heading)} from {unit} to {next(iter(sizes))}.")


def _spellings(name: str, column: Column) -> list[str]:
    endings = [*column.units, *(unit.replace("2", "²") for unit in column.units if "2" in unit)]
    stems = [name, *column.aliases]
    return [stem + ending for stem in stems for ending in ("", *(f"_{e}" for e in endings))]


def _as_options(remedy: str) -> str:
    """The reader's hints are written for a stock file, and here they are options."""
    return re.sub(r'\{ file = ".*?", (\w+) = (".*?") \}', r"--\1 \2", remedy).replace(
        'decimal = ","', '--decimal ","'
    )


def _says_simulated(source: pd.DataFrame | TableSource) -> bool:
    if isinstance(source, pd.DataFrame):
        return False
    with Path(str(source.file).replace("\\", "/")).open("rb") as file:
        return bool(re.search(rb"#\s*simulated", file.readline(200), re.IGNORECASE))
