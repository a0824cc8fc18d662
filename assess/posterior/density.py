"""The posterior: default priors, and its density in coordinates that make it nearly normal."""

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from assess.arrays import EitherArray, Floats
from assess.formatting import format_number
from assess.inference.laplace import LaplaceObjective
from assess.inference.solution import Solution, describe
from assess.inference.solve import starting_point
from assess.model.model import Model
from assess.model.objective import objective
from assess.model.parameters import REAL, WIDE, Parameter
from assess.model.problem import Inputs, Problem
from assess.model.transforms import Constraints, constrain, prior_nll
from assess.stock.schema import PRIOR_KEYS, PriorSettings

# On the logit scale a uniform prior is close to a normal with this SD, which the mode ignores.
_UNIFORM_SD = 1.8
_DIFFERENCE_STEP = 0.02
# By role. An SD that multiplies standard normal states makes no funnel.
_POWERS = {"variance": 1, "sd": 2}


def with_default_priors(solution: Solution) -> Problem:
    """The solution's problem, with weakly informative priors where the stock file gives none.

    Each is proper, and none depends on the units of catch, weight or an index. Any parameter still
    without a prior is uniform. A penalty is a normal density of the log, and so a lognormal prior.
    """
    problem, parameters = solution.problem, solution.problem.parameters
    estimates: EitherArray = solution.values
    if not solution.converged or solution.verdict.on_bounds:
        # An estimate may have run off, so take sizes from the data, as starting values do.
        starts = describe(problem, starting_point(problem)).evaluation.values
        on_bounds = np.isin(np.arange(len(parameters)), list(solution.verdict.on_bounds))
        estimates = np.where(on_bounds | (not solution.converged), starts, estimates)
    for parameter, estimate in zip(problem.parameters, estimates, strict=True):
        if penalty := parameter.penalty:
            sd = math.sqrt(math.log1p(penalty.cv**2) / penalty.weight)
            own = PriorSettings(distribution="lognormal", median=penalty.centre, sd=sd)
            parameters = parameters.changing(parameter.name, prior=own, penalty=None)
        elif not parameter.fixed and parameter.prior is None:
            prior = _default(parameter, float(estimate), problem.model.initial is None)
            parameters = parameters.changing(parameter.name, prior=prior)
    return replace(problem, parameters=parameters)


def with_rounded_priors(problem: Problem) -> Problem:
    """Each uniform prior as a wide normal, so that there is a mode where the data give none."""
    parameters = problem.parameters
    for each in problem.parameters:
        if not each.fixed and each.prior is None:
            middle, half = (each.upper + each.lower) / 2, (each.upper - each.lower) / 2
            prior = PriorSettings(distribution="normal", mean=float(middle), sd=float(half))
            parameters = parameters.changing(each.name, prior=prior)
    return replace(problem, parameters=parameters)


def describe_priors(given: Problem, completed: Problem) -> pd.DataFrame:
    """A row for each estimated parameter: its prior in words, and where that came from."""
    rows = [
        (parameter.name, _in_words(parameter), "stock file" if has_own(was) else "default")
        for was, parameter in zip(given.parameters, completed.parameters, strict=True)
        if not parameter.fixed
    ]
    return pd.DataFrame(rows, columns=["parameter", "prior", "source"])


def has_own(parameter: Parameter) -> bool:
    """Whether the stock file gives it a prior, or a penalty that serves as one."""
    return parameter.prior is not None or parameter.penalty is not None


def _default(parameter: Parameter, estimate: float, is_walk: bool) -> PriorSettings | None:
    kind = parameter.kind
    # Bounds on a scale span orders of magnitude, of which a uniform would favour the highest.
    # Between SAM's bounds on a correlation's factor, it would favour correlations near -1 and 1.
    has_wide_bounds = kind.role in ("scale", "yearly") or (is_walk and kind.domain == REAL)
    if math.isfinite(parameter.upper - parameter.lower) and not has_wide_bounds:
        return None
    # Only the fit knows the order of magnitude of a parameter that carries the data's units.
    # One usual value for the F of every year would add up to a firm prior on the stock's size.
    median, sd = kind.usual if kind.usual and kind.role != "yearly" else (estimate, WIDE)
    if kind.domain == REAL:
        return PriorSettings(distribution="normal", mean=float(median), sd=float(sd))
    return PriorSettings(distribution="lognormal", median=median, sd=sd)


