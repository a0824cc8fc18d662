"""The compiled parts of an influence: how the objective rests on each datum, and on the point.

A table's arrays are in blocks, a row for each set of cells whose errors are linked. That is a year
of a composition or of correlated errors, and otherwise one cell.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import EitherArray
from assess.inference.program import BriefProgram, Program
from assess.model.likelihoods.base import CompositionLikelihood, Likelihood, expected_in_groups
from assess.model.model import Model
from assess.model.objective import Point, evaluate
from assess.model.observations.table import Observed, Prediction
from assess.model.problem import Inputs
from assess.model.processes.fishing import KnownCatch

ByTable = tuple[EitherArray, ...]


class Given(NamedTuple):
    inputs: Inputs
    # Of each composition, along a first axis: the whole, and then without each age. Else None.
    without_ages: tuple[Observed | None, ...]


class Amounts(NamedTuple):
    """The data as the objective takes them, or a derivative by them."""

    values: ByTable
    sample_sizes: ByTable
    catch: EitherArray  # None unless it is known


class DataTerms(NamedTuple):
    slopes: Amounts  # of the objective
    own_nll: ByTable  # what the objective would lose with each cell


class Information(NamedTuple):
    """Derivatives of a table's nll by its predictors: the logs of what is expected, or the like."""

    predictors: EitherArray
    score: EitherArray
    hessian: EitherArray  # as if any heavy tails were normal
    normal_score: EitherArray  # likewise


class Local(NamedTuple):
    """At one point. `bends` and `covariances` are sums over a batch of directions."""

    terms: DataTerms
    information: tuple[Information, ...]
    bends: DataTerms | None = None
    covariances: ByTable | None = None  # of the predictors in each block


class _Table(NamedTuple):
    """A table's likelihood as a function of one predictor for each cell."""

    likelihood: Likelihood
    observed: Observed
    prediction: Prediction
    predictors: Array

    @property
    def is_linked(self) -> bool:
        composition = isinstance(self.likelihood, CompositionLikelihood)
        return composition or self.prediction.correlation is not None

    def in_blocks(self, by_cell: Array) -> Array:
        return by_cell if self.is_linked else by_cell.reshape(-1, 1)

    def nll(self, predictors: Array) -> Array:
        composition = isinstance(self.likelihood, CompositionLikelihood)
        expected = jnp.exp(predictors) if composition else predictors
        return self.likelihood.nll(self.observed, self.prediction._replace(expected=expected))

    def own_nll(self) -> Array:
        """Each cell's nll given the rest of its block, unless it is a composition's."""
        if not self.is_linked:
            return self.in_blocks(self.nll(self.predictors))
        # The form that reads only neighbours would break the correlation at a gap.
        prediction = self.prediction._replace(expected=self.predictors, neighbours=None)

        def by_year(kept: Array) -> Array:
            less = self.observed._replace(present=self.observed.present & kept[None, :])
            return self.likelihood.nll(less, prediction).sum(axis=1)

        ages = self.predictors.shape[1]
        return _differences(by_year, ~np.eye(ages + 1, ages, k=-1, dtype=bool))

    def information(self) -> Information:
        normal = self._replace(prediction=self.prediction._replace(heavy_tails=None))
        at = self.predictors

        def along(direction: EitherArray) -> tuple[Array, Array]:
            score = jax.grad(lambda predictors: normal.nll(predictors).sum())
            moves = jnp.broadcast_to(direction, at.shape)
            return jax.tree.map(self.in_blocks, jax.jvp(score, (at,), (moves,)))

        unit = np.eye(at.shape[1] if self.is_linked else 1)
        score, hessian = jax.vmap(along, out_axes=(None, 2))(unit)
        own = score
        if self.prediction.heavy_tails is not None:
            own = self.in_blocks(jax.grad(lambda predictors: self.nll(predictors).sum())(at))
        return Information(self.in_blocks(at), own, hessian, score)


def _differences(nll: Callable[[Any], Array], whole_then_less: Any) -> Array:
    found = jax.vmap(nll, out_axes=1)(whole_then_less)
    return found[:, :1] - found[:, 1:]


def _tables(model: Model, inputs: Inputs, predictions: tuple[Prediction, ...]) -> list[_Table]:
    tables = []
    for observer, seen, fit in zip(model.observers, inputs.data.observed, predictions, strict=True):
        predictors = jnp.broadcast_to(fit.expected, seen.values.shape)
        if isinstance(observer.likelihood, CompositionLikelihood):
            predictors = jnp.log(expected_in_groups(seen, fit))
            own_ages = np.broadcast_to(np.arange(predictors.shape[1]), predictors.shape)
            seen = seen._replace(groups=own_ages)
        elif seen.gaps is not None:
            # A gap whose error is a state is as a log of 0 that was observed with that error.
            predictors = jnp.where(seen.gaps, -fit.missing, predictors)
            seen = seen._replace(present=seen.present | seen.gaps, gaps=None)
        tables.append(_Table(observer.likelihood, seen, fit, predictors))
    return tables


