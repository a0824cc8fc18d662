"""Recruitment: stock-recruit curves and autocorrelated deviations."""

from assess.arrays import Array, ByYear, Scalar
from assess.core.lazy_jax import jax, jnp


def beverton_holt(depletion: Array, steepness: Scalar) -> Array:
    """Recruitment over its unfished level, given spawning biomass over its unfished level.

    R / R0 = 4 h d / (1 - h + (5 h - 1) d), so that d = 0.2 gives h.
    """
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def ricker(depletion: Array, steepness: Scalar) -> Array:
    """As `beverton_holt`, for a dome: R / R0 = d (5 h)^(1.25 (1 - d))."""
    return depletion * jnp.exp(1.25 * jnp.log(5 * steepness) * (1 - depletion))


def autoregress(shocks: ByYear, autocorrelation: Scalar, previous: Scalar = 0.0) -> ByYear:
    """An AR(1) series: x[t] = autocorrelation x[t - 1] + shocks[t]."""

    def advance(last: Array, shock: Array) -> tuple[Array, Array]:
        value = autocorrelation * last + shock
        return value, value

    return jax.lax.scan(advance, jnp.asarray(previous, dtype=float), shocks)[1]


def beverton_holt_equilibrium(spawning_ratio: Array, steepness: Scalar) -> Array:
    """R / R0 where the curve meets a line: spawning biomass per recruit over its unfished level.

    It is negative where fishing would crash the stock.
    """
    return (4 * steepness - (1 - steepness) / spawning_ratio) / (5 * steepness - 1)


def ricker_equilibrium(spawning_ratio: Array, steepness: Scalar) -> Array:
    """As `beverton_holt_equilibrium`, for the Ricker curve."""
    return (1 + jnp.log(spawning_ratio) / (1.25 * jnp.log(5 * steepness))) / spawning_ratio
