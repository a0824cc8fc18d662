"""Multivariate-logistic ages (Schnute and Richards 1995)."""

import numpy as np

from assess.arrays import Array, Floats, Integers
from assess.core.lazy_jax import jnp
from assess.model.declarations import Declarations
from assess.model.likelihoods.base import (
    CompositionLikelihood,
    Sample,
    expected_in_groups,
    from_each_on,
)
from assess.model.observations.bins import group_small_classes
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import USUAL_SD, Kind
from assess.model.terms import HALF_LOG_TWO_PI

_TAU2 = Kind("tau2", "SD of ages", role="sd", usual=USUAL_SD)


class MultivariateLogistic(CompositionLikelihood):
    outcome = "centred log proportions"

    def declare(self, declare: Declarations, table: Observation, used: bool) -> int:
        return declare.add(_TAU2, 0.5, table.name, used=used)

    def groups(self, table: Observation, proportions: Floats, classes: Integers) -> Integers:
        return group_small_classes(proportions, classes, table.threshold)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        """(G - 1) log(sqrt(2 pi) tau) - log(G) / 2 + sum(eta^2) / (2 tau^2), for G groups.

        eta is the log of observed over predicted, less its mean over the groups.
        """
        present, tau = observed.present, prediction.spread
        groups = jnp.maximum(present.sum(axis=1), 1).astype(float)
        ratio = jnp.log(jnp.where(present, observed.values, 1.0))
        ratio -= jnp.log(expected_in_groups(observed, prediction))
        eta = jnp.where(present, ratio - (ratio.sum(axis=1) / groups)[:, None], 0.0)
        constant = (groups - 1) * (HALF_LOG_TWO_PI + jnp.log(tau)) - 0.5 * jnp.log(groups)
        return constant + (eta**2).sum(axis=1) / (2 * tau**2)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        """Fargo et al. (2000), S.10 and S.11."""
        return proportions * np.exp(spread * random.standard_normal(proportions.shape))

    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        groups = observed.present.sum(axis=1, keepdims=True)
        ratio = np.where(observed.present, np.log(observed.values / fitted), 0.0)
        centred = ratio - ratio.sum(axis=1, keepdims=True) / groups
        return centred / (spread * np.sqrt(1 - 1 / groups))

    def independent_residuals(
        self, year: Sample, spread: Floats, random: np.random.Generator
    ) -> Floats:
        """Each error less the mean of those after it, scaled to keep its variance."""
        errors, later = np.log(year.seen / year.fitted), np.arange(year.seen.size - 1, 0, -1)
        contrasts = errors[:-1] - from_each_on(errors)[1:] / later
        return contrasts * np.sqrt(later / (later + 1)) / spread
