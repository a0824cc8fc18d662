"""The operating model: the true stock of each replicate, and the data that it gives."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, StrictFloat

from assess.advice.basis import Assumptions, Basis, in_both_sexes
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
    ObservedData,
    Timetable,
    label_of,
    measured_biology,
)
from assess.stock.schema import Positive
from assess.stock.stock import Stock

# Each replicate has a random stream of its own for the stock, the fleet and each table and year.
_STOCK, _FLEET, _SAMPLES = range(3)


class Implementation(Settings):
    """Catch = limit x `multiplier` x a lognormal error of mean 1, as far as `highest_f` allows."""

    sd: Annotated[StrictFloat, Field(ge=0, le=2)] = 0.0
    multiplier: Positive = 1.0
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = 2.0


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
        )


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """What all rules and replicates share. Years are counted from the fit's first."""

    problem: Problem  # padded to the last year whose data a manager will see
    assumptions: Assumptions
    schedules: tuple[Schedule, ...]  # one for each of the problem's observations
    idle_fleets: list[str]  # those that take no share of the future's catch
    implementation: Implementation
    female: Floats  # by fleet: the share of its catch that is of the fish in the model
    timetable: Timetable
    seed: int

    @property
    def stock(self) -> Stock:
        return self.problem.stock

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


class TrueStock:
    """One replicate. Its random numbers do not depend on the rule or on other replicates."""

    def __init__(self, operating: OperatingModel, initial: InitialState) -> None:
        self.reported: list[ObservedData] = []
        self._operating, self._initial, self._state = operating, initial, initial.start.state
        years, ages = len(operating.years), operating.stock.ages.size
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
        operating, drawn = self._operating, {}
        stock, schedules = operating.stock, operating.schedules
        idle = [f.settings.name for f, c in zip(stock.fleets, catch, strict=True) if c == 0]
        for place, (schedule, prediction) in enumerate(zip(schedules, predictions, strict=True)):
            table = schedule.table
            if schedule.due[year].any() and not (table.role == "fleet" and table.name in idle):
                random = self._random(_SAMPLES, place, year)
                drawn[label_of(table)] = schedule.in_year(year).sample(prediction, random, 1)[0]
        index_weights = (index.weight[year] for index in operating.problem.data.indices)
        rows = (basis.weight, basis.maturity, *basis.catch_weight, *index_weights)
        known = np.where([fleet.catch is not None for fleet in stock.fleets], catch, np.nan)
        # Copies, since a row of an array leads back to other years and replicates.
        measured = dict(zip(measured_biology(stock), map(np.array, rows), strict=True))
        return ObservedData(year, known, catch > 0, drawn, measured)

    def _random(self, *stream: int) -> np.random.Generator:
        key = (self._initial.number, *stream)
        return np.random.default_rng(np.random.SeedSequence(self._operating.seed, spawn_key=key))
