"""Logistic-normal ages, as WHAM has them: with zeros left out ("miss0") or pooled ("pool0")."""

from typing import Any

import numpy as np

from assess.arrays import Array, EitherArray, Floats, Integers
from assess.core.lazy_jax import jax, jnp
from assess.model.declarations import Declarations
from assess.model.likelihoods.base import CompositionLikelihood, Sample, expected_in_groups
from assess.model.observations.bins import group_small_classes
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.parameters import Domain, Kind
from assess.model.terms import normal_nll
from assess.stock.stock import NOT_SAMPLED

_SIGMA = Kind("sigma_ages", "SD of ages' log ratios, for one fish", role="sd", usual=(3.0, 1.25))
_RHO = Kind("rho_ages", "correlation of neighbouring ages' log ratios", Domain(0, 1), "correlation")
_ZERO = 1e-15


class LogisticNormal(CompositionLikelihood):
    """Each age's log ratio to the oldest that was seen has an SD of sigma / sqrt(sample size)."""

    outcome = "proportions"

    def declare(self, declare: Declarations, table: Observation, used: bool) -> Any:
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
        sd = prediction.spread[0] / jnp.sqrt(jnp.maximum(observed.sample_size, _ZERO))
        innovations, spread = self._whitened(ratios, younger, prediction.spread)
        return (younger * normal_nll(innovations, spread * sd[:, None]) + logs).sum(axis=1)

    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        sd = spread[0] / np.sqrt(np.where(size > 0, size, 1.0))
        younger = _against_oldest(proportions, proportions > 0)[1]
        errors = self._correlated(random.standard_normal(younger.shape), spread)
        return proportions * np.exp(younger * sd[:, None] * errors)

    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        errors = np.where(observed.present, np.log(observed.values / fitted), 0.0)
        ratios, younger = _against_oldest(errors, observed.present)
        return np.where(
            younger, ratios * np.sqrt(observed.sample_size)[:, None] / spread[0], np.nan
        )

    def independent_residuals(
        self, year: Sample, spread: Floats, random: np.random.Generator
    ) -> Floats:
        errors = np.log(year.seen / year.fitted)
        return (errors[:-1] - errors[-1]) * np.sqrt(year.size) / spread[0]

    def _whitened(self, ratios: Array, counted: EitherArray, spread: Array) -> tuple[Array, Any]:
        """What is new in each ratio, and its SD as a share of the ratio's."""
        return ratios, 1.0

    def _correlated(self, errors: Floats, spread: Floats) -> Floats:
        return errors


class PooledLogisticNormal(LogisticNormal):
    """An age that was not seen is counted with the next older one that was, or else the oldest."""

    def groups(self, table: Observation, proportions: Floats, classes: Integers) -> Integers:
        return group_small_classes(proportions, classes, _ZERO)


class CorrelatedLogisticNormal(LogisticNormal):
    """The log ratios of two ages have a correlation of rho to the power of their distance."""

    def declare(self, declare: Declarations, table: Observation, used: bool) -> list[int]:
        return [
            super().declare(declare, table, used),
            declare.add(_RHO, 0.5, table.name, used=used),
        ]

    def independent_residuals(
        self, year: Sample, spread: Floats, random: np.random.Generator
    ) -> Floats:
        errors = super().independent_residuals(year, spread, random)
        rho = np.append(0.0, spread[1] ** np.diff(year.columns[:-1]))
        return (errors - rho * np.roll(errors, 1)) / np.sqrt(1 - rho**2)

    def _whitened(self, ratios: Array, counted: EitherArray, spread: Array) -> tuple[Array, Any]:
        age = np.arange(ratios.shape[1])[None, :]
        latest = jax.lax.cummax(jnp.where(counted, age, -1), axis=1)
        before = jnp.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        rho = (before >= 0) * jnp.exp((age - before) * jnp.log(spread[1]))
        younger = jnp.take_along_axis(ratios, before.clip(0), axis=1)
        return ratios - rho * younger, jnp.sqrt(1 - rho**2)

    def _correlated(self, errors: Floats, spread: Floats) -> Floats:
        age = np.arange(errors.shape[1])
        return errors @ np.linalg.cholesky(spread[1] ** np.abs(age[:, None] - age)).T


def _against_oldest(by_age: EitherArray, seen: EitherArray) -> tuple[EitherArray, EitherArray]:
    """Each value less that of the year's oldest age seen, and which ages seen are younger."""
    oldest = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    return by_age - (by_age * oldest).sum(axis=1, keepdims=True), seen & ~oldest
