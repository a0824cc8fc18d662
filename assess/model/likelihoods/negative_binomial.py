"""Counts whose variance is their mean times 1 + the dispersion. They need not be whole."""

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.likelihoods.base import ConditionalLikelihood
from assess.model.observations.table import Observation, Observed, Prediction


class NegativeBinomial(ConditionalLikelihood):
    """A prediction is the log of the mean."""

    outcome = "recaptures"
    counts_fish = True

    def prepare(self, table: Observation) -> Observed:
        return Observed(np.nan_to_num(table.values), np.isfinite(table.values), None, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        count, dispersion, gammaln = observed.values, prediction.spread, jax.scipy.special.gammaln
        size = jnp.exp(jnp.where(observed.present, prediction.expected, 0.0)) / dispersion
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        chances = count * jnp.log(dispersion) - (count + size) * jnp.log1p(dispersion)
        return jnp.where(observed.present, -ways - chances, 0.0)

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        present, dispersion = np.isfinite(table.values), prediction.spread
        size = np.exp(np.where(present, prediction.expected, 0.0)) / dispersion
        return np.where(present, random.poisson(random.gamma(size, dispersion)), np.nan)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        mean = np.exp(prediction.expected)
        return mean, (table.values - mean) / np.sqrt(mean * (1 + prediction.spread))

    def conditional_residuals(
        self, observed: Observed, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        """Randomised quantiles. A fraction of a fish is rounded up with that chance."""
        from scipy import special, stats

        size = np.exp(np.where(observed.present, prediction.expected, 0.0)) / prediction.spread
        counts = np.floor(observed.values + random.random(size.shape))
        law = stats.nbinom(size, 1 / (1 + prediction.spread))
        quantiles = law.cdf(counts - 1) + random.random(size.shape) * law.pmf(counts)
        return np.where(observed.present, special.ndtri(quantiles.clip(1e-15, 1 - 1e-15)), np.nan)
