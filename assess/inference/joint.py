"""The joint method: parameters and states are optimised together, on the exact Hessian."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from assess.arrays import EitherArray, Floats, Mask
from assess.inference.newton import Iterate
from assess.inference.program import KernelProgram, Program
from assess.inference.threads import map_in_two
from assess.model.model import Model
from assess.model.objective import objective
from assess.model.problem import Inputs, Problem

# Directions are taken this many at a time.
BATCH = 16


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


@KernelProgram
def _products(
    model: Model, inputs: Inputs, point: Array, directions: Array
) -> tuple[Array, Array, Array]:
    return curvature_along(partial(objective, model, inputs), point, directions)


class Products:
    """The objective, its gradient, and its Hessian times any number of directions."""

    def __init__(self, problem: Problem) -> None:
        self._bound, self._size = (problem.model, problem.packed), problem.free.size
        self._program = _products.bind(*self._bound)

    def prepare(self) -> None:
        _products.prepare(*self._bound, np.zeros(self._size), np.zeros((BATCH, self._size)))

    def __call__(self, point: Floats, directions: Floats) -> tuple[float, Floats, Floats]:
        each_batch = [*batches(directions)]
        found = map_in_two(partial(self._program, point), each_batch, (len(each_batch) + 1) // 2)
        products = np.concatenate([each[2] for each in found])[: len(directions)]
        return float(found[0][0]), found[0][1], products


def batches(directions: Floats) -> Floats:
    """There is always one, for the value and the gradient."""
    count = max(-(-len(directions) // BATCH), 1)
    padded = np.pad(directions, ((0, count * BATCH - len(directions)), (0, 0)))
    return padded.reshape(count, BATCH, directions.shape[1])


class JointObjective:
    """The objective as a function of the free parameters and states, but for any `held`."""

    def __init__(self, problem: Problem, start: Floats, held: Mask | None = None) -> None:
        self.free = np.flatnonzero(problem.free)
        if held is not None:
            self.free = np.delete(self.free, np.flatnonzero(held))
        self._start, self._cells = start, np.ix_(self.free, self.free)
        self._derivatives = _derivatives.bind(problem.model, problem.packed)
        self._gradient = _gradient.bind(problem.model, problem.packed)
        # With a parameter for each year, a few directions at a time compile much sooner than all.
        self._products = Products(problem) if problem.model.has_free_numbers else None

    @staticmethod
    def prepare(problem: Problem) -> None:
        """Begins compiling, for a model with free numbers."""
        Products(problem).prepare()
        _gradient.prepare(problem.model, problem.packed, np.zeros(problem.free.size))

    def evaluate(self, position: Floats) -> Iterate:
        point = self.point(position)
        if self._products is None:
            value, gradient, hessian = self._derivatives(point)
            return Iterate(position, float(value), gradient[self.free], hessian[self._cells])
        value, gradient, rows = self._products(point, np.eye(point.size)[self.free])
        return Iterate(position, value, gradient[self.free], rows[:, self.free])

    def gradient(self, position: Floats) -> Iterate:
        value, gradient = self._gradient(self.point(position))
        return Iterate(position, float(value), gradient[self.free])

    def point(self, position: Floats) -> Floats:
        point = self._start.copy()
        point[self.free] = position
        return point
