"""Weight at length, growth, maturity and natural mortality (Fargo et al. 2000, section 6)."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit, stdtrit

from assess.arrays import Floats
from assess.formatting import format_number

FEWEST_FISH = 10
# The growth coefficients searched, per year.
_RATES = np.geomspace(0.002, 10, 80)


class UndeterminedError(Exception):
    """The fish do not determine a curve. The message says why."""


class Estimate(NamedTuple):
    parameter: str
    estimate: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    meaning: str = ""


@dataclass(frozen=True)
class Curve:
    """`doubt` is what a reader must be told before using it."""

    estimates: Sequence[Estimate]
    fish: int
    predict: Callable[[Floats], Floats]
    doubt: str = ""

    def __getitem__(self, parameter: str) -> float:
        return next(each.estimate for each in self.estimates if each.parameter == parameter)


def pauly_m(asymptote: float, rate: float, temperature: float) -> float:
    """Pauly's (1980) natural mortality, from Linf (cm), K (per year) and temperature (Celsius).

    ln M = -0.0152 - 0.279 ln Linf + 0.6543 ln K + 0.463 ln T.
    """
    return math.exp(-0.0152) * asymptote**-0.279 * rate**0.6543 * temperature**0.463


def fit_length_weight(length: Floats, weight: Floats) -> Curve:
    """ln W = ln a + b ln L. Predictions are means, which are exp(sd^2 / 2) times the medians."""
    _require(length, "lengths")
    design = np.column_stack([np.ones_like(length), np.log(length)])
    values = np.linalg.lstsq(design, np.log(weight))[0]
    residuals = np.log(weight) - design @ values
    meanings = {"log_a": "ln W at 1 cm, for W in kg", "b": "exponent of length"}
    log_a, b = _estimates(meanings, values, _sandwich(design, residuals), length.size - 2)
    a, lower, upper = np.exp([log_a.estimate, log_a.lower, log_a.upper])
    sd = math.sqrt(residuals @ residuals / (length.size - 2))
    estimates = [
        Estimate("a", a, a * log_a.se, lower, upper, "W = a L^b, in kg and cm"),
        b,
        log_a,
        Estimate("sd", sd, meaning="SD of ln W about the line"),
    ]
    doubt = "" if 2 < b.estimate < 4 else f"b is {b.estimate:.2f}, and is near 3 in most fish."
    mean = a * math.exp(sd**2 / 2)
    return Curve(estimates, length.size, lambda cm: mean * cm**b.estimate, doubt)


def fit_growth(age: Floats, length: Floats) -> Curve:
    """L = Linf (1 - exp(-K (age - t0))), by least squares.

    Given K the curve is linear in two other coefficients, so only K is searched for and no
    starting values are needed.
    """
    _require(age, "ages")
    ages, which, counts = np.unique(age, return_inverse=True, return_counts=True)
    means, root = np.bincount(which, length) / counts, np.sqrt(counts)

    def solve(log_rate: float) -> tuple[float, Floats]:
        decay = np.exp(-np.exp(log_rate) * (ages - ages[0]))
        design = np.column_stack([np.ones_like(ages), -decay])
        coefficients = np.linalg.lstsq(design * root[:, None], means * root)[0]
        return counts @ (means - design @ coefficients) ** 2, coefficients

    best = int(np.argmin([solve(log_rate)[0] for log_rate in np.log(_RATES)]))
    if best == 0:
        raise UndeterminedError("length does not level off over the ages sampled")
    bounds = np.log(_RATES[best - 1 : best + 2][[0, -1]])
    found = minimize_scalar(lambda x: solve(x)[0], bounds=bounds, options={"xatol": 1e-10})
    rate, (asymptote, to_grow) = math.exp(found.x), solve(found.x)[1]
    if best == _RATES.size - 1 or to_grow <= 1e-6 * asymptote or asymptote <= 0:
        raise UndeterminedError("length does not rise steadily over the ages sampled")
    start = ages[0] + math.log(to_grow / asymptote) / rate

    def predict(age: Floats) -> Floats:
        return -asymptote * np.expm1(-rate * (age - start))

    left, residuals = asymptote - predict(age), length - predict(age)
    slopes = np.column_stack([1 - left / asymptote, left * (age - start), -left * rate])
    meanings = {
        "Linf": "asymptotic length (cm)",
        "K": "growth coefficient (per year)",
        "t0": "age at length 0 (years)",
    }
    values = np.array([asymptote, rate, start])
    estimates = _estimates(meanings, values, _sandwich(slopes, residuals), age.size - 3)
    vague = not all(each.se < 0.4 * each.estimate for each in estimates[:2])
    doubt = "Linf and K are poorly determined: the sample has too few young or old fish."
    sd = math.sqrt(residuals @ residuals / (age.size - 3))
    estimates.append(Estimate("sd", sd, meaning="SD of length about the curve (cm)"))
    extrapolated = asymptote > 1.5 * length.max()
    return Curve(estimates, age.size, predict, doubt if vague or extrapolated else "")


def fit_maturity(size: Floats, mature: Floats, symbol: str, unit: str) -> Curve:
    """logit P = b0 + b1 size, where size is a length (`symbol` L) or an age (A)."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    _require(size, "values", distinct=2)
    if mature.min() == mature.max():
        raise UndeterminedError(f"{'every' if mature[0] else 'no'} fish is mature")
    if size[mature == 1].mean() <= size[mature == 0].mean():
        raise UndeterminedError("mature fish are no larger or older than immature ones")
    half = f"half are mature ({unit})"
    last_immature, first_mature = size[mature == 0].max(), size[mature == 1].min()
    if last_immature <= first_mature:
        return _knife_edge(size, mature, (last_immature, first_mature), f"{symbol}50", half)
    with warnings.catch_warnings(action="ignore"):
        fit = GLM(mature, np.column_stack([np.ones_like(size), size]), Binomial()).fit(tol=1e-10)
    if not fit.converged:
        raise UndeterminedError("the logistic regression did not converge")
    intercept, slope = fit.params
    points = (logit([0.5, 0.95]) - intercept) / slope
    gradients = np.vstack([-np.column_stack([np.ones(2), points]) / slope, np.eye(2)])
    meanings = {
        f"{symbol}50": half,
        f"{symbol}95": f"95% are mature ({unit})",
        "b0": "intercept of logit P",
        "b1": "slope of logit P",
    }
    covariance = gradients @ fit.cov_params() @ gradients.T
    estimates = _estimates(meanings, np.append(points, fit.params), covariance, math.inf)
    doubt = ""
    if estimates[-1].lower <= 0:
        doubt = "the slope is not clearly above 0, so the intervals cannot be trusted."
    elif not size.min() <= points[0] <= size.max():
        doubt = f"{symbol}50 lies outside the fish sampled, so it is an extrapolation."
    return Curve(estimates, size.size, lambda size: expit(intercept + slope * size), doubt)


