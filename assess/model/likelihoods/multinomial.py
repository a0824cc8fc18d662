"""Ages as counts of fish: multinomial, and Dirichlet-multinomial."""

from typing import Any

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.declarations import Declarations
from assess.model.likelihoods.base import (
    CompositionLikelihood,
    expected_in_groups,
    from_each_on,
    normalised,
)
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import WIDE, Kind

_THETA = Kind("theta", "Dirichlet concentration per fish aged", usual=(1.0, WIDE))
_SMALLEST_TAIL = 1e-15


class Multinomial(CompositionLikelihood):
    outcome = "counts"
    counts_fish = True

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        counts, arrangements = _counts(observed)
        return -arrangements - (counts * jnp.log(_proportions(observed, prediction))).sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        whole = np.maximum(np.rint(np.nan_to_num(size)), 1).astype(int)
        return random.multinomial(whole, proportions).astype(float)

    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        size = self._effective_size(np.asarray(observed.sample_size), spread)[:, None]
        return (observed.values - fitted) / np.sqrt(fitted * (1 - fitted) / size)

    def independent_residuals(
        self, seen: Floats, fitted: Floats, size: float, spread: float, random: np.random.Generator
    ) -> Floats:
        """Randomised quantiles of each count among the fish that are not younger."""
        from scipy import stats

        left = np.rint(from_each_on(seen / seen.sum()) * max(size, 1))
        counts = -np.diff(left)
        law = self._marginal(stats, left[:-1], fitted[:-1], from_each_on(fitted)[1:], spread * size)
        quantile = law.cdf(counts - 1) + random.random(counts.size) * law.pmf(counts)
        residuals = stats.norm.ppf(np.clip(quantile, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL))
        # With no fish left to share out, a residual would be the random number and nothing else.
        return np.where(left[:-1] > 0, residuals, np.nan)

    def _effective_size(self, size: Floats, theta: Floats) -> Floats:
        return size

    def _marginal(self, stats: Any, left: Floats, own: Floats, older: Floats, total: float) -> Any:
        return stats.binom(left, own / (own + older))


class DirichletMultinomial(Multinomial):
    """The concentration is theta times the sample size."""

    def declare(self, declare: Declarations, table: Observation, used: bool) -> int:
        return declare.add(_THETA, 1.0, table.name, used=used)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        lgamma = jax.lax.lgamma
        counts, arrangements = _counts(observed)
        size = counts.sum(axis=1)
        total = prediction.spread * jnp.where(size > 0, size, 1.0)
        shares = total[:, None] * _proportions(observed, prediction)
        by_group = lgamma(counts + shares) - lgamma(shares)
        return -arrangements - lgamma(total) + lgamma(size + total) - by_group.sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        totals = spread * np.maximum(np.nan_to_num(size), 1e-3)
        drawn = [random.dirichlet(each) for each in totals[:, None] * proportions]
        return super().draw(normalised(np.array(drawn)), size, spread, random)

    def _effective_size(self, size: Floats, theta: Floats) -> Floats:
        return (1 + theta * size) / (1 + theta)

    def _marginal(self, stats: Any, left: Floats, own: Floats, older: Floats, total: float) -> Any:
        return stats.betabinom(left, total * own, total * older)


def _proportions(observed: Observed, prediction: Prediction) -> Array:
    grouped = expected_in_groups(observed, prediction)
    counted = observed.present | ~observed.present.any(axis=1, keepdims=True)
    total = jnp.where(counted, grouped, 0.0).sum(axis=1, keepdims=True)
    return jnp.where(observed.present, grouped / total, 1.0)


def _counts(observed: Observed) -> tuple[Array, Array]:
    """Fish counted in each group, and the log of each year's multinomial coefficient."""
    counts = jnp.asarray(observed.values) * jnp.asarray(observed.sample_size)[:, None]
    lgamma = jax.lax.lgamma
    return counts, lgamma(counts.sum(axis=1) + 1) - lgamma(counts + 1).sum(axis=1)
