"""`run_assessment`: the fit, the analyses that the stock file lists, and the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from assess.api.checking import check_analyses, check_optimizer, checked_stock
from assess.api.job import DONE, UP_TO_DATE, Job, Narrator, findings_of
from assess.api.steps import steps_of
from assess.files.folders import check_replaceable
from assess.notebook import Display, Displayed
from assess.run import FOLDER_KIND, Run, save_run
from assess.run.digests import changed_keys
from assess.run.earlier import REPORT_FILES
from assess.run.job import FIT, REPORT, heading_of
from assess.run.reuse import held_fit, save_inputs
from assess.stock.stock import Stock


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """What `run_assessment` returns."""

    run: Run
    """The fit."""
    steps: dict[str, str]
    """For each step, whether it was `"done"`, `"up to date"`, `"failed"` or `"not run"`."""
    failures: dict[str, str]
    """The reason for each step that failed or was not run."""
    converged: bool
    """Whether the fit, and every analysis that was made, converged."""
    findings: list[str]
    """The status and the advice, in sentences."""
    warnings: list[str]
    """The report's warnings."""
    report: Path | None
    """The path of the page, or `None` if it could not be written."""

    def __repr__(self) -> str:
        steps = ", ".join(f"{name} {outcome}" for name, outcome in self.steps.items())
        status = "" if self.converged else "NOT CONVERGED; "
        return f"<Assessment of {self.run.stock.name!r}: {status}{steps}>"

    def _display(self) -> Display:
        rows = [
            (
                heading_of(name),
                f"{outcome}. {self.failures[name]}" if name in self.failures else outcome,
            )
            for name, outcome in self.steps.items()
        ]
        table, stock = pd.DataFrame(rows, columns=["Step", "Outcome"]), self.run.stock
        title = f"Assessment of {stock.name}"
        return Display(title, table, self.warnings, self.findings, stock.settings.simulated)


def run_assessment(
    stock: Stock | str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    method: Literal["joint", "laplace"] | None = None,
    optimizer: Literal["newton", "lbfgs"] = "newton",
    settings: Mapping[str, Any] | None = None,
    discard_earlier: bool = False,
    log: Callable[[str], None] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Assessment:
    """Fit a stock, do the `analyses` that it lists, and write the report.

    What is up to date is skipped. An analysis that fails raises no error, so check `failures` and
    `converged` on the result.

    Args:
        stock: A stock, or anything that `read_stock` takes.
        out: The run folder to write.
        method: Whether the states are optimised or integrated out. By default the stock file says.
        optimizer: Newton's method in a trust region, or L-BFGS.
        settings: Changes to keys of the stock file, as for `--set`, such as `{"M": 0.25}`.
        discard_earlier: Deletes the analyses of another fit in `out`, instead of setting them
            aside.
        log: A function, such as `print`, that is given a line as each step starts and ends.
        progress: A function that is told the step, how many of its tasks are done, and how many
            there are in all.
    """
    check_optimizer(optimizer)
    folder, narrator = Path(out), Narrator(log)
    check_replaceable(folder, FOLDER_KIND)
    stock = checked_stock(stock, method, settings, check_analyses)
    changed = changed_keys(folder, stock)
    run, reason = held_fit(folder, stock, optimizer)
    if run is None:
        narrator.start(FIT, reason)
        from assess.run.fitting import fit_stock

        run = fit_stock(stock, optimizer)
        narrator.end(FIT, DONE, _unless_converged(run))
        # Each step says for itself whether its result is kept.
        save_run(run, folder, discard_earlier, tell_of_kept=False)
    else:
        narrator.end(FIT, UP_TO_DATE, _unless_converged(run))
        save_inputs(run, stock)
    job = Job(run, steps_of(run, discard_earlier), narrator, progress)
    job.make_way(changed)
    job.save()
    job.analyse()
    job.report()
    return _result(job, narrator.outcomes)


def _unless_converged(run: Run) -> str:
    return "" if run.converged else ", but NOT CONVERGED"


def _result(job: Job, outcomes: dict[str, str]) -> Assessment:
    run, made = job.run, job.record.made
    report = made.get(REPORT)
    return Assessment(
        run,
        outcomes,
        {name: job.record.failed[name].why for name in outcomes if name in job.record.failed},
        run.converged and all(made[name].converged for name in outcomes if name in made),
        report.findings if report else findings_of(run),
        report.warnings if report else run.warnings,
        job.folder / REPORT_FILES[0] if report else None,
    )
