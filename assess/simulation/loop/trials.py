"""The loop itself: each year a manager sets a limit, the fleet fishes, and data come in."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from assess.simulation.loop.assessor import Assessment, Assessor, Procedure
from assess.simulation.loop.model_free import RuleFollower
from assess.simulation.loop.operating import Origin, TrueStock, World
from assess.simulation.rules import Rule
from assess.stock.stock import Floats


class Trial(NamedTuple):
    """One replicate under one rule. Each of `truth` is by year."""

    truth: dict[str, Floats]
    assessments: list[Assessment]


def assessed_trial(shared: tuple[World, list[Procedure]], task: tuple[int, Origin]) -> Trial:
    """One task of a batch: a procedure's place in the list, and a replicate."""
    (world, procedures), (place, origin) = shared, task
    stock = TrueStock(world, origin)
    assessor = Assessor(world, procedures[place], stock.logbook)
    return Trial(_manage(world, [stock], assessor.decide)[0], assessor.assessments)


def model_free_trials(
    world: World, origins: Sequence[Origin], name: str, rule: Rule, index: int | None
) -> list[Trial]:
    """These run here, since they fit nothing and a user's function may not travel to a worker."""
    stocks = [TrueStock(world, origin) for origin in origins]
    follower = RuleFollower(world, name, rule, [stock.logbook for stock in stocks], index)
    return [Trial(truth, []) for truth in _manage(world, stocks, follower.decide)]


def _manage(
    world: World, stocks: Sequence[TrueStock], decide: Callable[[int, Floats], Floats]
) -> list[dict[str, Floats]]:
    # A row for the last real year, then for each year whose limit has been set.
    limits = np.full((1 + world.lag, len(stocks)), world.first_limit)
    years = []
    for row, year in enumerate(world.years, start=1):
        if len(limits) <= len(world.years):
            limits = np.vstack([limits, decide(year, limits)])
        years.append([s.fish(year, limit) for s, limit in zip(stocks, limits[row], strict=True)])
    return [
        {name: np.array([year[name] for year in own]) for name in own[0]}
        for own in zip(*years, strict=True)
    ]
