"""How a refit ended, judged alike for peels, jittered starts, replicates and hindcasts."""

from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.problem import Problem

CONVERGED, ON_A_BOUND, FAILED = "converged", "on a bound", "failed"
AS_STARTING_VALUES = (
    "Give each under [parameters] as NAME = { value = VALUE, fixed = false }, with any prior or "
    "bounds that it has: a bare number would fix it."
)


def status_of(solution: Solution) -> str:
    """An optimum on a bound is still an optimum. Dropping those would bias what is left."""
    if not solution.converged:
        return FAILED
    return ON_A_BOUND if solution.verdict.on_bounds else CONVERGED


def advice_of(solution: Solution) -> str:
    return " ".join([*solution.verdict.advice, *solution.verdict.on_bounds.values()])


def refit(problem: Problem, similar: Solution) -> Solution:
    """Fit from a similar fit's estimates and, should that fail, as `fit` would."""
    solution = solve(problem, similar, second_try=False)
    return solve(problem) if status_of(solution) == FAILED else solution
