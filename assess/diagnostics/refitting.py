"""Fitting again with some observations hidden."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from assess.arrays import Mask
from assess.inference.refits import ON_A_BOUND, refit, status_of
from assess.inference.restarts import best_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.problem import Problem

_NO_EFFECT = 1e-9


def best_refit(problem: Problem, base: Solution) -> Solution:
    """A variance that starts at 0 stays there, so such a fit is also made as `fit` would."""
    solution = refit(problem, base)
    if problem.model.is_banded and status_of(solution) == ON_A_BOUND:
        return best_of([solution, solve(problem)])
    return solution


def hiding(problem: Problem, years: Sequence[Mask], base: Solution) -> Problem:
    """The same model and programs, without the marked years of each table of observations."""
    tables = []
    for table, hidden in zip(problem.observations, years, strict=True):
        values = table.values.copy()
        values[hidden] = np.nan
        # As states, hidden cells with a linked variance would still pull on the stock.
        kept = None if table.kept_years is None else table.kept_years & ~hidden
        tables.append(replace(table, values=values, kept_years=kept))
    problem = replace(problem, observations=tuple(tables))
    return _without_idle_parameters(problem.observing([each.values for each in tables]), base)


def _without_idle_parameters(problem: Problem, base: Solution) -> Problem:
    """Fix what only hidden observations bear on, such as their survey's q."""
    start = solve(problem, base, optimizer="none")
    # A parameter on a bound has almost no slope or curvature either, but other data may move it.
    on_bounds = {base.problem.parameters[position].name for position in base.verdict.on_bounds}
    effects = np.abs(start.optimum.gradient) + np.abs(start.optimum.hessian.diagonal())
    free = np.flatnonzero(problem.free[: len(problem.parameters)])
    for position, effect in zip(free.tolist(), effects, strict=False):
        name = problem.parameters[position].name
        if effect == 0 or (effect < _NO_EFFECT and name not in on_bounds):
            problem = problem.fixing(name, start.values[position])
    return problem
