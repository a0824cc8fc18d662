"""Observation densities, each beside its sampler. Densities keep every constant."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats
from assess.model.observations import Observation, Observed, sum_by_class

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_OF_NOTHING = -1000.0  # its exponential is exactly 0


class Prediction(NamedTuple):
    """What the model expects of one Observation.

    `expected` is the log of the median if lognormal, else relative numbers at age. `spread` is an
    SD, or the Dirichlet-multinomial's theta.
    """

    expected: Array
    spread: Array
    selectivity: Array | None = None  # by year and age, of an index that has its own


def normal_nll(residual: Array, sd: Array | float) -> Array:
    return HALF_LOG_TWO_PI + jnp.log(sd) + 0.5 * (residual / sd) ** 2


def log_where_observed(expected: Array, observed: Observed) -> Array:
    """A 0 expected of a year without data must not spoil the gradient."""
    nothing = (expected == 0) & ~observed.present
    return jnp.where(nothing, _LOG_OF_NOTHING, jnp.log(jnp.where(nothing, 1.0, expected)))


def lognormal_nll(observed: Observed, prediction: Prediction) -> Array:
    """The density of the log of the observation, as in SAM and WHAM: it has no unit."""
    nll = normal_nll(observed.values - prediction.expected, prediction.spread)
    return jnp.where(observed.present, nll, 0.0).sum()


def lognormal_sample(expected: Floats, sd: Floats, random: np.random.Generator) -> Floats:
    return np.exp(expected + sd * random.standard_normal(expected.shape))


def logistic_nll(observed: Observed, prediction: Prediction) -> Array:
    """Multivariate logistic (Schnute and Richards 1995). A year with G groups adds

    (G - 1) log(sqrt(2 pi) tau) - log(G) / 2 + sum(eta^2) / (2 tau^2),
    where eta is the log of observed over predicted, less its mean over the groups.
    """
    present, tau = observed.present, prediction.spread
    groups = jnp.maximum(present.sum(axis=1), 1).astype(float)
    ratio = jnp.log(jnp.where(present, observed.values, 1.0))
    ratio -= jnp.log(_grouped(observed, prediction))
    squares = (jnp.where(present, ratio - (ratio.sum(axis=1) / groups)[:, None], 0.0) ** 2).sum()
    constant = (groups - 1).sum() * (HALF_LOG_TWO_PI + jnp.log(tau)) - 0.5 * jnp.log(groups).sum()
    return constant + squares / (2 * tau**2)


def logistic_sample(proportions: Floats, tau: Floats, random: np.random.Generator) -> Floats:
    """Fargo et al. (2000), S.10 and S.11."""
    return _normalised(proportions * np.exp(tau * random.standard_normal(proportions.shape)))


def multinomial_nll(observed: Observed, prediction: Prediction) -> Array:
    counts, arrangements = _counts(observed)
    return -arrangements - (counts * jnp.log(_proportions(observed, prediction))).sum()


def multinomial_sample(proportions: Floats, size: Floats, random: np.random.Generator) -> Floats:
    whole = np.maximum(np.rint(np.nan_to_num(size)), 1).astype(int)
    return _normalised(random.multinomial(whole, proportions).astype(float))


def dirichlet_multinomial_nll(observed: Observed, prediction: Prediction) -> Array:
    """The concentration is theta n, so the effective sample size is (1 + theta n) / (1 + theta)."""
    lgamma = jax.lax.lgamma
    counts, arrangements = _counts(observed)
    size = counts.sum(axis=1)
    total = prediction.spread * jnp.where(size > 0, size, 1.0)
    shares = total[:, None] * _proportions(observed, prediction)
    by_group = lgamma(counts + shares) - lgamma(shares)
    return -arrangements - (lgamma(total) - lgamma(size + total)).sum() - by_group.sum()


def dirichlet_multinomial_sample(
    proportions: Floats, size: Floats, theta: Floats, random: np.random.Generator
) -> Floats:
    totals = theta * np.maximum(np.nan_to_num(size), 1e-3)
    drawn = [random.dirichlet(total * row) for total, row in zip(totals, proportions, strict=True)]
    return multinomial_sample(_normalised(np.array(drawn)), size, random)


NLL = {
    "lognormal": lognormal_nll,
    "multivariate-logistic": logistic_nll,
    "multinomial": multinomial_nll,
    "dirichlet-multinomial": dirichlet_multinomial_nll,
}


def sample(observation: Observation, prediction: Prediction, random: np.random.Generator) -> Floats:
    """New values, with the same gaps and the same classes of age as the real ones."""
    expected, spread = np.asarray(prediction.expected), np.asarray(prediction.spread)
    if observation.likelihood == "lognormal":
        drawn = lognormal_sample(expected, spread, random)
    else:
        assert observation.classes is not None and observation.sample_size is not None
        proportions = _normalised(sum_by_class(expected, observation.classes))
        size = observation.sample_size
        if observation.likelihood == "multivariate-logistic":
            drawn = logistic_sample(proportions, spread, random)
        elif observation.likelihood == "multinomial":
            drawn = multinomial_sample(proportions, size, random)
        else:
            drawn = dirichlet_multinomial_sample(proportions, size, spread, random)
    return np.where(np.isnan(observation.values), np.nan, drawn)


def sum_into_groups(by_age: Array, groups: Array | np.ndarray) -> Array:
    """Add each age into the column that counts it."""
    members = groups[:, None, :] == jnp.arange(groups.shape[1])[None, :, None]
    return jnp.einsum("yga,ya->yg", members.astype(float), by_age)


def _grouped(observed: Observed, prediction: Prediction) -> Array:
    assert observed.groups is not None
    grouped = sum_into_groups(prediction.expected, observed.groups)
    # A class that the first year lacks is empty, and its log must stay finite.
    return jnp.where(observed.present, grouped + 1e-30, 1.0)


def _proportions(observed: Observed, prediction: Prediction) -> Array:
    grouped = _grouped(observed, prediction)
    counted = observed.present | ~observed.present.any(axis=1, keepdims=True)
    total = jnp.where(counted, grouped, 0.0).sum(axis=1, keepdims=True)
    return jnp.where(observed.present, grouped / total, 1.0)


def _counts(observed: Observed) -> tuple[Array, Array]:
    """Fish counted in each group, and the log of the multinomial coefficient."""
    counts = jnp.asarray(observed.values) * jnp.asarray(observed.sample_size)[:, None]
    lgamma = jax.lax.lgamma
    return counts, lgamma(counts.sum(axis=1) + 1).sum() - lgamma(counts + 1).sum()


def _normalised(amounts: Floats) -> Floats:
    totals = amounts.sum(axis=1, keepdims=True)
    even = np.full_like(amounts, 1 / amounts.shape[1])
    return np.divide(amounts, totals, out=even, where=totals > 0)
