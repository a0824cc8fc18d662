"""Starting points for a large grid, interpolated between the fits at a few of its scenarios.

Estimates move smoothly with a setting such as M, so Newton's method needs about three steps from
such a start, against about fourteen from the base's estimates. Which scenarios are the anchors
depends on the grid's values alone, not on the order in which they are listed or fitted.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from assess.arrays import Floats

GridIndex: TypeAlias = tuple[int, ...]  # a position in each axis

SMALL_GRID = 50
_SCENARIOS_AN_ANCHOR = 25
_ANCHORS_AN_AXIS = (3, 21)
# How many anchors of an axis to use; the second, where a more distant one did not converge.
_STENCILS = (6, 2)


class Lattice:
    """Axes of real numbers are interpolated along. Every value of any other has its own anchors."""

    def __init__(self, axes: Sequence[Sequence[Any]]) -> None:
        self.cells: list[GridIndex] = list(itertools.product(*(range(len(axis)) for axis in axes)))
        smooth = [len(self.cells) > SMALL_GRID and _is_smooth(axis) for axis in axes]
        size = math.prod(len(axis) for axis in itertools.compress(axes, smooth))
        count = round((size / _SCENARIOS_AN_ANCHOR) ** (1 / max(sum(smooth), 1)))
        count = int(np.clip(count, *_ANCHORS_AN_AXIS))
        self._anchors = [
            _spread(axis, count) if is_smooth else list(range(len(axis)))
            for axis, is_smooth in zip(axes, smooth, strict=True)
        ]
        self._axes = [np.array(a) if s else None for a, s in zip(axes, smooth, strict=True)]
        self._points: Mapping[GridIndex, Floats] = {}
        self._weights: dict[tuple[int, int, int], tuple[list[int], Floats]] = {}

    def is_anchor(self, cell: GridIndex) -> bool:
        return all(n in anchors for n, anchors in zip(cell, self._anchors, strict=True))

    def set_anchors(self, points: Mapping[GridIndex, Floats]) -> None:
        """Take the fitted point of each anchor that converged."""
        self._points = points

    def start_at(self, cell: GridIndex) -> Floats | None:
        """None if the anchors around the cell did not converge, or differ in shape."""
        for width in _STENCILS:
            stencils = [self._stencil(axis, position, width) for axis, position in enumerate(cell)]
            around = itertools.product(*(positions for positions, _ in stencils))
            points = [self._points.get(anchor, np.empty(0)) for anchor in around]
            if points[0].size and all(point.size == points[0].size for point in points):
                start = np.concatenate(points)
                for _, weights in stencils:
                    start = weights @ start.reshape(weights.size, -1)
                return start
        return None

    def _stencil(self, axis: int, position: int, width: int) -> tuple[list[int], Floats]:
        """The nearest anchors of an axis, with Lagrange's weights."""
        values, anchors = self._axes[axis], self._anchors[axis]
        if values is None or position in anchors:
            return [position], np.ones(1)
        if (axis, position, width) not in self._weights:
            above = int(np.searchsorted(values[anchors], values[position]))
            first = max(min(above - width // 2, len(anchors) - width), 0)
            near = anchors[first : first + width]
            x, nodes = values[position], values[near].tolist()
            weights = [math.prod((x - b) / (a - b) for b in nodes if b != a) for a in nodes]
            self._weights[axis, position, width] = near, np.array(weights)
        return self._weights[axis, position, width]


def _is_smooth(axis: Sequence[Any]) -> bool:
    """Whole numbers are years or ages, along which a fit moves in jumps."""
    numbers = all(type(value) in (int, float) and math.isfinite(value) for value in axis)
    distinct = numbers and len(set(axis)) == len(axis) > _ANCHORS_AN_AXIS[0]
    return distinct and any(type(value) is float for value in axis)


def _spread(axis: Sequence[float], count: int) -> list[int]:
    """Positions of values spread from the lowest to the highest, in that order."""
    ranks = np.unique(np.linspace(0, len(axis) - 1, count).round().astype(int))
    return np.argsort(axis)[ranks].tolist()
