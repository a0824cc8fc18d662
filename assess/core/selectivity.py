"""Selectivity and maturity curves."""

import numpy as np

from assess.arrays import Array, ByAge, Scalar
from assess.core.lazy_jax import jax, jnp


def power(classes: int, youngest: Scalar, alpha: Scalar) -> ByAge:
    """Rises from `youngest` in the first age class to 1 in the last (Fargo et al. 2000, D.2).

    s = 1 - (1 - youngest) ((A - a) / (A - 1))^alpha
    """
    distance = np.linspace(1.0, 0.0, classes)
    # 0^alpha has no derivative in alpha, so the last class is set apart.
    shortfall = jnp.exp(alpha * np.log(np.where(distance > 0, distance, 1.0))) * (distance > 0)
    return 1 - (1 - youngest) * shortfall


def smooth_peak(selectivity: Array) -> Array:
    """Just under the maximum over ages, without its kink where two tie, on which a fit sticks."""
    weights = selectivity**20
    return (weights * selectivity).sum(axis=-1) / weights.sum(axis=-1)


def logistic(size: Array, midpoint: Scalar, slope: Scalar) -> Array:
    """s = 1 / (1 + exp(-slope (size - midpoint))), where size is an age or a length."""
    return jax.nn.sigmoid(slope * (size - midpoint))


def double_logistic(
    size: Array,
    midpoint: Scalar,
    slope: Scalar,
    descending_midpoint: Scalar,
    descending_slope: Scalar,
) -> Array:
    """A dome: a rising logistic curve times a falling one."""
    return logistic(size, midpoint, slope) * logistic(size, descending_midpoint, -descending_slope)
