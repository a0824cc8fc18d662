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
    if status_of(solution) == ON_A_BOUND and _may_be_trapped(solution):
        return best_of([solution, solve(problem)])
    return solution


def _may_be_trapped(solution: Solution) -> bool:
    """A selectivity at age or a number of fish is not, as the slope off its bound is checked."""
    model, parameters = solution.problem.model, solution.problem.parameters
    roles = {parameters[position].kind.role for position in solution.verdict.on_bounds}
    if model.has_free_numbers or model.random_effects:
        return bool(roles - {"selectivity", "scale", "yearly"})
    return model.numbers_are_states


def newly_undetermined(solution: Solution, base: Solution) -> list[str]:
    """A warning, if a refit leaves something undetermined that the full fit does not."""
    is_new = set(solution.verdict.undetermined) - set(base.verdict.undetermined)
    return solution.undetermined if is_new else []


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
    return without_idle_parameters(problem.observing([each.values for each in tables]), base)


def without_idle_parameters(problem: Problem, base: Solution) -> Problem:
    """Fix what only hidden observations bear on, such as their survey's q."""
    start = solve(problem, base, optimizer="none")
    # A parameter on a bound has almost no slope or curvature either, but other data may move it.
    on_bounds = {base.problem.parameters[position].name for position in base.verdict.on_bounds}
    effects = np.abs(start.optimum.gradient) + np.abs(start.optimum.hessian.diagonal())
    free = np.flatnonzero(problem.free[: len(problem.parameters)])
    unseen = _of_unseen_deviations(start)
    for position, effect in zip(free.tolist(), effects, strict=False):
        name = problem.parameters[position].name
        if effect == 0 or ((effect < _NO_EFFECT or position in unseen) and name not in on_bounds):
            problem = problem.fixing(name, start.values[position])
    return problem


def _of_unseen_deviations(solution: Solution) -> set[int]:
    """The positions of the SDs and correlations of random effects that no data move from 0."""
    problem, positions = solution.problem, set()
    for slots, own in zip(problem.model.random_effects, solution.model.random_effects, strict=True):
        if np.abs(own.states).max() < _NO_EFFECT:
            for slot in (
                slots.deviations.sd,
                slots.deviations.rho_years,
                slots.deviations.rho_ages,
            ):
                positions.update(problem.wiring.parameter[slot.cells].tolist())
    return positions
