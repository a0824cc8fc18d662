"""Gompertz growth in weight."""

import jax.numpy as jnp
from jax import Array

from assess.arrays import Scalar


def gompertz(age: Array, asymptote: Scalar, b: Scalar, k: Scalar) -> Array:
    """W = asymptote exp(-b exp(-k age)), which grows fastest at the age log(b) / k."""
    return asymptote * jnp.exp(-b * jnp.exp(-k * age))
