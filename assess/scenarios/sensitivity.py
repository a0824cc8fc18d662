"""`sensitivity`: refit a stock under each of a file's scenarios, and compare the fits."""

import heapq
import json
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from assess.batch import Failure, Journal, key_of, run_batch
from assess.core.precision import double_precision
from assess.scenarios.destination import Destination
from assess.scenarios.fitting import Task, fit_base, fit_scenario
from assess.scenarios.lattice import SMALL_GRID, Lattice
from assess.scenarios.plan import Plan, read_plan, refuse_mistakes
from assess.scenarios.results import OTHER_FIT, ScenarioFit, Sensitivity
from assess.scenarios.settings import with_tables
from assess.scenarios.tabulation import tabulate
from assess.scenarios.variants import Variants
from assess.stock.stock import Stock

__all__ = ["Sensitivity", "sensitivity"]

# This many scenarios of a large grid are also fitted from the default start, as a check.
_CHECKED = 10
# Up to this many cases are also fitted from the base's estimates, in case that does better.
_FEW_CASES = 50


@double_precision()
def sensitivity(
    scenarios: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    cold_starts: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sensitivity:
    """Fit every scenario of a file, or of a mapping laid out like one.

    In a mapping, `stock` may be a Stock or a Run. With `out`, which may be a run folder, results
    are written there and an interrupted call resumes. A scenario that fails is a marked row.
    A large grid starts from interpolated estimates, unless `cold_starts` asks for those of `fit`.
    """
    plan = read_plan(scenarios)
    stock, settings = with_tables(
        plan.stock, plan.config.folder, [scenario.settings for scenario in plan.scenarios]
    )
    variants = Variants(stock)
    refuse_mistakes(plan, variants)
    destination = None if out is None else Destination.at(Path(out))

    lattice = Lattice([[choice.value for choice in axis] for axis in plan.axes.values()])
    base, base_fit = fit_base(variants, lattice)
    outcomes: dict[int, Any] = {}
    inputs = _digest(stock, settings, cold_starts)
    journals: list[Journal] = []

    def fit_all(tasks: dict[int, Task]) -> None:
        """Fit the scenarios of these numbers."""
        before = len(outcomes.keys() - tasks.keys())
        if destination:
            journals.append(Journal(destination.folder, f"{inputs} {len(journals)} {list(tasks)}"))
        results = run_batch(
            fit_scenario,
            base,
            list(tasks.values()),
            workers=workers,
            scheduler=scheduler,
            progress=progress and (lambda done, _: progress(before + done, len(settings))),
            journal=journals[-1] if journals else None,
        )
        outcomes.update(zip(tasks, results, strict=True))

    _fit_in_stages(plan, settings, lattice, cold_starts, fit_all, outcomes)
    ordered = [outcomes[number] for number in range(len(settings))]
    result = tabulate(plan, base_fit, ordered, [*plan.caveats, *base.warnings])
    if cold_starts and all(map(lattice.is_anchor, lattice.cells)):
        result.summary["warnings"].append(
            f"--cold-starts had no effect: only a grid of more than {SMALL_GRID} scenarios, with "
            "an axis of real numbers, ever starts elsewhere."
        )
    if workers and scheduler:
        result.summary["warnings"].append(
            "--workers had no effect: with --scheduler the cluster's workers are used."
        )
    if destination:
        if destination.holds_another_fit(plan, base_fit):
            result.summary["warnings"].insert(0, OTHER_FIT)
        result.page = destination.write(result)
    for journal in journals:
        journal.remove()
    return result


def _fit_in_stages(
    plan: Plan,
    settings: list[dict[str, Any]],
    lattice: Lattice,
    cold_starts: bool,
    fit_all: Callable[[dict[int, Task]], None],
    outcomes: Mapping[int, ScenarioFit | Failure],
) -> None:
    """The cases and anchors; the grid between the anchors; and that again if its check fails."""

    def fits() -> dict[int, ScenarioFit]:
        return {number: fit for number, fit in outcomes.items() if isinstance(fit, ScenarioFit)}

    cells = dict(enumerate(lattice.cells, len(plan.cases))) if plan.grid and not cold_starts else {}
    between = {number: cell for number, cell in cells.items() if not lattice.is_anchor(cell)}
    first = {
        number: Task(
            settings[number],
            is_anchor=bool(between) and number in cells,
            check=number < len(plan.cases) <= _FEW_CASES,
        )
        for number in range(len(settings))
        if number not in between
    }
    fit_all(first)
    if not between:
        return
    lattice.set_anchors({cells[n]: fit.point for n, fit in fits().items() if fit.point is not None})
    names = [scenario.name.encode() for scenario in plan.scenarios]
    checked = heapq.nsmallest(_CHECKED, between, key=lambda number: zlib.crc32(names[number]))
    fit_all({n: Task(settings[n], cell=cell, check=n in checked) for n, cell in between.items()})
    if any(fit.starts_disagree for fit in fits().values()):
        doubted = (number for number, fit in fits().items() if fit.start == "interpolated")
        fit_all({number: Task(settings[number]) for number in doubted})


def _digest(stock: Stock, settings: list[dict[str, Any]], cold_starts: bool) -> str:
    """A digest of all that determines the results."""

    def as_plain(value: Any) -> str:
        return value.to_csv() if hasattr(value, "to_csv") else repr(value)

    files = {name: file.content for name, file in stock.files.items()}
    choices = json.dumps([stock.config.document, settings], default=as_plain)
    return key_of(files, choices, stock.format_1, cold_starts)
