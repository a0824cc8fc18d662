"""The results of a sensitivity analysis, and the files that keep them. Nothing here needs JAX."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from assess.files.folders import read_manifest
from assess.files.results import read_csv, write_csv, write_json
from assess.model.series import LABELS
from assess.run import FOLDER_KIND as RUN_KIND
from assess.run import Run

FORMAT_VERSION = 1
SUMMARY = "sensitivity.json"
OTHER_FIT = (
    "These scenarios are saved in a run, but do not start from its fit: the data, settings or "
    "method differ. To start from that fit, name the run's folder as `stock` in the scenario file."
)
BASE = "(base)"
QUANTITIES = tuple(LABELS)
_FILES = {
    "scenarios": "scenarios.csv",
    "base": "scenario_base.csv",
    "tests": "scenario_tests.csv",
    "series": "scenario_series.csv",
}
_TEXT = ("name", "settings", "message", "differs_from_base_in", "restricted", "full", "note")


@dataclass(eq=False, repr=False)
class Sensitivity:
    """What `sensitivity` returns.

    `scenarios` has a row for each scenario, and `base` the same row for the unchanged stock.
    `tests` are the likelihood-ratio tests. `series` has a row for each scenario and year.
    """

    scenarios: pd.DataFrame
    base: pd.DataFrame
    tests: pd.DataFrame
    series: pd.DataFrame
    summary: dict[str, Any]
    page: Path | None = None

    @property
    def converged(self) -> bool:
        """Whether every scenario did."""
        return bool(self.scenarios["converged"].all())

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def __repr__(self) -> str:
        count = f"{self.scenarios['converged'].sum()} of {len(self.scenarios)}"
        return f"<Sensitivity of {self.summary['name']!r}: {count} scenarios converged>"


def with_base(result: Sensitivity) -> pd.DataFrame:
    """The rows of the scenarios, after that of the base unless one of them is the base."""
    if result.summary["base_name"] != BASE:
        return result.scenarios
    base = result.base.dropna(axis=1).astype({"in_grid": bool, "converged": bool})
    return pd.concat([base, result.scenarios], ignore_index=True)


def is_run_folder(folder: Path) -> bool:
    return read_manifest(folder).kind == RUN_KIND and (folder / "summary.json").is_file()


def is_fit_of(run: Run, nll: float, last_ssb: float) -> bool:
    ssb = run.series("ssb")["estimate"].iloc[-1]
    return bool(abs(nll - run.nll) < 1e-4 and abs(last_ssb - ssb) <= 1e-4 * ssb)


def write_results(result: Sensitivity, folder: Path) -> None:
    write_json(result.summary, folder / SUMMARY)
    for name, file in _FILES.items():
        write_csv(getattr(result, name), folder / file)


def read_results(folder: Path) -> Sensitivity:
    summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    if summary["format_version"] > FORMAT_VERSION:
        raise ValueError(f"they were written by a later assess ({summary['version']})")
    tables: dict[str, Any] = {name: read_csv(folder / file, _TEXT) for name, file in _FILES.items()}
    return Sensitivity(**tables, summary=summary)