def _knife_edge(
    size: Floats, mature: Floats, gap: tuple[float, float], name: str, meaning: str
) -> Curve:
    """With no overlap, the likelihood rises for ever as the ogive steepens."""
    edge = (gap[0] + gap[1]) / 2
    on_edge = mature[size == edge].mean() if gap[0] == gap[1] else 0.5
    between = " and ".join(dict.fromkeys(map(format_number, gap)))
    doubt = (
        f"immature and mature fish do not overlap (they part at {between}), so there is no "
        f"slope or standard error. Maturity is taken as a step, and {name} as its middle."
    )
    estimate = Estimate(name, edge, meaning=meaning)
    return Curve([estimate], size.size, lambda size: np.heaviside(size - edge, on_edge), doubt)


def _require(values: Floats, name: str, distinct: int = 3) -> None:
    if values.size < FEWEST_FISH:
        raise UndeterminedError(f"it needs {FEWEST_FISH} fish and has {values.size}")
    if np.unique(values).size < distinct:
        raise UndeterminedError(f"it needs fish of {distinct} different {name}")


def _sandwich(slopes: Floats, residuals: Floats) -> Floats:
    """The HC1 covariance of least squares, which allows for scatter that grows with size."""
    influence = np.linalg.pinv(slopes) * residuals
    return influence @ influence.T * len(slopes) / (len(slopes) - slopes.shape[1])


def _estimates(
    meanings: dict[str, str], values: Floats, covariance: Floats, freedom: float
) -> list[Estimate]:
    reach = stdtrit(min(freedom, 1e9), 0.975)
    rows = zip(meanings.items(), values, np.sqrt(np.diag(covariance)), strict=True)
    return [
        Estimate(name, value, se, value - reach * se, value + reach * se, meaning)
        for (name, meaning), value, se in rows
    ]
