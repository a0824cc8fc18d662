"""The joint density as a function of the free states, and its mode by Newton's method."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from assess.arrays import Floats, Integers
from assess.inference.banded import Band, Factor
from assess.model.observations.table import Observed

MOST_STEPS = 200
_LONGEST_STEP = 2.0


class Curvature(NamedTuple):
    """J, the joint negative log density, with its gradient and its Hessian H in the states."""

    value: float
    gradient: Floats
    hessian: Band


class Slopes(NamedTuple):
    """At the mode: the gradient of J + log det(H) / 2, and the parameters' rows of J's Hessian."""

    parameters: Floats
    states: Floats
    # The rows' product with a vector over the states, at a cost that no parameter adds to.
    rows_times: Callable[[Floats], Floats]
    # Some of the rows themselves: their columns for all the parameters, and then for the states.
    rows: Callable[[Integers], Floats]


class JointDensity(Protocol):
    """Parameters are on their unbounded scale."""

    def prepare(self) -> None:
        """Begins compiling."""

    def observing(self, observed: tuple[Observed, ...]) -> "JointDensity":
        """With other values observed, or fewer of them. It costs far less than a new density."""

    def curvature(self, parameters: Floats, states: Floats) -> Curvature: ...

    def slopes(self, parameters: Floats, states: Floats, inverse: Band) -> Slopes:
        """`inverse` is that of H."""


class StateMode(NamedTuple):
    states: Floats
    value: float
    gradient: Floats
    factor: Factor


def find_mode(
    at: Callable[[Floats], Curvature],
    states: Floats,
    tolerance: float,
    least_damping: float = 1.0,
    most_steps: int = MOST_STEPS,
) -> StateMode | None:
    """Damped where the Hessian is indefinite or a step fails. None if no mode is found."""
    here, damping = at(states), 0.0
    for _ in range(most_steps):
        if not np.isfinite(here.value) or damping > 1e12:
            break
        if (factor := here.hessian.factor(damping)) is None:
            damping = max(4 * damping, least_damping)
            continue
        step = -factor.solve(here.gradient)
        longest = np.abs(step).max(initial=0.0)
        if longest < tolerance:
            if damping == 0:
                return StateMode(states, here.value, here.gradient, factor)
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
