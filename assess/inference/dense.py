"""The joint density where a year rests on all those before it, so that its Hessian is dense."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats, Integers
from assess.inference.banded import Band
from assess.inference.inner import Curvature, Slopes
from assess.inference.joint import curvature_along
from assess.inference.program import Program
from assess.model.model import Model
from assess.model.objective import objective
from assess.model.problem import Inputs, Problem

# Products with the Hessian are taken this many at a time.
_DIRECTIONS = 4


def _state_curvature(
    model: Model, inputs: Inputs, parameters: Array, states: Array
) -> tuple[Array, Array, Array]:
    at = partial(objective, model, inputs)
    return curvature_along(lambda moved: at((parameters, moved)), states, np.eye(states.size))


_curvature = Program(_state_curvature)


@Program
def _weighted_gradient(
    model: Model, inputs: Inputs, parameters: Array, states: Array, weights: Array
) -> Array:
    def weighted(parameters: Array, states: Array) -> Array:
        value, _, hessian = _state_curvature(model, inputs, parameters, states)
        return value + (weights * hessian).sum()

    return jnp.concatenate(jax.grad(weighted, (0, 1))(parameters, states))


@Program
def _products(model: Model, inputs: Inputs, point: Array, directions: Array) -> Array:
    return curvature_along(partial(objective, model, inputs), point, directions)[2]


class DenseDensity:
    def __init__(self, problem: Problem) -> None:
        self._count, self._free = len(problem.parameters), problem.free_states
        self._cells = np.ix_(self._free, self._free)
        self._columns = np.append(np.ones(self._count, dtype=bool), self._free)
        self._bound = problem.model, problem.packed
        self._curvature = _curvature.bind(*self._bound)
        self._products = _products.bind(*self._bound)
        self._weighted_gradient = _weighted_gradient.bind(*self._bound)

    def prepare(self) -> None:
        arrays = np.zeros(self._count), np.zeros(self._free.size), np.eye(self._free.size)
        _weighted_gradient.prepare(*self._bound, *arrays)

    def curvature(self, parameters: Floats, states: Floats) -> Curvature:
        value, gradient, hessian = self._curvature(parameters, self._padded(states))
        return Curvature(float(value), gradient[self._free], Band.of(hessian[self._cells]))

    def slopes(self, parameters: Floats, states: Floats, inverse: Band) -> Slopes:
        count, point = self._count, np.append(parameters, self._padded(states))
        weights = np.zeros((self._free.size, self._free.size))
        weights[self._cells] = inverse.at(*np.indices((states.size, states.size))) / 2
        total = self._weighted_gradient(parameters, point[count:], weights)[self._columns]

        def products(directions: Floats) -> Floats:
            padded = np.zeros((len(directions) + -len(directions) % _DIRECTIONS, point.size))
            padded[: len(directions)] = directions
            batches = padded.reshape(-1, _DIRECTIONS, point.size)
            parts = [self._products(point, batch) for batch in batches]
            return np.reshape(parts, padded.shape)[: len(directions), self._columns]

        def rows_times(vector: Floats) -> Floats:
            return products(np.append(np.zeros(count), self._padded(vector))[None])[0, :count]

        def rows(chosen: Integers) -> Floats:
            return products(np.eye(point.size)[chosen])

        return Slopes(total[:count], total[count:], rows_times, rows)

    def _padded(self, states: Floats) -> Floats:
        padded = np.zeros(self._free.size)
        padded[self._free] = states
        return padded
