"""Proportions with a beta density. A prediction is the logit of the mean, and its precision."""

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.likelihoods.base import ConditionalLikelihood
from assess.model.observations.table import Observation, Observed, Prediction

# As in SAM, values are drawn this share of the way towards a half, so that 0 and 1 are possible.
_SHRINKAGE = 1e-6


class Beta(ConditionalLikelihood):
    outcome = "shares"

    def prepare(self, table: Observation) -> Observed:
        values = 0.5 + (1 - _SHRINKAGE) * (np.nan_to_num(table.values, nan=0.5) - 0.5)
        return Observed(values, np.isfinite(table.values), table.classes, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        x, precision, gammaln = observed.values, prediction.spread, jax.scipy.special.gammaln
        a, b = (precision * jax.nn.sigmoid(sign * prediction.expected) for sign in (1, -1))
        constant = gammaln(precision) - gammaln(a) - gammaln(b)
        density = constant + (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x)
        return jnp.where(observed.present, -density, 0.0)

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        drawn = (0.5 + (random.beta(*_shapes(prediction)) - 0.5) / (1 - _SHRINKAGE)).clip(0, 1)
        return np.where(np.isnan(table.values), np.nan, drawn)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        mean = _shapes(prediction)[0] / prediction.spread
        return mean, (table.values - mean) / np.sqrt(mean * (1 - mean) / (1 + prediction.spread))

    def conditional_residuals(
        self, observed: Observed, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        from scipy import special

        quantiles = special.betainc(*_shapes(prediction), observed.values)
        return np.where(observed.present, special.ndtri(quantiles.clip(1e-15, 1 - 1e-15)), np.nan)


def _shapes(prediction: Prediction) -> tuple[Floats, Floats]:
    logit, precision = prediction.expected, prediction.spread
    return precision / (1 + np.exp(-logit)), precision / (1 + np.exp(logit))
