"""The operating model: the true stock of each replicate, and the data that it gives."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, StrictFloat

from assess.advice.basis import Assumptions, Basis, fleets_in_mix, in_both_sexes
from assess.advice.draws import take
from assess.advice.per_recruit import equilibrium
from assess.advice.projection import Outcome, Start, advance, at_catch
from assess.arrays import Floats
from assess.core.catch import HIGHEST_F
from assess.files.config import Settings
from assess.inference.program import Program
from assess.model.data import Data
from assess.model.declarations import Wiring
from assess.model.dynamics import Population
from assess.model.model import Model
from assess.model.observations.table import Observation, Prediction
from assess.model.packing import pack
from assess.model.problem import Problem
from assess.model.transforms import Constraints, constrain
from assess.simulation.closed_loop.observed import (
    MATURITY,
    WEIGHT,
    ObservedData,
    Timetable,
    label_of,
)
from assess.stock.schema import Positive

# Each replicate has a random stream of its own for the stock, the fleet and each table and year.
_STOCK, _FLEET, _SAMPLES = range(3)


class Implementation(Settings):
    """Catch = limit x `multiplier` x a lognormal error of mean 1, as far as `highest_f` allows."""

    sd: Annotated[StrictFloat, Field(ge=0, le=2)] = 0.0
    multiplier: Positive = 1.0
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = 2.0


class Schedule(NamedTuple):
    """When a table will be observed. `due` has the shape of its values."""

    every: int
    due: np.ndarray


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """What all rules and replicates share. Years are counted from the fit's first."""

    problem: Problem  # padded to the last year whose data a manager will see
    assumptions: Assumptions
    schedules: tuple[Schedule, ...]  # one for each of the problem's observations
    implementation: Implementation
    female: Floats  # by fleet: the share of its catch that is of the fish in the model
    timetable: Timetable
    seed: int

    @property
    def years(self) -> range:
        return self.timetable.years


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
    predictions = model.at(given.wiring, values, jnp.zeros(1)).predict(history, given.data)
    return state, outcome, predictions, equilibrium(basis, jnp.array(0.0)).ssb


def idle_fleets(problem: Problem, assumptions: Assumptions) -> list[str]:
    """Those that take no share of the future's catch, as in `forecast`."""
    in_mix = np.asarray(fleets_in_mix(problem.data.fished, assumptions))
    fleets = zip(problem.stock.fleets, in_mix, strict=True)
    return [fleet.settings.name for fleet, fishes in fleets if in_mix.any() and not fishes]


def initial_states_of(points: Floats, starts: Start, parameters: int) -> list[InitialState]:
    return [InitialState(n, point[:parameters], take(starts, n)) for n, point in enumerate(points)]


class TrueStock:
    """One replicate. Its random numbers do not depend on the rule or on other replicates."""

    def __init__(self, operating: OperatingModel, initial: InitialState) -> None:
        self.reported: list[ObservedData] = []
        self._operating, self._initial, self._state = operating, initial, initial.start.state
        years, ages = len(operating.years), operating.problem.stock.ages.size
        self._shocks = self._random(_STOCK).standard_normal((years, ages))
        fleet = operating.implementation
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
            operating.implementation.highest_f,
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
        problem = self._operating.problem
        stock, data, drawn = problem.stock, problem.data, {}
        idle = [f.settings.name for f, c in zip(stock.fleets, catch, strict=True) if c == 0]
        tables = zip(problem.observations, self._operating.schedules, predictions, strict=True)
        for place, (table, schedule, prediction) in enumerate(tables):
            if schedule.due[year].any() and not (table.role == "fleet" and table.name in idle):
                random = self._random(_SAMPLES, place, year)
                row = _one_year(table, schedule, year).sample(prediction, random, 1)[0]
                drawn[label_of(table)] = row
        biology = {WEIGHT: basis.weight, MATURITY: basis.maturity}
        for fleet, weight in zip(stock.fleets, basis.catch_weight, strict=True):
            biology[fleet.settings.name, "fleet", "weight"] = weight
        for index, given in zip(stock.indices, data.indices, strict=True):
            biology[index.settings.name, "index", "weight"] = given.weight[year]
        known = np.where([fleet.catch is not None for fleet in stock.fleets], catch, np.nan)
        # Copies, since a row of an array leads back to other years and replicates.
        measured = {label: np.array(row) for label, row in biology.items()}
        return ObservedData(year, known, catch > 0, drawn, measured)

    def _random(self, *stream: int) -> np.random.Generator:
        key = (self._initial.number, *stream)
        return np.random.default_rng(np.random.SeedSequence(self._operating.seed, spawn_key=key))


def _one_year(table: Observation, schedule: Schedule, year: int) -> Observation:
    """A table of one row, with gaps where nothing is due."""
    rows = slice(year, year + 1)
    return replace(
        table,
        values=np.where(schedule.due[rows], 1.0, np.nan),
        classes=None if table.classes is None else table.classes[rows],
        sample_size=None if table.sample_size is None else table.sample_size[rows],
    )
