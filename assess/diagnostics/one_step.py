"""One-step-ahead residuals of lognormal observations.

Observations are ranked by year, table and age. With the parameters held at their estimates, the
Laplace approximation gives the negative log-likelihood of the first k. Its rise from k - 1 to k,
and its slope in observation k, are those of one normal density, whose standardised error is the
residual. This is TMB's "oneStepGaussianOffMode", which SAM uses.

Observations are switched off from the last, so that each mode is a few Newton steps from the one
before. Years after an observation's own integrate to 1, so they are switched off as padding is.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from assess.arrays import Floats, Mask
from assess.inference.banded import Band
from assess.inference.inner import Curvature, StateMode, find_mode
from assess.inference.laplace import density_of
from assess.inference.solution import Solution
from assess.model.problem import Problem
from assess.model.terms import HALF_LOG_TWO_PI

# SAM's prior, N(0, 10^2), on first-year states that have no density and on gaps in a table.
WIDE_SD = 10.0
_MODE_TOLERANCE = 1e-6
_NUDGE = 1e-6


class _Cells(NamedTuple):
    """Every cell of every table, end to end. One that is never switched on ranks last."""

    rank: Floats
    year: np.ndarray
    is_gap: Mask
    wanted: Mask


def unpredictable_years(problem: Problem) -> int:
    """Where the first year's states have no density, it takes two years of data to place them."""
    return 2 if problem.states.diffuse.any() else 0


def one_step_residuals(
    solution: Solution, progress: Callable[[int, int], None] | None = None
) -> list[Floats]:
    """Residuals in the shape of each observation. NaN for gaps, compositions and failures."""
    problem, cells = solution.problem, _cells_of(solution.problem)
    order = np.flatnonzero(cells.wanted)[np.argsort(-cells.rank[cells.wanted])]
    tables = zip(problem.observations, solution.evaluation.predictions, strict=True)
    sd = np.concatenate(
        [np.broadcast_to(fit.spread, table.values.shape) for table, fit in tables], None
    )
    residuals = np.full(cells.rank.size, np.nan)
    states, before = solution.states.copy(), None
    for done, cell in enumerate(order, start=1):
        cut = cells.rank[cell], cells.year[cell]
        after = before if before and before.cut == cut else _Truncated(solution, cells, cut, states)
        if after.mode is not None:
            states[after.free] = after.mode.states
        before = _Truncated(solution, cells, (cut[0] - 1, cut[1]), states)
        if after.mode is not None and before.mode is not None:
            residuals[cell] = standardised_error(after.nll - before.nll, after.slope(sd[cell]))
        if progress:
            progress(done, order.size)
    return _by_table(problem, residuals)


def standardised_error(nll: float, slope: float) -> float:
    """z, for the normal density that has this negative log and this slope at an observation.

    slope = z / sd and nll = log(sd sqrt(2 pi)) + z^2 / 2, so z^2 + log(z^2) is known.
    """
    if slope == 0:
        return 0.0
    square = wrightomega(2 * (nll - HALF_LOG_TWO_PI + np.log(abs(slope))))
    return float(np.sign(slope) * np.sqrt(square))


def _cells_of(problem: Problem) -> _Cells:
    skipped = unpredictable_years(problem)
    parts = []
    for table, observation in enumerate(problem.observations):
        seen = np.isfinite(observation.values).reshape(len(observation.values), -1)
        year, age = np.indices(seen.shape)
        if observation.quantity != "ages":
            rows = np.asarray(seen.any(axis=1))
            spanned = np.logical_or.accumulate(rows) & np.logical_or.accumulate(rows[::-1])[::-1]
            is_gap = spanned[:, None] & seen.any(axis=0) & ~seen & (skipped > 0)
            if observation.quantity == "catch":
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


def _by_table(problem: Problem, cells: np.ndarray) -> list[np.ndarray]:
    shapes = [observation.values.shape for observation in problem.observations]
    parts = np.split(cells, np.cumsum([np.prod(shape) for shape in shapes]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


class _Truncated:
    """The likelihood of the observations up to a `cut`: a rank, and its year."""

    def __init__(
        self, solution: Solution, cells: _Cells, cut: tuple[float, int], states: Floats
    ) -> None:
        self._problem, self._cells, self.cut = solution.problem, cells, cut
        self._parameters = solution.point[: len(self._problem.parameters)]
        problem = self._shifted(0.0)
        self.free, self._density = problem.free_states, density_of(problem)
        self._precision = problem.states.diffuse[self.free] / WIDE_SD**2
        self.mode: StateMode | None = find_mode(self._at, states[self.free], _MODE_TOLERANCE, 0.01)

    @property
    def nll(self) -> float:
        assert self.mode is not None
        return self.mode.value + self.mode.factor.half_log_determinant

    def slope(self, sd: float) -> float:
        """In the newest observation, which has this SD, and moves the mode and with it the Hessian.

        The joint nll is quadratic in the observation, so moving it by 1 gives every derivative.
        The difference is central because the determinant bends sharply where a mode is nearly flat.
        """
        assert self.mode is not None
        states, moved = self.mode.states, density_of(self._shifted(1.0))
        here, there = (each.curvature(self._parameters, states) for each in (self._density, moved))
        drift = -self.mode.factor.solve(there.gradient - here.gradient)
        factors = []
        for nudge in (_NUDGE, -_NUDGE):
            beside = states + nudge * drift
            hessian = self._at(beside).hessian.entries
            change = moved.curvature(self._parameters, beside).hessian.entries - hessian
            change[:, 0] += self._precision
            if (factor := Band(hessian + nudge * change).factor()) is None:
                return np.nan
            factors.append(factor.half_log_determinant)
        return there.value - here.value - 0.5 / sd**2 + (factors[0] - factors[1]) / (2 * _NUDGE)

    def _at(self, states: Floats) -> Curvature:
        value, gradient, hessian = self._density.curvature(self._parameters, states)
        hessian.entries[:, 0] += self._precision
        pull = self._precision * states
        return Curvature(value + float(pull @ states) / 2, gradient + pull, hessian)

    def _shifted(self, shift: float) -> Problem:
        problem, (newest, year), data = self._problem, self.cut, self._problem.data
        ranks, gaps = (_by_table(problem, each) for each in (self._cells.rank, self._cells.is_gap))
        observed = tuple(
            table._replace(
                values=(table.values + shift * (rank == newest)) * (rank <= newest),
                present=(table.present | gap) & (rank <= newest),
                added_variance=gap * WIDE_SD**2 if unpredictable_years(problem) else None,
            )
            for table, rank, gap in zip(data.observed, ranks, gaps, strict=True)
        )
        active = data.active & (np.arange(data.active.size) <= year)
        seen = data._replace(active=active, catch=data.catch * active[:, None], observed=observed)
        return replace(problem, data=seen)
