"""Starting values and states, with the scale of the stock taken from the data."""

from collections.abc import Callable
from functools import cache

import numpy as np

from assess.arrays import Floats
from assess.model.declarations import NONE, Slot
from assess.model.objective import Evaluation
from assess.model.problem import Problem
from assess.model.processes.numbers import FreeNumbers, FreeRecruitment

# A known catch starts from a stock large enough that no year's fishing rate is above this.
_STARTING_RATE = 0.5
_STARTING_Z, _USUAL_LEVEL = 0.4, 1000.0
_USUAL_DOUBLINGS, _MOST_DOUBLINGS = 4, 100

Evaluator = Callable[[Floats, Floats], Evaluation]


def guess(problem: Problem, values: Floats, evaluate: Evaluator) -> tuple[Floats, Floats]:
    """`evaluate` takes the parameters on their own scale, and the states."""
    model, values = problem.model, values.copy()
    search = (
        _recruits_from_known_catch if problem.has_known_catch else _recruits_from_observed_catch
    )
    search = _numbers_from_catch_at_age if model.initial is None else search
    level, states, evaluation = search(problem, values, evaluate)
    # These are inside any bounds, as the predictions were.
    values = np.array(evaluation.values)
    values[_levels(problem)] = level
    if (slot := model.recruitment.process.breakpoint) is not None:
        ssb = evaluation.history.ssb[: problem.stock.years.size]
        values[_positions(problem, slot)] = np.median(ssb)
    total, count = np.zeros((2, values.size + 1))
    for observer, seen, fit in zip(
        model.observers, problem.data.observed, evaluation.predictions, strict=True
    ):
        if (slot := getattr(observer, "catchability", None)) is not None:
            usable = seen.present & np.isfinite(fit.expected)
            owners = np.broadcast_to(_positions(problem, slot), usable.shape)[usable]
            np.add.at(total, owners, (seen.values - fit.expected)[usable])
            np.add.at(count, owners, 1)
    return values * np.exp(total / np.maximum(count, 1))[:-1], states


def _recruits_from_known_catch(
    problem: Problem, values: Floats, evaluate: Evaluator
) -> tuple[float, Floats, Evaluation]:
    data = problem.data
    # Recruits that would supply the mean catch if every one were caught at the top weight.
    least = data.catch.sum() / data.active.sum() / data.catch_weight.max() or 1000.0

    @cache
    def doubled(times: int) -> tuple[float, Floats, Evaluation]:
        return _at_level(problem, values, evaluate, least * 2.0**times)

    def too_small(times: int) -> bool:
        rates = doubled(times)[2].history.rate
        return bool(rates.sum(axis=1).max() > _STARTING_RATE) and times < _MOST_DOUBLINGS

    times = _USUAL_DOUBLINGS
    while too_small(times):
        times += 1
    while times > 1 and not too_small(times - 1):
        times -= 1
    return doubled(times)


def _recruits_from_observed_catch(
    problem: Problem, values: Floats, evaluate: Evaluator
) -> tuple[float, Floats, Evaluation]:
    """The level at which the starting F would give catches of about the right size."""
    level = _USUAL_LEVEL
    for _ in range(2):
        predictions = _at_level(problem, values, evaluate, level)[2].predictions
        tables = zip(problem.observations, problem.data.observed, predictions, strict=True)
        misses = [
            (seen.values - fit.expected)[seen.present]
            for table, seen, fit in tables
            if (table.role, table.quantity) == ("fleet", "catch")
        ]
        found = np.concatenate(misses)
        level *= np.exp(np.median(found[np.isfinite(found)])) if np.isfinite(found).any() else 1.0
    return _at_level(problem, values, evaluate, level)


def _at_level(
    problem: Problem, values: Floats, evaluate: Evaluator, level: float
) -> tuple[float, Floats, Evaluation]:
    """With this many recruits in every year, and moderate mortality where numbers are free."""
    labels, model, states = problem.states, problem.model, problem.states.start.copy()
    numbers = np.isin(labels.kind, ("log_recruitment", "log_N"))
    states[numbers] = np.log(level) - _STARTING_Z * labels.age[numbers]
    if isinstance(model.initial, FreeNumbers):
        first = _positions(problem, model.initial.numbers)
        by_age = level * np.exp(-_STARTING_Z * np.arange(first.size))
        values[first[first != NONE]] = by_age[first != NONE]
    values[_levels(problem)] = level
    return level, states, evaluate(values, states)


def _numbers_from_catch_at_age(
    problem: Problem, values: Floats, evaluate: Evaluator
) -> tuple[float, Floats, Evaluation]:
    """Numbers that would give the catches at a moderate F."""
    labels, fleets = problem.states, len(problem.stock.fleets)
    states = labels.start.copy()
    catches = zip(
        problem.data.observed[:fleets], evaluate(values, states).predictions, strict=False
    )
    implied = np.sum([seen.present * (seen.values - fit.expected) for seen, fit in catches], axis=0)
    count = np.sum([seen.present for seen in problem.data.observed[:fleets]], axis=0)
    by_age = _mean(implied.sum(axis=0), count.sum(axis=0), implied.sum() / count.sum())
    numbers = labels.kind == "log_N"
    states[numbers] = _mean(implied, count, by_age)[labels.year[numbers], labels.age[numbers]]
    return float(np.exp(by_age[0])), states, evaluate(values, states)


def _mean(total: Floats, count: Floats, otherwise: Floats) -> Floats:
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def _levels(problem: Problem) -> list[int]:
    """The positions of the parameters that are levels of recruitment."""
    model = problem.model
    slots = [model.recruitment.process.level, getattr(model.initial, "level", None)]
    slots += [model.recruitment.states] if isinstance(model.recruitment, FreeRecruitment) else []
    return list({int(n) for slot in slots if slot for n in _positions(problem, slot).flat} - {NONE})


def _positions(problem: Problem, slot: Slot) -> np.ndarray:
    return problem.wiring.parameter[slot.cells].reshape(slot.shape)
