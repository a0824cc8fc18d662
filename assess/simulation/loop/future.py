"""The years after the fit: their biology, and which data they will bring."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from assess.advice.assumptions import Assumptions
from assess.model.observations import Observation
from assess.model.problem import Problem
from assess.simulation.loop.observed import as_last_sampled, years_seen
from assess.simulation.loop.settings import Sampling
from assess.stock.stock import Floats, Integers, Stock

# A series is judged by this many of its latest observations.
_RECENT = 5
# One that has not been seen for more than this many of its usual intervals has ended.
_MISSED_INTERVALS = 2
_BIOLOGY = ("weight", "maturity", "relative_m", "f_before_spawning", "m_before_spawning")


class Schedule(NamedTuple):
    """When a table will be observed. `due` has the shape of its values."""

    every: int
    due: np.ndarray


def with_future(problem: Problem, assumptions: Assumptions) -> Problem:
    """A padded problem whose later years have the projection's biology and the latest sampling."""
    data, window = problem.data, np.asarray(assumptions.biology)

    def averaged(by_year: Floats) -> Floats:
        future = np.array(by_year)
        future[assumptions.last + 1 :] = np.average(by_year, axis=0, weights=window)
        return future

    biology: dict[str, Any] = {name: averaged(getattr(data, name)) for name in _BIOLOGY}
    indices = tuple(index._replace(weight=averaged(index.weight)) for index in data.indices)
    data = data._replace(**biology, catch_weight=averaged(data.catch_weight), indices=indices)
    tables = tuple(_as_last_sampled(table, assumptions) for table in problem.observations)
    problem = replace(problem, data=data, observations=tables)
    return problem.observing([table.values for table in tables])


def schedule_of(
    table: Observation, stock: Stock, assumptions: Assumptions, overrides: Sequence[Sampling]
) -> Schedule:
    """A series goes on at its usual interval and with its usual ages, unless it had ended."""
    seen, year = years_seen(table.values), np.arange(len(table.values))
    if not seen.size or (table.role == "fleet" and table.name in ended_fleets(stock)):
        return Schedule(0, np.zeros(table.values.shape, dtype=bool))
    first = _first_new_year(table, assumptions)
    fleets = {fleet.settings.name: fleet.fished[:first] for fleet in stock.fleets}
    possible = fleets[table.name] if table.role == "fleet" else np.ones(first, dtype=bool)
    every = _usual_interval(table, seen, possible)
    for override in overrides:
        chosen = override.ages_every if table.kind == "ages" else override.every
        if override.name == table.name and chosen is not None:
            every = chosen
    due = (year >= first) & (every > 0) & ((year - seen[-1]) % max(every, 1) == 0)
    if table.classes is not None:
        heads = table.classes[seen[-1]] == np.arange(table.classes.shape[1])
        # A zero at age is read as a gap, so one year does not show which ages are sampled.
        sampled = heads & np.isfinite(table.values[seen[-_RECENT:]]).any(axis=0)
        due = due[:, None] & sampled[None, :]
    return Schedule(every, due)


def ended_fleets(stock: Stock) -> list[str]:
    """Those that did not fish in the last year in which any did."""
    fished = np.array([fleet.fished for fleet in stock.fleets])
    last = max(np.flatnonzero(fished.any(axis=0)), default=None)
    return [f.settings.name for f in stock.fleets if last is not None and not f.fished[last]]


def _usual_interval(table: Observation, seen: Integers, possible: np.ndarray) -> int:
    """Only years in which a sample was `possible` count: a closure is no lapse in sampling."""
    clock = np.cumsum(possible)
    gaps = np.maximum(np.diff(clock[seen[-_RECENT:]]), 1)
    every = int(np.bincount(gaps).argmax()) if gaps.size and table.kind != "catch" else 1
    ended = clock[-1] - clock[seen[-1]] > _MISSED_INTERVALS * every
    return 0 if ended and table.kind != "catch" else every


def _first_new_year(table: Observation, assumptions: Assumptions) -> int:
    """If the fit ends with a survey alone, that year's catch is still to come."""
    return int(assumptions.first_projected if table.role == "fleet" else assumptions.last + 1)


def _as_last_sampled(table: Observation, assumptions: Assumptions) -> Observation:
    if table.classes is None:
        return table
    like = as_last_sampled(table.values, _first_new_year(table, assumptions), len(table.values))
    size = None if table.sample_size is None else table.sample_size[like]
    return replace(table, classes=table.classes[like], sample_size=size)
