"""Normal errors, for observations that may have either sign."""

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jnp
from assess.model.likelihoods.base import ConditionalLikelihood
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.terms import normal_nll


class Normal(ConditionalLikelihood):
    outcome = "values"

    def prepare(self, table: Observation) -> Observed:
        return Observed(np.nan_to_num(table.values), np.isfinite(table.values), None, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        nll = normal_nll(observed.values - prediction.expected, prediction.spread)
        return jnp.where(observed.present, nll, 0.0)

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        drawn = prediction.expected + prediction.spread * random.standard_normal(table.values.shape)
        return np.where(np.isfinite(table.values), drawn, np.nan)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        return prediction.expected, (table.values - prediction.expected) / prediction.spread

    def conditional_residuals(
        self, observed: Observed, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        residuals = (observed.values - prediction.expected) / prediction.spread
        return np.where(observed.present, residuals, np.nan)