def _in_words(parameter: Parameter) -> str:
    prior, lower, upper = parameter.prior, parameter.lower, parameter.upper
    words, limits = "uniform", []
    if prior is not None:
        terms = (f"{k} {format_number(getattr(prior, k))}" for k in PRIOR_KEYS[prior.distribution])
        words = f"{prior.distribution} ({', '.join(terms)})"
    is_positive = prior is not None and prior.distribution != "normal"
    if math.isfinite(lower) and not (is_positive and lower == 0):
        limits.append(f"above {lower:g}")
    if math.isfinite(upper):
        limits.append(f"below {upper:g}")
    if parameter.offsets is not None:
        limits.append("keeping selectivity between 0 and 1")
    return ", ".join([words, *limits])


class Coordinates(NamedTuple):
    """How a position, in which the posterior is nearly standard normal, stands for a point.

    The position's first coordinates move the parameters from `centre` through `root`. The rest
    move the states along `axes`, around a mean that follows the parameters by `shift`.

    States draw together as a standard deviation shrinks: a funnel, which NUTS crosses slowly. So
    each axis is treated as one normal variable, of whose precision each variance parameter gives
    a share, and its mean and spread follow. Any such map is exact, given its Jacobian.
    """

    centre: EitherArray
    root: EitherArray  # by parameter and coordinate
    axes: EitherArray  # by state and axis
    shift: EitherArray  # this and `shares`: by axis and parameter
    shares: EitherArray
    power: EitherArray  # by parameter: 2 for an SD, 1 for a variance, otherwise 0

    @property
    def size(self) -> int:
        return self.root.shape[1] + self.axes.shape[1]

    def to_point(self, position: Array) -> tuple[Array, Array]:
        """The point, and the log of the Jacobian up to a constant."""
        moved, scales = self.root @ position[: self.root.shape[1]], self.power > 0
        gain = jnp.expm1(-self.power * moved)
        precision = 1 + self.shares @ gain
        pull = self.shift @ jnp.where(scales, -gain / jnp.where(scales, self.power, 1.0), moved)
        along = pull / precision + position[self.root.shape[1] :] / jnp.sqrt(precision)
        return self.centre + jnp.append(moved, self.axes @ along), -jnp.log(precision).sum() / 2


def log_density(
    model: Model | None, inputs: Inputs, coordinates: Coordinates, position: Array
) -> Array:
    """Without a model there are no data, and the states integrate to 1: it is the prior."""
    constraints = inputs.constraints
    point, log_jacobian = coordinates.to_point(position)
    count = constraints.fixed.size
    log_jacobian += _log_jacobian(point[:count], constraints)
    if model is None:
        return log_jacobian - prior_nll(constrain(point[:count], constraints), constraints).sum()
    # First-year log N and log F have flat priors. A wide normal makes the posterior proper.
    first_year = inputs.diffuse * (point - coordinates.centre)[count:] / WIDE
    return log_jacobian - objective(model, inputs, point) - 0.5 * (first_year**2).sum()


def _log_jacobian(unconstrained: Array, constraints: Constraints) -> Array:
    """Of `constrain`. An offset's room depends on its base, which leaves the matrix triangular."""
    lower, upper = jnp.asarray(constraints.lower), jnp.asarray(constraints.upper)
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    base, offset = constrain(unconstrained, constraints)[constraints.base], constraints.base >= 0
    room = jnp.minimum(upper, 1 - base) - jnp.maximum(lower, -base)
    between = jax.nn.log_sigmoid(unconstrained) + jax.nn.log_sigmoid(-unconstrained)
    between += jnp.log(jnp.where(offset & ~constraints.fixed, room, 1.0))
    beside = jnp.where(has_lower, unconstrained, 0.0) - jnp.where(has_upper, unconstrained, 0.0)
    if constraints.exponents is not None:
        beside = jnp.where(constraints.exponents, jax.nn.log_sigmoid(unconstrained), beside)
    terms = jnp.where(has_lower & has_upper, between, beside)
    return jnp.where(constraints.fixed, 0.0, terms).sum()


