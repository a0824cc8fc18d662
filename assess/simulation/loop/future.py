"""The years after the fit: their biology, and which data they will bring."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from assess.advice.assumptions import Assumptions
from assess.model.observations import Observation
from assess.model.problem import Problem
from assess.simulation.loop.settings import Sampling
from assess.stock.stock import Floats, Integers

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
    table: Observation, assumptions: Assumptions, overrides: Sequence[Sampling]
) -> Schedule:
    """A series goes on at its usual interval and with its usual ages, unless it had ended."""
    seen, year = years_seen(table), np.arange(len(table.values))
    if not seen.size:
        return Schedule(0, np.zeros(table.values.shape, dtype=bool))
    first = _first_new_year(table, assumptions)
    every = _usual_interval(table, seen, first)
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


def years_seen(table: Observation) -> Integers:
    return np.flatnonzero(np.isfinite(table.values).reshape(len(table.values), -1).any(axis=1))


def _usual_interval(table: Observation, seen: Integers, first_new: int) -> int:
    gaps = np.diff(seen[-_RECENT:])
    every = int(np.bincount(gaps).argmax()) if gaps.size and table.kind != "catch" else 1
    ended = first_new - 1 - seen[-1] > _MISSED_INTERVALS * every
    return 0 if ended and table.kind != "catch" else every


def _first_new_year(table: Observation, assumptions: Assumptions) -> int:
    """If the fit ends with a survey alone, that year's catch is still to come."""
    return int(assumptions.first_projected if table.role == "fleet" else assumptions.last + 1)


def _as_last_sampled(table: Observation, assumptions: Assumptions) -> Observation:
    seen, year = years_seen(table), np.arange(len(table.values))
    if table.classes is None or not seen.size:
        return table
    like = np.where(year >= _first_new_year(table, assumptions), seen[-1], year)
    size = None if table.sample_size is None else table.sample_size[like]
    return replace(table, classes=table.classes[like], sample_size=size)
