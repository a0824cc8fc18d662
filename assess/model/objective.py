"""The joint negative log-likelihood of a point, and the quantities reported from it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jnp, pytree, static
from assess.core.step import Removals
from assess.model.dynamics import History
from assess.model.model import Model
from assess.model.observations.table import Prediction
from assess.model.problem import Inputs, Target
from assess.model.series import SERIES, series_of
from assess.model.terms import Lag, Terms
from assess.model.transforms import constrain, prior_nll

# Given as parameters and states apart, a derivative in one of them does no work for the other.
Point: TypeAlias = Array | tuple[Array, Array]


class Evaluation(NamedTuple):
    """Everything that a point implies. Compilation drops whatever a program does not use."""

    values: Array  # the parameters on their own scale
    history: History
    predictions: tuple[Prediction, ...]
    components: dict[str, Array]
    by_table: tuple[Array, ...]  # the part of those components that is from each table
    quantities: Array  # the parameters, those derived from them, then each series by year


def model_at(model: Model, inputs: Inputs, point: Point) -> tuple[Model, Array]:
    """The model with its slots filled, and the parameters on their own scale."""
    count = inputs.constraints.fixed.size
    unconstrained, states = point if isinstance(point, tuple) else (point[:count], point[count:])
    values = constrain(unconstrained, inputs.constraints)
    return model.at(inputs.wiring, values, jnp.where(inputs.free_states, states, 0.0)), values


def evaluate(model: Model, inputs: Inputs, point: Point) -> Evaluation:
    (fitted, values), data = model_at(model, inputs, point), inputs.data
    history = fitted.history(data)
    fits = fitted.fit_tables(history, data)
    predictions, by_table = tuple(fit[0] for fit in fits), tuple(fit[1] for fit in fits)
    components = {"index": jnp.array(0.0), "prior": prior_nll(values, inputs.constraints).sum()}
    parts = [(terms.component, terms.total(history)) for terms in fitted.process_terms(data)]
    parts += [(name, nll) for (name, _), nll in zip(model.tables, by_table, strict=True)]
    for name, nll in parts:
        components[name] = components.get(name, 0.0) + nll
    series = series_of(model.removals, model.mean_f_ages, history, data.latest_catch)
    quantities = jnp.concatenate([values, model.derive(inputs.wiring, values), series.ravel()])
    return Evaluation(values, history, predictions, components, by_table, quantities)


def objective(model: Model, inputs: Inputs, point: Point) -> Array:
    """The sum of the components, and the pull of any target."""
    evaluation = evaluate(model, inputs, point)
    total = sum(evaluation.components.values(), start=jnp.array(0.0))
    if (target := inputs.target) is not None:
        total += _pull(target, evaluation.quantities[target.position])
    return total


def terms_of(model: Model, inputs: Inputs) -> list[Terms]:
    """The objective of a filled model, but for its priors."""
    data = inputs.data
    terms = model.process_terms(data) + model.observation_terms(data)
    if (target := inputs.target) is not None:
        years = np.arange(data.active.size)
        series, year = divmod(target.position - inputs.constraints.fixed.size, years.size)
        chosen = np.arange(len(SERIES))[None, :] == series
        held = _HeldSeries(chosen, data.latest_catch, target, model.removals, model.mean_f_ages)
        terms.append(Terms("target", _pull_on_series, years == year, (Lag(),), (), held))
    return terms


@pytree
class _HeldSeries:
    chosen: EitherArray
    latest_catch: EitherArray
    target: Target
    removals: Removals = static()
    mean_f_ages: tuple[int, int] | None = static()


def _pull_on_series(stock: tuple[History, ...], _: Any, held: _HeldSeries) -> Array:
    series = series_of(held.removals, held.mean_f_ages, stock[0], held.latest_catch)
    return _pull(held.target, (held.chosen * series.T).sum(axis=1))


def _pull(target: Target, quantity: Array) -> Array:
    return 0.5 * target.stiffness * (jnp.log(quantity) - target.log_value) ** 2
