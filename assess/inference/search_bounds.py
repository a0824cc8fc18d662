"""How near to 0 the Laplace method lets a variance go.

A variance whose best value is 0, or a correlation whose best is 1, makes the states' Hessian
singular. On the way there rounding swamps the gradient, so the search stops at bounds of its own.
It passes them only while there is more than a trifle to gain.
"""

import numpy as np

from assess.arrays import Floats, Mask
from assess.model.parameters import Parameter
from assess.model.problem import Problem

# On the optimiser's scale: an SD of 0.0025, and a correlation within 0.00002 of its bound.
_LEAST_LOG_SD = -6.0
_FARTHEST_LOGIT = 12.0
# The search never goes further than this beyond them.
_BEYOND = 10.0
# This far out, the gradient is at least all that is left to gain.
_TRIFLE = 2e-4
# Saved estimates come back from their own scale with a little rounding.
_ROUNDING = 1e-6


class SearchBounds:
    """The least and greatest position of each free parameter."""

    def __init__(self, problem: Problem) -> None:
        ranges = [_range_of(parameter) for parameter in problem.parameters if not parameter.fixed]
        self._least, self._greatest = np.reshape(ranges, (-1, 2)).T

    def clip(self, position: Floats, last: Floats | None = None) -> Floats:
        """Beyond a bound, it may be one unit further out than the `last` position was."""
        least, greatest = self._least, self._greatest
        if last is not None:
            beyond = self._beyond(last)
            room = np.where(beyond > -_ROUNDING, np.minimum(beyond + 1, _BEYOND), 0.0)
            least, greatest = least - room, greatest + room
        return np.clip(position, least, greatest)

    def are_near(self, position: Floats) -> bool:
        """Whether any parameter is more than two-thirds of the way to a bound."""
        return bool((self._beyond(1.5 * position) > 0).any())

    def holding(self, position: Floats, gradient: Floats) -> Mask:
        """Which parameters are at or beyond a bound, with no gain in moving either way."""
        gain = -np.sign(position) * gradient
        spent = (gain < _TRIFLE) | self.exhausted(position)
        return (self._beyond(position) > -_ROUNDING) & (gain >= 0) & spent

    def exhausted(self, position: Floats) -> Mask:
        """Which parameters are as far out as the search can go."""
        return self._beyond(position) > _BEYOND - _ROUNDING

    def _beyond(self, position: Floats) -> Floats:
        return np.maximum(self._least - position, position - self._greatest)


def _range_of(parameter: Parameter) -> tuple[float, float]:
    if parameter.kind.role == "correlation":
        return -_FARTHEST_LOGIT, _FARTHEST_LOGIT
    if parameter.is_sd and parameter.lower == 0:
        # Under an upper bound, the position is about the log of the SD's share of that.
        upper = parameter.upper if np.isfinite(parameter.upper) else 1.0
        return _LEAST_LOG_SD - np.log(max(upper, 1.0)), np.inf
    return -np.inf, np.inf
