"""From a stock file or a run to the world of a closed loop, and each rule's first assessment."""

from collections.abc import Iterator

import numpy as np

from assess.advice.assumptions import assumptions_of, has_final_catch
from assess.advice.draws import Draws, draw_starts, starts_at
from assess.analysis.refits import FAILED, advice_of, refit, status_of
from assess.errors import Fault, InputError
from assess.files.config import ConfigFile
from assess.fitting import converged_solution_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.observations import Observation
from assess.model.problem import Problem, build_problem
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run, load_run
from assess.simulation.loop.assessor import Procedure, off_bounds
from assess.simulation.loop.control import advise
from assess.simulation.loop.future import schedule_of, with_future, years_seen
from assess.simulation.loop.model_free import reported_catch
from assess.simulation.loop.operating import Logbook, World
from assess.simulation.loop.settings import AssessmentRule, LoopSettings
from assess.stock.read import read_stock, revise
from assess.stock.stock import Floats, Stock


def read_source(file: ConfigFile, settings: LoopSettings) -> Run | Stock:
    path = file.folder / settings.stock.replace("\\", "/")
    if not path.exists():
        remedy = "Name a stock file or a run folder, by its path from this file."
        raise InputError(file.fault(("stock",), f"there is no '{settings.stock}'.", remedy))
    return load_run(path) if (path / "states.csv").is_file() else read_stock(path)


def padded(stock: Stock, settings: LoopSettings) -> Problem:
    """The stock with room for all data that will be fitted, so that one program serves each fit."""
    fished = stock.years.size - (not has_final_catch(stock))
    return build_problem(stock, fished + settings.years - 1)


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


def world_of(file: ConfigFile, settings: LoopSettings, problem: Problem) -> World:
    assumptions = assumptions_of(problem, settings, file)
    problem, first = with_future(problem, assumptions), int(assumptions.first_projected)
    # A year without catch data is not a year without catch.
    catches = [years_seen(table) for table in problem.observations if table.kind == "catch"]
    last_known = int(np.concatenate(catches).max()) if catches else first - 1
    last_catch = reported_catch(problem, Logbook.of(problem), last_known)
    return World(
        problem,
        assumptions,
        tuple(schedule_of(table, assumptions, settings.sampling) for table in problem.observations),
        settings.implementation,
        range(first, first + settings.years),
        settings.lag,
        last_catch if settings.first_limit is None else settings.first_limit,
        settings.seed,
    )


def draw_truths(
    file: ConfigFile, settings: LoopSettings, source: Run | Stock, fit: Solution, world: World
) -> Draws:
    """A true stock for each replicate. More replicates leave the earlier ones as they were."""
    random, count = np.random.default_rng(settings.seed), settings.replicates
    if settings.uncertainty == "fit":
        return draw_starts(fit, world.assumptions, count, random)
    if settings.uncertainty == "none":
        points = np.tile(fit.point, (count, 1))
        shocks = random.standard_normal((count, fit.problem.stock.ages.size))
        return Draws(points, starts_at(fit.problem, world.assumptions, points, shocks), [])
    posterior = posterior_points(source) if isinstance(source, Run) else None
    if posterior is None or not isinstance(source, Run):
        remedy = "Run `assess sample RUN`, and name that folder as the stock."
        raise InputError(
            file.fault(("uncertainty",), "there is no posterior to draw from.", remedy)
        )
    posterior = _padded_points(posterior, build_problem(source.stock), fit.problem)
    draws = draw_starts(fit, world.assumptions, count, random, posterior)
    summary = posterior_summary(source) or {}
    if not summary.get("converged", True):
        draws.warnings.extend(f"The posterior: {text}" for text in summary["warnings"])
    return draws


def procedure_of(
    file: ConfigFile, settings: LoopSettings, place: int, fit: Solution, world: World
) -> Procedure:
    """Fit a rule's assessment to the real data. One that fails on those is refused."""
    rule = settings.rule[place]
    assert isinstance(rule, AssessmentRule)

    def refusal(key: str, problem: str, remedy: str) -> Fault:
        return file.fault(("rule", place, key), problem, remedy)

    try:
        stock = revise(fit.problem.stock, rule.changes) if rule.set else fit.problem.stock
        problem = padded(stock, settings)
    except InputError as error:
        raise InputError(*(refusal("set", f.problem, f.remedy) for f in error.faults)) from None
    if _frame(problem) != _frame(fit.problem):
        text = "the assessment's years, ages, fleets or fishing model differ from the stock's."
        raise InputError(refusal("set", text, "Change only how the same data are fitted."))
    # The manager knows the true future biology, but estimates selectivity as it is of late.
    assumptions = assumptions_of(problem, settings.model_copy(update={"selectivity_years": None}))
    problem = with_future(problem, assumptions)
    if strange := list(_strange_tables(problem, world.problem)):
        text = f"the operating model does not generate the assessment's data on {strange[0]}."
        raise InputError(refusal("set", text, "Give the stock itself those data, in those ages."))
    first = refit(problem, fit)
    if status_of(first) == FAILED:
        raise InputError(
            refusal("set", "this assessment fails on the real data.", advice_of(first))
        )
    interim, highest = np.full(world.lag, world.first_limit), world.implementation.highest_f
    if not np.isfinite(advise(problem, assumptions, first.point, rule, interim, highest).catch):
        remedy = "Choose a number, or a point that `assess refpoints` finds for this fit."
        raise InputError(refusal("F", "the fit to the real data has no such F.", remedy))
    sources = tuple(_source_of(table, world.problem) for table in problem.observations)
    return Procedure(rule, problem, assumptions, off_bounds(first), sources)


def _frame(problem: Problem) -> tuple[object, ...]:
    settings = problem.stock.settings
    fleets = [fleet.name for fleet in settings.fleet]
    return settings.years, settings.ages, fleets, settings.model.fishing, problem.data.active.size


def _source_of(table: Observation, truth: Problem) -> int | None:
    """The operating model's table of the same data. One that is not in use stays out of use."""
    labels = [(each.name, each.role, each.kind) for each in truth.observations]
    label = (table.name, table.role, table.kind)
    return labels.index(label) if years_seen(table).size and label in labels else None


def _strange_tables(problem: Problem, truth: Problem) -> Iterator[str]:
    for table in problem.observations:
        if (source := _source_of(table, truth)) is None:
            alike = not years_seen(table).size
        else:
            ours, theirs = table.classes, truth.observations[source].classes
            if ours is None or theirs is None:
                alike = ours is theirs
            else:
                alike = np.array_equal(ours[-1], theirs[-1])
        if not alike:
            yield table.name


def _padded_points(points: Floats, short: Problem, long: Problem) -> Floats:
    count = len(short.parameters)
    states = np.zeros((len(points), long.free_states.size))
    states[:, long.free_states] = points[:, count:][:, short.free_states]
    return np.hstack([points[:, :count], states])
