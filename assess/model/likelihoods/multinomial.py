"""Ages as counts of fish: multinomial, and Dirichlet-multinomial."""

from typing import Any, ClassVar

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.declarations import Declarations
from assess.model.likelihoods.base import (
    CompositionLikelihood,
    Sample,
    expected_in_groups,
    from_each_on,
    normalised,
)
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import WIDE, Kind

_THETA = Kind("theta", "Dirichlet concentration per fish aged", usual=(1.0, WIDE))
_CONCENTRATION = Kind("concentration", "Dirichlet concentration of ages", usual=(50.0, WIDE))
_SMALLEST_TAIL = 1e-15


class Multinomial(CompositionLikelihood):
    outcome = "counts"
    counts_fish = True
    least_share: ClassVar[float] = 0.0  # that a group is taken to be expected to have

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        counts, arrangements = _counts(observed)
        shares = _proportions(observed, prediction)
        shares = jnp.maximum(shares, self.least_share) if self.least_share else shares
        return -arrangements - (counts * jnp.log(shares)).sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        whole = np.maximum(np.rint(np.nan_to_num(size)), 1).astype(int)
        return random.multinomial(whole, proportions).astype(float)

    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        size = self._effective_size(np.asarray(observed.sample_size), spread)[:, None]
        return (observed.values - fitted) / np.sqrt(fitted * (1 - fitted) / size)

    def independent_residuals(
        self, year: Sample, spread: Floats, random: np.random.Generator
    ) -> Floats:
        """Randomised quantiles of each count among the fish that are not younger."""
        from scipy import stats

        seen, fitted, size, _ = year
        left = np.rint(from_each_on(seen / seen.sum()) * max(size, 1))
        counts = -np.diff(left)
        law = self._marginal(
            stats,
            left[:-1],
            fitted[:-1],
            from_each_on(fitted)[1:],
            self._concentration(size, spread[0]),
        )
        quantile = law.cdf(counts - 1) + random.random(counts.size) * law.pmf(counts)
        residuals = stats.norm.ppf(np.clip(quantile, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL))
        # With no fish left to share out, a residual would be the random number and nothing else.
        return np.where(left[:-1] > 0, residuals, np.nan)

    def _concentration(self, size: Any, theta: Any) -> Any:
        return theta * size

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
        total = self._concentration(jnp.where(size > 0, size, 1.0), prediction.spread)
        shares = total[:, None] * _proportions(observed, prediction)
        by_group = lgamma(counts + shares) - lgamma(shares)
        return -arrangements - lgamma(total) + lgamma(size + total) - by_group.sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        totals = self._concentration(np.maximum(np.nan_to_num(size), 1e-3), spread)
        drawn = [random.dirichlet(each) for each in totals[:, None] * proportions]
        return super().draw(normalised(np.array(drawn)), size, spread, random)

    def _effective_size(self, size: Floats, theta: Floats) -> Floats:
        total = self._concentration(size, theta)
        return size * (1 + total) / (size + total)

    def _marginal(self, stats: Any, left: Floats, own: Floats, older: Floats, total: float) -> Any:
        return stats.betabinom(left, total * own, total * older)


class SaturatingDirichletMultinomial(DirichletMultinomial):
    """The concentration is a parameter, and the effective size of no sample can pass it by 1."""

    def declare(self, declare: Declarations, table: Observation, used: bool) -> int:
        return declare.add(_CONCENTRATION, 50.0, table.name, used=used)

    def _concentration(self, size: Any, theta: Any) -> Any:
        return theta + 0 * size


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
