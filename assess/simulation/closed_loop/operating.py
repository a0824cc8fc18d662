"""The operating model: each replicate's true stock and its data, set up from a stock or a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.basis import (
    RECENT_YEARS,
    Assumptions,
    Basis,
    assumptions_of,
    fleets_in_mix,
    has_final_catch,
    in_both_sexes,
)
from assess.advice.per_recruit import equilibrium
from assess.advice.projection import (
    Draws,
    Outcome,
    Start,
    advance,
    at_catch,
    draw_starts,
    starts_at,
)
from assess.arrays import Floats, Integers
from assess.errors import InputError
from assess.files.config import ConfigFile
from assess.files.folders import read_whole
from assess.inference.program import Program
from assess.inference.refits import advice_of
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.model.data import Data, IndexData
from assess.model.declarations import Wiring
from assess.model.dynamics import Population
from assess.model.model import Model
from assess.model.observations.catch import CatchAtAge
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation, Prediction
from assess.model.packing import pack
from assess.model.problem import Problem, build_problem
from assess.model.processes.fields import Field
from assess.model.transforms import Constraints, constrain
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run, load_run
from assess.run.fitting import converged_solution_of
from assess.simulation.closed_loop.observed import (
    OF_THE_CATCH,
    Label,
    ObservedData,
    Timetable,
    as_last_sampled,
    biology_tables,
    cells_seen,
    estimated_biology,
    label_of,
    mean_weight,
    measured_biology,
    real_data,
    reported_catch,
    share_modelled,
    tables_by_label,
    with_coming_errors,
)
from assess.simulation.closed_loop.settings import LoopSettings, Sampling
from assess.simulation.inputs import Source, posterior_files
from assess.stock.read import read_stock
from assess.stock.schema import FISHERY_UNITS
from assess.stock.stock import Fleet, Index, Stock

# Each replicate has a random stream of its own for the stock, the fleet and each table and year.
_STOCK, _FLEET, _SAMPLES = range(3)
# A series is judged by this many of its latest observations.
_RECENT = 5
# One that has not been seen for more than this many of its usual intervals has ended.
_MISSED_INTERVALS = 2
# The units of an index that rises with fishing, and so cannot stand for CPUE.
_OF_FISHING = ("catch", "mean-f")
_Gear = TypeVar("_Gear", Fleet, Index)


class Schedule(NamedTuple):
    """When a table will be observed. `due` has the shape of its values."""

    table: Observation
    every: int
    due: np.ndarray

    def in_year(self, year: int) -> Observation:
        """A table of one row, with gaps where nothing is due."""
        table, rows = self.table, slice(year, year + 1)
        return replace(
            table,
            values=np.where(self.due[rows], 1.0, np.nan),
            classes=None if table.classes is None else table.classes[rows],
            sample_size=None if table.sample_size is None else table.sample_size[rows],
            kept_years=None if table.kept_years is None else table.kept_years[rows],
        )


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """What all rules and replicates share. Years are counted from the fit's first."""

    settings: LoopSettings
    problem: Problem  # padded to the last year whose data a manager will see
    assumptions: Assumptions
    schedules: tuple[Schedule, ...]  # one for each of the problem's observations
    idle_fleets: list[str]  # those that take no share of the future's catch
    female: Floats  # by fleet: the share of its catch that is of the fish in the model
    timetable: Timetable

    @property
    def stock(self) -> Stock:
        return self.problem.stock

    @property
    def years(self) -> range:
        return self.timetable.years

    @property
    def aggregated_indices(self) -> list[Schedule]:
        """Those of abundance."""
        units = {index.name: index.units for index in self.stock.settings.index}
        totals = [s for s in self.schedules if s.table.quantity == "index" and not s.table.by_age]
        return [s for s in totals if units[s.table.name] not in _OF_FISHING]

    @cached_property
    def fleets_sampled(self) -> dict[Label, Sequence[int]]:
        return _fleets_sampled(self.stock)

    @cached_property
    def estimated_biology(self) -> dict[Label, Label]:
        return estimated_biology(self.stock)

    @property
    def indicators(self) -> tuple[Schedule | None, Schedule | None]:
        """What model-free rules follow as CPUE, and as the ages of the catch.

        These are the `index` named, or else the first that is most frequent; and the first fleet
        whose ages go on, or else the first that has any.
        """
        index = self.settings.index
        named = (s for s in self.aggregated_indices if s.every and index in (None, s.table.name))
        fleets = (s for s in self.schedules if s.table.role == "fleet" and s.table.by_age)
        cpue = min(named, key=lambda schedule: schedule.every, default=None)
        return cpue, min(fleets, key=lambda schedule: schedule.every == 0, default=None)


