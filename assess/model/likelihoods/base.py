"""What a likelihood offers, and what the likelihoods of age compositions have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from assess.arrays import Array, Floats, Integers
from assess.core.lazy_jax import jnp
from assess.model.declarations import NONE, Declarations
from assess.model.observations.bins import sum_by_class
from assess.model.observations.table import Observation, Observed, Prediction
from assess.stock.stock import NOT_SAMPLED

# Added to a predicted class, since one that the first year lacks is empty and needs a finite log.
_TRACE = 1e-30


class Sample(NamedTuple):
    """One year's proportions, by group of ages."""

    seen: Floats
    fitted: Floats
    size: float
    columns: Integers


@dataclass(frozen=True)
class Likelihood(ABC):
    """Densities keep every constant."""

    # Likelihoods of one `outcome` are densities of the same numbers, and so can be compared.
    outcome: ClassVar[str]
    # Whether the sample size is part of the outcome, and not only a measure of its spread.
    counts_fish: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, table: Observation) -> Observed: ...

    @abstractmethod
    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        """By year for a composition, and otherwise for each value. It is 0 where there is none."""

    @abstractmethod
    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        """New values, with the same gaps and the same classes of age as the table's."""

    @abstractmethod
    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        """Fitted values like the table's, and residuals scaled to a standard deviation of 1."""


class ConditionalLikelihood(Likelihood):
    """One whose residuals are taken given the fitted stock, and not one step ahead."""

    @abstractmethod
    def conditional_residuals(
        self, observed: Observed, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        """Like the table: independent and standard normal, or NaN."""


class CompositionLikelihood(ConditionalLikelihood):
    """For proportions at age. A group of ages has its values in the column of its youngest."""

    def declare(self, declare: Declarations, table: Observation, used: bool) -> int | list[int]:
        """The position of each parameter in the prediction's `spread`."""
        return NONE

    def groups(self, table: Observation, proportions: Floats, classes: Integers) -> Integers:
        """The column that counts each age in each year."""
        return classes

    @abstractmethod
    def draw(
        self, proportions: Floats, size: Floats, spread: Floats, random: np.random.Generator
    ) -> Floats:
        """Amounts in proportion to a sample, by year and class."""

    @abstractmethod
    def residuals(self, observed: Observed, fitted: Floats, spread: Floats) -> Floats:
        """By year and group, each with a standard deviation of 1."""

    @abstractmethod
    def independent_residuals(
        self, year: Sample, spread: Floats, random: np.random.Generator
    ) -> Floats:
        """Of one year's groups but the oldest: independent and standard normal."""

    def prepare(self, table: Observation) -> Observed:
        assert table.classes is not None and table.sample_size is not None
        values = np.nan_to_num(table.values)
        if self.counts_fish:  # the sample size is that of the ages which are kept
            values = normalised(values) * values.any(axis=1, keepdims=True)
        classes = np.where(values.any(axis=1, keepdims=True), table.classes, NOT_SAMPLED)
        groups = self.groups(table, values, classes)
        present = groups == np.arange(groups.shape[1])
        # One group is no data.
        present &= present.sum(axis=1, keepdims=True) > 1
        grouped = sum_by_class(values, groups) * present
        return Observed(grouped, present, groups, np.nan_to_num(table.sample_size))

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        assert table.sample_size is not None
        proportions = normalised(sum_by_class(prediction.expected, table.classes))
        drawn = normalised(self.draw(proportions, table.sample_size, prediction.spread, random))
        return np.where(np.isnan(table.values), np.nan, drawn)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        by_class = sum_by_class(prediction.expected, table.classes)
        total = by_class.sum(axis=1, keepdims=True)
        grouped = sum_by_class(prediction.expected, observed.groups) / total
        residuals = self.residuals(observed, grouped, prediction.spread)
        return by_class / total, np.where(observed.present, residuals, np.nan)

    def conditional_residuals(
        self, observed: Observed, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        """By year and age. A year's oldest group has none, because the rest determine it."""
        expected = sum_by_class(prediction.expected, observed.groups) + _TRACE
        residuals = np.full(expected.shape, np.nan)
        for year in np.flatnonzero(observed.present.any(axis=1)):
            columns = np.flatnonzero(observed.present[year])
            fitted = expected[year, columns] / expected[year, columns].sum()
            size = float(np.asarray(observed.sample_size)[year])
            sample = Sample(observed.values[year, columns], fitted, size, columns)
            spread = np.asarray(prediction.spread)
            residuals[year, columns[:-1]] = self.independent_residuals(sample, spread, random)
        return residuals


def expected_in_groups(observed: Observed, prediction: Prediction) -> Array:
    """Relative numbers in each group that was observed, and 1 elsewhere."""
    grouped = sum_by_class(prediction.expected, observed.groups)
    return jnp.where(observed.present, grouped + _TRACE, 1.0)


def normalised(amounts: Floats) -> Floats:
    totals = amounts.sum(axis=1, keepdims=True)
    even = np.full_like(amounts, 1 / amounts.shape[1])
    return np.divide(amounts, totals, out=even, where=totals > 0)


def from_each_on(values: Floats) -> Floats:
    """The sum of each value and those after it."""
    return np.cumsum(values[::-1])[::-1]
