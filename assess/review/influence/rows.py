"""From derivatives by the objective's data to a row for each datum that the user gave."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

from assess.arrays import Floats, Mask
from assess.inference.solution import Solution
from assess.model.asap import added_to_catch
from assess.model.likelihoods.beta import Beta
from assess.model.likelihoods.lognormal import Lognormal
from assess.model.observations.covariates import years_of_cells
from assess.model.observations.table import Observation, Observed
from assess.model.packing import pack
from assess.model.problem import Problem
from assess.review.influence.adjoint import response_of
from assess.review.influence.leaving_out import log_changes, without_each_age
from assess.review.influence.programs import Amounts, Given

COLUMNS = ["gear", "data", "year", "age", "elasticity", "if_left_out"]
_MOST_PROPORTION = 1 / 1.01  # that can be 1% higher


def rows_of(solution: Solution, by_point: Floats, by_data: Amounts) -> pd.DataFrame:
    """For a quantity whose log has these gradients, each with the other held."""
    problem = solution.problem
    given = Given(problem.inputs, tuple(map(without_each_age, problem.observations)))
    response = response_of(solution, pack(given), by_point)
    slopes: Amounts = jax.tree.map(np.subtract, by_data, response.terms.slopes)
    parts = [] if slopes.catch is None else list(_known_catches(problem, slopes.catch))
    for n, (table, seen) in enumerate(
        zip(problem.observations, problem.data.observed, strict=True)
    ):
        if table.quantity == "ages":
            sizes = slopes.sample_sizes[n] * (problem.stock.settings.asap is not None)
            elasticity, used = _of_proportions(table, seen, slopes.values[n], sizes)
        else:
            elasticity, used = _of_values(problem, table, slopes.values[n]), seen.present
        with np.errstate(over="ignore"):
            change = np.expm1(log_changes(response, n, table, seen))
        columns = _labels(problem, table) | {"elasticity": elasticity, "if_left_out": change}
        rows = pd.DataFrame({name: cells[used] for name, cells in columns.items()})
        parts.append(rows.assign(gear=table.name, data=table.quantity))
    whole = pd.concat([p.sort_values("year", kind="stable") for p in parts], ignore_index=True)
    columns_kept = COLUMNS + ["release_year"] * ("release_year" in whole)
    types = {name: "Int64" for name in ("age", "release_year") if name in columns_kept}
    return whole.reindex(columns=columns_kept).astype({"year": int, **types})


def _known_catches(problem: Problem, slopes: Floats) -> Iterator[pd.DataFrame]:
    """They drive the stock, and have no likelihood to be left out of."""
    years, catch = problem.stock.years, np.asarray(problem.data.catch)
    for number, fleet in enumerate(problem.stock.fleets):
        caught = np.flatnonzero(catch[:, number] > 0)
        columns = {"year": years[caught], "elasticity": (catch * slopes)[caught, number]}
        yield pd.DataFrame(columns).assign(gear=fleet.settings.name, data="catch")


def _of_values(problem: Problem, table: Observation, slopes: Floats) -> Floats:
    if isinstance(table.likelihood, Beta):
        # The density is of the logit, whose slope has no limit as a proportion nears 1.
        return np.where(table.values > _MOST_PROPORTION, np.nan, table.values * slopes)
    if not isinstance(table.likelihood, Lognormal):
        return table.values * slopes
    added = added_to_catch(problem.stock) * (table.quantity == "catch")
    return slopes * (1 - added / table.values)


def _of_proportions(
    table: Observation, observed: Observed, by_group: Floats, by_size: Floats
) -> tuple[Floats, Mask]:
    """One age's entry changes, and its year is scaled to a sum of 1 again.

    `by_size` is 0 unless the sample size is scaled by the share of the ages that are kept.
    """
    groups, given = np.asarray(observed.groups), np.nan_to_num(table.values)
    used = np.isfinite(table.values) & (groups >= 0)
    used &= np.take_along_axis(np.asarray(observed.present), groups, axis=1)
    by_group = np.where(observed.present, by_group, 0.0)
    kept = given.sum(axis=1, keepdims=True)
    shares = given / np.where(kept > 0, kept, 1.0)
    total = observed.values.sum(axis=1, keepdims=True)
    mean = (by_group * observed.values).sum(axis=1, keepdims=True)
    elasticity = shares * (total * np.take_along_axis(by_group, groups, axis=1) - mean)
    return elasticity + (by_size * observed.sample_size)[:, None] * (shares - given), used


def _labels(problem: Problem, table: Observation) -> dict[str, Any]:
    """The year of each cell, and what else tells it from the rest."""
    stock, cells = problem.stock, np.indices(table.values.shape)
    labels, within = {"year": stock.years[0] + cells[0]}, slice(stock.years.size)
    if table.by_age:
        labels["age"] = stock.ages[cells[1]]
    elif table.quantity == "covariates":
        covariate = next(each for each in stock.covariates if each.settings.name == table.name)
        labels["year"][within] = np.nan_to_num(years_of_cells(stock, covariate))
    elif table.quantity == "tags":
        tags = next(each for each in stock.tags if each.settings.name == table.name)
        labels["age"], labels["release_year"] = np.zeros_like(cells)
        labels["age"][within] = stock.ages[tags.release_age]
        labels["release_year"][within] = stock.years[tags.release_year]
    return labels
