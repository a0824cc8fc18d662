"""The joint method: parameters and states are optimised together, on the exact Hessian."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.inference.newton import Probe
from assess.inference.program import Program
from assess.model.interface import Model
from assess.model.objective import objective
from assess.model.problem import Inputs, Problem
from assess.stock.stock import Floats


def curvature_along(
    model: Model, inputs: Inputs, point: Array, directions: Array
) -> tuple[Array, Array, Array]:
    """The objective, its gradient, and the Hessian times each row of `directions`."""
    value_and_gradient = jax.value_and_grad(lambda at: objective(model, inputs, at))

    def along(direction: Array) -> tuple[Array, Array, Array]:
        (value, gradient), (_, product) = jax.jvp(value_and_gradient, (point,), (direction,))
        return value, gradient, product

    return jax.vmap(along, out_axes=(None, None, 0))(directions)


@Program
def _derivatives(model: Model, inputs: Inputs, point: Array) -> Array:
    value, gradient, hessian = curvature_along(model, inputs, point, jnp.eye(point.size))
    return jnp.concatenate([value[None], gradient, hessian.ravel()])


class JointSurface:
    """The objective as a function of the free parameters and states."""

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.free = np.flatnonzero(problem.free)
        self._start = start
        self._derivatives = _derivatives.bind(problem.model, problem.packed)
        self._gradient_at = 1 + self.free
        self._hessian_at = 1 + start.size * (1 + self.free[:, None]) + self.free[None, :]

    def probe(self, position: Floats) -> Probe:
        found = np.asarray(self._derivatives(self.point(position)))
        return Probe(position, float(found[0]), found[self._gradient_at], found[self._hessian_at])

    def point(self, position: Floats) -> Floats:
        point = self._start.copy()
        point[self.free] = position
        return point
