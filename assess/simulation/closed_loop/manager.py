"""The managers, who set each year's limit. They are given data, and never the true stock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assess.advice.basis import assumptions_of
from assess.arrays import Floats
from assess.inference.refits import FAILED, status_of
from assess.inference.solve import solve
from assess.model.problem import Problem
from assess.simulation.closed_loop.observed import (
    Label,
    ObservedData,
    Timetable,
    real_data,
    reported_catch,
)
from assess.simulation.closed_loop.procedure import Advice, Procedure, advise, off_bounds
from assess.simulation.rules import Manager, Rule
from assess.stock.stock import Stock

OVERRUN, NO_TARGET = "catch too large", "no target"
# The statuses of assessments that give no advice, and what each means.
FAILURES = {
    FAILED: "did not converge",
    OVERRUN: "fitted a stock too small to have supplied the catches",
    NO_TARGET: "did not determine the target F",
}


class Assessment(NamedTuple):
    """`year` is the first that had not been fished. A failed fit has NaN for its estimates."""

    year: int
    status: str
    ssb: float
    F: float
    target_F: float


class Assessor:
    """One replicate's assessments, each starting from the last that succeeded."""

    def __init__(self, procedure: Procedure) -> None:
        self.assessments: list[Assessment] = []
        self._procedure = procedure
        self._fitted, self._point = procedure.problem, procedure.point

    def decide(self, new: Sequence[Sequence[ObservedData]], limits: Floats) -> Floats:
        """A limit from one replicate's simulated years. `limits` are those set so far."""
        (data,), rule, latest = new, self._procedure.rule, limits[-1]
        if len(data) % rule.every:
            return latest
        advice = self._assess(data, limits[len(limits) - self._procedure.timetable.lag :, 0])
        if advice is None:
            return rule.fallback * latest
        if rule.most_change is None or not advice.above_trigger or latest[0] == 0:
            return np.array([advice.catch])
        change = rule.most_change * latest
        return np.clip(advice.catch, latest - change, latest + change)

    def _assess(self, data: Sequence[ObservedData], interim: Floats) -> Advice | None:
        rule, year = self._procedure.rule, self._procedure.timetable.years[len(data)]
        problem = self._procedure.problem_with(data)
        for start in (self._last_point_in(problem), None):
            solution = solve(problem, start, second_try=False)
            overrun = np.any(solution.evaluation.history.excess)
            if (status := OVERRUN if overrun else status_of(solution)) not in FAILURES:
                break
        else:
            self.assessments.append(Assessment(year, status, np.nan, np.nan, np.nan))
            return None
        self._fitted, self._point = problem, off_bounds(solution)
        assumptions, female = assumptions_of(problem, rule), self._procedure.female
        advice = advise(problem, assumptions, female, solution.point, rule, interim)
        usable = np.isfinite(advice.catch)
        status, target = (status, advice.target_f) if usable else (NO_TARGET, np.nan)
        self.assessments.append(Assessment(year, status, advice.last_ssb, advice.last_f, target))
        return advice if usable else None

    def _last_point_in(self, problem: Problem) -> Floats | None:
        """The last good point, with its final states repeated in each new year."""
        if problem.layout != self._fitted.layout:
            return None
        point, state_year = self._point.copy(), problem.states.year
        states = point[len(problem.parameters) :]
        for year in range(self._fitted.stock.years.size, problem.stock.years.size):
            states[state_year == year] = states[state_year == year - 1]
        return point


class Indicators(NamedTuple):
    """The tables that stand for CPUE and for the ages of the catch."""

    cpue: Label | None
    ages: Label | None


class ModelFreeManager:
    """Consults a rule for every replicate at once."""

    def __init__(
        self,
        name: str,
        rule: Rule,
        real: Stock,
        indicators: Indicators,
        timetable: Timetable,
        count: int,
    ) -> None:
        ages, years = range(real.ages[0], real.ages[-1] + 1), timetable.years
        self._manager = Manager(name, rule, ages, True, count, years.stop)
        self._stock, self._indicators, self._past = real, indicators, real_data(real)
        for data in self._past[: years.start - 1]:
            self._manager.observe(**self._seen_in([data]))
        self._last_real = self._past[years.start - 1]

    def decide(self, new: Sequence[Sequence[ObservedData]], limits: Floats) -> Floats:
        """Limits from each replicate's simulated years. `limits` are those set so far."""
        latest = [data[-1] if data else self._last_real for data in new]
        self._manager.observe(**self._seen_in(latest), limit=limits[-1])
        return self._manager.next_limit()

    def _seen_in(self, year: Sequence[ObservedData]) -> dict[str, Floats]:
        stock, (cpue, ages) = self._stock, self._indicators
        seen = {"catch": np.array([reported_catch(stock, data) for data in year])}
        if cpue is not None:
            seen["cpue"] = np.array([self._row(data, cpue) for data in year])
            seen["effort"] = seen["catch"] / seen["cpue"]
        if ages is not None:
            fish = np.nan_to_num([self._row(data, ages) for data in year])
            total = fish.sum(axis=1, keepdims=True)
            seen["composition"] = fish / np.where(total > 0, total, np.nan)
        fleet = stock.fleets[0].settings.name if ages is None else ages[0]
        seen["weight"] = np.array([data.biology[fleet, "fleet", "weight"] for data in year])
        return seen

    def _row(self, data: ObservedData, label: Label) -> Floats:
        """The first simulated year may have a real survey."""
        if label in data.tables:
            return data.tables[label]
        if data.year < len(self._past):
            return self._past[data.year].tables[label]
        return np.full_like(self._past[0].tables[label], np.nan)
