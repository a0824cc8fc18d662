"""From a stock file or a run to the operating model of a closed loop."""

import numpy as np

from assess.advice.basis import assumptions_of, has_final_catch
from assess.advice.draws import Draws, draw_starts, starts_at
from assess.arrays import Floats
from assess.errors import InputError
from assess.files.config import ConfigFile
from assess.files.folders import read_whole
from assess.inference.refits import advice_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.problem import Problem, build_problem
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run, load_run
from assess.run.fitting import converged_solution_of
from assess.simulation.closed_loop.future import schedule_of, with_future
from assess.simulation.closed_loop.observed import (
    Timetable,
    real_data,
    reported_catch,
    share_modelled,
)
from assess.simulation.closed_loop.operating import OperatingModel
from assess.simulation.closed_loop.settings import LoopSettings
from assess.simulation.inputs import Source, posterior_files
from assess.stock.read import read_stock
from assess.stock.stock import Stock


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
    problem = with_future(problem, assumptions)
    schedules = tuple(
        schedule_of(table, problem, assumptions, settings.sampling)
        for table in problem.observations
    )
    fleet, female = settings.implementation, share_modelled(problem.stock)
    return OperatingModel(problem, assumptions, schedules, fleet, female, timetable, settings.seed)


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
    posterior = posterior_points(source) if isinstance(source, Run) else None
    if posterior is None or not isinstance(source, Run):
        remedy = "Run `assess sample RUN`, and name that folder as the stock."
        raise InputError(
            file.fault(("uncertainty",), "there is no posterior to draw from.", remedy)
        )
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
