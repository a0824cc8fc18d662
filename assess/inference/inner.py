"""The mode of the states at given parameters, by Newton's method on a banded Hessian."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.inference.banded import Blocks, Factor

MOST_STEPS = 200
_LONGEST_STEP = 2.0


class Curvature(NamedTuple):
    """The joint negative log density, and its derivatives in the states."""

    value: float
    gradient: Floats
    hessian: Blocks
    aside: Any = None  # whatever else the caller wants to know at the mode


class StateMode(NamedTuple):
    states: Floats
    curvature: Curvature
    factor: Factor


def find_mode(
    at: Callable[[Floats], Curvature],
    states: Floats,
    unused: Floats,
    tolerance: float,
    least_damping: float = 1.0,
    most_steps: int = MOST_STEPS,
) -> StateMode | None:
    """Damped where the Hessian is indefinite or a step fails. None if no mode is found.

    `unused` is 1 for each state that is switched off: a unit diagonal, which changes nothing.
    """
    here, damping = at(states), 0.0
    for _ in range(most_steps):
        if not np.isfinite(here.value) or damping > 1e12:
            break
        if (factor := here.hessian.factor(unused + damping)) is None:
            damping = max(4 * damping, least_damping)
            continue
        step = -factor.solve(here.gradient)
        longest = np.abs(step).max()
        if longest < tolerance:
            if damping == 0:
                return StateMode(states, here, factor)
            damping = 0.0
            continue
        moved = states + step / max(1.0, longest / _LONGEST_STEP)
        trial = at(moved)
        if trial.value < here.value + 1e-9:
            states, here = moved, trial
            damping = damping / 8 if damping > least_damping / 2 else 0.0
        else:
            damping = max(4 * damping, least_damping)
    return None
