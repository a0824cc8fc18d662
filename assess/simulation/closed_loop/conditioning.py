"""Setting up the operating model, and each replicate's start, from a stock or a run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from assess.advice.assumptions import Assumptions, assumptions_of, has_final_catch
from assess.advice.basis import fleet_years
from assess.advice.draws import Draws, draw_starts, starts_at
from assess.advice.messages.doubts import catch_scales
from assess.advice.projection import shock_count
from assess.arrays import Floats
from assess.errors import InputError
from assess.files.config import ConfigFile
from assess.files.folders import read_whole
from assess.inference.refits import advice_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.data import IndexData
from assess.model.problem import Problem, build_problem
from assess.model.processes.yearly_f import fates_of, mean_dead_weight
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
    if limit is None and any(fleet.total for fleet in stock.fleets):
        # A total may be in numbers, or leave out some of the fish that die.
        limit = np.nan
        if fit is not None:
            last = max(fit.problem.years_reported(), default=first - 1)
            limit = float(fit.series("catch").value[last])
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
    scales: dict[Label, Floats] = {
        (fleet.settings.name, "fleet", "catch"): np.nan_to_num(scale, nan=1.0)
        for fleet, scale in catch_scales(fit)
    }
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
    solution = solve(problem, start, second_try=start is None)  # a run has had its restarts
    if not solution.converged:
        remedy = f"Mend it with `assess fit`. {advice_of(solution)}"
        raise InputError(file.fault(("stock",), "this stock's fit does not converge.", remedy))
    return solution


def operating_model_of(
    file: ConfigFile, settings: LoopSettings, problem: Problem, timetable: Timetable
) -> OperatingModel:
    assumptions = assumptions_of(problem, settings, file)
    fleets = tuple(_with_coming_discards(problem, assumptions))
    problem = _with_future(problem, assumptions, fleets)
    idle = idle_fleets(problem, assumptions)
    stopped = stopped_tables(problem.stock, idle, fleets)
    schedules = tuple(
        schedule_of(t, problem.stock, first_new_year(t, assumptions), stopped, settings.sampling)
        for t in problem.observations
    )
    female = share_modelled(problem.stock)
    return OperatingModel(
        settings, problem, assumptions, schedules, idle, female, timetable, fleets
    )


def draw_truths(file: ConfigFile, held: Source, fit: Solution, operating: OperatingModel) -> Draws:
    """A true stock for each replicate. More replicates leave the earlier ones as they were."""
    settings = operating.settings
    random, count = np.random.default_rng(settings.seed), settings.replicates
    if settings.uncertainty == "fit":
        return draw_starts(fit, operating.assumptions, count, random)
    if settings.uncertainty == "none":
        points = np.tile(fit.point, (count, 1))
        shocks = random.standard_normal((count, shock_count(fit.problem)))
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
    """The longer problem has more room for yearly parameters, after all the others."""
    count = len(short.parameters)
    room = np.zeros((len(points), len(long.parameters) - count))
    states = np.zeros((len(points), long.free_states.size))
    states[:, long.free_states] = points[:, count:][:, short.free_states]
    return np.hstack([points[:, :count], room, states])


def _with_coming_discards(problem: Problem, assumptions: Assumptions) -> Iterator[Fleet]:
    """The fleets, with the future's shares released and weights in their last rows.

    Each is a mean, and the weights are scaled so that the dead have the weights of the basis.
    """
    data, years = problem.data, problem.stock.years.size
    released_in, weighed_in = (
        np.asarray(fleet_years(data.fished, data, assumptions, window))[:years]
        for window in (assumptions.selectivity, assumptions.biology)
    )

    def ending(table: Floats, row: Floats) -> Floats:
        return np.vstack([table[:-1], row])

    for number, fleet in enumerate(problem.stock.fleets):
        if (discards := fleet.discards) is None:
            yield fleet
            continue
        window, weighed = released_in[:, number], weighed_in[:, number]
        latest = discards.released[np.flatnonzero(window)[-1]]
        # An age that is now all kept, or all released, stays out of the other's samples.
        mean = np.average(discards.released, axis=0, weights=window)
        released = ending(discards.released, np.where(np.isin(latest, (0, 1)), latest, mean))
        tables = fleet.weight, discards.weight
        means = [mean_weight(table, weighed) for table in tables]

        coming = replace(fleet, discards=replace(discards, released=released))
        dead = fates_of(coming).of_dead()
        unscaled = dead.landed[-1] * means[0] + dead.discarded[-1] * means[1]
        scale = mean_weight(mean_dead_weight(fleet), weighed) / np.where(
            unscaled > 0, unscaled, np.inf
        )
        landed, discarded = (ending(t, scale * m) for t, m in zip(tables, means, strict=True))
        discards = replace(discards, released=released, weight=discarded)
        yield replace(fleet, weight=landed, discards=discards)


def _with_future(problem: Problem, assumptions: Assumptions, fleets: Sequence[Fleet]) -> Problem:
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
        "fleets": tuple(map(coming, fleets)),
        "indices": tuple(map(coming, stock.indices)),
    }
    ahead = build_problem(replace(stock, **gears), problem.data.active.size)  # type: ignore[arg-type]
    data = problem.data._replace(indices=tuple(map(averaged, ahead.data.indices)))
    tables = tuple(as_last_sampled(t, first_new_year(t, assumptions)) for t in problem.observations)
    problem = replace(problem, data=data, wiring=ahead.wiring, observations=tables)
    return problem.observing([table.values for table in tables])
