"""From a stock file or a run to the operating model, with the biology and sampling to come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from assess.advice.basis import Assumptions, assumptions_of, fleets_in_mix, has_final_catch
from assess.advice.projection import Draws, draw_starts, starts_at
from assess.arrays import Floats, Integers
from assess.errors import InputError
from assess.files.config import ConfigFile
from assess.files.folders import read_whole
from assess.inference.refits import advice_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.data import IndexData
from assess.model.observations.table import Observation
from assess.model.problem import Problem, build_problem
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run, load_run
from assess.run.fitting import converged_solution_of
from assess.simulation.closed_loop.observed import (
    Timetable,
    as_last_sampled,
    mean_weight,
    real_data,
    reported_catch,
    share_modelled,
)
from assess.simulation.closed_loop.operating import OperatingModel, Schedule
from assess.simulation.closed_loop.settings import LoopSettings, Sampling
from assess.simulation.inputs import Source, posterior_files
from assess.stock.read import read_stock
from assess.stock.stock import Stock

# A series is judged by this many of its latest observations.
_RECENT = 5
# One that has not been seen for more than this many of its usual intervals has ended.
_MISSED_INTERVALS = 2


def read_source(file: ConfigFile, settings: LoopSettings) -> Source:
    path = file.folder / settings.stock.replace("\\", "/")
    if not path.exists():
        remedy = "Name a stock file or a run folder, by its path from this file."
        raise InputError(file.fault(("stock",), f"there is no '{settings.stock}'.", remedy))
    if not (path / "states.csv").is_file():
        return Source(read_stock(path), {})
    return read_whole(path, lambda: Source(load_run(path), posterior_files(path)))


def timetable_of(file: ConfigFile, settings: LoopSettings, stock: Stock) -> Timetable:
    first, limit = stock.years.size - (not has_final_catch(stock)), settings.first_limit
    if limit is None:
        # A year without catch data is not a year without catch.
        catches = (reported_catch(stock, data) for data in reversed(real_data(stock)))
        limit = next((catch for catch in catches if np.isfinite(catch)), None)
    if limit is None:
        problem = "no year has the catch of every fleet, to stand for the first limit."
        raise InputError(file.fault(("stock",), problem, "Give first_limit, in tonnes."))
    return Timetable(range(first, first + settings.years), settings.lag, limit)


def condition(file: ConfigFile, source: Run | Stock, problem: Problem) -> Solution:
    start = None
    if isinstance(source, Run):
        fit = converged_solution_of(source)
        start = _padded_points(fit.point[None, :], fit.problem, problem)[0]
    solution = solve(problem, start)
    if not solution.converged:
        remedy = f"Mend it with `assess fit`. {advice_of(solution)}"
        raise InputError(file.fault(("stock",), "this stock's fit does not converge.", remedy))
    return solution


def operating_model_of(
    file: ConfigFile, settings: LoopSettings, problem: Problem, timetable: Timetable
) -> OperatingModel:
    assumptions = assumptions_of(problem, settings, file)
    problem = _with_future(problem, assumptions)
    idle = _idle_fleets(problem, assumptions)
    schedules = tuple(
        _schedule(table, problem.stock, assumptions, idle, settings.sampling)
        for table in problem.observations
    )
    fleet, female = settings.implementation, share_modelled(problem.stock)
    return OperatingModel(
        problem, assumptions, schedules, idle, fleet, female, timetable, settings.seed
    )


def draw_truths(
    file: ConfigFile, settings: LoopSettings, held: Source, fit: Solution, operating: OperatingModel
) -> Draws:
    """A true stock for each replicate. More replicates leave the earlier ones as they were."""
    random, count = np.random.default_rng(settings.seed), settings.replicates
    if settings.uncertainty == "fit":
        return draw_starts(fit, operating.assumptions, count, random)
    if settings.uncertainty == "none":
        points = np.tile(fit.point, (count, 1))
        shocks = random.standard_normal((count, fit.problem.stock.ages.size))
        return Draws(points, starts_at(fit.problem, operating.assumptions, points, shocks), [])
    source = held.fit
    if not isinstance(source, Run) or (posterior := posterior_points(source)) is None:
        problem = "there is no posterior to draw from."
        remedy = "Run `assess sample RUN`, and name that folder as the stock."
        raise InputError(file.fault(("uncertainty",), problem, remedy))
    posterior = _padded_points(posterior, build_problem(source.stock), fit.problem)
    draws = draw_starts(fit, operating.assumptions, count, random, posterior)
    summary = posterior_summary(source) or {}
    if source.folder is not None and posterior_files(source.folder) != held.posterior:
        problem = "this run was fitted or sampled again while the loop was starting."
        raise InputError(file.fault(("stock",), problem, "Start the loop again."))
    if not summary.get("converged", True):
        draws.warnings.extend(f"The posterior: {text}" for text in summary["warnings"])
    return draws


def _padded_points(points: Floats, short: Problem, long: Problem) -> Floats:
    count = len(short.parameters)
    states = np.zeros((len(points), long.free_states.size))
    states[:, long.free_states] = points[:, count:][:, short.free_states]
    return np.hstack([points[:, :count], states])


def _with_future(problem: Problem, assumptions: Assumptions) -> Problem:
    """A padded problem whose later years have the indices' mean weights and the latest sampling.

    The rest of the future's biology is in each replicate's basis.
    """

    def averaged(index: IndexData) -> IndexData:
        weight = np.array(index.weight)
        weight[assumptions.last + 1 :] = mean_weight(weight, np.asarray(assumptions.biology))
        return index._replace(weight=weight)

    data = problem.data._replace(indices=tuple(map(averaged, problem.data.indices)))
    tables = tuple(
        as_last_sampled(t, _first_new_year(t, assumptions)) for t in problem.observations
    )
    problem = replace(problem, data=data, observations=tables)
    return problem.observing([table.values for table in tables])


def _schedule(
    table: Observation,
    stock: Stock,
    assumptions: Assumptions,
    idle: list[str],
    overrides: Sequence[Sampling],
) -> Schedule:
    """A series goes on at its usual interval and with its usual ages, unless it had ended."""
    seen, year = table.years_seen, np.arange(len(table.values))
    if not seen.size or (table.role == "fleet" and table.name in idle):
        return Schedule(table, 0, np.zeros(table.values.shape, dtype=bool))
    first = _first_new_year(table, assumptions)
    fleets = {fleet.settings.name: fleet.fished[:first] for fleet in stock.fleets}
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
    return Schedule(table, every, due)


def _idle_fleets(problem: Problem, assumptions: Assumptions) -> list[str]:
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
