"""Users' tables of yearly effort and catch."""

from collections.abc import Sequence

import pandas as pd

from assess.errors import Fault, Faults, InputError
from assess.files.config import ConfigFile, TableSource
from assess.files.finding import read_records
from assess.formatting import format_ranges
from assess.simulation.keys import warn_of
from assess.simulation.management.checks import ABSURD_F
from assess.simulation.management.scenarios import Scenario

_COLUMNS = ["year", "effort", "catch"]


def read_series(
    file: ConfigFile, key: tuple[str, str], source: TableSource | None, needs_catch: bool
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each of a run of years, in order, and what was left out. No source, no rows."""
    if source is None:
        return pd.DataFrame(columns=_COLUMNS, dtype=float), []
    if source.file is None:
        remedy = "Name a table with the columns year, effort and catch."
        raise InputError(file.fault(key, f"{'.'.join(key)} is a number.", remedy))
    required = _COLUMNS if needs_catch else _COLUMNS[:2]
    records = read_records(source, file.folder, required, optional=_COLUMNS[len(required) :])
    unused = ((*key, "column"), "the columns are found by their headings: year, effort and catch")
    notes = [*records.notes, *warn_of(file, [unused])]
    table = records.rows.reindex(columns=_COLUMNS).sort_values("year", kind="stable")
    faults = Faults()

    def refuse(rows: pd.Series, problem: str, remedy: str) -> None:
        for line in table.index[rows]:
            faults.add(Fault(problem, remedy, source.file, int(line)))

    if table.empty:
        faults.add(Fault("the table has no rows.", "Add a row for each year.", source.file))
    for column in required:
        refuse(table[column].isna(), f"the {column} is missing.", "Give it in every row.")
    for column in ("effort", "catch"):
        refuse(table[column] < 0, f"the {column} is negative.", "Give 0 or more.")
    year = table["year"]
    refuse((year % 1 > 0) | (year.abs() > 9999), "this is not a year.", "Give a whole year.")
    refuse(year.diff() == 0, "this year is given twice.", "Keep one row for each year.")
    refuse(year.diff() > 1, "the year before this one is missing.", "Add a row for every year.")
    no_effort = (table["effort"] == 0) & (table["catch"] > 0)
    refuse(no_effort, "there is a catch but no effort.", "Give the effort that took the catch.")
    faults.raise_any()
    return table, notes


def check_series(file: ConfigFile, scenarios: Sequence[Scenario], efforts: pd.DataFrame) -> None:
    """Refuse efforts in the wrong units, and changes in recruitment outside the years run."""
    years = set(efforts["year"].astype(int))
    if (feedback := scenarios[0].settings.feedback) is not None:
        years |= set(range(1, feedback.years + 1))
    remedy = "Remove it: only [hindcast] and [feedback] run through years."
    if years:
        remedy = f"Use the years that are run: {format_ranges(years)}."
    faults = Faults()
    for scenario in scenarios:
        if (rate := scenario.settings.fleet.catchability * efforts["effort"].max()) > ABSURD_F:
            problem = f"the table's highest effort would give an F of {rate:g}."
            units = "Give effort in the units of fleet.catchability."
            faults.add(file.fault(("hindcast", "data"), problem, units))
        recruitment = scenario.settings.recruitment
        starts = [("events", event.year) for event in recruitment.events]
        if recruitment.trend is not None:
            starts.append(("trend", recruitment.trend.years[0]))
        for key, year in starts:
            if year not in years:
                problem = f"recruitment.{key} names the year {year}, which is not run."
                faults.add(scenario.file.fault(("recruitment", key), problem, remedy))
    faults.raise_any()
