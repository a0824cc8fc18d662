"""Where to start again when a Laplace fit stalls, or ends with a parameter on a bound.

A variance that falls to 0 early in a search cannot come back, so such an optimum may be a poor one.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from assess.arrays import Floats, Mask
from assess.inference.convergence import is_stationary
from assess.inference.solution import Solution
from assess.model.problem import Problem
from assess.model.transforms import unconstrain

# Likelihoods closer than this are of one optimum.
SAME_OPTIMUM = 1e-3
# On the optimiser's scale, an SD or a correlation this far from its start has collapsed.
_COLLAPSED = 3.5
_SPREADS = ("sd", "sd of errors", "variance", "correlation", "autocorrelation")


class Attempt(NamedTuple):
    point: Floats
    optimizer: Literal["newton", "lbfgs"]
    held: Mask | None = None  # of the free parameters, in a first stage


def restarts(found: list[Solution], start: Floats) -> Iterator[Attempt]:
    """Further attempts, for as long as the best fit in `found` leaves room for doubt."""
    first = found[0]
    if first.mode is None:
        return
    free = np.flatnonzero(first.problem.free[: len(first.problem.parameters)])
    spreads = np.isin([p.kind.role for p in first.problem.parameters], _SPREADS)[free]

    def is_settled() -> bool:
        return (best := best_of(found)).converged and not best.verdict.on_bounds

    if not is_settled():
        collapsed = spreads & (np.abs(first.point - start)[free] > _COLLAPSED)
        collapsed |= np.isin(free, list(first.verdict.on_bounds))
        if collapsed.any():
            revived = first.point.copy()
            revived[free[collapsed]] = _usual(first.problem, start)[free[collapsed]]
            yield Attempt(revived, "newton", collapsed)
    # Coming back to the same bound settles it.
    agreed = best_of(found).converged and np.ptp([each.nll for each in found]) < SAME_OPTIMUM
    if not (agreed or is_settled()) and spreads.any():
        yield Attempt(start, "newton", spreads)
    if not is_stationary(first.problem, best_of(found).optimum):
        yield Attempt(start, "lbfgs")


def _usual(problem: Problem, start: Floats) -> Floats:
    """The parameters' starts, but with each SD at its usual value: the user's may be near 0."""
    sds = [p.kind.usual[0] if p.is_sd and p.kind.usual else np.nan for p in problem.parameters]
    usual = unconstrain(np.array(sds), problem.inputs.constraints)
    return np.where(np.isnan(sds), start[: usual.size], usual)


def best_of(found: list[Solution]) -> Solution:
    """The lowest nll. Of fits at one optimum, the first that converged."""
    finite = [each for each in found if np.isfinite(each.nll)] or found[:1]
    lowest = min(finite, key=lambda each: each.nll)
    level = [each for each in finite if each.nll < lowest.nll + SAME_OPTIMUM]
    best = next((each for each in level if each.converged), lowest)
    worse = {round(each.nll, 3) for each in finite if each.converged and each not in level}
    return replace(best, other_optima=tuple(worse)) if worse else best
