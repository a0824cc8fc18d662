"""One-step-ahead residuals of lognormal observations.

Observations are ranked by year, table and age. With the parameters held at their estimates, the
Laplace approximation gives the negative log-likelihood of the first k. Its rise from k - 1 to k,
and its slope in observation k, are those of one normal density, whose standardised error is the
residual. This is TMB's "oneStepGaussianOffMode", which SAM uses.

Observations are switched off from the last, so that each mode is a few Newton steps from the one
before. Years after an observation's own integrate to 1, so they are switched off as padding is.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import wrightomega

from assess.arrays import Floats
from assess.inference.banded import Blocks, Factor, colours
from assess.inference.inner import Curvature, find_mode
from assess.inference.joint import curvature_along
from assess.inference.program import Program
from assess.inference.solution import Solution
from assess.model.densities import HALF_LOG_TWO_PI, normal_nll
from assess.model.interface import Model
from assess.model.objective import evaluate
from assess.model.problem import Inputs, Problem

# SAM's prior, N(0, 10^2), on first-year states that have no density and on gaps in a table.
WIDE_SD = 10.0
_MODE_TOLERANCE = 1e-6
_NUDGE = 1e-6


class _Cells(NamedTuple):
    """Every cell of every table, end to end. One that is never switched on ranks last."""

    rank: Floats
    year: np.ndarray
    is_gap: np.ndarray
    wanted: np.ndarray


class _Mode(NamedTuple):
    states: Floats
    nll: float  # with the states integrated out
    slope: float  # of the joint nll, in the newest observation
    coupling: Floats  # how the states' gradient changes with that observation
    factor: Factor


def unpredictable_years(model: Model) -> int:
    """Where the first year's states have no density, it takes two years of data to place them."""
    return 2 if _lacks_density(model).any() else 0


