"""The joint method: parameters and states are optimised together, on the exact Hessian."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from assess.arrays import EitherArray, Floats
from assess.inference.newton import Iterate
from assess.inference.program import Program
from assess.model.model import Model
from assess.model.objective import objective
from assess.model.problem import Inputs, Problem


def curvature_along(
    function: Callable[[Array], Array], point: Array, directions: EitherArray
) -> tuple[Array, Array, Array]:
    """A function's value, its gradient, and the Hessian times each row of `directions`."""
    value_and_gradient = jax.value_and_grad(function)

    def along(direction: Array) -> tuple[Array, Array, Array]:
        (value, gradient), (_, product) = jax.jvp(value_and_gradient, (point,), (direction,))
        return value, gradient, product

    return jax.vmap(along, out_axes=(None, None, 0))(directions)


@Program
def _derivatives(model: Model, inputs: Inputs, point: Array) -> tuple[Array, Array, Array]:
    return curvature_along(partial(objective, model, inputs), point, np.eye(point.size))


@Program
def _gradient(model: Model, inputs: Inputs, point: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(partial(objective, model, inputs))(point)


class JointObjective:
    """The objective as a function of the free parameters and states."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.free = np.flatnonzero(problem.free)
        self._start = start
        self._derivatives = _derivatives.bind(problem.model, problem.packed)
        self._gradient = _gradient.bind(problem.model, problem.packed)
        self._cells = start.size * self.free[:, None] + self.free[None, :]

    def evaluate(self, position: Floats) -> Iterate:
        value, gradient, hessian = map(np.asarray, self._derivatives(self.point(position)))
        return Iterate(position, float(value), gradient[self.free], hessian.take(self._cells))

    def gradient(self, position: Floats) -> Iterate:
        value, gradient = map(np.asarray, self._gradient(self.point(position)))
        return Iterate(position, float(value), gradient[self.free])

    def point(self, position: Floats) -> Floats:
        point = self._start.copy()
        point[self.free] = position
        return point
