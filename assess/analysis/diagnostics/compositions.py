"""Residuals of age compositions, each age given the younger ones.

Proportions sum to 1, so their ordinary residuals are correlated. These are independent and
standard normal if the prediction is right. A year's oldest group has none: the rest determine it.
"""

import numpy as np
from scipy import stats

from assess.arrays import Floats
from assess.model.densities import Prediction
from assess.model.observations import Observed, sum_by_class

_SMALLEST_TAIL = 1e-15


def composition_residuals(
    likelihood: str, observed: Observed, prediction: Prediction, random: np.random.Generator
) -> Floats:
    """By year and age. A group of ages has its residual in the column of its youngest."""
    present = np.asarray(observed.present)
    expected = sum_by_class(np.asarray(prediction.expected), np.asarray(observed.groups)) + 1e-30
    residuals = np.full(present.shape, np.nan)
    for year in np.flatnonzero(present.any(axis=1)):
        columns = np.flatnonzero(present[year])
        seen = np.asarray(observed.values)[year, columns]
        fitted = expected[year, columns] / expected[year, columns].sum()
        if likelihood == "multivariate-logistic":
            found = _contrasts(np.log(seen / fitted)) / float(prediction.spread)
        else:
            size = float(np.asarray(observed.sample_size)[year])
            is_dirichlet = likelihood == "dirichlet-multinomial"
            concentration = float(prediction.spread) * size if is_dirichlet else None
            found = _count_quantiles(seen, fitted, size, concentration, random)
        residuals[year, columns[:-1]] = found
    return residuals


def _contrasts(errors: Floats) -> Floats:
    """Each error less the mean of those after it, scaled to keep its variance."""
    later = np.arange(errors.size - 1, 0, -1)
    return (errors[:-1] - _from_each_on(errors)[1:] / later) * np.sqrt(later / (later + 1))


def _count_quantiles(
    seen: Floats,
    fitted: Floats,
    size: float,
    concentration: float | None,
    random: np.random.Generator,
) -> Floats:
    """Randomised quantiles of each count among the fish that are not younger."""
    left = np.rint(_from_each_on(seen / seen.sum()) * max(size, 1))
    counts, share, older = -np.diff(left), fitted[:-1], _from_each_on(fitted)[1:]
    if concentration is None:
        law = stats.binom(left[:-1], share / (share + older))
    else:
        law = stats.betabinom(left[:-1], concentration * share, concentration * older)
    quantile = law.cdf(counts - 1) + random.random(counts.size) * law.pmf(counts)
    residuals = stats.norm.ppf(np.clip(quantile, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL))
    # With no fish left to share out, a residual would be the random number and nothing else.
    return np.where(left[:-1] > 0, residuals, np.nan)


def _from_each_on(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]
