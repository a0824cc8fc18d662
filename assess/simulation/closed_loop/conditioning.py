"""Setting up the operating model, and each replicate's start, from a stock or a run."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from assess.advice.basis import (
    Assumptions,
    assumptions_of,
    has_final_catch,
)
from assess.advice.projection import (
    Draws,
    draw_starts,
    starts_at,
)
from assess.arrays import Floats
from assess.errors import InputError
from assess.files.config import ConfigFile
from assess.files.folders import read_whole
from assess.inference.refits import advice_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.data import IndexData
from assess.model.observations.catch import CatchAtAge
from assess.model.problem import Problem, build_problem
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run, load_run
from assess.run.fitting import converged_solution_of
from assess.simulation.closed_loop.observed import (
    Label,
    ObservedData,
    Timetable,
    as_last_sampled,
    cells_seen,
    mean_weight,
    real_data,
    reported_catch,
    share_modelled,
    with_coming_errors,
)
from assess.simulation.closed_loop.operating import OperatingModel
from assess.simulation.closed_loop.schedules import (
    first_new_year,
    idle_fleets,
    schedule_of,
    stopped_tables,
)
from assess.simulation.closed_loop.settings import LoopSettings
from assess.simulation.inputs import Source, posterior_files
from assess.stock.read import read_stock
from assess.stock.stock import Fleet, Index, Stock

_Gear = TypeVar("_Gear", Fleet, Index)


def read_source(file: ConfigFile, settings: LoopSettings) -> Source:
    path = file.folder / settings.stock.replace("\\", "/")
    if not path.exists():
        remedy = "Name a stock file or a run folder, by its path from this file."
        raise InputError(file.fault(("stock",), f"there is no '{settings.stock}'.", remedy))
    if not (path / "states.csv").is_file():
        return Source(read_stock(path), {})
    return read_whole(path, lambda: Source(load_run(path), posterior_files(path)))


def timetable_of(
    file: ConfigFile, settings: LoopSettings, stock: Stock, fit: Solution | None = None
) -> Timetable:
    """With a `fit`, the default first limit is a true catch, as every other limit is."""
    first, limit = stock.years.size - (not has_final_catch(stock)), settings.first_limit
    if limit is None:
        # A year without catch data is not a year without catch.
        years = real_data(stock) if fit is None else _with_true_catch(real_data(stock), fit)
        catches = (reported_catch(stock, data) for data in reversed(years))
        limit = next((catch for catch in catches if np.isfinite(catch)), None)
    if limit is None:
        problem = "no year has the catch of every fleet, to stand for the first limit."
        raise InputError(file.fault(("stock",), problem, "Give first_limit, in tonnes."))
    return Timetable(range(first, first + settings.years), settings.lag, limit)


def _with_true_catch(years: list[ObservedData], fit: Solution) -> list[ObservedData]:
    """Each fleet's catch at age times its estimated scaling."""
    scales: dict[Label, Floats] = {}
    for fleet, observer in zip(fit.problem.stock.fleets, fit.problem.model.observers, strict=False):
        if isinstance(observer, CatchAtAge) and observer.scale is not None:
            scale = fit.slot(observer.scale).value.reshape(observer.scale.shape)
            scales[fleet.settings.name, "fleet", "catch"] = np.nan_to_num(scale, nan=1.0)
    return [
        data._replace(
            tables={
                label: row * scales[label][data.year] if label in scales else row
                for label, row in data.tables.items()
            }
        )
        for data in years
    ]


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
    idle = idle_fleets(problem, assumptions)
    stopped = stopped_tables(problem.stock, idle)
    schedules = tuple(
        schedule_of(t, problem.stock, first_new_year(t, assumptions), stopped, settings.sampling)
        for t in problem.observations
    )
    female = share_modelled(problem.stock)
    return OperatingModel(settings, problem, assumptions, schedules, idle, female, timetable)


def draw_truths(file: ConfigFile, held: Source, fit: Solution, operating: OperatingModel) -> Draws:
    """A true stock for each replicate. More replicates leave the earlier ones as they were."""
    settings = operating.settings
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

    def coming(gear: _Gear) -> _Gear:
        if gear.errors is None or not gear.errors.any:
            return gear
        last_seen = np.flatnonzero(cells_seen(gear).any(axis=1)).max(initial=0)
        return with_coming_errors(gear, int(last_seen), stock.years.size)

    stock = problem.stock
    gears = {
        "fleets": tuple(map(coming, stock.fleets)),
        "indices": tuple(map(coming, stock.indices)),
    }
    ahead = build_problem(replace(stock, **gears), problem.data.active.size)  # type: ignore[arg-type]
    data = problem.data._replace(indices=tuple(map(averaged, ahead.data.indices)))
    tables = tuple(as_last_sampled(t, first_new_year(t, assumptions)) for t in problem.observations)
    problem = replace(problem, data=data, wiring=ahead.wiring, observations=tables)
    return problem.observing([table.values for table in tables])
