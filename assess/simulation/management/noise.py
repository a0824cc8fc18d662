"""Random errors. They depend on the seed, scenario, year and replicate, but never on the rule."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from assess.arrays import Floats
from assess.simulation.management.settings import WEEKS, Errors, RateError, Sampling, YearlyError
from assess.simulation.management.year import Season

# A source's place in this list picks its random numbers, so new ones go at the end.
_SOURCES = ("mortality", "growth", "catchability", "recruitment", "vessels", "ages", "weights")


@dataclass(frozen=True)
class Noise:
    """One year's errors. A replicate's errors do not change with the number of replicates."""

    errors: Errors
    seed: int
    scenario: int
    year: int
    replicates: int

    def yearly(self, source: str) -> Floats:
        """A multiplier for each replicate."""
        return self._multipliers(source, 1)[:, 0]

    def weekly(self, source: str) -> Floats:
        """A multiplier for each replicate and week."""
        error: RateError = getattr(self.errors, source)
        draws = WEEKS if error.every == "week" else 1
        return np.broadcast_to(self._multipliers(source, draws), (self.replicates, WEEKS))

    def sample(self, season: Season, sampling: Sampling) -> tuple[Floats, Floats]:
        """The age composition and mean weights at age that the season's samples show."""
        numbers = np.asarray(season.sampled_numbers)
        weight = _ratio(np.asarray(season.sampled_weight), numbers)
        if sampling.fish is not None:
            fish = sampling.fish * np.asarray(season.samples)[:, None]
            expected = fish * _ratio(numbers, numbers.sum(axis=1, keepdims=True))
            # Poisson counts by the normal curve, which takes the same random numbers whatever
            # the rule has done to the stock. An exact sampler does not.
            count_error = self._generator("ages").standard_normal(numbers.shape)
            numbers = np.maximum(np.round(expected + np.sqrt(expected) * count_error), 0)
            spread = _ratio(np.full(numbers.shape, sampling.weight_cv), np.sqrt(numbers))
            weight_error = self._generator("weights").standard_normal(numbers.shape)
            weight = weight * np.exp(spread * weight_error - spread**2 / 2)
        return _ratio(numbers, numbers.sum(axis=1, keepdims=True)), weight

    def _multipliers(self, source: str, draws: int) -> Floats:
        error: YearlyError = getattr(self.errors, source)
        if error.sd == 0:
            return np.ones((self.replicates, draws))
        centred = 2 * self._generator(source).random((self.replicates, draws)) - 1
        if error.distribution == "uniform":
            deviates = np.sqrt(3) * centred
        else:
            deviates = ndtri(0.5 + centred * (ndtr(self.errors.truncation) - 0.5))
        return np.maximum(1 + error.sd * deviates, 0.0)

    def _generator(self, source: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.scenario, self.year, _SOURCES.index(source)])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)
