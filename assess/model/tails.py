"""Heavy tails: a share of errors comes from Student's t with 3 degrees of freedom, as in SAM.

The t is not rescaled, so its variance is 3.
"""

import math

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jax, jnp
from assess.model.terms import HALF_LOG_TWO_PI, normal_nll

_LOG_PEAK_OF_T = math.log(2 / (math.pi * math.sqrt(3)))
_HALVINGS = 54


def mixture_nll(residual: Array, sd: Array | float, share: EitherArray) -> Array:
    """The normal density if `share` is None."""
    if share is None:
        return normal_nll(residual, sd)
    square = (residual / sd) ** 2
    normal = jnp.log(jnp.maximum(1 - share, 1e-300)) - HALF_LOG_TWO_PI - square / 2
    heavy = jnp.log(jnp.maximum(share, 1e-300)) + _LOG_PEAK_OF_T - 2 * jnp.log1p(square / 3)
    larger = jax.lax.stop_gradient(jnp.maximum(normal, heavy))
    return jnp.log(sd) - larger - jnp.log(jnp.exp(normal - larger) + jnp.exp(heavy - larger))


def from_normal(shocks: Array, share: EitherArray) -> Array:
    """The errors that have the same quantiles in the mixture as standard normal shocks have."""
    if share is None:
        return shocks
    wanted = jax.scipy.special.ndtr(-jnp.abs(shocks))

    def halve(step: int, angle: Array) -> Array:
        """An error is sqrt(3) tan(angle), which makes the t's tail a closed form."""
        of_t = 0.5 - (angle + jnp.sin(angle) * jnp.cos(angle)) / math.pi
        tail = share * of_t + (1 - share) * jax.scipy.special.ndtr(-math.sqrt(3) * jnp.tan(angle))
        return angle + jnp.where(tail > wanted, 1.0, -1.0) * math.pi / 8 * 0.5**step

    angle = jax.lax.fori_loop(0, _HALVINGS, halve, jnp.full(jnp.shape(shocks), math.pi / 4))
    return jnp.sign(shocks) * math.sqrt(3) * jnp.tan(angle)
