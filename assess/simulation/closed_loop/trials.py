"""The loop itself: each year a manager sets a limit, the fleet fishes, and data come in."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.simulation.closed_loop.assessor import Assessment, Assessor
from assess.simulation.closed_loop.model_free import Indicators, ModelFreeManager
from assess.simulation.closed_loop.observed import ObservedData, Timetable
from assess.simulation.closed_loop.operating import InitialState, OperatingModel, TrueStock
from assess.simulation.closed_loop.procedure import Procedure
from assess.simulation.rules import Rule


class Trial(NamedTuple):
    """One replicate under one rule. Each of `truth` is by year."""

    truth: dict[str, Floats]
    assessments: list[Assessment]


def assessed_trial(
    shared: tuple[OperatingModel, list[Procedure]], task: tuple[int, InitialState]
) -> Trial:
    """One task of a batch: a procedure's place in the list, and a replicate."""
    (operating, procedures), (place, initial) = shared, task
    stock = TrueStock(operating, initial)
    assessor = Assessor(procedures[place])
    return Trial(_manage(operating.timetable, [stock], assessor.decide)[0], assessor.assessments)


def model_free_trials(
    operating: OperatingModel,
    initials: Sequence[InitialState],
    name: str,
    rule: Rule,
    indicators: Indicators,
) -> list[Trial]:
    """These run here, since they fit nothing and a user's function may not travel to a worker."""
    stocks = [TrueStock(operating, initial) for initial in initials]
    manager = ModelFreeManager(
        name, rule, operating.problem.stock, indicators, operating.timetable, len(stocks)
    )
    return [Trial(truth, []) for truth in _manage(operating.timetable, stocks, manager.decide)]


def _manage(
    timetable: Timetable,
    stocks: Sequence[TrueStock],
    decide: Callable[[Sequence[Sequence[ObservedData]], Floats], Floats],
) -> list[dict[str, Floats]]:
    # A row for the last real year, then for each year whose limit has been set.
    limits = np.full((1 + timetable.lag, len(stocks)), timetable.first_limit)
    years = []
    for row, year in enumerate(timetable.years, start=1):
        if len(limits) <= len(timetable.years):
            limits = np.vstack([limits, decide([stock.reported for stock in stocks], limits)])
        years.append([s.fish(year, limit) for s, limit in zip(stocks, limits[row], strict=True)])
    return [
        {name: np.array([year[name] for year in own]) for name in own[0]}
        for own in zip(*years, strict=True)
    ]
