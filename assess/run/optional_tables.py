"""The tables of a run that only some models have."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from assess.inference.solution import Solution
from assess.model import asap
from assess.model.observations.covariates import years_of_cells
from assess.model.observations.table import Observation, Prediction
from assess.run.tables import stack

_Rows: TypeAlias = Iterator[tuple[Any, ...]]


def optional_tables(solution: Solution) -> dict[str, Any]:
    """Those that have any rows, by name."""
    layouts = {
        "f_by_fleet": (_f_by_fleet, "name year age F"),
        "gears_at_age": (_gears_at_age, "name role age sd catchability catchability_se power"),
        "correlations": (_correlations, "name role age other_age correlation"),
        "process_errors": (_process_errors, "year age error"),
        "fitted_tags": (_tags, "name release_year recapture_year age observed fitted residual"),
        "fitted_biology": (_biology, "name year age observed fitted residual"),
        "deviations": (_deviations, "quantity name year age deviation"),
        "covariates": (_covariates, "name year observed sd estimate se"),
        "m_at_age": (_m_at_age, "year age M"),
        "asap_series": (_asap_series, "year F biomass"),
    }
    with np.errstate(all="ignore"):
        tables: dict[str, pd.DataFrame] = {
            name: stack(list(rows(solution)), columns) for name, (rows, columns) in layouts.items()
        }
    return {name: table for name, table in tables.items() if len(table)}


def _tables(solution: Solution, *roles: str) -> Iterator[tuple[int, Observation, Prediction]]:
    pairs = zip(solution.problem.observations, solution.evaluation.predictions, strict=True)
    return ((n, table, fit) for n, (table, fit) in enumerate(pairs) if table.role in roles)


def _f_by_fleet(solution: Solution) -> _Rows:
    """Harvest rates of several fleets have no F of their own, so a pulse has no such table."""
    stock, fishing = solution.problem.stock, solution.evaluation.history.fishing
    year, age = np.meshgrid(stock.years, stock.ages, indexing="ij")
    if len(stock.fleets) > 1 and solution.problem.model.removals == "baranov":
        for number, fleet in enumerate(stock.fleets):
            yield (
                fleet.settings.name,
                year.ravel(),
                age.ravel(),
                fishing[: len(year), number].ravel(),
            )


def _gears_at_age(solution: Solution) -> _Rows:
    """The SD is the root mean square over an age's observations."""
    problem = solution.problem
    for number, table, fit in _tables(solution, "fleet", "index", "catch_sum"):
        if table.quantity == "ages" or not table.by_age:
            continue
        seen, observer = np.isfinite(table.values), problem.model.observers[number]
        sd = np.sqrt((seen * np.asarray(fit.spread) ** 2).sum(axis=0) / seen.sum(axis=0))
        q, power = (
            solution.slot(getattr(observer, name, None)) for name in ("catchability", "power")
        )
        columns = np.broadcast_arrays(problem.stock.ages, sd, *q, power.value)
        yield table.name, table.role, *(column[seen.any(axis=0)] for column in columns)


def _correlations(solution: Solution) -> _Rows:
    ages = solution.problem.stock.ages
    for _, table, fit in _tables(solution, "fleet", "index"):
        if fit.correlation is not None:
            seen = np.asarray(np.isfinite(table.values).any(axis=0))
            one, other = np.nonzero(seen[:, None] & seen)
            yield table.name, table.role, ages[one], ages[other], fit.correlation[0][one, other]


def _process_errors(solution: Solution) -> _Rows:
    """Log numbers at age, less the log of last year's survivors."""
    stock, history = solution.problem.stock, solution.evaluation.history
    if solution.problem.model.numbers_are_states:
        survivors = np.array(history.survivors[: stock.years.size - 1])
        survivors[:, -2] += stock.has_plus_group * survivors[:, -1]
        errors = history.log_numbers[1 : stock.years.size, 1:] - np.log(survivors[:, :-1])
        year, age = np.meshgrid(stock.years[1:], stock.ages[1:], indexing="ij")
        yield year.ravel(), age.ravel(), errors.ravel()


def _tags(solution: Solution) -> _Rows:
    stock = solution.problem.stock
    for (_, table, fit), tags in zip(_tables(solution, "tags"), stock.tags, strict=True):
        cells = np.nonzero(np.isfinite(table.values))
        years = stock.years[tags.release_year[cells]], stock.years[cells[0]]
        numbers = (each[cells] for each in (table.values, *_fitted(table, fit)))
        yield table.name, *years, stock.ages[tags.release_age[cells]], *numbers


def _biology(solution: Solution) -> _Rows:
    stock = solution.problem.stock
    year, age = np.meshgrid(stock.years, stock.ages, indexing="ij")
    for _, table, fit in _tables(solution, "biology"):
        numbers = (each[: len(year)].ravel() for each in (table.values, *_fitted(table, fit)))
        yield table.name, year.ravel(), age.ravel(), *numbers


def _deviations(solution: Solution) -> _Rows:
    """On the log scale, or for selectivity the logit. A curve's parameters stand for its ages."""
    problem, stock, model = solution.problem, solution.problem.stock, solution.model
    shifts = [("M", "", model.m_shift)]
    for table, observer in zip(problem.observations, model.observers, strict=True):
        shifts.append(("catchability", table.name, getattr(observer, "shift", None)))
    found = {(what, name): each.deviations for what, name, each in shifts if each}
    for (quantity, name), table in found.items():
        if table is not None:
            year, age = np.nonzero(table[: stock.years.size])
            yield quantity, name, stock.years[year], stock.ages[0] + age, table[year, age]
    labels, states = problem.state_labels(), solution.states[problem.free_states]
    for block in stock.settings.selectivity_block:
        own = labels["kind"] == f"deviation_selectivity_{block.name}"
        yield "selectivity", block.name, labels["year"][own], labels["age"][own], states[own]


def _covariates(solution: Solution) -> _Rows:
    """In the stock's years, and in any others that were observed."""
    stock, found = solution.problem.stock, _tables(solution, "covariate")
    for (number, table, fit), covariate in zip(found, stock.covariates, strict=True):
        years, slots = years_of_cells(stock, covariate), solution.problem.model.observers[number]
        cells = np.unravel_index(np.argsort(years, None)[: np.isfinite(years).sum()], years.shape)
        se = solution.errors_of_sums(slots.mean, slots.states)  # type: ignore[union-attr]
        columns = np.broadcast_arrays(table.values, fit.spread, fit.expected, se)
        yield table.name, years[cells].astype(int), *(column[cells] for column in columns)


def _m_at_age(solution: Solution) -> _Rows:
    stock, model = solution.problem.stock, solution.problem.model
    if model.m_shift is not None or stock.settings.model.M_groups is not None:
        year, age = np.meshgrid(stock.years, stock.ages, indexing="ij")
        natural_mortality = solution.evaluation.history.natural_mortality[: len(year)]
        yield year.ravel(), age.ravel(), natural_mortality.ravel()


def _asap_series(solution: Solution) -> _Rows:
    if (stock := solution.problem.stock).settings.asap is not None:
        yield stock.years, *asap.series(stock, solution.evaluation.history).values()


def _fitted(table: Observation, fit: Prediction) -> tuple[np.ndarray, np.ndarray]:
    return table.likelihood.fitted(table, table.prepared(), fit)
