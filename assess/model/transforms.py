"""Bounds, fixed values and priors as arrays, so that changing them compiles nothing.

Optimisers work on an unbounded scale: log for a parameter with one bound, logit for two.
An exponent has a scale that is straight away from its bound: a change in it must be met by a
proportional one in the log of its multiplier, and a log scale would bend that ridge.
"""

import math
from typing import NamedTuple

import numpy as np

from assess.arrays import Array, EitherArray, Floats
from assess.core.lazy_jax import jnp
from assess.model.parameters import Parameter, Parameters
from assess.stock.schema import PRIOR_KEYS

_NO_BASE = -1
# How far inside its bounds a start is moved, as a share of their width, if it is not inside.
_MARGIN = 0.02
# An exponent is softplus(x) over this, which is about the log of the numbers that it acts on.
_EXPONENT_UNITS = 10.0


class Constraints(NamedTuple):
    """Each field is by parameter."""

    fixed: np.ndarray
    value: Floats
    lower: Floats
    upper: Floats
    base: np.ndarray
    curve: Floats  # rows of coefficients for `constrain`
    bases: Floats | None  # `base` as a matrix; None if there are no offsets
    prior: Floats  # rows of coefficients for `prior_nll`
    exponents: np.ndarray | None = None  # which are on an exponent's scale; None if there are none


def constraints_of(parameters: Parameters) -> Constraints:
    lower = np.array([parameter.lower for parameter in parameters], dtype=float)
    upper = np.array([parameter.upper for parameter in parameters], dtype=float)
    for offset in parameters:
        if offset.offsets is not None:
            # Leave the base only those values at which its offset has somewhere to be.
            least, most = (offset.value,) * 2 if offset.fixed else (offset.lower, offset.upper)
            lower[offset.offsets] = max(lower[offset.offsets], -most)
            upper[offset.offsets] = min(upper[offset.offsets], 1 - least)
    fixed = np.array([parameter.fixed for parameter in parameters])
    value = np.array([parameter.value for parameter in parameters], dtype=float)
    base = np.array([_NO_BASE if p.offsets is None else p.offsets for p in parameters])
    bases = 1.0 * (base[:, None] == np.arange(base.size))
    exponents = np.array([p.kind.role == "exponent" for p in parameters]) & np.isinf(upper) & ~fixed
    return Constraints(
        fixed,
        value,
        lower,
        upper,
        base,
        np.array([_curve(*each) for each in zip(fixed, value, lower, upper, strict=True)]).T,
        bases if bases.any() else None,
        np.array([_prior_terms(parameter) for parameter in parameters]).T,
        exponents if any(p.kind.role == "exponent" for p in parameters) else None,
    )


def constrain(unconstrained: Array, constraints: Constraints) -> Array:
    """Parameter values from the unbounded scale.

    One formula serves every kind of bound, because each branch would swell the Hessian's code.
    """
    rate, slope, a, b, c, d = constraints.curve
    growth = jnp.exp(rate * unconstrained)
    if constraints.exponents is not None:
        growth = jnp.where(constraints.exponents, jnp.log1p(growth) / _EXPONENT_UNITS, growth)
    values = slope * unconstrained + (a + b * growth) / (c + d * growth)
    if constraints.bases is None:
        return values
    # A product with a matrix, not indexing, because a scatter is slow in the Hessian.
    base = constraints.bases @ values
    moving = (constraints.base != _NO_BASE) & ~constraints.fixed
    lower = jnp.where(-base > a, -base, a)
    upper = jnp.where(1 - base < b, 1 - base, b)
    return jnp.where(moving, (lower + upper * growth) / (1 + growth), values)


def _curve(fixed: bool, value: float, lower: float, upper: float) -> tuple[float, ...]:
    if fixed:
        return 0, 0, value, 0, 1, 0
    if math.isfinite(lower):
        return (1, 0, lower, upper, 1, 1) if math.isfinite(upper) else (1, 0, lower, 1, 1, 0)
    return (1, 0, -1, upper, 0, 1) if math.isfinite(upper) else (0, 1, 0, 0, 1, 0)


