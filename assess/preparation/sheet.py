"""A table of fish, tows or strata in standard units, with what must be said about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from assess.errors import Faults, InputError
from assess.files.cells import shown
from assess.files.columns import read_records
from assess.files.source import TableSource
from assess.formatting import format_list, format_ranges
from assess.preparation.columns import Column, check_rivals, convert_units, with_unit_columns

Source: TypeAlias = str | Path | pd.DataFrame | TableSource
_MOST_LINES_NAMED = 8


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
        columns = with_unit_columns(columns)
        try:
            records = read_records(
                source,
                Path(),
                numbers=[name for name, column in columns.items() if not column.text],
                text=[name for name, column in columns.items() if column.text],
                optional=[name for name, column in columns.items() if not column.required],
                labels=[name for name, column in columns.items() if column.label],
                aliases={name: column.spellings(name) for name, column in columns.items()},
            )
        except InputError as error:
            sheet = "--strata-sheet" if label == "strata" else "--sheet"
            faults = (replace(f, remedy=_as_options(f.remedy, sheet)) for f in error.faults)
            raise InputError(*faults) from None
        self.place, self.headings, self.unread = records.place, records.headings, records.unread
        if isinstance(source, pd.DataFrame):
            self.place = replace(self.place, name=f"the table of {label}")
        self.rows = records.rows.dropna(how="all").copy()
        self.simulated = _says_simulated(source)
        self.remarks, self.faults = remarks, Faults()
        remarks.notes += records.notes
        if records.unread:
            self.note(f"left out the columns {format_list(map(shown, records.unread[:20]))}.")
        check_rivals(self, columns)
        convert_units(self, columns, records)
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


def _as_options(remedy: str, sheet: str) -> str:
    """The reader's hints are written for a stock file, and here they are options."""
    remedy = re.sub(r'\{ file = ".*?", (\w+) = (".*?") \}', r"--\1 \2", remedy)
    remedy = remedy.replace("the 'sheet' hint", "--sheet").replace("--sheet", sheet)
    return remedy.replace('decimal = ","', '--decimal ","').replace("the hint", "--decimal")


def _says_simulated(source: pd.DataFrame | TableSource) -> bool:
    if isinstance(source, pd.DataFrame):
        return False
    with Path(str(source.file).replace("\\", "/")).open("rb") as file:
        return bool(re.search(rb"#\s*simulated", file.readline(200), re.IGNORECASE))
