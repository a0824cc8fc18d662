"""Where a sensitivity analysis is written: a folder of its own, a run, or a folder in a run."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assess.errors import InputError
from assess.files.folders import check_replaceable, replacing
from assess.files.transaction import locked
from assess.model.problem import build_problem
from assess.run import Run, adding_to, as_run, load_run
from assess.scenarios.plan import Plan
from assess.scenarios.results import (
    ScenarioFit,
    Sensitivity,
    is_fit_of,
    is_run_folder,
    write_results,
)
from assess.stock.stock import Caveat, Stock

FOLDER_KIND = "sensitivity"
PAGE_IN_A_RUN = "sensitivity.html"


@dataclass(frozen=True)
class Destination:
    """`run` is the one whose report will show the results, as it stood before any fitting."""

    folder: Path
    run: Run | None
    is_run: bool

    @classmethod
    def at(cls, folder: Path) -> "Destination":
        if is_run_folder(folder):
            return cls(folder, as_run(folder), True)
        check_replaceable(folder, FOLDER_KIND)
        above = folder.resolve().parent
        return cls(folder, load_run(above) if is_run_folder(above) else None, False)

    def holds_another_fit(self, plan: Plan, base: ScenarioFit) -> bool:
        """Whether the run's fit is not the scenarios' stock, with or without [base]."""
        if self.run is None or is_fit_of(self.run, base.nll, base.last_ssb):
            return False
        return not _pose_one_problem(plan.named_stock, self.run.stock)

    def write(self, result: Sensitivity) -> Path:
        """Write the results and their page, and return the page's path."""
        from assess.report.page import PAGE, joined, write_page
        from assess.report.sections.sensitivity import page_sections

        title = f"Sensitivity analysis: {result.summary['name']}"
        in_doubt = any(isinstance(text, Caveat) for text in result.summary["stock_warnings"])
        stamp = joined(
            "Inputs in doubt: see the warnings" * in_doubt,
            "Simulated data" * result.summary["simulated"],
        )
        if self.run is None or not self.is_run:
            with ExitStack() as stack:
                if self.run is not None:
                    # The run is not to be fitted again until the results are in it.
                    assert self.run.folder is not None
                    stack.enter_context(locked(self.run.folder))
                    as_run(self.run, writable=False)
                draft = stack.enter_context(replacing(self.folder, FOLDER_KIND))
                write_results(result, draft)
                write_page(draft, title, page_sections(result), stamp)
            return self.folder / PAGE
        # A run's report.html, figures/ and tables/ belong to `assess report`.
        with (
            adding_to(self.run) as draft,
            # On Windows a virus scanner can hold a new file open.
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        ):
            write_results(result, draft)
            page = write_page(Path(scratch), title, page_sections(result), stamp)
            (draft / PAGE_IN_A_RUN).write_bytes(page.read_bytes())
        return self.folder / PAGE_IN_A_RUN


def _pose_one_problem(first: Stock, second: Stock) -> bool:
    try:
        ours, theirs = build_problem(first), build_problem(second)
    except InputError:
        return False
    alike = (ours.model, ours.method) == (theirs.model, theirs.method)
    return alike and np.array_equal(ours.packed.vector, theirs.packed.vector, equal_nan=True)