def unconstrain(values: Floats, constraints: Constraints, margin: float = _MARGIN) -> Floats:
    """The inverse of `constrain`. A value on or beyond a bound is moved a little inside it."""
    values = np.where(constraints.fixed, constraints.value, values)
    values = _inside(values, *bounds_at(values, constraints), constraints, margin)
    lower, upper = bounds_at(values, constraints)
    values = _inside(values, lower, upper, constraints, margin)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        above = np.where(has_lower, np.log(values - lower), 0.0)
        below = np.where(has_upper, np.log(upper - values), 0.0)
        unconstrained = np.where(has_lower | has_upper, above - below, values)
        if constraints.exponents is not None:
            scaled = _EXPONENT_UNITS * (values - lower)
            straight = scaled + np.log(-np.expm1(-scaled))
            unconstrained = np.where(constraints.exponents, straight, unconstrained)
    return np.where(constraints.fixed, 0.0, unconstrained)


def bounds_at(values: Floats, constraints: Constraints) -> tuple[Floats, Floats]:
    """Each parameter's bounds, which for an offset depend on the value of its base."""
    offset = constraints.base != _NO_BASE
    base = values[constraints.base]
    lower = np.where(offset, np.maximum(constraints.lower, -base), constraints.lower)
    return lower, np.where(offset, np.minimum(constraints.upper, 1 - base), constraints.upper)


def prior_nll(values: Array, constraints: Constraints) -> Array:
    """The negative log density of each prior, on the scale of the parameter itself."""
    terms = _PriorTerms(*constraints.prior)
    log = jnp.log(terms.positive * values + (1 - terms.positive))
    standard = (log + (1 - terms.positive) * values - terms.centre) * terms.precision
    nll = 0.5 * standard**2 + terms.by_log * log + terms.by_value * values + terms.constant
    nll += terms.by_complement * jnp.log1p(-terms.below_one * values)
    return jnp.where(constraints.fixed, 0.0, nll)


class _PriorTerms(NamedTuple):
    """Every prior is a normal kernel, in the value or its log, plus multiples of three terms."""

    constant: EitherArray = 0.0
    positive: EitherArray = 0.0
    below_one: EitherArray = 0.0
    centre: EitherArray = 0.0
    precision: EitherArray = 0.0  # 1 / SD
    by_value: EitherArray = 0.0
    by_log: EitherArray = 0.0
    by_complement: EitherArray = 0.0  # of log(1 - value)


def _prior_terms(parameter: Parameter) -> _PriorTerms:
    if (penalty := parameter.penalty) is not None:
        sd = math.sqrt(math.log1p(penalty.cv**2) / penalty.weight)
        constant = math.log(sd * math.sqrt(2 * math.pi))
        return _PriorTerms(constant, 1, centre=math.log(penalty.centre), precision=1 / sd)
    if (prior := parameter.prior) is None:
        return _PriorTerms()
    first, second = (getattr(prior, key) for key in PRIOR_KEYS[prior.distribution])
    if prior.distribution == "beta":
        constant = math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)
        return _PriorTerms(constant, 1, 1, by_log=1 - first, by_complement=1 - second)
    if prior.distribution == "gamma":
        constant = math.lgamma(first) - first * math.log(second)
        return _PriorTerms(constant, 1, by_log=1 - first, by_value=second)
    normal = _PriorTerms(math.log(second * math.sqrt(2 * math.pi)), precision=1 / second)
    if prior.distribution == "lognormal":
        return normal._replace(positive=1, centre=math.log(first), by_log=1)
    return normal._replace(centre=first)


def _inside(
    values: Floats, lower: Floats, upper: Floats, constraints: Constraints, margin: float
) -> Floats:
    nearest = np.clip(values, lower, upper)
    scale = np.minimum(upper - lower, np.where(nearest == 0, 1.0, np.abs(nearest)))
    inward = 1.0 * (values <= lower) - 1.0 * (values >= upper)
    return np.where(constraints.fixed, values, nearest + margin * scale * inward)
