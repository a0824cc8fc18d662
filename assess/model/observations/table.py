"""A table of observations: as the user gave it, as programs take it, and as it is predicted."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import EitherArray, Floats, Integers
from assess.core.lazy_jax import jax

if TYPE_CHECKING:
    from assess.model.likelihoods.base import Likelihood
    from assess.model.observations.errors import Gaps

# The table of the stock file that names it.
Role: TypeAlias = Literal["fleet", "index", "catch_sum", "tags", "biology"]
# Also its component of the likelihood.
Quantity: TypeAlias = Literal["catch", "index", "ages", "tags", "biology"]


class Observed(NamedTuple):
    """Observations with masks for gaps: logs if lognormal, else proportions in groups of ages.

    `groups[year, age]` is the column of `values` that counts fish of that age.
    """

    values: EitherArray
    present: EitherArray
    groups: EitherArray
    sample_size: EitherArray
    added_variance: EitherArray = None  # of each log, beyond the model's own


class Prediction(NamedTuple):
    """What the model expects of one table.

    `expected` is the log of the median if lognormal, else relative numbers at age. `spread` is an
    SD, or whichever parameter a likelihood of ages declares.
    """

    expected: EitherArray
    spread: EitherArray
    selectivity: EitherArray = None  # by year and age, of an index that has its own
    correlation: EitherArray = None  # of a year's errors: by year and two ages
    distance: EitherArray = None  # by year and age, if correlation is exp(-|difference|) in this
    heavy_tails: EitherArray = None
    gaps: "Gaps | None" = None


@dataclass(frozen=True, eq=False)
class Observation:
    """One table: by year, by year and age, or with a year's tags in a row. NaN marks a gap."""

    name: str
    role: Role
    quantity: Quantity
    likelihood: "Likelihood"
    values: Floats
    classes: Integers | None = None
    sample_size: Floats | None = None
    threshold: float = 0.0

    @property
    def by_age(self) -> bool:
        return self.classes is not None

    @property
    def years_seen(self) -> Integers:
        """The years with any value, counted from 0."""
        return np.flatnonzero(np.isfinite(self.values).reshape(len(self.values), -1).any(axis=1))

    def prepared(self) -> Observed:
        return self.likelihood.prepare(self)

    def sample(self, prediction: Prediction, random: np.random.Generator, years: int) -> Floats:
        """New values for the first `years`, so that padding takes no random numbers."""
        first = jax.tree.map(lambda part: np.asarray(part)[:years], prediction)
        drawn = self.likelihood.sample(self.resized(years), first, random)
        return np.concatenate([drawn, self.values[years:]])

    def resized(self, years: int) -> "Observation":
        """Cut short, or with missing years added at the end and sampled as the last year was."""
        values = extend(self.values, years)
        values[len(self.values) :] = np.nan
        return replace(
            self,
            values=values,
            classes=None if self.classes is None else extend(self.classes, years),
            sample_size=None if self.sample_size is None else extend(self.sample_size, years),
        )


def extend(by_year: np.ndarray, years: int) -> np.ndarray:
    """Repeat the last year until there are this many."""
    return by_year[np.minimum(np.arange(years), len(by_year) - 1)]
