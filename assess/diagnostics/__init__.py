"""The parts of `diagnose`, and the form in which each is returned and saved."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from assess import __version__
from assess.errors import Fault, InputError
from assess.files.results import read_csv, write_csv, write_json
from assess.run import FORMAT_VERSION

FOLDER = "diagnostics"
TITLES = {
    "residuals": "One-step-ahead residuals",
    "hindcast": "Hindcast skill",
    "jitter": "Jittered starts",
    "self_test": "Self-test",
}
CATCH_ENDS_EARLY = "The catch is compared in the last year for which the peel has catch data."
_HEADINGS = {
    "sd": "SD",
    "p_sd": "p SD",
    "mase": "MASE",
    "delta_nll": "change in nll",
    "last_ssb": "last SSB (t)",
    "error_lower": "2.5% error",
    "error_upper": "97.5% error",
}


@dataclass(frozen=True, eq=False)
class Diagnostic:
    """One check of a fit. `finding` says in words what was done and found."""

    finding: str
    summary: pd.DataFrame
    table: pd.DataFrame
    warnings: list[str]
    details: dict[str, Any] = field(default_factory=dict)  # its settings and counts


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary as people are shown it: rounded, with words for headings and no <NA>."""
    shown = summary.round(3).rename(
        columns=lambda name: _HEADINGS.get(name, name.replace("_", " "))
    )
    if "year" in shown:
        shown["year"] = ["" if pd.isna(year) else str(int(year)) for year in shown["year"]]
    return shown


def save_diagnostic(diagnostic: Diagnostic, run_folder: Path, part: str, stock_name: str) -> None:
    folder = run_folder / FOLDER
    write_csv(diagnostic.table, folder / f"{part}.csv")
    write_csv(diagnostic.summary, folder / f"{part}_summary.csv")
    content = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": stock_name,
        "finding": diagnostic.finding,
        "warnings": diagnostic.warnings,
        "details": diagnostic.details,
    }
    write_json(content, folder / f"{part}.json")


def load_diagnostic(run_folder: Path, part: str) -> Diagnostic | None:
    """None if that part has not been run."""
    path = run_folder / FOLDER / f"{part}.json"
    if not path.is_file():
        return None
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        summary, table = (
            read_csv(path.with_name(f"{stem}.csv"), text=("name", "quantity"))
            for stem in (f"{part}_summary", part)
        )
        return Diagnostic(saved["finding"], summary, table, saved["warnings"], saved["details"])
    except (OSError, ValueError, KeyError, TypeError):
        problem = "this diagnostic is incomplete or damaged."
        raise InputError(Fault(problem, "Run `assess diagnose` again.", str(path))) from None
