"""`sensitivity`: refit a stock under each of a file's scenarios, and compare the fits."""

import hashlib
import heapq
import json
import tempfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from assess.analysis.batch import Failure, Journal, run_batch
from assess.analysis.scenarios.fitting import Task, fit_base, fit_scenario
from assess.analysis.scenarios.mistakes import refuse_mistakes
from assess.analysis.scenarios.plan import Plan, combinations, read_plan
from assess.analysis.scenarios.results import Sensitivity, write_results
from assess.analysis.scenarios.tables import with_tables
from assess.analysis.scenarios.tabulation import tabulate
from assess.analysis.scenarios.variants import Variants
from assess.errors import InputError
from assess.files.folders import adding, check_replaceable, replacing
from assess.run import FOLDER_KIND as RUN_KIND
from assess.stock.stock import Stock

__all__ = ["Sensitivity", "sensitivity"]

FOLDER_KIND = "sensitivity"
PAGE_IN_A_RUN = "sensitivity.html"
# Of a grid, this many corners and this many other scenarios are fitted from both starts.
_CHECKED_CORNERS = 16
_CHECKED_OTHERS = 30


def sensitivity(
    scenarios: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    both_starts: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sensitivity:
    """Fit every scenario of a file, or of a mapping laid out like one.

    In a mapping, `stock` may be a Stock or a Run. With `out`, which may be a run folder, results
    are written there and an interrupted call resumes. A scenario that fails is a marked row.
    `both_starts` fits all of a large grid, not just a sample, from the start that `fit` uses as
    well as from the base's estimates.
    """
    plan = read_plan(scenarios)
    stock, settings = with_tables(
        plan.stock, plan.config.folder, [scenario.settings for scenario in plan.scenarios]
    )
    variants = Variants(stock)
    refuse_mistakes(plan, variants)
    folder = None if out is None else Path(out)
    if folder is not None and not _is_run(folder):
        check_replaceable(folder, FOLDER_KIND)

    base, base_outcome = fit_base(variants)
    batch = partial(
        run_batch, fit_scenario, base, workers=workers, scheduler=scheduler, progress=progress
    )
    journals: list[Journal] = []

    def fit_all(tasks: Sequence[Task]) -> list[Any]:
        if folder is None:
            return batch(tasks)
        journals.append(Journal(folder, _key(stock, tasks)))
        return batch(tasks, journal=journals[-1])

    checked = _to_check(plan)
    pairs = zip(plan.scenarios, settings, strict=True)
    outcomes = fit_all([Task(given, both_starts or s.name in checked) for s, given in pairs])
    fitted = {n: fit for n, fit in enumerate(outcomes) if not isinstance(fit, Failure)}
    unchecked = [number for number, fit in fitted.items() if fit.start == "base"]
    if unchecked and any(fit.starts_disagree for fit in fitted.values()):
        refits = fit_all([Task(settings[number], True) for number in unchecked])
        for number, refit in zip(unchecked, refits, strict=True):
            outcomes[number] = refit

    result = tabulate(plan, base_outcome, outcomes, base.warnings)
    if folder is not None:
        result.page = _write(result, folder)
    for journal in journals:
        journal.remove()
    return result


def _to_check(plan: Plan) -> set[str]:
    """Every case, and a sample of the grid: its corners, and others picked by their names."""

    def sample(count: int, names: list[str]) -> list[str]:
        return heapq.nsmallest(count, names, key=lambda name: zlib.crc32(name.encode()))

    ends = []
    for axis in plan.axes.values():
        numeric = all(type(choice.value) in (int, float) for choice in axis)
        ordered = sorted(axis, key=lambda choice: choice.value) if numeric else axis
        ends.append(ordered[:: max(len(axis) - 1, 1)] if numeric else axis)
    return {
        *(case.name for case in plan.cases),
        *sample(_CHECKED_CORNERS, [corner.name for corner in combinations(ends)]),
        *sample(_CHECKED_OTHERS, [scenario.name for scenario in plan.grid]),
    }


def _key(stock: Stock, tasks: Sequence[Task]) -> str:
    """A digest of all that determines the results."""

    def as_plain(value: Any) -> str:
        return value.to_csv() if hasattr(value, "to_csv") else repr(value)

    files = {name: hashlib.sha256(file.content).hexdigest() for name, file in stock.files.items()}
    content = json.dumps([stock.config.document, files, tasks], default=as_plain)
    return hashlib.sha256(content.encode()).hexdigest()


def _is_run(folder: Path) -> bool:
    try:
        check_replaceable(folder, RUN_KIND)
    except InputError:
        return False
    return (folder / "summary.json").is_file()


def _write(result: Sensitivity, folder: Path) -> Path:
    """Write the results and their page, and return the page's path."""
    from assess.report.page import PAGE, write_page
    from assess.report.sections.sensitivity import page_sections

    title = f"Sensitivity analysis: {result.summary['name']}"
    stamp = "Simulated data" if result.summary["simulated"] else ""
    if not _is_run(folder):
        with replacing(folder, FOLDER_KIND) as draft:
            write_results(result, draft)
            write_page(draft, title, page_sections(result), stamp)
        return folder / PAGE
    # A run's report.html, figures/ and tables/ belong to `assess report`.
    with adding(folder, RUN_KIND) as draft, tempfile.TemporaryDirectory() as scratch:
        write_results(result, draft)
        page = write_page(Path(scratch), title, page_sections(result), stamp)
        (draft / PAGE_IN_A_RUN).write_bytes(page.read_bytes())
    return folder / PAGE_IN_A_RUN
