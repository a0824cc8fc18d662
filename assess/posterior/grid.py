"""A profile's grid: the best fit with one quantity held at each of many values.

It runs out from the fit until the tails are negligible, and is then refined.

A parameter is fixed. Anything else is held by a quadratic penalty, whose multiplier is updated
until the quantity has the value (the augmented Lagrangian method).

Under the Laplace method, integrating the states out with the penalty on gives the joint density of
the data and the log of the quantity, up to a constant. So the penalty belongs in log det(H),
and the result is a profile of that marginal density. A series in one year rests on that
year's states, so H keeps its band.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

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
_MOST_NEWTON_STEPS = 80
_MOST_UPDATES = 8
# The penalty's curvature, as a multiple of the profile's own.
_PENALTY_WEIGHT = 1000.0
_FARTHEST_START = 8.0  # on a log or logit scale
_USUAL_SCALED_SE = 0.2
# Five standard errors of a normal curve, where its density is 4 millionths of its peak.
NEGLIGIBLE = 12.5
# What a straight line between rows may miss by. Each Laplace fit costs many joint ones.
INTERPOLATION_ERROR = {"joint": 4e-4, "laplace": 2e-2}
# On a log scale, a factor of a thousand from the estimate; on a logit, within 0.005% of a bound.
_LOG_REACH, _LOGIT_REACH = 7.0, 10.0
_LONGEST_STEP = 0.5
_STEP_IN_SES = 0.36
_LARGEST_RISE = 5.0
_MOST_BACKTRACKS = 8
_MOST_STEPS = 120
_MOST_FITS = 1000

# Why a side stopped: its tail is negligible; it ran out of room; or fits began to fail.
Ending: TypeAlias = Literal["negligible", "reach", "failed"]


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
        elif quantity.is_parameter and quantity.position in solution.verdict.on_bounds:
            self.scaled_se = np.inf
        constraints, count = self.problem.inputs.constraints, len(self.problem.parameters)
        # A q may lie many powers of ten below its upper bound, and be on no bound for all that.
        wide = np.isin([p.kind.role for p in self.problem.parameters], ("scale", "yearly"))
        wide[list(solution.verdict.on_bounds)] = False
        bounded = np.isfinite(constraints.upper - constraints.lower) & ~wide
        self._middle = np.where(bounded, 0.0, solution.point[:count])
        self.lowest_logit = -_LOGIT_REACH
        if quantity.is_parameter and wide[quantity.position] and scale.holds(quantity.estimate):
            self.lowest_logit = min(-_LOGIT_REACH, scale.transform(quantity.estimate) - _LOG_REACH)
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
                if observation.quantity in ("biology", "covariates"):
                    # The density of their states is left.
                    components[observation.quantity] -= float(nll)
                else:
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
    best = newton.minimise(objective.evaluate, first, goal, _MOST_NEWTON_STEPS, slope)
    if not (best.is_finite and best.max_gradient < _GRADIENT_LIMIT):
        return None
    if isinstance(objective, JointObjective):
        return objective.point(best.position), None
    mode = objective.mode(best.position)
    return None if mode is None else (objective.point(mode), mode.laplace_correction)


class Grid(NamedTuple):
    """Fits in rising order of value, and values at which no fit was found."""

    fits: list[ConstrainedFit]
    endings: tuple[Ending, Ending]
    missed: list[float]


def build_grid(profiler: Profiler, asked: Sequence[float]) -> Grid | None:
    """None if there is no fit even at the estimate."""
    centre = profiler.first(_starting_value(profiler))
    if centre is None:
        return None
    above, upper_ending = _step_out(profiler, [centre], +1, centre.nll)
    lowest = min(fit.nll for fit in (centre, *above))
    below, lower_ending = _step_out(profiler, [*above[:1], centre], -1, lowest)
    fits = [*below[::-1], centre, *above]
    missed = []
    for value in sorted(asked, key=lambda value: abs(value - centre.value)):
        if (fit := _fit_exactly(profiler, fits, value)) is None:
            missed.append(value)
        else:
            fits = _inserted(fits, fit)
    for _ in range(2):
        fits = _refined(profiler, fits)
    return Grid(_with_minimum(profiler, fits), (lower_ending, upper_ending), missed)


def _starting_value(profiler: Profiler) -> float:
    """The estimate, unless it sits on a bound or has run off, whence no step would lead back."""
    quantity, scale = profiler.quantity, profiler.quantity.scale
    if not quantity.is_parameter:
        return quantity.estimate
    if scale.is_bounded:
        ends = scale.inverse(profiler.lowest_logit), scale.inverse(_LOGIT_REACH)
        return float(np.clip(quantity.estimate, *ends))
    if scale.holds(quantity.estimate) and profiler.scaled_se < 100:
        return quantity.estimate
    usual = profiler.problem.parameters[quantity.position].value
    return usual if scale.holds(usual) else scale.inverse(-2.0)


def _step_out(
    profiler: Profiler, behind: list[ConstrainedFit], direction: int, lowest: float
) -> tuple[list[ConstrainedFit], Ending]:
    """Steps from the last fit `behind`, each as long as the curvature allows."""
    scale, path = profiler.quantity.scale, list(behind)
    logit_reach = _LOGIT_REACH if direction > 0 else -profiler.lowest_logit
    origin, reach = (0.0, logit_reach) if scale.is_bounded else (path[-1].scaled, _LOG_REACH)
    step, backtracks = min(_STEP_IN_SES * profiler.scaled_se, _LONGEST_STEP / 2), 0
    ending: Ending = "failed"
    while backtracks <= _MOST_BACKTRACKS and len(path) < _MOST_STEPS:
        last = path[-1]
        if last.nll - lowest > NEGLIGIBLE or direction * (last.scaled - origin) >= reach - 1e-9:
            ending = "negligible" if last.nll - lowest > NEGLIGIBLE else "reach"
            break
        scaled = last.scaled + direction * step
        start = profiler.off_bounds(_start_at(scaled, path[-3:]))
        fit = profiler.at(scale.inverse(scaled), start, step / 10)
        if fit is None:
            fit = profiler.at(scale.inverse(scaled), last.start, step / 10)
        if fit is None or (fit.nll - last.nll > _LARGEST_RISE and backtracks < _MOST_BACKTRACKS):
            step, backtracks = step / 3, backtracks + 1
            continue
        path.append(fit)
        lowest = min(lowest, fit.nll)
        curvature = _curvatures([each.scaled for each in path[-3:]], path[-3:]).max(initial=1e-9)
        steady = step * (_LARGEST_RISE / 2) / max(abs(fit.nll - last.nll), 1e-9)
        ideal = max(_STEP_IN_SES / math.sqrt(curvature), step / 2)
        step = min(ideal, 2 * step, steady, _LONGEST_STEP)
    return path[len(behind) :], ending


def _fit_exactly(
    profiler: Profiler, fits: list[ConstrainedFit], value: float
) -> ConstrainedFit | None:
    """The fit at exactly this value, approached in steps if it lies beyond the grid."""
    scale = profiler.quantity.scale
    scaled = scale.transform(value)
    path = sorted(fits, key=lambda fit: -abs(fit.scaled - scaled))[-2:]
    steps = math.ceil(abs(scaled - path[-1].scaled) / (_LONGEST_STEP / 2))
    for between in np.linspace(path[-1].scaled, scaled, min(steps, _MOST_STEPS) + 1)[1:-1]:
        if (fit := profiler.at(scale.inverse(between), path[-1].start, 0.01)) is None:
            return None
        path.append(fit)
    fit = profiler.at(value, path[-1].start)
    return None if fit is None else fit._replace(scaled=scaled, value=value)


def _refined(profiler: Profiler, fits: list[ConstrainedFit]) -> list[ConstrainedFit]:
    """Divide each interval until a straight line across it is close to the curve."""
    if len(fits) < 3:
        return fits
    values, nll = np.array([(fit.value, fit.nll) for fit in fits]).T
    curvatures = np.pad(_curvatures(values, fits), 1, mode="edge")
    errors = np.maximum(curvatures[:-1], curvatures[1:]) * np.diff(values) ** 2 / 8
    parts = np.sqrt(errors / INTERPOLATION_ERROR[profiler.problem.method])
    parts[np.minimum(nll[:-1], nll[1:]) > nll.min() + NEGLIGIBLE] = 0
    parts = np.ceil(parts * min(1, (_MOST_FITS - len(fits)) / max(parts.sum(), 1)))
    filled = [fits[0]]
    for number, (left, right) in enumerate(pairwise(fits)):
        count = max(int(parts[number]), 1)
        around, gap = fits[max(number - 1, 0) : number + 3], (right.scaled - left.scaled) / count
        for value in np.linspace(left.value, right.value, count + 1)[1:-1]:
            start = _start_at(profiler.quantity.scale.transform(value), around)
            fit = profiler.at(float(value), start, gap / 10)
            if fit is not None and filled[-1].value < fit.value < right.value:
                filled.append(fit)
        filled.append(right)
    return filled


def _with_minimum(profiler: Profiler, fits: list[ConstrainedFit]) -> list[ConstrainedFit]:
    """Add the bottom of the parabola through the lowest fits, unless it is there already."""
    lowest = int(np.argmin([fit.nll for fit in fits]))
    if not 0 < lowest < len(fits) - 1:
        return fits
    around, middle = fits[lowest - 1 : lowest + 2], fits[lowest]
    offsets = [fit.scaled - middle.scaled for fit in around]
    curvature, slope, _ = np.polyfit(offsets, [fit.nll - middle.nll for fit in around], 2)
    if not curvature > 0 or slope**2 / (4 * curvature) < 1e-7:
        return fits
    scaled = middle.scaled - slope / (2 * curvature)
    fit = profiler.at(profiler.quantity.scale.inverse(scaled), _start_at(scaled, around), 1e-6)
    return _inserted(fits, fit) if fit is not None and fit.nll < middle.nll - 1e-7 else fits


def _inserted(fits: list[ConstrainedFit], new: ConstrainedFit) -> list[ConstrainedFit]:
    """The new fit replaces any at the same value: their difference would be rounding error."""
    others = [fit for fit in fits if abs(fit.scaled - new.scaled) > 1e-7]
    return sorted([*others, new], key=lambda fit: fit.scaled)


def _start_at(scaled: float, fits: list[ConstrainedFit]) -> Floats:
    """The polynomial through the fits' solutions."""
    weights = [
        math.prod((scaled - o.scaled) / (fit.scaled - o.scaled) for o in fits if o is not fit)
        for fit in fits
    ]
    return np.array(weights) @ np.array([fit.start for fit in fits])


def _curvatures(along: Sequence[float] | Floats, fits: list[ConstrainedFit]) -> Floats:
    """The size of the second derivative at each fit but the first and last."""
    gaps = np.diff(along)
    slopes = np.diff([fit.nll for fit in fits]) / gaps
    return np.abs(2 * np.diff(slopes) / (gaps[:-1] + gaps[1:]))
