"""Lognormal errors. The density is that of the log, as in SAM and WHAM, so it has no unit."""

import numpy as np

from assess.arrays import Array, Floats
from assess.core.lazy_jax import jnp
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.terms import normal_nll


class Lognormal(Likelihood):
    outcome = "logs"

    def prepare(self, table: Observation) -> Observed:
        present = np.isfinite(table.values)
        return Observed(np.log(np.where(present, table.values, 1.0)), present, table.classes, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        sd = prediction.spread
        if observed.added_variance is not None:
            sd = jnp.sqrt(sd**2 + observed.added_variance)
        return jnp.where(observed.present, normal_nll(observed.values - prediction.expected, sd), 0)

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        errors = prediction.spread * random.standard_normal(table.values.shape)
        return np.where(np.isnan(table.values), np.nan, np.exp(prediction.expected + errors))

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        residuals = (np.log(table.values) - prediction.expected) / prediction.spread
        return np.exp(prediction.expected), residuals
