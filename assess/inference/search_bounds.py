"""How near to 0 the Laplace method lets a variance go.

A variance whose best value is 0, or a correlation whose best is 1, makes the states' Hessian
singular. On the way there rounding swamps the gradient, so the search stops at bounds of its own.
"""

import numpy as np

from assess.arrays import Floats
from assess.model.parameters import Parameter
from assess.model.problem import Problem

# On the optimiser's scale: an SD of 0.0003, and a correlation within 0.00002 of its bound.
_LEAST_LOG_SD = -8.0
_FARTHEST_LOGIT = 12.0
# Saved estimates come back from their own scale with a little rounding.
_ROUNDING = 1e-6


class SearchBounds:
    """The least and greatest position of each free parameter."""

    def __init__(self, problem: Problem) -> None:
        ranges = [_range_of(parameter) for parameter in problem.parameters if not parameter.fixed]
        self._least, self._greatest = np.reshape(ranges, (-1, 2)).T

    def clip(self, position: Floats) -> Floats:
        return np.clip(position, self._least, self._greatest)

    def are_near(self, position: Floats) -> bool:
        """Whether any parameter is more than halfway to a bound."""
        return bool(((position < self._least / 2) | (position > self._greatest / 2)).any())

    def holding(self, position: Floats, gradient: Floats) -> np.ndarray:
        """Which parameters are at a bound, with no gain in leaving it."""
        low = (position < self._least + _ROUNDING) & (gradient >= 0)
        return low | (position > self._greatest - _ROUNDING) & (gradient <= 0)


def _range_of(parameter: Parameter) -> tuple[float, float]:
    if parameter.kind.role == "correlation":
        return -_FARTHEST_LOGIT, _FARTHEST_LOGIT
    if parameter.is_sd and parameter.lower == 0:
        return _LEAST_LOG_SD, np.inf
    return -np.inf, np.inf
