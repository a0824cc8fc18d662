"""The parts of `diagnose`, and the form in which each is returned and saved."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from assess.files.results import checking_saved, load_summary, load_table, save_result
from assess.headings import in_words, quantity_in_words

FOLDER = "diagnostics"
TITLES = {
    "residuals": "One-step-ahead residuals",
    "hindcast": "Hindcast skill",
    "leave_out": "Leaving out each survey",
    "jitter": "Jittered starts",
    "self_test": "Self-test",
}
CATCH_ENDS_EARLY = "The catch is compared in the last year for which the peel has catch data."
RESIDUAL_TESTS = ("p_mean", "p_sd", "p_autocorrelation", "p_normal")
# The chance that a right model draws any warning, shared among all the tests.
_FALSE_ALARMS = 0.05
_IN_JSON = ("finding", "warnings", "details")
_HEADINGS = {
    "sd": "SD",
    "p_sd": "p SD",
    "mase": "MASE",
    "delta_nll": "change in nll",
    "last_ssb": "last SSB (t)",
    "ssb_change": "change in SSB",
    "f_change": "change in F",
    "recruitment_change": "change in recruitment",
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


def summary_in_words(summary: pd.DataFrame) -> pd.DataFrame:
    """The same for a page or a notebook, which have room for longer headings."""
    shown = readable(summary).set_axis(summary.columns, axis=1)
    if "quantity" in shown:
        shown["quantity"] = shown["quantity"].map(quantity_in_words)
    return in_words(shown)


def failed_tests(summary: pd.DataFrame) -> pd.DataFrame:
    """Whether each series of residuals fails each test."""
    tests = summary[list(RESIDUAL_TESTS)].astype(float)
    return tests < _FALSE_ALARMS / max(tests.notna().to_numpy().sum(), 1)


def save_diagnostic(diagnostic: Diagnostic, run_folder: Path, part: str, stock_name: str) -> None:
    saved = {"name": stock_name} | {name: getattr(diagnostic, name) for name in _IN_JSON}
    tables = {f"{part}.csv": diagnostic.table, f"{part}_summary.csv": diagnostic.summary}
    save_result(run_folder / FOLDER, f"{part}.json", saved, tables)


def load_diagnostic(run_folder: Path, part: str) -> Diagnostic | None:
    """None if that part has not been run."""
    folder, damaged = run_folder / FOLDER, "this diagnostic is incomplete or damaged."
    if (saved := load_summary(folder, f"{part}.json", "diagnose", problem=damaged)) is None:
        return None
    summary, table = (
        load_table(folder, name, "diagnose", ("name", "quantity"), problem=damaged)
        for name in (f"{part}_summary.csv", f"{part}.csv")
    )
    with checking_saved(folder / f"{part}.json", "diagnose", damaged):
        return Diagnostic(summary=summary, table=table, **{name: saved[name] for name in _IN_JSON})
