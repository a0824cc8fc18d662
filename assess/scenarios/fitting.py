"""Fitting a plan's scenarios, in batches that an interrupted call can resume.

A scenario's result never depends on what its process fitted before.
"""

import heapq
import itertools
import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import Floats
from assess.batch import Failure, Journal, key_of, run_batch
from assess.inference.convergence import GRADIENT_LIMIT
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.problem import Problem
from assess.model.transforms import unconstrain
from assess.posterior.yearly import yearly_names
from assess.scenarios.comparability import flat_prior, likelihood_group
from assess.scenarios.plan import Plan, mistakes_in
from assess.scenarios.results import QUANTITIES, SAME_NLL, ScenarioFit, Sensitivity
from assess.scenarios.tabulation import tabulate
from assess.scenarios.variants import Digests, Variants, with_tables

GridIndex: TypeAlias = tuple[int, ...]  # a position in each axis

SMALL_GRID = 50
_SCENARIOS_AN_ANCHOR = 25
_ANCHORS_AN_AXIS = (3, 21)
# How many anchors of an axis to use; the second, where a more distant one did not converge.
_STENCILS = (6, 2)
# On a log or logit scale. Further than this from its start, a fit may be on another optimum.
_LARGEST_MOVE = 0.2
# This many scenarios of a large grid are also fitted from the default start, as a check.
_CHECKED = 10
# Up to this many cases are also fitted from the base's estimates, in case that does better.
_FEW_CASES = 50


