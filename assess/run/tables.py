"""A solution as tables."""

from typing import Any

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.inference.solution import Solution
from assess.intervals import Z_95
from assess.model.series import SERIES, f_at_age


def tables_of(solution: Solution) -> dict[str, pd.DataFrame]:
    """The tables of a run, by name."""
    problem, history = solution.problem, solution.evaluation.history
    states = (*problem.state_labels().values(), solution.states[problem.free_states])
    indices, ages = _fitted(solution)
    return {
        "timeseries": timeseries(solution),
        "numbers_at_age": _wide(solution, np.asarray(history.numbers)),
        "f_at_age": _wide(solution, f_at_age(problem.model.removals, history.fishing)),
        "selectivity": _selectivity(solution),
        "fitted_indices": stack(indices, "name year observed fitted sd residual"),
        "fitted_ages": stack(ages, "name role kind year age group observed fitted residual"),
        "states": stack([states], "state year age estimate"),
    }


def parameter_summary(solution: Solution) -> dict[str, dict[str, Any]]:
    """A fixed parameter has a standard error of 0, and one on a bound has none."""
    problem = solution.problem
    rows = [(p.name, p.meaning, p.fixed, False) for p in problem.parameters if p.used]
    for tied in (p for p in problem.parameters if p.same_as is not None):
        owner = problem.parameters[problem.position_of(tied.name)]
        rows.append((tied.name, f"{tied.meaning} (the same as {owner.name})", owner.fixed, True))
    rows += [
        (name, text, solution.scalar(name).se == 0, True) for name, text in problem.derived.items()
    ]
    return {
        name: {
            "estimate": float(solution.scalar(name).value),
            "se": 0.0 if fixed else _standard_error(solution, name),
            "fixed": bool(fixed),
            "derived": derived,
            "meaning": meaning,
        }
        for name, meaning, fixed, derived in rows
    }


def _standard_error(solution: Solution, name: str) -> float:
    """A parameter that ran off is left out of the covariance, as is one on a bound."""
    on_a_bound = solution.problem.position_of(name) in solution.verdict.on_bounds
    se = float(solution.scalar(name).se)
    return np.nan if on_a_bound or se == 0 else se


def timeseries(solution: Solution) -> pd.DataFrame:
    """Intervals are lognormal. A quantity that is exactly 0, or given, has a log_se of 0."""
    stock, parts = solution.problem.stock, []
    for name in SERIES:
        value, se = solution.series(name)
        if name == "catch":
            value, se = _reported_catch(solution, value, se)
        log_se = np.divide(se, value, out=np.zeros_like(se), where=value != 0)
        with np.errstate(over="ignore"):
            spread = np.exp(Z_95 * log_se)
        columns = (stock.years[: value.size], name, value, log_se, value / spread, value * spread)
        parts.append(columns)
    return stack(parts, "year quantity estimate log_se lower upper")


def _reported_catch(solution: Solution, value: Floats, se: Floats) -> tuple[Floats, Floats]:
    """A known catch as given, where it was taken; an estimated one until its data end."""
    problem = solution.problem
    if not problem.has_known_catch:
        years = problem.years_reported()[-1] + 1
        return value[:years], se[:years]
    taken = np.asarray(solution.evaluation.history.excess)[: value.size] == 0
    given = problem.data.catch.sum(axis=1)[: value.size]
    return np.where(taken, given, value), np.where(taken, 0.0, se)


def _wide(solution: Solution, by_year_and_age: Floats) -> pd.DataFrame:
    stock = solution.problem.stock
    names = [*map(str, stock.ages[:-1]), f"{stock.ages[-1]}{'+' * stock.has_plus_group}"]
    columns = dict(zip(names, by_year_and_age[: stock.years.size].T, strict=True))
    return pd.DataFrame({"year": stock.years} | columns)


def _selectivity(solution: Solution) -> pd.DataFrame:
    problem, evaluation = solution.problem, solution.evaluation
    stock = problem.stock
    curves = [
        (fleet.settings.name, "fleet", np.asarray(evaluation.history.selectivity)[:, number])
        for number, fleet in enumerate(stock.fleets)
    ]
    for observation, prediction in zip(problem.observations, evaluation.predictions, strict=True):
        if prediction.selectivity is not None:
            curves.append((observation.name, "index", np.asarray(prediction.selectivity)))
    year, age = np.repeat(stock.years, stock.ages.size), np.tile(stock.ages, stock.years.size)
    parts = [(name, role, year, age, curve.ravel()[: year.size]) for name, role, curve in curves]
    return stack(parts, "name role year age selectivity")


def _fitted(solution: Solution) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    problem, stock = solution.problem, solution.problem.stock
    indices, ages = [], []
    tables = (problem.observations, problem.data.observed, solution.evaluation.predictions)
    for observation, observed, prediction in zip(*tables, strict=True):
        if observation.role in ("tags", "biology", "covariate"):
            continue
        with np.errstate(all="ignore"):
            fitted, residual = observation.likelihood.fitted(observation, observed, prediction)
        if not observation.by_age:
            columns = (observation.values, fitted, np.asarray(prediction.spread), residual)
            rows = (column[: stock.years.size] for column in columns)
            indices.append((observation.name, stock.years, *rows))
        else:
            year, age = cells = np.nonzero(np.isfinite(observation.values))
            group = observed.groups[cells]  # type: ignore[index]
            labels = (observation.name, observation.role, observation.quantity)
            places = (
                stock.years[year],
                stock.ages[age],
                stock.ages[np.where(group < 0, age, group)],
            )
            numbers = (column[cells] for column in (observation.values, fitted, residual))
            ages.append((*labels, *places, *numbers))
    return indices, ages


def stack(parts: list[tuple[Any, ...]], names: str) -> pd.DataFrame:
    """One table from several sets of columns, in which a lone value stands for a whole column."""
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    joined = dict(zip(names.split(), map(np.concatenate, columns), strict=bool(parts)))
    return pd.DataFrame(joined, columns=names.split())