class InitialState(NamedTuple):
    """Where one replicate begins."""

    number: int
    parameters: Floats  # on their unbounded scale
    start: Start


class _YearInputs(NamedTuple):
    basis: Basis
    female: Floats
    state: Population
    parameters: Floats
    constraints: Constraints
    wiring: Wiring
    data: Data  # of this year alone
    row: int  # this year's, in the observers' own tables
    highest: float


@Program
def _year(
    model: Model, given: _YearInputs, catch: Array, shocks: Array
) -> tuple[Population, Outcome, tuple[Prediction, ...], Array]:
    """Next year's state, this year's outcome and expected data, and the unfished SSB."""
    basis = in_both_sexes(given.basis, given.female)
    state, outcome = advance(basis, given.state, at_catch(catch, given.highest), shocks)
    values = constrain(jnp.asarray(given.parameters), given.constraints)
    history = jax.tree.map(lambda row: row[None], outcome.year)
    # Observations rest on the year alone, and on none of the fit's states.
    model = model.at(given.wiring, values, jnp.zeros(1))
    if model.is_banded:
        model = replace(model, observers=_observers_in_year(model, given.basis, given.row))
    predictions = model.predict(history, given.data)
    return state, outcome, predictions, equilibrium(basis, jnp.array(0.0)).ssb


def _observers_in_year(model: Model, basis: Basis, row: int) -> tuple[Observer, ...]:
    """With one year's SDs and scaling, and the true biology in place of each process's states."""

    def in_year(table: Array) -> Array:
        return table[row][None] if table.ndim == 2 and len(table) > 1 else table

    def truth(field: Field) -> Array:
        if field.table == "maturity":
            return jax.scipy.special.logit(basis.maturity)[None]
        if field.table == "M":
            return jnp.log(basis.natural_mortality[None] / (model.natural_mortality * field.factor))
        own = basis.weight if field.table == "weight" else basis.catch_weight[field.fleets[0]]
        return jnp.log(own)[None]

    observers, fields = jax.tree.map(in_year, model.observers), iter(model.fields)
    return tuple(
        replace(observer, states=truth(next(fields))) if component == "biology" else observer
        for observer, (component, _) in zip(observers, model.tables, strict=True)
    )


