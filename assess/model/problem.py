"""A stock made ready to fit: a model's shape, its parameters and its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.model import layout as shared
from assess.model.interface import Data, IndexData, Model
from assess.model.known_catch import layout as known_catch
from assess.model.known_catch.model import KnownCatch
from assess.model.known_catch.selectivity_layout import period_by_year
from assess.model.observations import Observation, extend, observations_of
from assess.model.packing import Packed, pack
from assess.model.parameters import Parameters
from assess.model.random_walk import layout as random_walk
from assess.model.random_walk.model import RandomWalk
from assess.model.series import SERIES
from assess.model.transforms import Constraints, constraints_of
from assess.stock.stock import Stock


class Target(NamedTuple):
    """Pulls one reported quantity to a value, by adding stiffness (miss)^2 / 2 to the objective.

    `position` is from `Problem.position_of`. If `logarithmic`, `value` and the miss are logs.
    """

    position: int
    value: float
    stiffness: float
    logarithmic: bool


class Inputs(NamedTuple):
    """All that a compiled program takes besides the model and the point."""

    constraints: Constraints
    data: Data
    free_states: np.ndarray
    target: Target | None


@dataclass(frozen=True, eq=False)
class Problem:
    """A point is the parameters on their unbounded scale, followed by the states."""

    stock: Stock
    model: Model
    method: shared.Method
    parameters: Parameters
    observations: tuple[Observation, ...]
    data: Data
    free_states: np.ndarray
    target: Target | None = None

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(constraints_of(self.parameters), self.data, self.free_states, self.target)

    @cached_property
    def packed(self) -> Packed:
        return pack(self.inputs)

    @cached_property
    def free(self) -> np.ndarray:
        """Which coordinates of a point are estimated."""
        return np.concatenate([~self.inputs.constraints.fixed, self.free_states])

    @property
    def scalar_names(self) -> tuple[str, ...]:
        """The parameters, and then the quantities derived from them."""
        return (*self.parameters.names, *(name for name, _ in self.model.derived))

    def position_of(self, name: str, year: int | None = None) -> int:
        """Where a scalar, or a series in a year, is among the reported quantities."""
        if year is None:
            return self.scalar_names.index(name)
        within = SERIES.index(name) * self.data.active.size + year - self.stock.settings.years[0]
        return len(self.scalar_names) + within

    def years_observed(self, kind: str) -> np.ndarray:
        """The years, counted from 0, in which any table of this kind has a value."""
        tables = [each.values for each in self.observations if each.kind == kind]
        seen = [np.isfinite(table).reshape(len(table), -1).any(axis=1) for table in tables]
        return np.flatnonzero(np.any(seen, axis=0))

    def years_reported(self) -> np.ndarray:
        """The years, counted from 0, whose fishing is known: from a catch, or from a closure."""
        fleets = self.stock.fleets
        given = any(fleet.catch is not None for fleet in fleets)
        closed = ~np.any([fleet.fished for fleet in fleets], axis=0)
        return np.union1d(np.flatnonzero(closed | given), self.years_observed("catch"))

    def fixing(self, name: str, value: float) -> "Problem":
        parameters = self.parameters.changing(name, value=value, fixed=True, given=True)
        return replace(self, parameters=parameters)

    def observing(self, values: Sequence[Floats]) -> "Problem":
        """The same problem with other values in each of its observations."""
        pairs = zip(self.observations, values, strict=True)
        observations = tuple(replace(observation, values=new) for observation, new in pairs)
        data = self.data._replace(observed=tuple(each.prepared() for each in observations))
        return replace(self, observations=observations, data=data)


def build_problem(stock: Stock, years: int = 0) -> Problem:
    """`years` pads the stock to that many, so that a shorter one shares a longer one's programs."""
    settings, ages = stock.settings.model, stock.ages.size
    years = max(years, stock.years.size)
    mean_f_ages = shared.age_span(stock, settings.mean_f_ages)
    layout: known_catch.Layout | random_walk.Layout
    if settings.fishing == "known-catch":
        layout, parameters = known_catch.lay_out(stock)
    else:
        layout, parameters = random_walk.lay_out(stock)
        years += -years % layout.years_per_block
    observations = observations_of(stock, years)
    likelihoods = tuple((each.kind, each.likelihood) for each in observations)
    model: Model
    if isinstance(layout, known_catch.Layout):
        removals = settings.removals or "pulse"
        model = KnownCatch(layout, years, ages, removals, mean_f_ages, likelihoods)
    else:
        model = RandomWalk(layout, years, ages, mean_f_ages, likelihoods)
    labels = model.label_states()
    free_states = labels.year < stock.years.size
    if any(p.name in ("rho", "sigma1") and p.fixed and p.value == 0 for p in parameters):
        free_states &= labels.kind != "log_recruitment"
    data = _data_of(stock, observations, years)
    return Problem(
        stock, model, shared.method_of(stock), parameters, observations, data, free_states
    )


def _data_of(stock: Stock, observations: Sequence[Observation], years: int) -> Data:
    calendar = extend(stock.years, years)
    catch = np.zeros((years, len(stock.fleets)))
    for number, fleet in enumerate(stock.fleets):
        catch[: stock.years.size, number] = 0.0 if fleet.catch is None else fleet.catch
    natural = stock.natural_mortality
    relative_m = np.ones_like(stock.weight) if natural is None else natural / natural.mean()
    indices = [
        IndexData(
            extend(index.weight, years),
            extend(index.timing, years),
            period_by_year(stock, index, calendar),
            *(extend(part, years) for part in sd),
        )
        for index, sd in zip(stock.indices, _index_sds(stock), strict=True)
    ]
    return Data(
        active=np.arange(years) < stock.years.size,
        weight=extend(stock.weight, years),
        maturity=extend(stock.maturity, years),
        relative_m=extend(relative_m, years),
        f_before_spawning=extend(stock.f_before_spawning, years),
        m_before_spawning=extend(stock.m_before_spawning, years),
        catch=catch,
        fished=extend(np.stack([fleet.fished for fleet in stock.fleets], axis=1), years),
        catch_weight=extend(np.stack([fleet.weight for fleet in stock.fleets], axis=1), years),
        period=np.stack([period_by_year(stock, fleet, calendar) for fleet in stock.fleets], axis=1),
        indices=tuple(indices),
        observed=tuple(observation.prepared() for observation in observations),
    )


def _index_sds(stock: Stock) -> list[tuple[Floats, Floats]]:
    """Each index's given and relative SDs, by year.

    Where the SD is estimated, CVs only weigh values against each other: their SDs are scaled to
    a geometric mean of 1. A year with no value takes the index's mean, for simulations.
    """
    logs = []
    for index in stock.indices:
        table = index.values if index.at_age is None else index.at_age.values
        seen = np.isfinite(np.asarray(table)).reshape(stock.years.size, -1).any(axis=1)
        logs.append(np.where(seen, 0.5 * np.log(np.log1p(index.cv**2)), np.nan))
    estimated = [index.settings.errors == "estimated" for index in stock.indices]
    centre = _mean_or(np.array(logs)[np.array(estimated, dtype=bool)], 0.0)
    sds = []
    for log, scaled in zip(logs, estimated, strict=True):
        log = np.where(np.isfinite(log), log, _mean_or(log, centre))
        sds.append((0 * log, np.exp(log - centre)) if scaled else (np.exp(log), 0 * log))
    return sds


def _mean_or(values: Floats, otherwise: float) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else otherwise
