"""The joint negative log-likelihood of a point, and the quantities reported from it."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array

from assess.model.densities import NLL, Prediction
from assess.model.interface import History, Model
from assess.model.problem import Inputs
from assess.model.series import series_of
from assess.model.transforms import constrain, prior_nll

# Given as parameters and states apart, a derivative in one of them does no work for the other.
Point: TypeAlias = Array | tuple[Array, Array]


class Evaluation(NamedTuple):
    """Everything that a point implies. Compilation drops whatever a program does not use."""

    values: Array  # the parameters on their own scale
    history: History
    predictions: tuple[Prediction, ...]
    components: dict[str, Array]
    quantities: Array  # the parameters, those derived from them, then each series by year


def evaluate(model: Model, inputs: Inputs, point: Point) -> Evaluation:
    count, data = inputs.constraints.fixed.size, inputs.data
    unconstrained, states = point if isinstance(point, tuple) else (point[:count], point[count:])
    values = constrain(unconstrained, inputs.constraints)
    states = jnp.where(inputs.free_states, states, 0.0)
    history = model.history(values, states, data)
    predictions = model.predict(values, history, data)
    components = {"index": jnp.array(0.0)} | model.process_nll(values, states, history, data)
    tables = zip(model.likelihoods, data.observed, predictions, strict=True)
    for (name, density), observed, prediction in tables:
        components[name] = components.get(name, 0.0) + NLL[density](observed, prediction)
    components["prior"] = prior_nll(values, inputs.constraints)
    series = series_of(model, history, data).ravel()
    quantities = jnp.concatenate([values, jnp.array(model.derive(values)), series])
    return Evaluation(values, history, predictions, components, quantities)


def objective(model: Model, inputs: Inputs, point: Point) -> Array:
    """The sum of the components, and the pull of any target."""
    evaluation = evaluate(model, inputs, point)
    total = sum(evaluation.components.values(), start=jnp.array(0.0))
    if (target := inputs.target) is not None:
        quantity = evaluation.quantities[target.position]
        log = jnp.log(jnp.where(target.logarithmic, quantity, 1.0))
        miss = jnp.where(target.logarithmic, log, quantity) - target.value
        total += 0.5 * target.stiffness * miss**2
    return total
