"""A problem at its optimum: estimates, their uncertainty, and whether to trust them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats
from assess.inference.convergence import Verdict, judge
from assess.inference.newton import Iterate
from assess.inference.program import Program
from assess.model.interface import Model
from assess.model.objective import Evaluation, evaluate
from assess.model.problem import Inputs, Problem
from assess.model.series import SERIES

if TYPE_CHECKING:
    from assess.inference.laplace import Mode


class Estimate(NamedTuple):
    """A value, or a series of them by year, with delta-method standard errors."""

    value: Floats
    se: Floats


@Program
def describe(model: Model, inputs: Inputs, point: Array) -> tuple[Evaluation, Array]:
    """What a point implies, and each quantity's slope in the parameters and its year's states."""
    count, size = inputs.constraints.fixed.size, model.blocks[1]
    coordinate = np.arange(point.size)
    direction = np.where(coordinate < count, coordinate, count + (coordinate - count) % size)

    def nudged(by: Array) -> tuple[Array, Evaluation]:
        evaluation = evaluate(model, inputs, point + by[direction])
        return evaluation.quantities, evaluation

    slopes, evaluation = jax.jacfwd(nudged, has_aux=True)(jnp.zeros(count + size))
    return evaluation, slopes


@dataclass(frozen=True, eq=False)
class Solution:
    """`optimum` is in the free parameters, and under the joint method the free states too."""

    problem: Problem
    point: Floats
    optimum: Iterate
    optimizer: str
    mode: "Mode | None" = None

    @property
    def nll(self) -> float:
        """The objective: every component, and the pull of any target."""
        return self.optimum.value

    @property
    def converged(self) -> bool:
        return not self.verdict.advice

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.problem, self.optimum, self.evaluation)

    @property
    def evaluation(self) -> Evaluation:
        return self._description[0]

    @property
    def values(self) -> Floats:
        return np.asarray(self.evaluation.values)

    @property
    def states(self) -> Floats:
        return self.point[len(self.problem.parameters) :]

    @property
    def components(self) -> dict[str, float]:
        """These sum to the nll, less any target's pull. "laplace" is what integrating adds."""
        components = {name: float(value) for name, value in self.evaluation.components.items()}
        if self.mode is not None:
            components["laplace"] = self.mode.laplace_correction
        return components

    def scalar(self, name: str) -> Estimate:
        """A parameter, or a quantity derived from the parameters."""
        return self._estimate(self.problem.position_of(name))

    def series(self, name: str) -> Estimate:
        """One of SERIES, over the stock's years."""
        years = self.problem.stock.years
        first = self.problem.position_of(name, int(years[0]))
        return self._estimate(slice(first, first + years.size))

    def covariance_root(self) -> Floats:
        """R, for which point + R z is a draw from the normal approximation if z is standard normal.

        It is dense: a row for each coordinate of the point, a column for each free one.
        """
        if self.mode is None:
            return self._outer_root
        inner = self.mode.factor.inverse_root()[:, self.problem.free_states]
        return np.hstack(
            [self._outer_root, np.pad(inner, ((len(self.problem.parameters), 0), (0, 0)))]
        )

    def _estimate(self, where: int | slice) -> Estimate:
        return Estimate(np.asarray(self.evaluation.quantities)[where], self._standard_errors[where])

    @cached_property
    def _description(self) -> tuple[Evaluation, Array]:
        return describe(self.problem.model, self.problem.packed, self.point)

    @cached_property
    def _outer_root(self) -> Floats:
        """How the point moves with standard normal errors in what the optimiser estimated."""
        count, size = len(self.problem.parameters), self.optimum.position.size
        root = np.full((size, size), np.nan)
        if self.verdict.has_standard_errors:
            # The size of each curvature, because one that runs into a bound may round below 0.
            curvatures, directions = self.verdict.curvatures, self.verdict.directions
            root = directions / np.sqrt(np.abs(curvatures))
        full = np.zeros((self.point.size, size))
        full[np.flatnonzero(self.problem.free)[:size]] = root
        if self.mode is not None:
            full[count:] = self.mode.sensitivity @ root
        return full

    @cached_property
    def _standard_errors(self) -> Floats:
        """The delta method, with the states following the parameters and varying around them."""
        count, (blocks, size) = len(self.problem.parameters), self.problem.model.blocks
        slopes, root = np.asarray(self._description[1]), self._outer_root
        scalars = len(self.problem.scalar_names)
        by_block = slopes[scalars:, count:].reshape(len(SERIES), blocks, -1, size)
        moves = slopes[:, :count] @ root[:count]
        with_states = by_block @ root[count:].reshape(blocks, size, root.shape[1])
        moves[scalars:] += with_states.reshape(moves[scalars:].shape)
        variance = (moves**2).sum(axis=1)
        if self.mode is not None:
            variance[scalars:] += (
                ((by_block @ self.mode.factor.inverse.diagonal) * by_block).sum(axis=3).ravel()
            )
        return np.sqrt(variance)
