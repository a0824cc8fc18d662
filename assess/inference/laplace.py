"""The Laplace approximation: the states u are integrated out around their mode.

nll(theta) = J(theta, u) + log det(H) / 2 - (number of states) log(2 pi) / 2, where H is the
Hessian of J in u. H is block-tridiagonal, so a few Hessian-vector products hold all of it. The
gradient of log det(H) is that of the sum of H times its inverse, with the inverse held constant,
and the mode moves with theta by one implicit solve. No Newton iteration is differentiated.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.inference.banded import Blocks, Factor
from assess.inference.joint import curvature_along
from assess.inference.newton import Probe
from assess.inference.program import Program
from assess.model.densities import HALF_LOG_TWO_PI
from assess.model.interface import Model
from assess.model.problem import Inputs, Problem
from assess.stock.stock import Floats

_MOST_INNER_STEPS = 200
_MODE_TOLERANCE = 1e-10
_DIFFERENCE = 1e-6


def _state_curvature(model: Model, inputs: Inputs, point: Array) -> tuple[Array, Array, Array]:
    """Blocks three apart share no row of H, so they share a direction."""
    count, size = model.blocks
    states = count * size
    colours = jnp.arange(states)[None, :] % (3 * size) == jnp.arange(min(count, 3) * size)[:, None]
    directions = jnp.pad(1.0 * colours, ((0, 0), (point.size - states, 0)))
    value, gradient, products = curvature_along(model, inputs, point, directions)
    return value, gradient, products[:, -states:].reshape(-1, size, count, size)


_curvature = Program(_state_curvature)


@Program
def _coupling(model: Model, inputs: Inputs, point: Array, weights: Array) -> tuple[Array, Array]:
    """The gradient of a weighted sum of H, and the parameters' rows of the joint Hessian."""
    gradient = jax.grad(lambda at: (weights * _state_curvature(model, inputs, at)[2]).sum())(point)
    directions = jnp.eye(inputs.constraints.fixed.size, point.size)
    return gradient, curvature_along(model, inputs, point, directions)[2]


class Mode(NamedTuple):
    """The most likely states at some parameters, and the marginal likelihood there."""

    point: Floats
    factor: Factor
    value: float
    volume: float  # the value, less J
    gradient: Floats  # this and the rest: by free parameter
    sensitivity: Floats  # how the states move
    profile_hessian: Floats  # of J with the states at their mode


class LaplaceSurface:
    """The marginal objective as a function of the free parameters.

    Its Hessian is that of the profiled J, which is exact, plus a secant estimate for log det(H).
    """

    def __init__(self, problem: Problem, start: Floats) -> None:
        self._count = len(problem.parameters)
        self.free = np.flatnonzero(problem.free[: self._count])
        self._start = start
        self._blocks = problem.model.blocks
        self._constant = -HALF_LOG_TWO_PI * problem.free_states.sum()
        # A state that is not in use gets a unit diagonal, which changes nothing.
        self._unused = 1.0 * ~problem.free_states
        self._curvature = _curvature.bind(problem.model, problem.packed)
        self._coupling = _coupling.bind(problem.model, problem.packed)
        self._best: Mode | None = None
        self._correction = np.zeros((self.free.size, self.free.size))

    def probe(self, position: Floats) -> Probe:
        mode = self.mode(position)
        if mode is None:
            return Probe(position, np.nan, position * np.nan, self._correction * np.nan)
        if self._best is not None:
            self._learn(self._best, mode)
        if self._best is None or mode.value < self._best.value + 1e-8:
            self._best = mode
        return Probe(position, mode.value, mode.gradient, mode.profile_hessian + self._correction)

    def measure(self, position: Floats) -> Probe:
        """A probe whose Hessian is from differences of the exact gradient."""
        centre = self.mode(position)
        if centre is None:
            return self.probe(position)
        self._best = centre
        hessian = np.full_like(self._correction, np.nan)
        for column, nudge in enumerate(_DIFFERENCE * np.eye(position.size)):
            if (beside := self.mode(position + nudge)) is not None:
                hessian[column] = (beside.gradient - centre.gradient) / _DIFFERENCE
        hessian = (hessian + hessian.T) / 2
        self._correction = np.nan_to_num(hessian - centre.profile_hessian)
        return Probe(position, centre.value, centre.gradient, hessian)

    def mode(self, position: Floats) -> Mode | None:
        """None if the states have no mode that Newton's method can find."""
        best = self._best
        if best is not None and np.array_equal(best.point[self.free], position):
            return best
        point = (self._start if best is None else best.point).copy()
        if best is not None:
            point[self._count :] += best.sensitivity @ (position - point[self.free])
        point[self.free] = position
        found = self._settle(point)
        return None if found is None else self._marginal(*found)

    def _settle(self, point: Floats) -> tuple[Floats, float, Floats, Factor] | None:
        """Newton's method in the states, damped where H is indefinite or a step fails."""
        value, gradient, products = self._curvature(point)
        damping = 0.0
        for _ in range(_MOST_INNER_STEPS):
            if not np.isfinite(value) or damping > 1e12:
                break
            factor = self._as_blocks(np.asarray(products)).factor(self._unused + damping)
            if factor is None:
                damping = max(4 * damping, 1.0)
                continue
            step = -factor.solve(np.asarray(gradient[self._count :]))
            longest = np.abs(step).max()
            if longest < _MODE_TOLERANCE:
                if damping > 0:
                    damping = 0.0
                    continue
                return point, float(value), np.asarray(gradient), factor
            trial = point.copy()
            trial[self._count :] += step / max(1.0, longest / 2)
            found = self._curvature(trial)
            if found[0] < value + 1e-9:
                point, (value, gradient, products) = trial, found
                damping = damping / 8 if damping > 0.5 else 0.0
            else:
                damping = max(4 * damping, 1.0)
        return None

    def _marginal(self, point: Floats, joint: float, gradient: Floats, factor: Factor) -> Mode:
        count, free = self._count, self.free
        trace, rows = map(np.asarray, self._coupling(point, self._as_weights(factor.inverse)))
        across = rows[free, count:]
        sensitivity = -factor.solve(across.T) if free.size else across.T
        total, volume = gradient + trace, factor.half_log_determinant + self._constant
        return Mode(
            point,
            factor,
            joint + volume,
            volume,
            total[free] + total[count:] @ sensitivity,
            sensitivity,
            rows[np.ix_(free, free)] + across @ sensitivity,
        )

    def _learn(self, old: Mode, new: Mode) -> None:
        """A symmetric rank-one update, so that the Hessian explains the change in gradient."""
        step = (new.point - old.point)[self.free]
        known = (old.profile_hessian + new.profile_hessian) / 2 + self._correction
        surprise = new.gradient - old.gradient - known @ step
        overlap = surprise @ step
        if abs(overlap) > 1e-3 * np.linalg.norm(surprise) * np.linalg.norm(step) > 1e-18:
            self._correction = self._correction + np.outer(surprise, surprise) / overlap

    def _as_blocks(self, products: Floats) -> Blocks:
        block = np.arange(self._blocks[0])
        return Blocks(products[block % 3, :, block], products[block[:-1] % 3, :, block[1:]])

    def _as_weights(self, inverse: Blocks) -> Floats:
        """Half of the inverse, laid out as the products are. An upper block counts twice."""
        count, size = self._blocks
        block, weights = np.arange(count), np.zeros((min(count, 3), size, count, size))
        weights[block % 3, :, block] = inverse.diagonal / 2
        weights[block[:-1] % 3, :, block[1:]] = inverse.upper
        return weights