class Lattice:
    """Starting points for a large grid, interpolated between the fits at a few of its scenarios.

    Estimates move smoothly with a setting such as M, so Newton's method needs about three steps
    from such a start, against about fourteen from the base's estimates. Which scenarios are the
    anchors depends on the grid's values alone, not on the order in which they are listed or fitted.
    Axes of real numbers are interpolated along. Every value of any other has its own anchors.
    """

    def __init__(self, axes: Sequence[Sequence[Any]]) -> None:
        self.cells: list[GridIndex] = list(itertools.product(*(range(len(axis)) for axis in axes)))
        smooth = [len(self.cells) > SMALL_GRID and _is_smooth(axis) for axis in axes]
        size = math.prod(len(axis) for axis in itertools.compress(axes, smooth))
        count = round((size / _SCENARIOS_AN_ANCHOR) ** (1 / max(sum(smooth), 1)))
        count = int(np.clip(count, *_ANCHORS_AN_AXIS))
        self._anchors = [
            _spread(axis, count) if is_smooth else list(range(len(axis)))
            for axis, is_smooth in zip(axes, smooth, strict=True)
        ]
        self._axes = [np.array(a) if s else None for a, s in zip(axes, smooth, strict=True)]
        self.points: Mapping[GridIndex, Floats] = {}  # of each anchor that converged off its bounds

    def is_anchor(self, cell: GridIndex) -> bool:
        return all(n in anchors for n, anchors in zip(cell, self._anchors, strict=True))

    def start_at(self, cell: GridIndex) -> Floats | None:
        """None if the anchors around the cell did not converge, or differ in shape."""
        for width in _STENCILS:
            stencils = [self._stencil(axis, position, width) for axis, position in enumerate(cell)]
            around = itertools.product(*(positions for positions, _ in stencils))
            points = [self.points.get(anchor, np.empty(0)) for anchor in around]
            if points[0].size and all(point.size == points[0].size for point in points):
                start = np.concatenate(points)
                for _, weights in stencils:
                    start = weights @ start.reshape(weights.size, -1)
                return start
        return None

    def _stencil(self, axis: int, position: int, width: int) -> tuple[list[int], Floats]:
        """The nearest anchors of an axis, with Lagrange's weights."""
        values, anchors = self._axes[axis], self._anchors[axis]
        if values is None or position in anchors:
            return [position], np.ones(1)
        above = int(np.searchsorted(values[anchors], values[position]))
        first = max(min(above - width // 2, len(anchors) - width), 0)
        near = anchors[first : first + width]
        x, nodes = values[position], values[near].tolist()
        weights = [math.prod((x - b) / (a - b) for b in nodes if b != a) for a in nodes]
        return near, np.array(weights)


def _is_smooth(axis: Sequence[Any]) -> bool:
    """Whole numbers are years or ages, along which a fit moves in jumps."""
    numbers = all(type(value) in (int, float) and math.isfinite(value) for value in axis)
    distinct = numbers and len(set(axis)) == len(axis) > _ANCHORS_AN_AXIS[0]
    return distinct and any(type(value) is float for value in axis)


def _spread(axis: Sequence[float], count: int) -> list[int]:
    """Positions of values spread from the lowest to the highest, in that order."""
    ranks = np.unique(np.linspace(0, len(axis) - 1, count).round().astype(int))
    return np.argsort(axis)[ranks].tolist()


class Task(NamedTuple):
    settings: dict[str, Any]
    is_anchor: bool = False
    cell: GridIndex | None = None  # in the lattice, if it is to start from there
    check: bool = False  # the default start against the lattice's, or else against the base's


class Base:
    """The stock that the scenarios change, and its fit."""

    def __init__(self, variants: Variants, lattice: Lattice, solution: Solution) -> None:
        problem = solution.problem
        self.variants, self.lattice = variants, lattice
        self.state_layout, self.states = problem.state_layout, solution.states
        names = problem.parameters.names if solution.converged else ()
        self.estimates = {name: float(solution.values[problem.position_of(name)]) for name in names}
        self.warnings = (*problem.parameters.warnings, *problem.stock.warnings)

    def start_for(self, problem: Problem) -> Floats | None:
        """The base's estimates, if the problem has its shape."""
        if not self.estimates or problem.state_layout != self.state_layout:
            return None
        values = np.array([self.estimates.get(p.name, p.value) for p in problem.parameters])
        unconstrained = unconstrain(values, problem.inputs.constraints)
        return np.concatenate([unconstrained, self.states * problem.free_states])


def fit_scenario(base: Base, task: Task) -> ScenarioFit:
    """The fit that `fit` would give, or one that lies where the fits around it say it should.

    A joint fit has no second try by L-BFGS, which can cost as much as a thousand scenarios. A
    Laplace fit has its restarts, since a variance that collapses still counts as converged. So has
    one with free numbers, whose curves of selectivity may have several optima.
    """
    problem, digests = base.variants.problem(task.settings)
    warm = None if task.cell is None else _from_lattice(problem, base.lattice.start_at(task.cell))
    if warm is not None and not task.check:
        return _summarise(base, warm, digests, "interpolated")
    solution, start = solve(problem, second_try=_has_restarts(problem)), "default"
    disagree = warm is not None and solution.nll < warm.nll - SAME_NLL
    notes: tuple[str, ...] = ()
    in_doubt = not solution.converged or (task.check and task.cell is None)
    if in_doubt and (point := base.start_for(problem)) is not None:
        other = solve(problem, point, second_try=False)
        margin = SAME_NLL if solution.converged else -SAME_NLL
        if other.converged and not solution.nll < other.nll + margin:
            ending = "is a worse optimum" if solution.converged else "has not converged"
            notes = (
                "This was fitted from the base's estimates. The default start of `assess fit` "
                f"leads to a negative log-likelihood of {solution.nll:.4f}, which {ending}.",
            )
            solution, start = other, "base"
    if warm is not None and warm.nll < solution.nll - SAME_NLL:
        disagree = True
        notes = (
            f"A better optimum, with a negative log-likelihood of {warm.nll:.4f}, lies nearer to "
            "the scenarios around this one. Give starting values to reach it.",
        )
    outcome = _summarise(base, solution, digests, start)
    return outcome._replace(
        starts_disagree=disagree,
        notes=(*notes, *outcome.notes),
        point=solution.point if task.is_anchor and _is_interior(solution) else None,
    )


def _has_restarts(problem: Problem) -> bool:
    return problem.method == "laplace" or problem.model.has_free_numbers


def _shortcoming(problem: Problem) -> Literal["joint", "penalised", ""]:
    if problem.method == "laplace":
        return ""
    if problem.stock.recruitment_cv is not None:
        return "penalised"
    return "" if problem.model.has_free_numbers and not problem.free_states.any() else "joint"


def _from_lattice(problem: Problem, start: Floats | None) -> Solution | None:
    if start is None or start.size != problem.free.size:
        return None
    solution = solve(problem, start * problem.free, second_try=False)
    moved_far = np.abs(solution.point - start)[problem.free].max(initial=0.0) > _LARGEST_MOVE
    return solution if _is_interior(solution) and not moved_far else None


def _is_interior(solution: Solution) -> bool:
    """A parameter that starts on a bound has no slope to leave by, whatever the setting."""
    return solution.converged and not solution.verdict.on_bounds


def _summarise(base: Base, solution: Solution, digests: Digests, start: str) -> ScenarioFit:
    problem, settings = solution.problem, solution.problem.stock.settings
    used = [parameter for parameter in problem.parameters if parameter.used]
    tied = [parameter for parameter in problem.parameters if parameter.same_as is not None]
    described = [*((p.name, p.meaning) for p in (*used, *tied)), *problem.derived.items()]
    names, meanings = zip(*described, strict=True)
    free = np.array([not parameter.fixed for parameter in used])
    estimates = np.array([solution.scalar(name) for name in names]).T
    estimates[1, : free.size][~free] = 0.0
    series = np.stack([solution.series(name) for name in QUANTITIES], axis=1)
    series[:, QUANTITIES.index("catch"), _years_of_catch(problem) :] = np.nan
    warnings = (*problem.parameters.warnings, *problem.stock.warnings)
    notes = [*solution.verdict.advice, *solution.verdict.on_bounds.values(), *solution.undetermined]
    notes += [text for text in warnings if text not in base.warnings]
    if solution.other_optima:
        notes.append("Its restarts reached more than one optimum. This is the best of them.")
    if solution.optimum.max_gradient >= GRADIENT_LIMIT and not _has_restarts(problem):
        notes.append("`assess fit` with these settings also tries L-BFGS, and may do better.")
    definitions = settings.years[1], settings.model.mean_f_ages, settings.ages[0]
    return ScenarioFit(
        converged=solution.converged,
        nll=float(solution.nll),
        max_gradient=solution.optimum.max_gradient,
        components=solution.components,
        names=names,
        meanings=meanings,
        estimates=estimates,
        free=free,
        bounds=np.array([(parameter.lower, parameter.upper) for parameter in used], dtype=float),
        flat_prior=flat_prior(problem),
        first_year=settings.years[0],
        series=series,
        group=likelihood_group(problem, digests.observations),
        structure=digests.structure,
        breaks=digests.breaks,
        offsets=tuple(parameter.name for parameter in used if parameter.offsets is not None),
        definitions=tuple(map(str, definitions)),
        start=start,
        notes=tuple(notes),
        yearly=yearly_names(problem.parameters),
        shortcoming=_shortcoming(problem),
    )


def _years_of_catch(problem: Problem) -> int:
    """An estimated catch is reported only until its data end."""
    reported = problem.years_reported()
    return int(reported[-1]) + 1 if reported.size else problem.data.active.size


class Stages:
    """Raises InputError for a plan with mistakes. Remove `journals` once the results are saved."""

    def __init__(self, plan: Plan, cold_starts: bool) -> None:
        changes = [scenario.settings for scenario in plan.scenarios]
        stock, self._settings = with_tables(plan.stock, plan.config.folder, changes)
        self._plan, self._cold_starts, self._variants = plan, cold_starts, Variants(stock)
        plan.config.check(mistakes_in(plan, self._variants))
        self._lattice = Lattice([[choice.value for choice in axis] for axis in plan.axes.values()])
        self._outcomes: dict[int, ScenarioFit | Failure] = {}
        self.journals: list[Journal] = []

    def run(
        self,
        resume_in: Path | None,
        workers: int | None,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
    ) -> Sensitivity:
        problem, digests = self._variants.problem({})
        solution = solve(problem)
        base = Base(self._variants, self._lattice, solution)
        base_fit = _summarise(base, solution, digests, "default")
        fit_all = partial(run_batch, fit_scenario, base, workers=workers, scheduler=scheduler)
        count, inputs = len(self._settings), self._digest()

        def report(done: int, _: int) -> None:
            if progress:
                progress(before + done, count)

        for stage, tasks in enumerate(self._tasks()):
            before, journal = len(self._outcomes.keys() - tasks.keys()), None
            if resume_in is not None:
                journal = Journal(resume_in, f"{inputs} {stage} {list(tasks)}")
                self.journals.append(journal)
            results: list[Any] = fit_all(list(tasks.values()), progress=report, journal=journal)
            self._outcomes.update(zip(tasks, results, strict=True))
        ordered = [self._outcomes[number] for number in range(count)]
        result = tabulate(self._plan, base_fit, ordered, [*self._plan.caveats, *base.warnings])
        if self._cold_starts and all(map(self._lattice.is_anchor, self._lattice.cells)):
            result.summary["warnings"].append(
                f"--cold-starts had no effect: only a grid of more than {SMALL_GRID} scenarios, "
                "with an axis of real numbers, ever starts elsewhere."
            )
        if workers and scheduler:
            result.summary["warnings"].append(
                "--workers had no effect: with --scheduler the cluster's workers are used."
            )
        return result

    def _tasks(self) -> Iterator[dict[int, Task]]:
        """The cases and anchors; the grid between the anchors; and that again if a check fails."""
        plan, settings, lattice = self._plan, self._settings, self._lattice
        cases, interpolates = len(plan.cases), plan.grid and not self._cold_starts
        cells = dict(enumerate(lattice.cells, cases)) if interpolates else {}
        between = {number: cell for number, cell in cells.items() if not lattice.is_anchor(cell)}
        yield {
            n: Task(each, is_anchor=bool(between) and n in cells, check=n < cases <= _FEW_CASES)
            for n, each in enumerate(settings)
            if n not in between
        }
        if not between:
            return
        lattice.points = {cells[n]: f.point for n, f in self._fits() if f.point is not None}
        names = [scenario.name.encode() for scenario in plan.scenarios]
        checked = heapq.nsmallest(_CHECKED, between, key=lambda number: zlib.crc32(names[number]))
        yield {n: Task(settings[n], cell=cell, check=n in checked) for n, cell in between.items()}
        if any(fit.starts_disagree for _, fit in self._fits()):
            yield {n: Task(settings[n]) for n, fit in self._fits() if fit.start == "interpolated"}

    def _fits(self) -> list[tuple[int, ScenarioFit]]:
        return [(n, fit) for n, fit in self._outcomes.items() if isinstance(fit, ScenarioFit)]

    def _digest(self) -> str:
        """A digest of all that determines the results."""

        def as_plain(value: Any) -> str:
            return value.to_csv() if hasattr(value, "to_csv") else repr(value)

        stock = self._variants.stock
        files = {name: file.content for name, file in stock.files.items()}
        choices = json.dumps([stock.config.document, self._settings], default=as_plain)
        return key_of(files, choices, stock.format_1, self._cold_starts)
