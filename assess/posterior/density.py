"""The posterior density of the parameters and states, on the scale that the sampler moves in."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from assess.arrays import EitherArray
from assess.model.model import Model
from assess.model.objective import objective
from assess.model.parameters import WIDE
from assess.model.problem import Inputs
from assess.model.transforms import Constraints, constrain, prior_nll


class Coordinates(NamedTuple):
    """How a position, in which the posterior is nearly standard normal, stands for a point.

    The position's first coordinates move the parameters from `centre` through `root`. The rest
    move the states along `axes`, around a mean that follows the parameters by `shift`.

    States draw together as a standard deviation shrinks: a funnel, which NUTS crosses slowly. So
    each axis is treated as one normal variable, of whose precision each variance parameter gives
    a share, and its mean and spread follow. Any such map is exact, given its Jacobian.
    """

    centre: EitherArray
    root: EitherArray  # by parameter and coordinate
    axes: EitherArray  # by state and axis
    shift: EitherArray  # this and `shares`: by axis and parameter
    shares: EitherArray
    power: EitherArray  # by parameter: 2 for an SD, 1 for a variance, otherwise 0

    @property
    def size(self) -> int:
        return self.root.shape[1] + self.axes.shape[1]

    def to_point(self, position: Array) -> tuple[Array, Array]:
        """The point, and the log of the Jacobian up to a constant."""
        moved, scales = self.root @ position[: self.root.shape[1]], self.power > 0
        gain = jnp.expm1(-self.power * moved)
        precision = 1 + self.shares @ gain
        pull = self.shift @ jnp.where(scales, -gain / jnp.where(scales, self.power, 1.0), moved)
        along = pull / precision + position[self.root.shape[1] :] / jnp.sqrt(precision)
        return self.centre + jnp.append(moved, self.axes @ along), -jnp.log(precision).sum() / 2


def log_density(
    model: Model | None, inputs: Inputs, coordinates: Coordinates, position: Array
) -> Array:
    """Without a model there are no data, and the states integrate to 1: it is the prior."""
    constraints = inputs.constraints
    point, log_jacobian = coordinates.to_point(position)
    count = constraints.fixed.size
    log_jacobian += _log_jacobian(point[:count], constraints)
    if model is None:
        return log_jacobian - prior_nll(constrain(point[:count], constraints), constraints).sum()
    # First-year log N and log F have flat priors. A wide normal makes the posterior proper.
    first_year = inputs.diffuse * (point - coordinates.centre)[count:] / WIDE
    return log_jacobian - objective(model, inputs, point) - 0.5 * (first_year**2).sum()


def _log_jacobian(unconstrained: Array, constraints: Constraints) -> Array:
    """Of `constrain`. An offset's room depends on its base, which leaves the matrix triangular."""
    lower, upper = jnp.asarray(constraints.lower), jnp.asarray(constraints.upper)
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    base, offset = constrain(unconstrained, constraints)[constraints.base], constraints.base >= 0
    room = jnp.minimum(upper, 1 - base) - jnp.maximum(lower, -base)
    between = jax.nn.log_sigmoid(unconstrained) + jax.nn.log_sigmoid(-unconstrained)
    between += jnp.log(jnp.where(offset & ~constraints.fixed, room, 1.0))
    beside = jnp.where(has_lower, unconstrained, 0.0) - jnp.where(has_upper, unconstrained, 0.0)
    terms = jnp.where(has_lower & has_upper, between, beside)
    return jnp.where(constraints.fixed, 0.0, terms).sum()
