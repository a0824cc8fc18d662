"""From one run to another, a change at a time, with the stock fitted again after each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.diagnostics.refitting import best_refit
from assess.errors import InputError
from assess.formatting import format_number
from assess.inference.refits import ON_A_BOUND, status_of
from assess.inference.restarts import SAME_OPTIMUM
from assess.inference.solution import Solution
from assess.model.problem import Problem, build_problem
from assess.review.bridge_advice import Advice, with_advice
from assess.review.changes import Change
from assess.review.intermediate import Choice, Intermediates, signature
from assess.review.messages import END, START
from assess.review.step import Step
from assess.run import Run
from assess.run.fitting import run_of, solution_of

BRIDGE = [
    *("step", "kind", "last_year", "ssb", "ssb_change"),
    *("common_year", "common_ssb", "revision", "move"),
    *("option", "advice_year", "advice", "advice_change", "note"),
]
# Two fits at one optimum agree far more closely than this share of the spawning biomass.
_SAME_BIOMASS = 1e-4
_LEADING = ("ssb", "recruitment", "F")


class Bridge(NamedTuple):
    table: pd.DataFrame
    warnings: list[str]


def build_bridge(
    runs: dict[str, Run],
    between: Intermediates,
    changes: Sequence[Change],
    progress: Callable[[int, int], None] | None,
) -> Bridge:
    """Both runs must have converged, and have a year in common."""
    (first_name, first), (second_name, second) = runs.items()
    refits = _Refits(between, first, second, between.start, solution_of(first))
    steps = [Step(first_name, START, first), *refits.steps(changes, progress)]
    warnings = refits.warnings
    try:
        rows = with_advice(steps, second)
    except InputError as error:
        rows = [(step, Advice()) for step in steps]
        warnings.append(
            f"The bridge leaves out the advice, which cannot be worked out: {_why(error)}"
        )
    rows.append((Step(second_name, END, second), rows[-1][1]))
    common = min(int(run.stock.years[-1]) for run in runs.values())
    return Bridge(_table(rows, common), warnings)


class _NoFitError(Exception):
    """Says why a stock on the way gives no number."""


@dataclass(eq=False)
class _Refits:
    between: Intermediates
    first: Run
    second: Run
    choice: Choice
    solution: Solution
    warnings: list[str] = field(default_factory=list)

    def steps(
        self, changes: Sequence[Change], progress: Callable[[int, int], None] | None
    ) -> list[Step]:
        """The last step's run is the second run itself."""
        steps = list(self._rereading())
        held: list[tuple[Change, str]] = []
        pending = list(changes)
        while pending:
            if progress:
                progress(len(changes) - len(pending), len(changes))
            change = pending.pop(0)
            if not held and (partner := self._partner(change, pending)):
                held.append((change, partner[1]))
                change = pending.pop(partner[0])
            if step := self._next(change, held):
                steps.append(step)
        return self._ending(steps, held)

    def _rereading(self) -> Iterator[Step]:
        """An earlier release may have read the first run's tables otherwise."""
        if self.first.stock.format_1:
            try:
                run = self._take([])
            except _NoFitError:
                return
            if not _same_fit(run, self.first):
                yield Step("Inputs as this release reads them", "revision", run)

    def _partner(self, change: Change, later: list[Change]) -> tuple[int, str] | None:
        """The place of a later setting without which this change is no valid stock, and why."""
        try:
            self._problem([change])
        except _NoFitError as error:
            for place, other in enumerate(later):
                with suppress(_NoFitError):
                    if other.kind == "settings" and self._problem([change, other]):
                        return place, str(error)
        return None

    def _next(self, change: Change, held: list[tuple[Change, str]]) -> Step | None:
        """A change that gives no fit is held, and tried again with each of those after it."""
        for joined in (held, []) if held else ([],):
            try:
                run = self._take([*(each for each, _ in joined), change])
            except _NoFitError as error:
                reason = str(error)
                continue
            step = _joined(joined, change.name, change.kind, run)
            joined.clear()
            if status_of(self.solution) == ON_A_BOUND and self._has_new_bound():
                step = step.noted("A parameter ended on a bound.")
            return step
        held.append((change, reason))
        return None

    def _take(self, changes: list[Change]) -> Run:
        run = self._fit(self._problem(changes))
        self.choice = self.choice.plus(*(change.choice for change in changes))
        return run

    def _problem(self, changes: list[Change]) -> Problem:
        choice = self.choice.plus(*(change.choice for change in changes))
        if any(change.needs and change.needs not in choice.taken for change in changes):
            raise _NoFitError("it needs the new year")
        try:
            return self.between.problem(choice)
        except InputError as error:
            raise _NoFitError(f"it is no valid stock ({_why(error).rstrip('.')})") from None

    def _fit(self, problem: Problem) -> Run:
        # One model's estimates are no start for another's.
        is_alike = problem.stock.settings.model.fishing == _preset(self.solution)
        solution = best_refit(problem, self.solution if is_alike else solution_of(self.second))
        if not solution.converged:
            raise _NoFitError("its fit did not converge")
        run = run_of(solution)
        if _undetermined(run) - _undetermined(self.first) - _undetermined(self.second):
            raise _NoFitError("its data do not determine the last year")
        self.solution = solution
        return run

    def _has_new_bound(self) -> bool:
        names = [
            _on_bounds(each)
            for each in (self.solution, *map(solution_of, (self.first, self.second)))
        ]
        return bool(names[0] - names[1] - names[2])

    def _ending(self, steps: list[Step], held: list[tuple[Change, str]]) -> list[Step]:
        second, reached = self.second, steps[-1].run if steps else self.first
        if not held and _same_fit(reached, second):
            return [*steps[:-1], *(step._replace(run=second) for step in steps[-1:])]
        whole = build_problem(second.stock, self.between.padding)
        here = build_problem(reached.stock, self.between.padding)
        if held or signature(here) != signature(whole):
            try:
                run = self._fit(whole)
            except _NoFitError:
                run = second
            if held:
                steps.append(_joined(held, "", held[-1][0].kind, run))
            elif not _same_fit(run, reached):
                is_old = second.stock.format_1
                name = "Inputs as an earlier release read them" if is_old else "Other differences"
                steps.append(Step(name, "settings", run))
            reached = run
        if _same_fit(reached, second):
            return [*steps[:-1], steps[-1]._replace(run=second)]
        note = _about_optima(reached, second)
        self.warnings.append(note)
        return [*steps, Step("Another optimum", "optimum", second, note)]


