"""Which tables go on being observed in the loop, in which years, and at which ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assess.advice.assumptions import Assumptions
from assess.advice.basis import fleets_in_mix
from assess.arrays import Integers
from assess.model.observations.table import Observation
from assess.model.problem import Problem
from assess.model.processes.yearly_f import fates_of
from assess.simulation.closed_loop.observed import (
    OF_THE_CATCH,
    Label,
    biology_tables,
    label_of,
    of_discards,
    tables_by_label,
)
from assess.simulation.closed_loop.settings import Sampling
from assess.stock.schema import FISHERY_UNITS
from assess.stock.stock import Fleet, Stock

# A series is judged by this many of its latest observations.
_RECENT = 5
# One that has not been seen for more than this many of its usual intervals has ended.
_MISSED_INTERVALS = 2
# The roles of the tables that [[sampling]] can name.
SCHEDULED = ("fleet", "discards", "index")


class Schedule(NamedTuple):
    """When a table will be observed. `due` has the shape of its values."""

    table: Observation
    every: int
    due: np.ndarray

    def in_year(self, year: int) -> Observation:
        """A table of one row, with gaps where nothing is due."""
        table, rows = self.table, slice(year, year + 1)
        return replace(
            table,
            values=np.where(self.due[rows], 1.0, np.nan),
            classes=None if table.classes is None else table.classes[rows],
            sample_size=None if table.sample_size is None else table.sample_size[rows],
            kept_years=None if table.kept_years is None else table.kept_years[rows],
        )


def fleets_sampled(stock: Stock) -> dict[Label, Sequence[int]]:
    """For each table that needs a catch, the fleets of which one must fish."""
    names, tables = [fleet.name for fleet in stock.settings.fleet], tables_by_label(stock)
    found: dict[Label, Sequence[int]] = {
        label: [names.index(label[0])] for label in tables if label[1] == "fleet"
    }
    discards = {of_discards(fleet, "")[0]: [n] for n, fleet in enumerate(stock.fleets)}
    found |= {label: discards[label[0]] for label in tables if label[1] == "discards"}
    found |= {(s.settings.name, "catch_sum", "catch"): s.fleets for s in stock.catch_sums}
    found |= {key: [m.fleet] for key, m in biology_tables(stock).items() if m.fleet is not None}
    fishery = [index.name for index in stock.settings.index if index.units in FISHERY_UNITS]
    return found | {(name, "index", "index"): range(len(names)) for name in fishery}


def stopped_tables(stock: Stock, idle: list[str], coming: Sequence[Fleet]) -> set[Label]:
    """The tables that cannot go on: tags, those of idle fleets, and discards where none will die.

    A fleet's catch goes on as it was last reported: on its own, or in a sum.
    """
    tables, sampled = tables_by_label(stock), fleets_sampled(stock)
    names = [fleet.name for fleet in stock.settings.fleet]
    stopped = {label for label in tables if label[1] == "tags"}
    stopped |= {label for label, own in sampled.items() if all(names[n] in idle for n in own)}
    clean = [fleet for fleet in coming if not fates_of(fleet).discarded[-1].any()]
    stopped |= {of_discards(fleet, kind) for fleet in clean for kind in ("catch", "ages")}
    last = {k: t.years_seen.max(initial=-1) for k, t in tables.items() if _is_landed(t)}
    taken: dict[int, int] = {}  # by fleet: the last year of the table that goes on with its catch
    for label in sorted(last.keys() - stopped, key=lambda label: (-last[label], label)):
        if any(taken.get(fleet, -1) > last[label] for fleet in sampled[label]):
            stopped.add(label)
        else:
            taken |= dict.fromkeys(sampled[label], last[label])
    return stopped


def schedule_of(
    table: Observation, stock: Stock, first: int, stopped: set[Label], overrides: Sequence[Sampling]
) -> Schedule:
    """From `first`, a series goes on at its usual interval and ages, unless it had ended."""
    seen, year = table.years_seen, np.arange(len(table.values))
    if not seen.size or label_of(table) in stopped:
        return Schedule(table, 0, np.zeros(table.values.shape, dtype=bool))
    possible = np.ones(first, dtype=bool)
    if table.role in ("fleet", "discards"):
        possible = stock.fleets[fleets_sampled(stock)[label_of(table)][0]].fished[:first]
    every = _usual_interval(table, seen, possible)
    for override in overrides if table.role in SCHEDULED else ():
        chosen = override.ages_every if table.quantity == "ages" else override.every
        if override.name == table.name and chosen is not None:
            every = chosen
    due = (year >= first) & (every > 0) & ((year - seen[-1]) % max(every, 1) == 0)
    if table.classes is not None:
        heads = table.classes[seen[-1]] == np.arange(table.classes.shape[1])
        # A zero at age is read as a gap, so one year does not show which ages are sampled.
        sampled = heads & np.isfinite(table.values[seen[-_RECENT:]]).any(axis=0)
        due = due[:, None] & sampled[None, :]
    elif table.role == "covariate":
        due = due[:, None] & (np.arange(table.values.shape[1]) == 0)[None, :]
    return Schedule(table, every, due)


def idle_fleets(problem: Problem, assumptions: Assumptions) -> list[str]:
    """Those that take no share of the future's catch, as in `forecast`."""
    in_mix = np.asarray(fleets_in_mix(problem.data.fished, assumptions))
    fleets = zip(problem.stock.fleets, in_mix, strict=True)
    return [fleet.settings.name for fleet, fishes in fleets if in_mix.any() and not fishes]


def _is_landed(table: Observation) -> bool:
    return table.quantity == "catch" and table.role != "discards"


def _usual_interval(table: Observation, seen: Integers, possible: np.ndarray) -> int:
    """Only years in which a sample was `possible` count: a closure is no lapse in sampling."""
    clock = np.cumsum(possible)
    gaps = np.maximum(np.diff(clock[seen[-_RECENT:]]), 1)
    every = int(np.bincount(gaps).argmax()) if gaps.size and table.quantity != "catch" else 1
    ended = clock[-1] - clock[seen[-1]] > _MISSED_INTERVALS * every
    return 0 if ended and not _is_landed(table) else every


def first_new_year(table: Observation, assumptions: Assumptions) -> int:
    """If the fit ends with a survey alone, that year's catch is still to come."""
    of_the_catch = table.role in OF_THE_CATCH
    return int(assumptions.first_projected if of_the_catch else assumptions.last + 1)
