"""The results of one scenario and of a whole analysis, and their files. Nothing here needs JAX."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.files.results import load_summary, load_table, save_result
from assess.model.series import LABELS
from assess.notebook import Display, Displayed
from assess.run import Run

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
# Two fits of one optimum agree far more closely than these.
SAME_NLL = 1e-5
_SAME_SERIES = 1e-5
# What decides the meaning of the estimates that are compared.
DEFINITIONS = ("last year", "ages over which F is taken", "age of recruits")


@dataclass(eq=False, repr=False)
class Sensitivity(Displayed):
    """What `sensitivity` returns."""

    scenarios: pd.DataFrame
    """A [row for each scenario](result-files.md#scenarios)."""
    base: pd.DataFrame
    """The same row for the base."""
    tests: pd.DataFrame
    """The likelihood-ratio tests."""
    series: pd.DataFrame
    """A row for each scenario and year."""
    summary: dict[str, Any]
    """The contents of `sensitivity.json`."""
    page: Path | None = None
    """The path of the page, if one was written."""

    @property
    def converged(self) -> bool:
        """Whether every scenario converged."""
        return bool(self.scenarios["converged"].all())

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before using it."""
        return list(self.summary["warnings"])

    def __repr__(self) -> str:
        count = f"{self.scenarios['converged'].sum()} of {len(self.scenarios)}"
        return f"<Sensitivity of {self.summary['name']!r}: {count} scenarios converged>"

    def _display(self) -> Display:
        from assess.scenarios.messages import display_of  # which imports this module

        return display_of(self)


def with_base(result: Sensitivity) -> pd.DataFrame:
    """The rows of the scenarios, after that of the base unless one of them is the base."""
    if result.summary["base_name"] != BASE:
        return result.scenarios
    base = result.base.dropna(axis=1).astype({"in_grid": bool, "converged": bool})
    return pd.concat([base, result.scenarios], ignore_index=True)


def is_fit_of(run: Run, result: Sensitivity) -> bool:
    """Whether the base of the scenarios is the run's fit."""
    base, ssb = result.base.iloc[0], run.series("ssb")["estimate"].iloc[-1]
    return bool(abs(base["nll"] - run.nll) < 1e-4 and abs(base["last_ssb"] - ssb) <= 1e-4 * ssb)


def write_results(result: Sensitivity, folder: Path) -> None:
    tables = {file: getattr(result, name) for name, file in _FILES.items()}
    save_result(folder, SUMMARY, result.summary, tables)


def read_results(folder: Path) -> Sensitivity:
    summary: Any = load_summary(folder, SUMMARY, "sensitivity")
    scenarios, base, tests, series = (
        load_table(folder, file, "sensitivity", _TEXT) for file in _FILES.values()
    )
    return Sensitivity(scenarios, base, tests, series, summary)


class LikelihoodGroup(NamedTuple):
    """Likelihoods are comparable only between fits that agree in all of these."""

    observations: str
    method: str
    priors: str
    process: str  # under the joint method, what is assumed of the states' variation


class ScenarioFit(NamedTuple):
    converged: bool
    nll: float
    max_gradient: float
    components: dict[str, float]
    names: tuple[str, ...]  # the parameters in use, then those tied to them or derived from them
    meanings: tuple[str, ...]
    estimates: Floats  # values and standard errors, by name
    free: np.ndarray  # this and the next: by parameter, without the derived ones
    bounds: Floats
    flat_prior: tuple[int, ...]  # what sets its height: the first year's states, and separable F
    first_year: int
    series: Floats  # values and standard errors, by quantity and year
    group: LikelihoodGroup
    structure: str
    breaks: str
    offsets: tuple[str, ...]  # the parameters that undo the breaks when they are 0
    definitions: tuple[str, ...]  # in the order of DEFINITIONS
    start: str  # default, interpolated or base
    notes: tuple[str, ...]
    starts_disagree: bool = False
    point: Floats | None = None  # of an anchor of the lattice
    yearly: tuple[str, ...] = ()  # the parameters that a series repeats
    # What its method leaves out: a joint fit's variances are too small, or its recruits penalised.
    shortcoming: Literal["joint", "penalised", ""] = ""

    def matches(self, other: "ScenarioFit") -> bool:
        """Whether the two have the same likelihood, series and standard errors."""
        return (
            abs(self.nll - other.nll) < SAME_NLL
            and self.series.shape == other.series.shape
            and np.allclose(self.series, other.series, rtol=_SAME_SERIES, equal_nan=True)
        )

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * int(self.free.sum())

    @property
    def fixed(self) -> dict[str, float]:
        rows = zip(self.names, self.estimates[0].tolist(), self.free.tolist(), strict=False)
        return {name: value for name, value, free in rows if not free}

    @property
    def estimated(self) -> frozenset[str]:
        return frozenset(name for name, free in zip(self.names, self.free, strict=False) if free)
