"""Bounds, fixed values and priors as arrays, so that changing them compiles nothing.

Optimisers work on an unbounded scale: log for a parameter with one bound, logit for two.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.model.parameters import Parameters
from assess.stock.schema import PRIOR_KEYS, PriorSettings
from assess.stock.stock import Floats

_NO_PRIOR = -1
_NO_BASE = -1
_DISTRIBUTIONS = list(PRIOR_KEYS)
# How far inside its bounds a start is moved, as a share of their width, if it is not inside.
_MARGIN = 0.02


class Constraints(NamedTuple):
    """Each field is by parameter."""

    fixed: np.ndarray
    value: Floats
    lower: Floats
    upper: Floats
    base: np.ndarray
    prior: np.ndarray
    prior_first: Floats
    prior_second: Floats
    prior_constant: Floats


def constraints_of(parameters: Parameters) -> Constraints:
    lower = np.array([parameter.lower for parameter in parameters], dtype=float)
    upper = np.array([parameter.upper for parameter in parameters], dtype=float)
    for offset in parameters:
        if offset.offsets is not None:
            # Leave the base only those values at which its offset has somewhere to be.
            least, most = (offset.value,) * 2 if offset.fixed else (offset.lower, offset.upper)
            lower[offset.offsets] = max(lower[offset.offsets], -most)
            upper[offset.offsets] = min(upper[offset.offsets], 1 - least)
    priors = np.array([_encode(parameter.prior) for parameter in parameters])
    return Constraints(
        np.array([parameter.fixed for parameter in parameters]),
        np.array([parameter.value for parameter in parameters], dtype=float),
        lower,
        upper,
        np.array([_NO_BASE if p.offsets is None else p.offsets for p in parameters]),
        priors[:, 0].astype(int),
        *priors[:, 1:].T,
    )


def natural(working: Array, constraints: Constraints) -> Array:
    """Parameter values from the unbounded scale."""

    def within(lower: Array, upper: Array) -> Array:
        has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
        low, high = jnp.where(has_lower, lower, 0.0), jnp.where(has_upper, upper, 0.0)
        growth = jnp.exp(jnp.where(has_lower == has_upper, 0.0, working))
        value = jnp.where(
            has_lower,
            jnp.where(has_upper, low + (high - low) * jax.nn.sigmoid(working), low + growth),
            jnp.where(has_upper, high - 1 / growth, working),
        )
        return jnp.where(constraints.fixed, constraints.value, value)

    lower, upper = jnp.asarray(constraints.lower), jnp.asarray(constraints.upper)
    # A product with a matrix, not indexing, because a scatter is slow in the Hessian.
    chosen = constraints.base[:, None] == jnp.arange(working.size)[None, :]
    base = jnp.where(chosen, within(lower, upper)[None, :], 0.0).sum(axis=1)
    offset = constraints.base != _NO_BASE
    return within(
        jnp.where(offset & (-base > lower), -base, lower),
        jnp.where(offset & (1 - base < upper), 1 - base, upper),
    )


def to_working(values: Floats, constraints: Constraints) -> Floats:
    """The inverse of `natural`. A value on or beyond a bound is moved a little inside it."""
    values = np.where(constraints.fixed, constraints.value, values)
    values = _inside(values, *bounds_at(values, constraints), constraints)
    lower, upper = bounds_at(values, constraints)
    values = _inside(values, lower, upper, constraints)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        above = np.where(has_lower, np.log(values - lower), 0.0)
        below = np.where(has_upper, np.log(upper - values), 0.0)
        working = np.where(has_lower | has_upper, above - below, values)
    return np.where(constraints.fixed, 0.0, working)


def bounds_at(values: Floats, constraints: Constraints) -> tuple[Floats, Floats]:
    """Each parameter's bounds, which for an offset depend on the value of its base."""
    offset = constraints.base != _NO_BASE
    base = values[constraints.base]
    lower = np.where(offset, np.maximum(constraints.lower, -base), constraints.lower)
    return lower, np.where(offset, np.minimum(constraints.upper, 1 - base), constraints.upper)


def prior_nll(values: Array, constraints: Constraints) -> Array:
    """The negative log density of the priors, on the scale of the parameters themselves."""
    is_normal, is_lognormal, is_beta, is_gamma = (
        constraints.prior == _DISTRIBUTIONS.index(name)
        for name in ("normal", "lognormal", "beta", "gamma")
    )
    first, second = constraints.prior_first, constraints.prior_second
    log = jnp.log(jnp.where(is_lognormal | is_beta | is_gamma, values, 1.0))
    log_complement = jnp.log1p(-jnp.where(is_beta, values, 0.0))
    kernel = (
        is_normal * 0.5 * ((values - first) / second) ** 2
        + is_lognormal * (0.5 * ((log - first) / second) ** 2 + log)
        - is_beta * ((first - 1) * log + (second - 1) * log_complement)
        - is_gamma * ((first - 1) * log - second * values)
    )
    return jnp.where(constraints.fixed, 0.0, kernel + constraints.prior_constant).sum()


def _encode(prior: PriorSettings | None) -> tuple[int, float, float, float]:
    if prior is None:
        return _NO_PRIOR, 0.0, 1.0, 0.0
    first, second = (getattr(prior, key) for key in PRIOR_KEYS[prior.distribution])
    if prior.distribution == "beta":
        constant = math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)
    elif prior.distribution == "gamma":
        constant = math.lgamma(first) - first * math.log(second)
    else:
        first = math.log(first) if prior.distribution == "lognormal" else first
        constant = math.log(second * math.sqrt(2 * math.pi))
    return _DISTRIBUTIONS.index(prior.distribution), first, second, constant


def _inside(values: Floats, lower: Floats, upper: Floats, constraints: Constraints) -> Floats:
    nearest = np.clip(values, lower, upper)
    scale = np.minimum(upper - lower, np.where(nearest == 0, 1.0, np.abs(nearest)))
    inward = 1.0 * (values <= lower) - 1.0 * (values >= upper)
    return np.where(constraints.fixed, values, nearest + _MARGIN * scale * inward)
