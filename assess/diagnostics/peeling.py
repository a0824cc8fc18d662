"""A stock as it stood some years ago."""

from typing import Any, Literal, TypeAlias

import numpy as np

from assess.model.problem import Problem, build_problem
from assess.stock.read import revise
from assess.stock.settings import plain
from assess.stock.stock import Stock

Rule: TypeAlias = Literal["year", "series"]

RULES = {
    "year": "Each peel drops all data after its last year.",
    "series": "Each peel drops years from the end of each series separately, as SAM does, so a "
    "survey that ended early is shortened too.",
}


def peel(problem: Problem, years: int, rule: Rule = "year") -> Problem:
    """The problem less its last years, padded so that it shares the compiled programs."""
    stock = problem.stock
    first, last = stock.settings.years
    changes: dict[str, Any] = {"years": [first, last - years]}
    if problem.method == "joint":
        # The default method would change if a peel lost its only index.
        changes["model.method"] = "joint"
    if rule == "series":
        changes |= _shortened_gears(problem, years)
    return build_problem(revise(stock, changes), years=problem.data.active.size)


def new_assumptions(peeled: Problem, base: Problem) -> list[str]:
    """What a peel's model had to assume for want of data, and the full fit's did not."""
    return [text for text in peeled.parameters.warnings if text not in base.parameters.warnings]


def usual_rule(stock: Stock) -> Rule:
    """SAM's where the catch is a series of observations like any other."""
    return "series" if stock.fleets[0].catch is None else "year"


def _shortened_gears(problem: Problem, years: int) -> dict[str, Any]:
    """Whole lists of gears, because a user's name for one need not be usable in a dotted key."""
    stock = problem.stock
    ends: dict[tuple[str, str], int] = {}
    for observation in problem.observations:
        # A fleet whose catch is known is observed until the stock's last year.
        if observation.role == "index" or observation.quantity == "catch":
            gear = observation.role, observation.name
            ends[gear] = max(ends.get(gear, -1), int(observation.years_seen.max(initial=-1)))
    for fleet in stock.fleets:
        # A closure is a report of no catch, so the series does not end before it.
        if (gear := ("fleet", fleet.settings.name)) in ends:
            ends[gear] = int(np.flatnonzero(~fleet.fished).max(initial=ends[gear]))
    lists = {role: plain(stock.config.document[role]) for role, _ in ends}
    for role, entries in lists.items():
        for entry, settings in zip(entries, getattr(stock.settings, role), strict=True):
            start = (settings.years or stock.settings.years)[0]
            end = stock.settings.years[0] + ends[role, settings.name] - years
            if role == "index" and end < start:
                entry["use"] = False
            else:
                entry["years"] = [min(start, end), end]
    return lists
