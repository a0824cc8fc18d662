"""Fitting one scenario. Its result depends on its settings and the base, and on nothing else."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from assess.analysis.scenarios.outcome import Footing, Outcome
from assess.analysis.scenarios.results import QUANTITIES
from assess.analysis.scenarios.variants import Identity, Variants
from assess.inference.convergence import GRADIENT_LIMIT
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.constraints import to_working
from assess.model.interface import Model
from assess.model.parameters import Parameters
from assess.model.problem import Problem
from assess.stock.stock import Floats

# Two fits of one optimum agree far more closely than this.
SAME_NLL = 1e-5
_PROCESS_PARAMETERS = ("rho", "kappa2", "sigma1", "tau1", "gamma")


class Task(NamedTuple):
    settings: dict[str, Any]
    both_starts: bool


@dataclass(frozen=True)
class Base:
    """The fit that scenarios start from, and the stock that they change."""

    variants: Variants
    model: Model
    parameters: Parameters
    values: Floats
    states: Floats
    free_states: np.ndarray
    converged: bool
    warnings: tuple[str, ...]

    def start_for(self, problem: Problem) -> Floats | None:
        """None unless the problem is the base's in all but its numbers, and names no start."""
        first_year = self.variants.stock.settings.years[0]
        if not (
            self.converged
            and problem.model == self.model
            and problem.parameters.names == self.parameters.names
            and problem.stock.settings.years[0] == first_year
            and not (problem.free_states & ~self.free_states).any()
        ):
            return None
        for new, old in zip(problem.parameters, self.parameters, strict=True):
            if not new.fixed and (not old.used or (new.given and new.value != old.value)):
                return None
        working = to_working(self.values, problem.inputs.constraints)
        return np.concatenate([working, self.states * problem.free_states])


def fit_base(variants: Variants) -> tuple[Base, Outcome]:
    problem, identity = variants.problem({})
    solution = solve(problem)
    base = Base(
        variants,
        problem.model,
        problem.parameters,
        solution.values,
        solution.states,
        problem.free_states,
        solution.converged,
        (*problem.parameters.warnings, *problem.stock.warnings),
    )
    return base, _outcome(base, solution, identity, "default")


def fit_scenario(base: Base, task: Task) -> Outcome:
    """From the base's estimates where they suit, and from the start of `fit` where in doubt.

    Only Newton's method is used: a second try by L-BFGS can cost as much as a thousand scenarios.
    """
    problem, identity = base.variants.problem(task.settings)
    start = base.start_for(problem)
    if start is None:
        return _outcome(base, solve(problem, second_try=False), identity, "default")
    warm = solve(problem, start, second_try=False)
    if warm.converged and not task.both_starts:
        return _outcome(base, warm, identity, "base")
    cold = solve(problem, second_try=False)
    if not warm.converged:
        return _outcome(base, cold, identity, "both")
    if cold.converged and abs(cold.nll - warm.nll) < SAME_NLL:
        return _outcome(base, warm, identity, "both")
    kept = cold if cold.nll < warm.nll - SAME_NLL else warm
    note = (
        f"The start matters: the negative log-likelihood is {warm.nll:.4f} from the base's "
        f"estimates, and {cold.nll:.4f}{'' if cold.converged else ' (not converged)'} from the "
        f"start that `assess fit` uses. This is the {'second' if kept is cold else 'first'}."
    )
    outcome = _outcome(base, kept, identity, "both")
    return outcome._replace(starts_disagree=kept is cold, notes=(note, *outcome.notes))


def _outcome(base: Base, solution: Solution, identity: Identity, start: str) -> Outcome:
    problem = solution.problem
    used = [parameter for parameter in problem.parameters if parameter.used]
    described = [*((p.name, p.meaning) for p in used), *problem.model.derived]
    names, meanings = zip(*described, strict=True)
    free = np.array([not parameter.fixed for parameter in used])
    estimates = np.array([solution.scalar(name) for name in names]).T
    estimates[1, : free.size][~free] = 0.0
    series = np.stack([solution.series(name) for name in QUANTITIES], axis=1)
    series[:, QUANTITIES.index("catch"), _years_of_catch(problem) :] = np.nan
    warnings = (*problem.parameters.warnings, *problem.stock.warnings)
    notes = [*solution.verdict.advice, *(text for text in warnings if text not in base.warnings)]
    if solution.optimum.steepest >= GRADIENT_LIMIT and solution.optimizer == "newton":
        notes.append("`assess fit` with these settings also tries L-BFGS, and may do better.")
    return Outcome(
        converged=solution.converged,
        nll=float(solution.nll),
        max_gradient=solution.optimum.steepest,
        components=solution.components,
        names=names,
        meanings=meanings,
        estimates=estimates,
        free=free,
        bounds=np.array([(parameter.lower, parameter.upper) for parameter in used], dtype=float),
        states=int(problem.free_states.sum()),
        first_year=problem.stock.settings.years[0],
        series=series,
        footing=_footing(problem, identity),
        structure=identity.structure,
        breaks=identity.breaks,
        start=start,
        starts_disagree=False,
        notes=tuple(notes),
    )


def _years_of_catch(problem: Problem) -> int:
    """An estimated catch is reported only until its data end."""
    catches = [each.values for each in problem.observations if each.kind == "catch"]
    if not catches:
        return problem.data.active.size
    return int(np.flatnonzero(np.isfinite(catches).any(axis=(0, 2))).max()) + 1


def _footing(problem: Problem, identity: Identity) -> Footing:
    """The joint likelihood omits the volume of the states, which their variances decide."""
    priors = [f"{p.name} {p.prior}" for p in problem.parameters if p.prior]
    process: list[object] = []
    if problem.method == "joint":
        model = problem.stock.settings.model
        process = [model.recruitment or "ar1", int(problem.free_states.sum())]
        process += [
            (p.name, p.value if p.fixed else None)
            for p in problem.parameters
            if p.name in _PROCESS_PARAMETERS
        ]
    return Footing(identity.observations, problem.method, "; ".join(priors), repr(process))
