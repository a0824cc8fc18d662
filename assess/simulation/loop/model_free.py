"""The manager who follows a rule that needs no assessment, and the record that it is shown."""

from collections.abc import Sequence

import numpy as np

from assess.model.problem import Problem
from assess.simulation.loop.operating import Logbook, World
from assess.simulation.rules import Manager, Rule
from assess.stock.stock import Floats


class RuleFollower:
    """Consults a rule for every replicate at once. `index` is the table that stands for CPUE."""

    def __init__(
        self, world: World, name: str, rule: Rule, logbooks: Sequence[Logbook], index: int | None
    ) -> None:
        problem = world.problem
        ages = range(problem.stock.ages[0], problem.stock.ages[-1] + 1)
        self._manager = Manager(name, rule, ages, True, len(logbooks), world.years.stop)
        self._problem, self._logbooks, self._index = problem, logbooks, index
        by_age = (n for n, table in enumerate(problem.observations) if table.role == "fleet")
        self._ages = next(by_age, None)
        for year in range(world.years.start - 1):
            self._manager.observe(**self._seen_in(year))

    def decide(self, year: int, limits: Floats) -> Floats:
        """Limits from the data before `year`. `limits` are those set so far, by replicate."""
        self._manager.observe(**self._seen_in(year - 1), limit=limits[-1])
        return self._manager.next_limit()

    def _seen_in(self, year: int) -> dict[str, Floats]:
        problem, logbooks = self._problem, self._logbooks
        seen = {"catch": np.array([reported_catch(problem, book, year) for book in logbooks])}
        if self._index is not None:
            seen["cpue"] = np.array([book.tables[self._index][year] for book in logbooks])
            seen["effort"] = seen["catch"] / seen["cpue"]
        fleet = 0
        if self._ages is not None:
            fish = np.nan_to_num([book.tables[self._ages][year] for book in logbooks])
            total = fish.sum(axis=1, keepdims=True)
            seen["composition"] = fish / np.where(total > 0, total, np.nan)
            names = [each.settings.name for each in problem.stock.fleets]
            fleet = names.index(problem.observations[self._ages].name)
        return seen | {"weight": np.asarray(problem.data.catch_weight[year, fleet])}


def reported_catch(problem: Problem, logbook: Logbook, year: int) -> float:
    """The known catch, or the observed catch at age times its weights."""
    kinds = (table.kind for table in problem.observations)
    at_age = [t[year] for t, kind in zip(logbook.tables, kinds, strict=True) if kind == "catch"]
    if not at_age:
        return float(logbook.catch[year].sum())
    return float(np.nansum(np.array(at_age) * problem.data.catch_weight[year]))
