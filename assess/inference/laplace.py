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

from assess.arrays import Floats
from assess.inference.banded import Blocks, Factor, colours
from assess.inference.inner import MOST_STEPS, Curvature, find_mode
from assess.inference.joint import curvature_along
from assess.inference.newton import Iterate
from assess.inference.program import Program
from assess.inference.search_bounds import SearchBounds
from assess.model.densities import HALF_LOG_TWO_PI
from assess.model.interface import Model
from assess.model.objective import objective
from assess.model.problem import Inputs, Problem

_MODE_TOLERANCE = 1e-10
_DIFFERENCE = 1e-6
# Towards an edge the curvature is small and the gradient is rough.
_WIDE_DIFFERENCE = 1e-3


def _state_curvature(
    model: Model, inputs: Inputs, parameters: Array, states: Array
) -> tuple[Array, Array, Array]:
    """J, its gradient in the states, and H times a few directions."""
    return curvature_along(
        lambda moved: objective(model, inputs, (parameters, moved)),
        states,
        colours(*model.blocks),
    )


_curvature = Program(_state_curvature)


@Program
def _coupling(
    model: Model, inputs: Inputs, parameters: Array, states: Array, weights: Array
) -> tuple[Array, Array]:
    """The gradient of J plus a weighted sum of H, and the parameters' rows of J's Hessian."""

    def weighted(parameters: Array, states: Array) -> Array:
        return (weights * _state_curvature(model, inputs, parameters, states)[2]).sum()

    def gradient(parameters: Array) -> tuple[Array, Array]:
        slopes = jax.grad(lambda point: objective(model, inputs, point))((parameters, states))
        return (jnp.concatenate(slopes),) * 2

    rows, slopes = jax.jacfwd(gradient, has_aux=True)(parameters)
    return slopes + jnp.concatenate(jax.grad(weighted, (0, 1))(parameters, states)), rows.T


class Mode(NamedTuple):
    """The most likely states at some parameters, and the marginal likelihood there."""

    point: Floats
    factor: Factor
    value: float
    laplace_correction: float  # the value, less J
    gradient: Floats  # this and the rest: by free parameter
    sensitivity: Floats  # how the states move
    profile_hessian: Floats  # of J with the states at their mode


class LaplaceObjective:
    """The marginal objective as a function of the free parameters.

    Its Hessian is that of the profiled J, which is exact, plus a secant estimate for log det(H).
    """

    def __init__(self, problem: Problem, start: Floats) -> None:
        self._count = len(problem.parameters)
        self.free = np.flatnonzero(problem.free[: self._count])
        self._start = start
        self._edges = SearchBounds(problem)
        self._size = problem.model.blocks[1]
        self._constant = -HALF_LOG_TWO_PI * problem.free_states.sum()
        self._unused = 1.0 * ~problem.free_states
        self._curvature = _curvature.bind(problem.model, problem.packed)
        self._coupling = _coupling.bind(problem.model, problem.packed)
        self._best: Mode | None = None
        self._correction = np.zeros((self.free.size, self.free.size))

    def evaluate(self, position: Floats) -> Iterate:
        """At the nearest position within the edges."""
        position = self._edges.clip(position)
        mode = self.mode(position)
        if mode is None:
            return Iterate(position, np.nan, position * np.nan, self._correction * np.nan)
        if self._best is not None:
            self._learn(self._best, mode)
        if self._best is None or mode.value < self._best.value + 1e-8:
            self._best = mode
        return self._held(position, mode, mode.profile_hessian + self._correction)

    def measure(self, position: Floats) -> Iterate:
        """A probe whose Hessian is from differences of the exact gradient."""
        centre = self.mode(position)
        if centre is None:
            return self.evaluate(position)
        self._best = centre
        changes = np.full_like(self._correction, np.nan)
        width = _WIDE_DIFFERENCE if self._edges.are_near(position) else _DIFFERENCE
        for column, nudge in enumerate(width * np.eye(position.size)):
            if (beside := self.mode(position + nudge)) is not None:
                changes[column] = beside.gradient - centre.gradient
        hessian = (changes + changes.T) / (2 * width)
        self._correction = np.nan_to_num(hessian - centre.profile_hessian)
        return self._held(position, centre, hessian)

    def mode(self, position: Floats) -> Mode | None:
        """None if the states have no mode that Newton's method can find."""
        best = self._best
        if best is not None and np.array_equal(best.point[self.free], position):
            return best
        point = (self._start if best is None else best.point).copy()
        if best is not None:
            point[self._count :] += best.sensitivity @ (position - point[self.free])
        point[self.free] = position
        parameters = point[: self._count]

        def at(states: Floats) -> Curvature:
            value, gradient, products = map(np.asarray, self._curvature(parameters, states))
            return Curvature(float(value), gradient, Blocks.from_products(products, self._size))

        # From a guess, a tiny variance makes a narrow, curved valley that is slow to follow.
        steps = 10 * MOST_STEPS if best is None else MOST_STEPS
        found = find_mode(at, point[self._count :], self._unused, _MODE_TOLERANCE, most_steps=steps)
        if found is None:
            return None
        return self._marginal(parameters, found.states, found.curvature.value, found.factor)

    def _held(self, position: Floats, mode: Mode, hessian: Floats) -> Iterate:
        """A probe on which no step moves a parameter that an edge holds."""
        held = self._edges.holding(position, mode.gradient)
        hessian = np.where(held[:, None] | held[None, :], np.eye(held.size), hessian)
        return Iterate(position, mode.value, np.where(held, 0.0, mode.gradient), hessian)

    def _marginal(self, parameters: Floats, states: Floats, joint: float, factor: Factor) -> Mode:
        count, free = self._count, self.free
        weights = factor.inverse.as_weights() / 2
        total, rows = map(np.asarray, self._coupling(parameters, states, weights))
        across = rows[free, count:]
        sensitivity = -factor.solve(across.T) if free.size else across.T
        laplace_correction = factor.half_log_determinant + self._constant
        return Mode(
            np.concatenate([parameters, states]),
            factor,
            joint + laplace_correction,
            laplace_correction,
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
