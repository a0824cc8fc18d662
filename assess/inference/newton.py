"""Newton's method in a trust region. SciPy's takes longer to import than a fit takes to run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assess.stock.stock import Floats

GRADIENT_GOAL = 1e-7
MOST_STEPS = 300
_FIRST_RADIUS = 2.0
_LARGEST_RADIUS = 20.0


class Probe(NamedTuple):
    """An objective's value and derivatives at a position."""

    position: Floats
    value: float
    gradient: Floats
    hessian: Floats

    @property
    def steepest(self) -> float:
        return float(np.abs(self.gradient).max(initial=0.0))

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))


def minimise(
    probe: Callable[[Floats], Probe],
    here: Probe,
    goal: float = GRADIENT_GOAL,
    most_steps: int = MOST_STEPS,
) -> Probe:
    """Descend from `here` until the gradient is under the goal, or no step helps."""
    radius = _FIRST_RADIUS
    for _ in range(most_steps):
        if not here.is_finite or here.steepest < goal or radius < 1e-12:
            break
        step = _step_within(radius, here.gradient, here.hessian)
        trial = probe(here.position + step)
        promised = float(-step @ (here.gradient + 0.5 * here.hessian @ step))
        if not trial.is_finite:
            agreement = -1.0
        elif promised < 1e-9 and abs(here.value - trial.value) < 1e-8:
            # Rounding hides so small a change in value, so judge by the gradient.
            agreement = 1.0 if trial.steepest < here.steepest else -1.0
        else:
            agreement = (here.value - trial.value) / promised
        length = float(np.linalg.norm(step))
        if agreement < 0.25:
            radius = length / 3
        elif agreement > 0.7:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        if agreement > 0:
            here = trial
    return here


def _step_within(radius: float, gradient: Floats, hessian: Floats) -> Floats:
    """Newton's step, damped as little as keeps it downhill and within the radius."""
    try:
        np.linalg.cholesky(hessian)
        step = -np.linalg.solve(hessian, gradient).astype(float)
        if step @ step <= radius**2:
            return step
    except np.linalg.LinAlgError:
        pass
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = directions.T @ gradient
    # Where the surface curves down, the size of the curvature still says how far to trust it.
    curvatures = np.abs(curvatures) + 1e-12
    damping = 0.0
    for _ in range(50):
        moves = slopes / (curvatures + damping)
        length = np.linalg.norm(moves)
        if length < 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / (moves**2 / (curvatures + damping)).sum()
    return -directions @ moves
