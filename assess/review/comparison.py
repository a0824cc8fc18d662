"""What `compare` returns, and the folder that keeps it. This needs no JAX."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from assess.errors import Fault, InputError
from assess.files.results import checking_saved, load_summary, load_table, save_result
from assess.notebook import Display, Displayed
from assess.review import messages

FOLDER_KIND = "comparison"
SUMMARY = "comparison.json"
_TABLES = (
    *("runs", "series", "selectivity", "results", "parameters"),
    *("data", "revisions", "settings", "bridge"),
)
_TEXT = ("run", "stock", "years", "source", "quantity", "parameter", "step", "option", "note")
WHOLE_NUMBERS = ("year", "age", "largest_year", "largest_age", "advice_year", "values")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """What `compare` returns. Each table is also a [CSV file](result-files.md#comparisons)."""

    runs: pd.DataFrame
    """A row for each run."""
    series: pd.DataFrame
    """Each run's biomass, recruitment, F and catch by year."""
    selectivity: pd.DataFrame
    """Each run's selectivity."""
    results: pd.DataFrame
    """The last estimates, reference points and catch options."""
    parameters: pd.DataFrame
    """Each run's parameters."""
    data: pd.DataFrame
    """The tables in which a later run differs from the first."""
    revisions: pd.DataFrame
    """The values that differ."""
    settings: pd.DataFrame
    """The settings that differ."""
    bridge: pd.DataFrame | None
    """The effect of each change, or `None` if there is no bridge."""
    warnings: list[str]
    """What a reader should know before using it."""
    notes: list[str]
    """What was assumed."""

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.runs['run']))}>"

    def _display(self) -> Display:
        bridged = self.bridge is not None
        table = messages.bridge_table(self) if bridged else messages.main_results(self)
        simulated = bool(self.runs["simulated"].any())
        return Display(
            messages.title(self), table, self.warnings, messages.summary(self), simulated
        )


def with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Years, ages and counts stay whole where some are missing."""
    return table.astype({column: "Int64" for column in WHOLE_NUMBERS if column in table})


def save_comparison(folder: Path, result: Comparison) -> None:
    summary = {
        "runs": result.runs["run"].tolist(),
        "simulated": bool(result.runs["simulated"].any()),
        "has_bridge": result.bridge is not None,
        "warnings": result.warnings,
        "notes": result.notes,
    }
    save_result(folder, SUMMARY, summary, {f"{n}.csv": getattr(result, n) for n in _TABLES})


def load_comparison(folder: str | Path) -> Comparison:
    folder = Path(folder)
    if (summary := load_summary(folder, SUMMARY, "compare")) is None:
        remedy = "Name a folder that `assess compare RUN RUN --out FOLDER` wrote."
        raise InputError(Fault("this is not a comparison.", remedy, str(folder)))

    def table(name: str) -> pd.DataFrame:
        text = (*_TEXT, "before", "after") if name == "settings" else _TEXT
        found = with_whole_numbers(load_table(folder, f"{name}.csv", "compare", text))
        return found.astype({"note": object}).fillna({"note": ""}) if name == "bridge" else found

    with checking_saved(folder / SUMMARY, "compare"):
        return Comparison(
            **{name: table(name) for name in _TABLES[:-1]},
            bridge=table("bridge") if summary["has_bridge"] else None,
            warnings=summary["warnings"],
            notes=summary["notes"],
        )
