"""The best fit with one quantity held at a value.

A parameter is fixed. Anything else is held by a quadratic penalty, whose multiplier is updated
until the quantity has the value (the augmented Lagrangian method).

Under the Laplace method, integrating the states out with the penalty on gives the joint density of
the data and the log of the quantity, up to a constant. So the penalty belongs in log det(H),
and the result is a profile of that marginal density. A series in one year rests on that
year's states, so H keeps its band.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats
from assess.inference import newton
from assess.inference.joint import JointObjective
from assess.inference.program import Program
from assess.inference.solution import Solution
from assess.model.model import Model
from assess.model.objective import evaluate
from assess.model.problem import Inputs, Problem, Target
from assess.model.transforms import prior_nll, unconstrain
from assess.posterior.quantity import Quantity

# The error in the likelihood is about the square of the gradient that is left.
_GRADIENT_GOAL = {"joint": 1e-6, "laplace": 1e-4}
_GRADIENT_LIMIT = 1e-3
_MOST_STEPS = 80
_MOST_UPDATES = 8
# The penalty's curvature, as a multiple of the profile's own.
_PENALTY_WEIGHT = 1000.0
_FARTHEST_START = 8.0  # on a log or logit scale
_USUAL_SCALED_SE = 0.2


class ConstrainedFit(NamedTuple):
    """One point of a profile."""

    scaled: float
    value: float
    start: Floats  # the point and then the multiplier / weight, from which neighbours begin
    values: Floats  # of all the parameters
    components: dict[str, float]
    own_prior: float  # the profiled parameter's part of the component "prior"
    overfished: bool  # the stock cannot supply some catch

    @property
    def nll(self) -> float:
        return sum(self.components.values())


class _Measures(NamedTuple):
    quantities: Array
    components: dict[str, Array]
    by_table: tuple[Array, ...]
    own_prior: Array
    excess: Array


@Program
def _measure(model: Model, inputs: Inputs, point: Array, held: Array) -> _Measures:
    evaluation = evaluate(model, inputs, point)
    return _Measures(
        evaluation.quantities,
        evaluation.components,
        evaluation.by_table,
        prior_nll(evaluation.values, inputs.constraints._replace(fixed=~held)).sum(),  # type: ignore[arg-type]
        jnp.max(evaluation.history.excess),
    )


class Profiler:
    """Fits a solution's problem with one quantity held."""

    def __init__(self, solution: Solution, quantity: Quantity) -> None:
        self.solution, self.problem, self.quantity = solution, solution.problem, quantity
        scale = quantity.scale
        self.scaled_se = _USUAL_SCALED_SE  # the standard error of the scaled quantity
        if quantity.se > 0 and scale.holds(quantity.estimate):
            scaled = scale.transform(quantity.estimate)
            slope = (scale.inverse(scaled + 1e-3) - scale.inverse(scaled - 1e-3)) / 2e-3
            self.scaled_se = quantity.se / slope if slope > 0 else np.inf
        constraints, count = self.problem.inputs.constraints, len(self.problem.parameters)
        bounded = np.isfinite(constraints.upper - constraints.lower)
        self._middle = np.where(bounded, 0.0, solution.point[:count])
        self._held = (np.arange(count) == quantity.position) & quantity.is_parameter

    def first(self, value: float) -> ConstrainedFit | None:
        """From the fit itself."""
        point = self.solution.point.copy()
        if self.quantity.is_parameter:
            # Fixing an offset moves the bounds of its base, and so the base's unbounded scale.
            constraints = self.problem.fixing(self.quantity.name, value).inputs.constraints
            point[: self._held.size] = unconstrain(self.solution.values, constraints)
        return self.at(value, self.off_bounds(np.append(point, 0.0)))

    def off_bounds(self, start: Floats) -> Floats:
        """With any parameter that ran to a bound moved to where its gradient is not zero."""
        reach = self._middle - _FARTHEST_START, self._middle + _FARTHEST_START
        return np.append(np.clip(start[: self._held.size], *reach), start[self._held.size :])

    def at(self, value: float, start: Floats, tolerance: float = 1e-9) -> ConstrainedFit | None:
        """None if no optimum is found. A penalised quantity, scaled, may miss by `tolerance`."""
        point, multiplier = start[:-1], float(start[-1])
        quantity, scaled = self.quantity, self.quantity.scale.transform(value)
        if quantity.is_parameter:
            held = self.problem.fixing(quantity.name, value)
            found = _optimum(held, point)
            return None if found is None else self._measured(held, *found)
        weight = _PENALTY_WEIGHT / min(self.scaled_se, 1.0) ** 2
        for _ in range(_MOST_UPDATES):
            target = Target(quantity.position, scaled + multiplier, weight)
            if (found := _optimum(replace(self.problem, target=target), point)) is None:
                break
            fit = self._measured(self.problem, *found)
            point, multiplier = found[0], target.log_value - fit.scaled
            if abs(fit.scaled - scaled) <= tolerance:
                return fit._replace(start=np.append(point, multiplier))
        return None

    def _measured(
        self, problem: Problem, point: Floats, laplace_correction: float | None
    ) -> ConstrainedFit:
        measures = _measure(problem.model, problem.packed, point, self._held)
        components = {name: float(nll) for name, nll in measures.components.items()}
        kinds = [observation.quantity for observation in problem.observations]
        for observation, nll in zip(problem.observations, measures.by_table, strict=True):
            if kinds.count(observation.quantity) > 1:
                components.pop(observation.quantity, None)
                name = f"{observation.quantity}:{observation.name}"
                components[name] = components.get(name, 0.0) + float(nll)
        # Fixing a parameter drops its prior, which belongs in its profile.
        components["prior"] += float(measures.own_prior)
        if laplace_correction is not None:
            components["laplace"] = laplace_correction
        quantities = np.asarray(measures.quantities)
        value = float(quantities[self.quantity.position])
        return ConstrainedFit(
            self.quantity.scale.transform(value),
            value,
            np.append(point, 0.0),
            quantities[: self._held.size],
            components,
            float(measures.own_prior),
            bool(measures.excess > 0),
        )


def _optimum(problem: Problem, start: Floats) -> tuple[Floats, float | None] | None:
    """The best point, and what integrating the states out adds there.

    `solve` would also measure the Hessian, which triples the cost of a Laplace fit from close by.
    """
    from assess.inference.laplace import LaplaceObjective

    objective = (JointObjective if problem.method == "joint" else LaplaceObjective)(problem, start)
    first = objective.evaluate(start[objective.free])
    slope = objective.gradient if isinstance(objective, JointObjective) else None
    goal = _GRADIENT_GOAL[problem.method]
    best = newton.minimise(objective.evaluate, first, goal, _MOST_STEPS, slope)
    if not (best.is_finite and best.max_gradient < _GRADIENT_LIMIT):
        return None
    if isinstance(objective, JointObjective):
        return objective.point(best.position), None
    mode = objective.mode(best.position)
    return None if mode is None else (objective.point(mode), mode.laplace_correction)