def one_step_residuals(
    solution: Solution, progress: Callable[[int, int], None] | None = None
) -> list[Floats]:
    """Residuals in the shape of each observation. NaN for gaps, compositions and failures."""
    problem, cells = solution.problem, _cells_of(solution.problem)
    likelihood = _Truncated(solution, cells)
    order = np.flatnonzero(cells.wanted)[np.argsort(-cells.rank[cells.wanted])]
    residuals = np.full(cells.rank.size, np.nan)
    states, before, at = solution.states, None, None
    for done, cell in enumerate(order, start=1):
        rank, year = cells.rank[cell], cells.year[cell]
        after = before if at == (rank, year) else likelihood.mode(states, rank, year)
        states = states if after is None else after.states
        at = rank - 1, year
        before = likelihood.mode(states, *at)
        if after is not None and before is not None:
            slope = likelihood.slope(after, rank, year)
            residuals[cell] = standardised_error(after.nll - before.nll, slope)
        if progress:
            progress(done, order.size)
    shapes = [observation.values.shape for observation in problem.observations]
    parts = np.split(residuals, np.cumsum([np.prod(shape) for shape in shapes]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


def standardised_error(nll: float, slope: float) -> float:
    """z, for the normal density that has this negative log and this slope at an observation.

    slope = z / sd and nll = log(sd sqrt(2 pi)) + z^2 / 2, so z^2 + log(z^2) is known.
    """
    if slope == 0:
        return 0.0
    square = wrightomega(2 * (nll - HALF_LOG_TWO_PI + np.log(abs(slope))))
    return float(np.sign(slope) * np.sqrt(square))


def _cells_of(problem: Problem) -> _Cells:
    skipped = unpredictable_years(problem.model)
    parts = []
    for table, observation in enumerate(problem.observations):
        seen = np.isfinite(observation.values).reshape(len(observation.values), -1)
        year, age = np.indices(seen.shape)
        if observation.likelihood == "lognormal":
            rows = np.asarray(seen.any(axis=1))
            spanned = np.logical_or.accumulate(rows) & np.logical_or.accumulate(rows[::-1])[::-1]
            is_gap = spanned[:, None] & seen.any(axis=0) & ~seen & (skipped > 0)
            if observation.kind == "catch":
                # A closed year has no catch whose log could be missing.
                names = [fleet.settings.name for fleet in problem.stock.fleets]
                is_gap &= np.asarray(problem.data.fished)[:, [names.index(observation.name)]]
            used, wanted = seen | is_gap, seen & (year >= skipped)
        else:
            # A year's composition comes in whole, after that year's indices.
            table += len(problem.observations)
            age, is_gap, used = 0 * age, np.zeros_like(seen), np.ones_like(seen)
            wanted = is_gap
        keys = np.stack([year, np.full_like(year, table), age], axis=-1).reshape(-1, 3)
        parts.append((keys, used.ravel(), is_gap.ravel(), wanted.ravel()))
    keys, used, is_gap, wanted = map(np.concatenate, zip(*parts, strict=True))
    rank = np.full(used.size, np.inf)
    rank[used] = np.unique(keys[used], axis=0, return_inverse=True)[1].ravel()
    return _Cells(rank, keys[:, 0], is_gap, wanted)


def _lacks_density(model: Model) -> np.ndarray:
    labels = model.label_states()
    return np.isin(labels.kind, ("log_N", "log_F")) & (labels.year == 0)


@Program
def _derivatives(
    model: Model, inputs: Inputs, point: Array, rank: Array, is_gap: Array, cut: Array
) -> tuple[Array, Array, Array]:
    """The joint nll up to a cut, which is a rank, a year and a shift in the newest observation.

    Derivatives are in the shift and then the states: the gradient, and the Hessian times a few
    directions.
    """
    (newest, year, shift), count, data = cut, inputs.constraints.fixed.size, inputs.data
    edges = np.cumsum([table.values.size for table in data.observed])[:-1].tolist()
    ranks, gaps = (
        [part.reshape(table.values.shape) for part, table in zip(parts, data.observed, strict=True)]
        for parts in (jnp.split(rank, edges), jnp.split(is_gap, edges))
    )
    active = data.active & (jnp.arange(data.active.size) <= year)
    free_states = inputs.free_states & (model.label_states().year <= year)

    def joint(moving: Array) -> Array:
        observed = tuple(
            table._replace(
                values=(table.values + moving[0] * (order == newest) * (density == "lognormal"))
                * (order <= newest),
                present=table.present & (order <= newest),
            )
            for table, order, (_, density) in zip(
                data.observed, ranks, model.likelihoods, strict=True
            )
        )
        seen = data._replace(active=active, catch=data.catch * active[:, None], observed=observed)
        truncated = inputs._replace(data=seen, free_states=free_states)
        evaluation = evaluate(model, truncated, jnp.append(point[:count], moving[1:]))
        total = sum(evaluation.components.values(), start=jnp.array(0.0))
        if not (wide := _lacks_density(model)).any():
            return total
        for prediction, order, gap in zip(evaluation.predictions, ranks, gaps, strict=True):
            nll = normal_nll(prediction.expected, jnp.sqrt(prediction.spread**2 + WIDE_SD**2))
            total += jnp.where(gap & (order <= newest), nll, 0.0).sum()
        return total + (wide * normal_nll(moving[1:], WIDE_SD)).sum()

    directions = np.pad(colours(*model.blocks), ((1, 0), (1, 0)))
    directions[0, 0] = 1
    return curvature_along(joint, jnp.append(shift, point[count:]), directions)


class _Truncated:
    """The likelihood of the observations up to a rank, with the states integrated out."""

    def __init__(self, solution: Solution, cells: _Cells) -> None:
        problem = solution.problem
        self._problem, self._cells = problem, cells
        self._parameters = solution.point[: len(problem.parameters)]
        self._state_year = problem.model.label_states().year
        self._derivatives = _derivatives.bind(problem.model, problem.packed)

    def mode(self, states: Floats, rank: float, year: int) -> _Mode | None:
        at = partial(self._at, rank=rank, year=year)
        found = find_mode(at, states, self._unused(year), _MODE_TOLERANCE, least_damping=0.01)
        if found is None:
            return None
        nll = found.curvature.value + found.factor.half_log_determinant
        slope, coupling = found.curvature.aside
        return _Mode(found.states, nll, slope, coupling, found.factor)

    def slope(self, mode: _Mode, rank: float, year: int) -> float:
        """In the newest observation, which moves the mode and with it the Hessian.

        The difference is central because the determinant bends sharply where a mode is nearly flat.
        """
        drift = -mode.factor.solve(mode.coupling)
        up, down = (
            self._at(mode.states + h * drift, rank, year, h).hessian.factor(self._unused(year))
            for h in (_NUDGE, -_NUDGE)
        )
        if up is None or down is None:
            return np.nan
        return mode.slope + (up.half_log_determinant - down.half_log_determinant) / (2 * _NUDGE)

    def _unused(self, year: int) -> Floats:
        """A unit diagonal for each state that is switched off."""
        return np.where(self._problem.free_states & (self._state_year <= year), 0.0, 1.0)

    def _at(self, states: Floats, rank: float, year: int, shift: float = 0.0) -> Curvature:
        point, cut = np.append(self._parameters, states), np.array([rank, year, shift])
        found = self._derivatives(point, self._cells.rank, self._cells.is_gap, cut)
        value, gradient, products = map(np.asarray, found)
        hessian = Blocks.from_products(products[1:, 1:], self._problem.model.blocks[1])
        return Curvature(float(value), gradient[1:], hessian, (gradient[0], products[0, 1:]))