class TrueStock:
    """One replicate. Its random numbers do not depend on the rule or on other replicates."""

    def __init__(self, operating: OperatingModel, initial: InitialState) -> None:
        self.reported: list[ObservedData] = []
        self._operating, self._initial, self._state = operating, initial, initial.start.state
        years, ages = len(operating.years), operating.stock.ages.size
        self._shocks = self._random(_STOCK).standard_normal((years, ages))
        fleet = operating.settings.implementation
        errors = fleet.sd * self._random(_FLEET).standard_normal(years) - fleet.sd**2 / 2
        self._share_of_limit = fleet.multiplier * np.exp(errors)

    def fish(self, year: int, limit: float) -> dict[str, float]:
        """Live through a year, add its data to `reported`, and return the truth."""
        operating, start, problem = self._operating, self._initial.start, self._operating.problem
        step, row = operating.years.index(year), min(year, problem.data.active.size - 1)
        basis = start.basis if step else start.first_basis
        inputs = _YearInputs(
            basis,
            operating.female,
            self._state,
            self._initial.parameters,
            problem.inputs.constraints,
            problem.wiring,
            jax.tree.map(lambda by_year: by_year[row : row + 1], problem.data),
            row,
            operating.settings.implementation.highest_f,
        )
        wanted = limit * self._share_of_limit[step]
        self._state, outcome, predictions, unfished = _year(
            problem.model, pack(inputs), np.array(wanted), self._shocks[step]
        )
        if year < operating.years[-1]:
            self.reported.append(self._observe(year, basis, np.asarray(outcome.catch), predictions))
        return {
            "limit": limit,
            "catch": float(outcome.catch.sum()),
            "F": float(outcome.f),
            "ssb": float(outcome.ssb),
            "recruitment": float(outcome.year.numbers[0]),
            "wanted": wanted,
            "unfished": float(unfished),
        }

    def _observe(
        self, year: int, basis: Basis, catch: Floats, predictions: tuple[Prediction, ...]
    ) -> ObservedData:
        operating, drawn = self._operating, {}
        stock, schedules = operating.stock, operating.schedules
        for place, (schedule, prediction) in enumerate(zip(schedules, predictions, strict=True)):
            table = schedule.table
            fleets = operating.fleets_sampled.get(label_of(table))
            if schedule.due[year].any() and (fleets is None or catch[list(fleets)].any()):
                random = self._random(_SAMPLES, place, year)
                drawn[label_of(table)] = schedule.in_year(year).sample(prediction, random, 1)[0]
        index_weights = (index.weight[year] for index in operating.problem.data.indices)
        rows = (basis.weight, basis.maturity, *basis.catch_weight, *index_weights)
        known = np.where([fleet.catch is not None for fleet in stock.fleets], catch, np.nan)
        # Copies, since a row of an array leads back to other years and replicates.
        measured = dict(zip(measured_biology(stock), map(np.array, rows), strict=True))
        for label, source in operating.estimated_biology.items():
            # The true values differ between replicates, and only their samples may be seen.
            usual = measured_biology(stock)[label][-RECENT_YEARS:].mean(axis=0)
            sample = drawn.get(source, usual)
            measured[label] = np.where(np.isnan(sample), usual, sample)
        return ObservedData(year, known, catch > 0, drawn, measured)

    def _random(self, *stream: int) -> np.random.Generator:
        seed, key = self._operating.settings.seed, (self._initial.number, *stream)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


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
    idle = _idle_fleets(problem, assumptions)
    stopped = _stopped(problem.stock, idle)
    schedules = tuple(
        _schedule(t, problem.stock, _first_new_year(t, assumptions), stopped, settings.sampling)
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
    tables = tuple(
        as_last_sampled(t, _first_new_year(t, assumptions)) for t in problem.observations
    )
    problem = replace(problem, data=data, wiring=ahead.wiring, observations=tables)
    return problem.observing([table.values for table in tables])


def _fleets_sampled(stock: Stock) -> dict[Label, Sequence[int]]:
    """For each table that needs a catch, the fleets of which one must fish."""
    names, tables = [fleet.name for fleet in stock.settings.fleet], tables_by_label(stock)
    found: dict[Label, Sequence[int]] = {
        label: [names.index(label[0])] for label in tables if label[1] == "fleet"
    }
    found |= {(s.settings.name, "catch_sum", "catch"): s.fleets for s in stock.catch_sums}
    found |= {key: [m.fleet] for key, m in biology_tables(stock).items() if m.fleet is not None}
    fishery = [index.name for index in stock.settings.index if index.units in FISHERY_UNITS]
    return found | {(name, "index", "index"): range(len(names)) for name in fishery}


def _stopped(stock: Stock, idle: list[str]) -> set[Label]:
    """The tables that cannot go on: tags, and those of idle fleets.

    A fleet's catch goes on as it was last reported: on its own, or in a sum.
    """
    tables, sampled = tables_by_label(stock), _fleets_sampled(stock)
    names = [fleet.name for fleet in stock.settings.fleet]
    stopped = {label for label in tables if label[1] == "tags"}
    stopped |= {label for label, own in sampled.items() if all(names[n] in idle for n in own)}
    last = {k: t.years_seen.max(initial=-1) for k, t in tables.items() if t.quantity == "catch"}
    taken: dict[int, int] = {}  # by fleet: the last year of the table that goes on with its catch
    for label in sorted(last.keys() - stopped, key=lambda label: (-last[label], label)):
        if any(taken.get(fleet, -1) > last[label] for fleet in sampled[label]):
            stopped.add(label)
        else:
            taken |= dict.fromkeys(sampled[label], last[label])
    return stopped


def _schedule(
    table: Observation, stock: Stock, first: int, stopped: set[Label], overrides: Sequence[Sampling]
) -> Schedule:
    """From `first`, a series goes on at its usual interval and ages, unless it had ended."""
    seen, year = table.years_seen, np.arange(len(table.values))
    if not seen.size or label_of(table) in stopped:
        return Schedule(table, 0, np.zeros(table.values.shape, dtype=bool))
    fleets = {fleet.settings.name: fleet.fished[:first] for fleet in stock.fleets}
    possible = fleets[table.name] if table.role == "fleet" else np.ones(first, dtype=bool)
    every = _usual_interval(table, seen, possible)
    for override in overrides if table.role in ("fleet", "index") else ():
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
    of_the_catch = table.role in OF_THE_CATCH
    return int(assumptions.first_projected if of_the_catch else assumptions.last + 1)