def _joined(held: list[tuple[Change, str]], name: str, kind: str, run: Run) -> Step:
    names = filter(None, [*(change.name for change, _ in held), name])
    reasons = " ".join(f"'{change.name}' cannot stand alone: {why}." for change, why in held)
    kinds = {kind, *(change.kind for change, _ in held)}
    return Step(" + ".join(names), "joined" if kinds - {kind} else kind, run, reasons)


def _preset(solution: Solution) -> str:
    return solution.problem.stock.settings.model.fishing


def _on_bounds(solution: Solution) -> set[str]:
    return {solution.problem.parameters[position].name for position in solution.verdict.on_bounds}


def _undetermined(run: Run) -> set[str]:
    return {name for name in _LEADING if np.isnan(run.series(name)["log_se"].iloc[-1])}


def _same_fit(one: Run, other: Run) -> bool:
    ours, theirs = (run.series("ssb")["estimate"] for run in (one, other))
    return (
        ours.index.equals(theirs.index)
        and abs(one.nll - other.nll) < SAME_OPTIMUM
        and bool(np.allclose(ours.iloc[-2:], theirs.iloc[-2:], rtol=_SAME_BIOMASS, atol=0))
    )


def _about_optima(refit: Run, second: Run) -> str:
    ssb = [format_number(run.series("ssb")["estimate"].iloc[-1], 4) for run in (refit, second)]
    verdict = "The data do not choose between them."
    if refit.nll < second.nll - SAME_OPTIMUM:
        verdict = "The second run is not the best fit: try `assess diagnose --only jitter` on it."
    elif refit.nll > second.nll + SAME_OPTIMUM:
        verdict = "The run's is the better, so the steps before may follow a poorer optimum."
    return (
        "Fitted from the step before, the second run's stock ends at another optimum: a negative "
        f"log-likelihood of {refit.nll:.3f} and a last spawning biomass of {ssb[0]} t, against the "
        f"run's {second.nll:.3f} and {ssb[1]} t. {verdict}"
    )


def _why(error: InputError) -> str:
    return error.faults[0].problem


def _table(steps: list[tuple[Step, Advice]], common: int) -> pd.DataFrame:
    """`ssb_change` is the `revision` of the common year's estimate, plus the `move` from there."""
    rows: list[dict[str, Any]] = []
    for step, advised in steps:
        ssb = step.run.series("ssb")["estimate"]
        rows.append(
            {"step": step.name, "kind": step.kind, "note": step.note}
            | {"last_year": ssb.index[-1], "ssb": ssb.iloc[-1]}
            | {"common_year": common, "common_ssb": ssb[common]}
            | {"option": advised.option, "advice_year": advised.year, "advice": advised.catch}
        )
    table = pd.DataFrame(rows, columns=BRIDGE).astype({"advice_year": "Int64"})
    table["ssb_change"], table["revision"] = table["ssb"].diff(), table["common_ssb"].diff()
    table["move"] = table["ssb_change"] - table["revision"]
    table["advice_change"] = table["advice"] - table["advice"].ffill().shift()
    table.loc[table.index[-1], ["ssb_change", "revision", "move", "advice_change"]] = np.nan
    return table
