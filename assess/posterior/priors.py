"""Weakly informative priors for the parameters that the stock file gives none.

Each is proper, and none depends on the units of catch, weight or an index.
"""

import math
from dataclasses import replace

import pandas as pd

from assess.arrays import EitherArray
from assess.formatting import format_number
from assess.inference.solution import Solution, describe
from assess.inference.solve import starting_point
from assess.model.parameters import REAL, WIDE, Parameter
from assess.model.problem import Problem
from assess.stock.schema import PRIOR_KEYS, PriorSettings


def with_default_priors(solution: Solution) -> Problem:
    """The solution's problem, in which any parameter still without a prior is uniform."""
    problem, parameters = solution.problem, solution.problem.parameters
    estimates: EitherArray = solution.values
    if not solution.converged:
        # An estimate may have run off, so take sizes from the data, as starting values do.
        estimates = describe(problem, starting_point(problem)).evaluation.values
    for parameter, estimate in zip(problem.parameters, estimates, strict=True):
        if not parameter.fixed and parameter.prior is None:
            prior = _default(parameter, float(estimate))
            parameters = parameters.changing(parameter.name, prior=prior)
    return replace(problem, parameters=parameters)


def with_rounded_priors(problem: Problem) -> Problem:
    """Each uniform prior as a wide normal, so that there is a mode where the data give none."""
    parameters = problem.parameters
    for each in problem.parameters:
        if not each.fixed and each.prior is None:
            middle, half = (each.upper + each.lower) / 2, (each.upper - each.lower) / 2
            prior = PriorSettings(distribution="normal", mean=float(middle), sd=float(half))
            parameters = parameters.changing(each.name, prior=prior)
    return replace(problem, parameters=parameters)


def describe_priors(given: Problem, completed: Problem) -> pd.DataFrame:
    """A row for each estimated parameter: its prior in words, and where that came from."""
    rows = [
        (parameter.name, _in_words(parameter), "default" if was.prior is None else "stock file")
        for was, parameter in zip(given.parameters, completed.parameters, strict=True)
        if not parameter.fixed
    ]
    return pd.DataFrame(rows, columns=["parameter", "prior", "source"])


def _default(parameter: Parameter, estimate: float) -> PriorSettings | None:
    # Bounds on these span orders of magnitude, of which a uniform would favour the highest.
    kind = parameter.kind
    if math.isfinite(parameter.upper - parameter.lower) and kind.role != "scale":
        return None
    # Only the fit knows the order of magnitude of a parameter that carries the data's units.
    median, sd = kind.usual or (estimate, WIDE)
    if kind.domain == REAL:
        return PriorSettings(distribution="normal", mean=float(median), sd=float(sd))
    return PriorSettings(distribution="lognormal", median=median, sd=sd)


def _in_words(parameter: Parameter) -> str:
    prior, lower, upper = parameter.prior, parameter.lower, parameter.upper
    words, limits = "uniform", []
    if prior is not None:
        terms = (f"{k} {format_number(getattr(prior, k))}" for k in PRIOR_KEYS[prior.distribution])
        words = f"{prior.distribution} ({', '.join(terms)})"
    is_positive = prior is not None and prior.distribution != "normal"
    if math.isfinite(lower) and not (is_positive and lower == 0):
        limits.append(f"above {lower:g}")
    if math.isfinite(upper):
        limits.append(f"below {upper:g}")
    if parameter.offsets is not None:
        limits.append("keeping selectivity between 0 and 1")
    return ", ".join([words, *limits])
