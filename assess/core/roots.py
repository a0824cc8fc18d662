"""The root of an equation, with derivatives that follow it as the equation changes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from assess.arrays import Scalar

_HALVINGS = 52


def falling_root(function: Callable[[Array], Array], lower: Scalar, upper: Scalar) -> Array:
    """Where a function that is positive at `lower` and negative at `upper` crosses zero.

    The caller checks those signs: without a crossing the result is an end of the range.
    """

    def halve(_: int, ends: Array) -> Array:
        middle = ends.mean()
        above = function(middle) > 0
        return jax.lax.stop_gradient(
            jnp.where(above, jnp.stack([middle, ends[1]]), jnp.stack([ends[0], middle]))
        )

    ends = jax.lax.stop_gradient(jnp.array([lower, upper], dtype=float))
    root = jax.lax.fori_loop(0, _HALVINGS, halve, ends).mean()
    # This changes no value, and gives the root the derivative -(df/dparameter) / (df/dx).
    miss, slope = jax.jvp(function, (root,), (jnp.ones_like(root),))
    change = miss - jax.lax.stop_gradient(miss)
    return root - change / jax.lax.stop_gradient(jnp.where(slope == 0, 1.0, slope))
