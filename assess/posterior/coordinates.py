"""Coordinates in which the posterior is nearly standard normal, from the curvature at its mode."""

import numpy as np

from assess.arrays import Floats
from assess.inference.laplace import LaplaceObjective
from assess.inference.solution import Solution
from assess.model.problem import Problem
from assess.posterior.density import Coordinates

# On the logit scale a uniform prior is close to a normal with this SD, which the mode ignores.
_UNIFORM_SD = 1.8
_DIFFERENCE_STEP = 0.02
# By role. An SD that multiplies standard normal states makes no funnel.
_POWERS = {"variance": 1, "sd": 2}


def posterior_coordinates(mode: Solution) -> Coordinates:
    """Whitened by the Hessian: the parameters first, and then the states given the parameters."""
    problem, centre, root = mode.problem, mode.point, mode.covariance_root()
    constraints, count = problem.inputs.constraints, len(problem.parameters)
    free = np.flatnonzero(~constraints.fixed)
    # Without this, a parameter that sits on a bound would have no scale and no sensible start.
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
        power[free] = [
            _POWERS.get(problem.parameters[position].kind.role, 0) for position in free.tolist()
        ]
        power[bounded] = 0
        axes, shares = _funnels(problem, centre, axes, power, np.linalg.norm(root[:count], axis=1))
    shift = np.zeros_like(shares)
    if axes.size:
        shift = np.linalg.solve(axes[problem.free_states], sensitivity[problem.free_states])
    return Coordinates(centre, root[:count, :size], axes, shift, shares, power)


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
        shares[:, position] = np.maximum(
            (rotation * (change @ rotation)).sum(axis=0) / power[position], 0
        )
    # Shares that sum to less than 1 keep the precision positive.
    return axes @ rotation, shares / np.maximum(shares.sum(axis=1, keepdims=True) / 0.999, 1)