def _amounts(model: Model, inputs: Inputs) -> Amounts:
    observed = inputs.data.observed
    amounts = Amounts(
        tuple(seen.values for seen in observed),
        tuple(seen.sample_size for seen in observed),
        inputs.data.catch if isinstance(model.fishing, KnownCatch) else None,
    )
    return jax.tree.map(lambda part: part.astype(float), amounts)


def _with(inputs: Inputs, amounts: Amounts) -> Inputs:
    data = inputs.data
    tables = zip(data.observed, amounts.values, amounts.sample_sizes, strict=True)
    observed = tuple(seen._replace(values=values, sample_size=n) for seen, values, n in tables)
    catch = data.catch if amounts.catch is None else amounts.catch
    return inputs._replace(data=data._replace(observed=observed, catch=catch))


def _terms(
    model: Model, given: Given, point: Point
) -> tuple[tuple[DataTerms, ByTable], tuple[Prediction, ...]]:
    """The terms with each table's predictors, and then the predictions."""
    inputs = given.inputs

    def total(amounts: Amounts) -> tuple[Array, tuple[Prediction, ...]]:
        evaluation = evaluate(model, _with(inputs, amounts), point)
        return sum(evaluation.components.values(), start=jnp.array(0.0)), evaluation.predictions

    slopes, predictions = jax.grad(total, has_aux=True)(_amounts(model, inputs))
    tables = _tables(model, inputs, predictions)
    own = (
        table.own_nll()
        if less is None
        else _differences(partial(table.likelihood.nll, prediction=table.prediction), less)
        for table, less in zip(tables, given.without_ages, strict=True)
    )
    terms = DataTerms(slopes, tuple(own))
    return (terms, tuple(table.in_blocks(table.predictors) for table in tables)), predictions


def _information(
    model: Model, inputs: Inputs, predictions: tuple[Prediction, ...]
) -> tuple[Information, ...]:
    return tuple(table.information() for table in _tables(model, inputs, predictions))


def _products(left: Array, right: Array) -> Array:
    """By block, summed over the first axis."""
    return (left[:, :, :, None] * right[:, :, None, :]).sum(axis=0)


@BriefProgram
def slopes_of(
    model: Model, given: tuple[Inputs, Any], point: Array
) -> tuple[EitherArray, EitherArray, Amounts]:
    """A quantity, and the gradients of its log by the point and by the data.

    `given` ends with a pytree that gives the quantity when called with a model, inputs and a point.
    """
    inputs, quantity = given

    def log_of(point: Array, amounts: Amounts) -> tuple[Array, Array]:
        value = quantity(model, _with(inputs, amounts), point)
        return jnp.log(value), value

    gradient = jax.grad(log_of, (0, 1), has_aux=True)
    (by_point, by_data), value = gradient(point, _amounts(model, inputs))
    return value, by_point, by_data


@BriefProgram
def at_point(model: Model, given: Given, point: Array) -> Local:
    (terms, _), predictions = _terms(model, given, point)
    return Local(terms, _information(model, given.inputs, predictions))


@Program
def about_mode(
    model: Model,
    given: Given,
    parameters: Array,
    states: Array,
    left: Array,
    right: Array,
    push: Array,
) -> Local:
    """With derivatives in the states: a bend is left' Hessian right + push' gradient."""

    def slope(states: Array, right: Array) -> tuple[Any, Any]:
        at = lambda moved: _terms(model, given, (parameters, moved))  # noqa: E731
        (terms, predictors), (first, moves), fits = jax.jvp(at, (states,), (right,), has_aux=True)
        return (first, predictors), (terms, moves, fits)

    def bend(left: Array, right: Array, push: Array) -> tuple[Any, Any]:
        _, second, (terms, moves, fits) = jax.jvp(slope, (states, right), (left, push), True)
        return (*second, moves), (terms, fits)

    (bends, *moves), (terms, fits) = jax.vmap(bend, out_axes=(0, None))(left, right, push)
    return Local(
        terms,
        _information(model, given.inputs, fits),
        jax.tree.map(partial(jnp.sum, axis=0), bends),
        tuple(map(_products, *moves)),
    )


@BriefProgram
def covariances(model: Model, inputs: Inputs, point: Array, directions: Array) -> ByTable:
    """Of the predictors in each block, if the point moves by a standard normal along each row."""

    def predictors(point: Array) -> ByTable:
        tables = _tables(model, inputs, evaluate(model, inputs, point).predictions)
        return tuple(table.in_blocks(table.predictors) for table in tables)

    moves = jax.vmap(lambda row: jax.jvp(predictors, (point,), (row,))[1])(directions)
    return tuple(map(_products, moves, moves))