def posterior_coordinates(mode: Solution) -> Coordinates:
    """Whitened by the Hessian: the parameters first, and then the states given the parameters."""
    problem, (centre, root) = mode.problem, _off_bounds(mode)
    constraints, count = problem.inputs.constraints, len(problem.parameters)
    free = np.flatnonzero(~constraints.fixed)
    # Without this, a parameter that is close to a bound would have no scale and no sensible start.
    bounded = free[np.isfinite(constraints.upper - constraints.lower)[free]]
    seen = root[bounded] / _UNIFORM_SD
    _, singular, axes = np.linalg.svd(seen, full_matrices=False)
    root = root + (root @ axes.T) * (1 / np.sqrt(1 + singular**2) - 1) @ axes
    far = np.where(np.abs(centre[bounded]) > 3 * _UNIFORM_SD, centre[bounded], 0.0)
    centre = centre - root @ (root[bounded].T @ far) / _UNIFORM_SD**2
    root = root @ np.linalg.qr(root[free].T, mode="complete")[0]
    size = free.size
    axes, power = root[count:, size:], np.zeros(count)
    shares, sensitivity = np.zeros((axes.shape[1], count)), np.zeros((len(axes), count))
    sensitivity[:, free] = root[count:, :size] @ np.linalg.inv(root[free, :size])
    if problem.method == "laplace" and axes.size:
        power[free] = [_POWERS.get(p.kind.role, 0) for p in problem.parameters if not p.fixed]
        power[bounded] = 0
        axes, shares = _funnels(problem, centre, axes, power, np.linalg.norm(root[:count], axis=1))
    shift = np.zeros_like(shares)
    if axes.size:
        shift = np.linalg.solve(axes[problem.free_states], sensitivity[problem.free_states])
    return Coordinates(centre, root[:count, :size], axes, shift, shares, power)


def _off_bounds(mode: Solution) -> tuple[Floats, Floats]:
    """The point and its covariance's root, with a place and a spread for parameters on bounds.

    On the unbounded scale the nll's slope fades exponentially towards a bound. With the Jacobian,
    the density peaks where that slope is 1.
    """
    centre, root = mode.point.copy(), mode.covariance_root().copy()
    for position in mode.verdict.on_bounds:
        column, far = int(mode.problem.free[:position].sum()), abs(centre[position])
        slope = max(abs(mode.optimum.gradient[column]), 1e-300)
        centre[position] = np.sign(centre[position]) * np.clip(far + np.log(slope), 0, far)
        root[position, column] = _UNIFORM_SD
    # A flat direction has an empty column too, and only the priors limit it.
    empty, rows = np.flatnonzero(~root.any(axis=0)), np.flatnonzero(mode.problem.free)
    for column, flat in zip(empty.tolist(), mode.verdict.flat.T, strict=False):
        root[rows[: flat.size], column] = WIDE * flat / np.linalg.norm(flat)
    return centre, root


def prior_coordinates(problem: Problem, start: Floats) -> Coordinates:
    """The parameters alone, on their unbounded scale."""
    count = len(problem.parameters)
    root, none = np.eye(count)[:, problem.free[:count]], np.zeros((0, count))
    return Coordinates(start[:count], root, np.zeros((0, 0)), none, none, np.zeros(count))


def _funnels(
    problem: Problem, centre: Floats, axes: Floats, power: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """The axes that the worst funnel stretches, and each variance's share of their precision."""
    objective, used = LaplaceObjective(problem, centre), problem.free_states
    whiten = np.linalg.inv(axes[used])

    def covariance(position: int, step: float) -> Floats:
        point = centre + step * (np.arange(centre.size) == position)
        if (mode := objective.mode(point[objective.free])) is None:
            return np.eye(len(whiten))
        spread = whiten @ mode.factor.inverse_root()
        return spread @ spread.T

    changes = {
        position: (covariance(position, _DIFFERENCE_STEP) - covariance(position, -_DIFFERENCE_STEP))
        / (2 * _DIFFERENCE_STEP)
        for position in np.flatnonzero(power).tolist()
    }
    shares = np.zeros((len(whiten), power.size))
    if not changes:
        return axes, shares
    worst = max(changes, key=lambda position: errors[position] * np.linalg.norm(changes[position]))
    rotation = np.linalg.eigh(changes[worst])[1]
    for position, change in changes.items():
        along_axes = (rotation * (change @ rotation)).sum(axis=0)
        shares[:, position] = np.maximum(along_axes / power[position], 0)
    # Shares that sum to less than 1 keep the precision positive.
    return axes @ rotation, shares / np.maximum(shares.sum(axis=1, keepdims=True) / 0.999, 1)
