"""The years after the fit: their biology, and which data they will bring."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assess.advice.basis import Assumptions, fleets_in_mix
from assess.arrays import Integers
from assess.model.data import IndexData
from assess.model.observations.table import Observation
from assess.model.problem import Problem
from assess.simulation.closed_loop.observed import as_last_sampled, mean_weight, years_seen
from assess.simulation.closed_loop.settings import Sampling

# A series is judged by this many of its latest observations.
_RECENT = 5
# One that has not been seen for more than this many of its usual intervals has ended.
_MISSED_INTERVALS = 2


class Schedule(NamedTuple):
    """When a table will be observed. `due` has the shape of its values."""

    every: int
    due: np.ndarray


def with_future(problem: Problem, assumptions: Assumptions) -> Problem:
    """A padded problem whose later years have the indices' mean weights and the latest sampling.

    The rest of the future's biology is in each replicate's basis.
    """

    def averaged(index: IndexData) -> IndexData:
        weight = np.array(index.weight)
        weight[assumptions.last + 1 :] = mean_weight(weight, np.asarray(assumptions.biology))
        return index._replace(weight=weight)

    data = problem.data._replace(indices=tuple(map(averaged, problem.data.indices)))
    tables = tuple(_as_last_sampled(table, assumptions) for table in problem.observations)
    problem = replace(problem, data=data, observations=tables)
    return problem.observing([table.values for table in tables])


def schedule_of(
    table: Observation, problem: Problem, assumptions: Assumptions, overrides: Sequence[Sampling]
) -> Schedule:
    """A series goes on at its usual interval and with its usual ages, unless it had ended."""
    seen, year = years_seen(table.values), np.arange(len(table.values))
    if not seen.size or (table.role == "fleet" and table.name in idle_fleets(problem, assumptions)):
        return Schedule(0, np.zeros(table.values.shape, dtype=bool))
    first = _first_new_year(table, assumptions)
    fleets = {fleet.settings.name: fleet.fished[:first] for fleet in problem.stock.fleets}
    possible = fleets[table.name] if table.role == "fleet" else np.ones(first, dtype=bool)
    every = _usual_interval(table, seen, possible)
    for override in overrides:
        chosen = override.ages_every if table.quantity == "ages" else override.every
        if override.name == table.name and chosen is not None:
            every = chosen
    due = (year >= first) & (every > 0) & ((year - seen[-1]) % max(every, 1) == 0)
    if table.classes is not None:
        heads = table.classes[seen[-1]] == np.arange(table.classes.shape[1])
        # A zero at age is read as a gap, so one year does not show which ages are sampled.
        sampled = heads & np.isfinite(table.values[seen[-_RECENT:]]).any(axis=0)
        due = due[:, None] & sampled[None, :]
    return Schedule(every, due)


def idle_fleets(problem: Problem, assumptions: Assumptions) -> list[str]:
    """Those that take no share of the future's catch, as in `forecast`."""
    in_mix = np.asarray(fleets_in_mix(problem.data.fished, assumptions))
    fleets = zip(problem.stock.fleets, in_mix, strict=True)
    return [fleet.settings.name for fleet, fishes in fleets if in_mix.any() and not fishes]


def _usual_interval(table: Observation, seen: Integers, possible: np.ndarray) -> int:
    """Only years in which a sample was `possible` count: a closure is no lapse in sampling."""
    clock = np.cumsum(possible)
    gaps = np.maximum(np.diff(clock[seen[-_RECENT:]]), 1)
    every = int(np.bincount(gaps).argmax()) if gaps.size and table.quantity != "catch" else 1
    ended = clock[-1] - clock[seen[-1]] > _MISSED_INTERVALS * every
    return 0 if ended and table.quantity != "catch" else every


def _first_new_year(table: Observation, assumptions: Assumptions) -> int:
    """If the fit ends with a survey alone, that year's catch is still to come."""
    return int(assumptions.first_projected if table.role == "fleet" else assumptions.last + 1)


def _as_last_sampled(table: Observation, assumptions: Assumptions) -> Observation:
    if table.classes is None:
        return table
    like = as_last_sampled(table.values, _first_new_year(table, assumptions), len(table.values))
    size = None if table.sample_size is None else table.sample_size[like]
    return replace(table, classes=table.classes[like], sample_size=size)
