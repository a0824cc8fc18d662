"""The fit's observers as they see one simulated year."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.assumptions import Assumptions
from assess.advice.basis import Basis
from assess.arrays import EitherArray, Floats
from assess.model.declarations import Slot
from assess.model.model import Model
from assess.model.observations.biology import BiologyAtAge
from assess.model.observations.catch import CatchComposition
from assess.model.observations.covariates import CovariateValues
from assess.model.observations.index import AggregatedIndex, IndexAtAge, IndexComposition
from assess.model.observations.observers import Observer
from assess.model.observations.totals import TotalCatch, TotalComposition
from assess.model.problem import Problem
from assess.model.processes.covariates import Shift
from assess.model.processes.fields import Field


class Drift(NamedTuple):
    """A replicate's deviations of the indices, each one row, by the number of its index."""

    catchability: dict[int, EitherArray]
    selectivity: dict[int, EitherArray]


def drift_of(problem: Problem, assumptions: Assumptions, point: Floats) -> Drift:
    """Catchability's are the last year's. Selectivity's are a recent mean in its last block."""
    states = np.append(np.where(problem.free_states, point[len(problem.parameters) :], 0.0), 0.0)
    drift, last = Drift({}, {}), int(assumptions.last)

    def by_year(slot: Slot) -> Floats:
        return states[problem.wiring.state[slot.cells]].reshape(slot.shape)

    for observer, (_, index) in zip(problem.model.observers, problem.model.tables, strict=True):
        if index is None:
            continue
        if (shift := getattr(observer, "shift", None)) and shift.deviations:
            drift.catchability[index] = by_year(shift.deviations)[last][None]
        curve = getattr(getattr(observer, "survey", None), "selectivity", None)
        if slot := getattr(curve, "deviations", None):
            period = np.asarray(problem.data.indices[index].period)
            years = np.flatnonzero(assumptions.biology * (period == period[last])).tolist()
            drift.selectivity[index] = by_year(slot)[years or [last]].mean(axis=0)[None]
    return drift


def drifted(model: Model, drift: Drift, shocks: Array) -> Drift:
    """A year later, given a shock for each index. ASAP's steps in q have no process, and stay."""
    processes = [effects.deviations for effects in model.random_effects if effects.component == "q"]
    moved = {
        index: process.following(drift.catchability[index], shocks[index][None, None])
        for index, process in zip(sorted(drift.catchability), processes, strict=bool(processes))
    }
    return drift._replace(catchability=drift.catchability | moved)


def observers_in_year(
    model: Model, basis: Basis, row: int, drift: Drift, window: EitherArray, leads: EitherArray
) -> tuple[Observer, ...]:
    """With one year's tables, and the truth in place of their states.

    `window` has the year's covariates, of which each is observed `leads` years ahead.
    """
    fields, covariates = iter(model.fields), iter(range(leads.size))
    now = model.environment.behind if model.environment else 0

    def in_year(part: Any) -> Any:
        return jax.tree.map(lambda t: t[row][None] if t.ndim == 2 and len(t) > 1 else t, part)

    def shifted(shift: Shift | None, index: int) -> Shift | None:
        effects = shift.effects if shift else ()
        effects = tuple(replace(e, states=window[e.covariate, now - e.lag][None]) for e in effects)
        return shift and Shift(drift.catchability.get(index), effects)

    def one(observer: Any, index: Any) -> Observer:
        if isinstance(observer, AggregatedIndex | IndexComposition) and index in drift.selectivity:
            curve: Any = observer.survey.selectivity
            curve = replace(curve, deviations=drift.selectivity[index])
            observer = replace(observer, survey=replace(observer.survey, selectivity=curve))
        match observer:
            case IndexComposition() | CatchComposition():
                return observer
            case AggregatedIndex():
                return replace(observer, shift=shifted(observer.shift, index))
            case IndexAtAge():
                own = in_year(replace(observer, shift=None))
                return replace(own, shift=shifted(observer.shift, index))
            case TotalCatch():
                return replace(in_year(observer), given_sd=observer.given_sd[row][None])
            case TotalComposition():
                return replace(observer, share=in_year(observer.share))
            case BiologyAtAge():
                return replace(in_year(observer), states=_true_biology(model, basis, next(fields)))
            case CovariateValues():
                number = next(covariates)
                states = window[number, now + leads[number]][None, None]
                return replace(observer, states=states, given_sd=observer.given_sd[-1:, -1:])
        return in_year(observer)

    return tuple(map(one, model.observers, (index for _, index in model.tables)))


def _true_biology(model: Model, basis: Basis, field: Field) -> Array:
    if field.table == "maturity":
        return jax.scipy.special.logit(basis.maturity)[None]
    if field.table == "M":
        # The table is of M before any covariate acts on it.
        environment = basis.dynamics.environment
        factor = model.natural_mortality * field.factor
        factor = factor if environment is None else factor * environment.usual_m[None]
        return jnp.log(basis.natural_mortality[None] / factor)
    own = basis.weight if field.table == "weight" else basis.catch_weight[field.fleets[0]]
    return jnp.log(own)[None]
