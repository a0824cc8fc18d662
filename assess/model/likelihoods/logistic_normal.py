"""Logistic-normal ages, as WHAM has them when zeros are treated as missing ("miss0")."""

import numpy as np

from assess.arrays import Array, EitherArray, Floats, Integers
from assess.core.lazy_jax import jnp
from assess.model.declarations import Declarations
from assess.model.likelihoods.base import CompositionLikelihood, expected_in_groups
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import Kind
from assess.model.terms import normal_nll
from assess.stock.stock import NOT_SAMPLED

_SIGMA = Kind("sigma_ages", "SD of ages' log ratios, for one fish", role="sd", usual=(3.0, 1.25))
_ZERO = 1e-15


class LogisticNormal(CompositionLikelihood):
    """Each age's log ratio to the oldest that was seen has an SD of sigma / sqrt(sample size)."""

    outcome = "proportions"

    def declare(self, declare: Declarations, table: Observation, used: bool) -> int:
        sizes = np.maximum(np.nan_to_num(np.asarray(table.sample_size)[table.years_seen]), 1)
        return declare.add(_SIGMA, np.sqrt(sizes.mean()) if used else 1.0, table.name, used=used)

    def groups(self, table: Observation, proportions: Floats, classes: Integers) -> Integers:
        seen = np.take_along_axis(proportions, classes, axis=1) > _ZERO
        return np.where(seen, classes, NOT_SAMPLED)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        """The normal density of the log ratios, and the Jacobian from them to the proportions."""
        logs = jnp.log(jnp.where(observed.present, observed.values, 1.0))
        errors = logs - jnp.log(expected_in_groups(observed, prediction))
        ratios, younger = _against_oldest(errors, observed.present)
        sd = prediction.spread / jnp.sqrt(jnp.maximum(observed.sample_size, _ZERO))
        return (younger * normal_nll(ratios, sd[:, None]) + logs).sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        sd = spread / np.sqrt(np.where(size > 0, size, 1.0))
        younger = _against_oldest(proportions, proportions > 0)[1]
        return proportions * np.exp(younger * sd[:, None] * random.standard_normal(younger.shape))

    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        errors = np.where(observed.present, np.log(observed.values / fitted), 0.0)
        ratios, younger = _against_oldest(errors, observed.present)
        return np.where(younger, ratios * np.sqrt(observed.sample_size)[:, None] / spread, np.nan)

    def independent_residuals(
        self, seen: Floats, fitted: Floats, size: float, spread: float, random: np.random.Generator
    ) -> Floats:
        errors = np.log(seen / fitted)
        return (errors[:-1] - errors[-1]) * np.sqrt(size) / spread


def _against_oldest(by_age: EitherArray, seen: EitherArray) -> tuple[EitherArray, EitherArray]:
    """Each value less that of the year's oldest age seen, and which ages seen are younger."""
    oldest = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    return by_age - (by_age * oldest).sum(axis=1, keepdims=True), seen & ~oldest
