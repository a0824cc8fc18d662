"""The manager who refits the assessment. It is given a logbook, and never the true stock."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assess.advice.assumptions import Assumptions
from assess.analysis.refits import FAILED, status_of
from assess.inference.convergence import FLAT
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.problem import Problem
from assess.simulation.loop.control import Advice, advise
from assess.simulation.loop.operating import Logbook, World
from assess.simulation.loop.settings import AssessmentRule
from assess.stock.stock import Floats

OVERRUN, NO_TARGET = "catch too large", "no target"
# The statuses of assessments that give no advice, and what each means.
FAILURES = {
    FAILED: "did not converge",
    OVERRUN: "fitted a stock too small to have supplied the catches",
    NO_TARGET: "did not determine the target F",
}
# On the unbounded scale, the likelihood still has a slope this far out.
_WITHIN_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Procedure:
    """A rule with its own assessment, as fitted to the real data."""

    rule: AssessmentRule
    problem: Problem
    assumptions: Assumptions
    point: Floats
    sources: tuple[int | None, ...]  # for each observation, the logbook's table that continues it


class Assessment(NamedTuple):
    """`year` is the first that had not been fished. A failed fit has NaN for its estimates."""

    year: int
    status: str
    ssb: float
    F: float
    target_F: float


class Assessor:
    """One replicate's assessments, each starting from the last that succeeded."""

    def __init__(self, world: World, procedure: Procedure, logbook: Logbook) -> None:
        self.assessments: list[Assessment] = []
        self._procedure, self._logbook = procedure, logbook
        self._first, self._lag = world.years[0], world.lag
        self._highest = world.implementation.highest_f
        self._point, self._last = procedure.point, int(procedure.assumptions.last)
        labels = procedure.problem.model.label_states()
        self._state_year = labels.year
        self._estimable = np.isin(labels.kind, labels.kind[procedure.problem.free_states])

    def decide(self, year: int, limits: Floats) -> Floats:
        """A limit from the data before `year`. `limits` are those set so far, in a column."""
        rule, latest = self._procedure.rule, limits[-1]
        if (year - self._first) % rule.every:
            return latest
        advice = self._assess(year, limits[len(limits) - self._lag :, 0])
        if advice is None:
            return rule.fallback * latest
        if rule.most_change is None or not advice.above_trigger or latest[0] == 0:
            return np.array([advice.catch])
        change = rule.most_change * latest
        return np.clip(advice.catch, latest - change, latest + change)

    def _assess(self, year: int, interim: Floats) -> Advice | None:
        assumptions = self._assumptions_before(year)
        last = int(assumptions.last)
        problem = self._problem_through(last, year)
        for start in (self._extended_to(last), None):
            solution = solve(problem, start, second_try=False)
            # The verdict on catches covers only the years of the stock file.
            overrun = np.any(solution.evaluation.history.excess)
            if (status := OVERRUN if overrun else status_of(solution)) not in FAILURES:
                break
        else:
            self.assessments.append(Assessment(year, status, np.nan, np.nan, np.nan))
            return None
        self._point, self._last = off_bounds(solution), last
        rule = self._procedure.rule
        advice = advise(problem, assumptions, solution.point, rule, interim, self._highest)
        usable = np.isfinite(advice.catch)
        status, target = (status, advice.target_f) if usable else (NO_TARGET, np.nan)
        self.assessments.append(Assessment(year, status, advice.last_ssb, advice.last_f, target))
        return advice if usable else None

    def _problem_through(self, last: int, year: int) -> Problem:
        """The same arrays, with more of their years in use, so that nothing is compiled again."""
        problem, new = self._procedure.problem, slice(self._first, year)
        tables = []
        for table, source in zip(problem.observations, self._procedure.sources, strict=True):
            tables.append(table.values)
            if source is not None:
                tables[-1] = _joined(table.values, self._logbook.tables[source], new)
        data = problem.data._replace(
            active=np.arange(problem.data.active.size) <= last,
            catch=_joined(problem.data.catch, self._logbook.catch, new),
        )
        free_states = self._estimable & (self._state_year <= last)
        return replace(problem, data=data, free_states=free_states).observing(tables)

    def _assumptions_before(self, year: int) -> Assumptions:
        """The years that stand for selectivity and recruitment move on with the data."""
        first, passed = self._procedure.assumptions, year - self._first
        return replace(
            first,
            selectivity=np.roll(first.selectivity, passed),
            recruitment=np.roll(first.recruitment, passed),
            last=np.maximum(first.last, np.array(year - 1)),
            first_projected=np.array(year),
        )

    def _extended_to(self, last: int) -> Floats:
        """The last good point, with its final states repeated in each new year."""
        point = self._point.copy()
        states = point[len(self._procedure.problem.parameters) :]
        for year in range(self._last + 1, last + 1):
            states[self._state_year == year] = states[self._state_year == year - 1]
        return point


def off_bounds(solution: Solution) -> Floats:
    """The estimates as a start. A parameter left on its bound would have no slope to leave by."""
    point, free = solution.point.copy(), np.flatnonzero(solution.problem.free)
    if not solution.converged:
        stuck = free[np.flatnonzero(np.abs(np.diag(solution.optimum.hessian)) <= 10 * FLAT)]
        point[stuck] = np.clip(point[stuck], -_WITHIN_REACH, _WITHIN_REACH)
    return point


def _joined(real: Floats, simulated: Floats, rows: slice) -> Floats:
    table = np.array(real)
    table[rows] = simulated[rows]
    return table
