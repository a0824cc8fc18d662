"""Length at age, weight at length, and growth through the year."""

import jax.numpy as jnp
from jax import Array

from assess.arrays import Scalar
from assess.core.selectivity import logistic


def von_bertalanffy(age: Array, asymptote: Scalar, rate: Scalar, age_at_zero: Scalar) -> Array:
    """L = Linf (1 - exp(-K (age - t0)))."""
    return -asymptote * jnp.expm1(-rate * (age - age_at_zero))


def weight_at_length(length: Array, coefficient: Scalar, exponent: Scalar) -> Array:
    """W = a L^b, in the units of a."""
    return coefficient * length**exponent


def seasonal_share(day: Array, midpoint: Scalar, slope: Scalar) -> Array:
    """The share of a year's growth made by a day of the year (Hayden 1986, equation 6)."""
    return logistic(day, midpoint, slope)


def gompertz(age: Array, asymptote: Scalar, b: Scalar, k: Scalar) -> Array:
    """W = asymptote exp(-b exp(-k age)), which grows fastest at the age log(b) / k."""
    return asymptote * jnp.exp(-b * jnp.exp(-k * age))
