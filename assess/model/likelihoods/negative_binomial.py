"""Counts whose variance is their mean times 1 + the dispersion. They need not be whole."""

import numpy as np

from assess.arrays import Array, EitherArray, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.likelihoods.base import ConditionalLikelihood
from assess.model.observations.table import Observation, Observed, Prediction

# Stirling's series is used this far above its argument, where four terms are good to 1e-12.
_SHIFT = 10


class NegativeBinomial(ConditionalLikelihood):
    """A prediction is the log of the mean."""

    outcome = "recaptures"
    counts_fish = True

    def prepare(self, table: Observation) -> Observed:
        return Observed(np.nan_to_num(table.values), np.isfinite(table.values), None, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        count, dispersion = observed.values, prediction.spread
        size = jnp.exp(jnp.where(observed.present, prediction.expected, 0.0)) / dispersion
        ways = log_gamma_ratio(size, count) - jax.scipy.special.gammaln(count + 1)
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


def log_gamma_ratio(x: Array, n: EitherArray) -> Array:
    """log Gamma(x + n) - log Gamma(x).

    As the dispersion nears 0, x is so large that rounding would swamp the difference itself.
    """

    def series(z: Array) -> Array:
        square = 1 / z**2
        return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / z

    z = x + _SHIFT
    shifted = (z - 0.5) * jnp.log1p(n / z) + n * (jnp.log(z + n) - 1) + series(z + n) - series(z)
    steps = np.arange(_SHIFT).reshape(-1, *[1] * x.ndim)
    return shifted - jnp.log1p(n[None] / (x[None] + steps)).sum(axis=0)
