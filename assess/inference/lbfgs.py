"""jaxopt's L-BFGS. jaxopt is no longer maintained, so it is imported here and nowhere else.

The objective is compiled already, and the Laplace one cannot be traced. So jaxopt is handed each
value and gradient, and its update alone is compiled. Its own line searches would need the
objective inside them, so steps are halved here until they descend.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

from assess.arrays import Floats
from assess.inference.newton import GRADIENT_GOAL, Evaluator, Iterate

MOST_ITERATIONS = 3000
_HISTORY = 40
_LONGEST_STEP = 2.0
_MOST_HALVINGS = 30


def minimise(gradient_at: Evaluator, here: Iterate) -> Floats:
    """Descend on values and gradients alone, until the gradient is under the goal."""
    begin, update = _solver()
    state = begin(here.position, here.value, here.gradient)
    for _ in range(MOST_ITERATIONS):
        if here.max_gradient < GRADIENT_GOAL:
            break
        direction = np.asarray(update(1.0, here.position, state, 0.0, here.gradient).params)
        direction = direction - here.position
        if (found := _search(gradient_at, here, direction)) is None:
            break
        share, trial = found
        if (trial.gradient - here.gradient) @ direction > 0:
            state = update(share, here.position, state, trial.value, trial.gradient).state
        else:
            # A step over ground that curves down would spoil the estimate of curvature.
            state = state._replace(grad=trial.gradient)
        here = trial
    return here.position


def _search(
    gradient_at: Evaluator, here: Iterate, direction: Floats
) -> tuple[float, Iterate] | None:
    """The share of the step to take, and where it leads."""
    share = _LONGEST_STEP / max(float(np.linalg.norm(direction)), _LONGEST_STEP)
    for _ in range(_MOST_HALVINGS):
        trial = gradient_at(here.position + share * direction)
        rise = trial.value - here.value
        if abs(rise) < 1e-9:
            # Rounding hides so small a change in value, but the slopes at the two ends give it.
            rise = float((trial.gradient + here.gradient) @ direction)
        if trial.is_finite and rise < 0:
            return share, trial
        share /= 2
    return None


@cache
def _solver() -> tuple[Callable[..., Any], Callable[..., Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import jaxopt

    def solver(share: Any) -> Any:
        return jaxopt.LBFGS(
            lambda _, value, gradient: (value, gradient),
            value_and_grad=True,
            stepsize=lambda _: share,
            history_size=_HISTORY,
            implicit_diff=False,
        )

    def update(share: Any, *arguments: Any) -> Any:
        return solver(share).update(*arguments)

    return jax.jit(solver(1.0).init_state), jax.jit(update)
