"""Residuals that are independent and standard normal if the model is right, and tests of that.

Lognormal observations are ranked by year, table and age. With the parameters at their estimates,
the Laplace approximation gives the negative log-likelihood of the first k. Its rise from k - 1 to
k, and its slope in observation k, are those of one normal density, whose standardised error is the
one-step-ahead residual. This is TMB's "oneStepGaussianOffMode", which SAM uses.

Observations are switched off from the last, so that each mode is a few Newton steps from the one
before. Years after an observation's own integrate to 1, so they are switched off as padding is.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import lapack
from scipy.special import wrightomega

from assess.arrays import Floats, Integers, Mask
from assess.diagnostics import RESIDUAL_TESTS, Diagnostic, failed_tests
from assess.formatting import format_list
from assess.inference.banded import Band
from assess.inference.inner import Curvature, JointDensity, StateMode, find_mode
from assess.inference.laplace import density_of
from assess.inference.solution import Solution, describe
from assess.model.asap import added_to_catch
from assess.model.likelihoods.base import ConditionalLikelihood
from assess.model.observations.catch import CatchAtAge
from assess.model.observations.covariates import years_of_cells
from assess.model.observations.index import IndexAtAge
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation, Prediction
from assess.model.problem import Problem
from assess.model.processes.yearly_f import YearlyF
from assess.model.terms import HALF_LOG_TWO_PI
from assess.stock.schema import FISHERY_UNITS

_FEWEST = 8
_LABELS = ["name", "role", "kind"]
_AT_A_DRAW = ("tags", "biology")
# SAM's prior, N(0, 10^2), on first-year states that have no density and on gaps in a plain table.
WIDE_SD = 10.0
_MODE_TOLERANCE = 1e-6
_NUDGE = 1e-6
_AS_EXPECTED = 1e-3


def residuals(
    solution: Solution, seed: int, progress: Callable[[int, int], None] | None = None
) -> Diagnostic:
    problem, random = solution.problem, np.random.default_rng(seed)
    stock, skipped = problem.stock, unpredictable_years(problem)
    tables = zip(
        problem.observations,
        problem.data.observed,
        _conditional_predictions(solution, random),
        _of_logs_and_covariates(solution, progress) if problem.observations else [],
        strict=True,
    )
    rows, summaries, lost = [], [], 0
    for observation, observed, prediction, found in tables:
        values, present = observation.values, np.asarray(observed.present)
        years = _years_of(problem, observation)
        if observation.quantity == "covariates":
            lost += int((present & np.isnan(found) & _is_predictable(problem, years)).sum())
        elif isinstance(observation.likelihood, ConditionalLikelihood):
            found = observation.likelihood.conditional_residuals(observed, prediction, random)
            values = np.asarray(observed.values) if observation.quantity == "ages" else values
        elif observation.quantity in _AT_A_DRAW:
            found = observation.likelihood.fitted(observation, observed, prediction)[1]
        else:
            lost += int((present & np.isnan(found))[skipped:].sum())
            values = values - added_to_catch(stock) * (observation.quantity == "catch")
        labels = (observation.name, observation.role, observation.quantity)
        cells = sorted(zip(*np.nonzero(present), strict=True), key=years.__getitem__)
        for cell in cells:
            age = stock.ages[cell[1]] if observation.by_age else None
            rows.append((*labels, stock.years[0] + years[cell], age, values[cell], found[cell]))
        if np.isfinite(found).any():
            # A column of tags does not follow one age through the years.
            by_year = found.reshape(1, -1) if observation.quantity == "tags" else found
            if observation.quantity == "covariates":
                by_year = np.full(np.ptp(years[present]) + 1, np.nan)
                by_year[years[present] - years[present].min()] = found[present]
            row = dict(zip(_LABELS, labels, strict=True)) | summarise(by_year)
            if _sets_its_own_f(problem, observation) and not row["sd"] > 1:
                row |= dict.fromkeys(RESIDUAL_TESTS, np.nan)
            summaries.append(row)
    table = pd.DataFrame(rows, columns=[*_LABELS, "year", "age", "observed", "residual"])
    columns = [*_LABELS, "count", "mean", "sd", "autocorrelation", *RESIDUAL_TESTS]
    summary = pd.DataFrame(summaries, columns=columns)
    warnings = _departures(summary, _underestimates_variances(problem))
    if lost:
        warnings.append(f"{lost} residuals are missing, because the states had no mode there.")
    finding = _finding(problem, skipped)
    has_counts = any(each.likelihood.counts_fish for each in problem.observations)
    details = {"seed": seed if has_counts or _needs_a_draw(problem) else None}
    return Diagnostic(finding, summary, table.astype({"age": "Int64"}), warnings, details)


def _of_logs_and_covariates(
    solution: Solution, progress: Callable[[int, int], None] | None
) -> list[Floats]:
    """ASAP's deviations sum to zero, so no year can be predicted from the earlier ones alone."""
    problem, found = solution.problem, []
    if problem.model.asap is None:
        return one_step_residuals(solution, progress)
    parts = problem.observations, problem.data.observed, solution.evaluation.predictions
    for table, observed, prediction in zip(*parts, strict=True):
        own = np.full(table.values.shape, np.nan)
        if table.quantity != "ages":
            own = np.asarray(table.likelihood.fitted(table, observed, prediction)[1])
            # A catch of 0 where none is expected is no test of the model.
            nothing = table.values == added_to_catch(problem.stock)
            own = np.where(nothing & (np.abs(own) < _AS_EXPECTED), np.nan, own)
        found.append(own)
    return found


def _years_of(problem: Problem, table: Observation) -> Integers:
    """Of each cell, counted from the stock's first. A covariate's may lie outside the stock's."""
    stock, years = problem.stock, np.indices(table.values.shape)[0]
    if table.quantity == "covariates":
        covariate = next(each for each in stock.covariates if each.settings.name == table.name)
        years[: stock.years.size] = np.nan_to_num(years_of_cells(stock, covariate) - stock.years[0])
    return years


def _is_predictable(problem: Problem, years: Integers) -> Mask:
    skipped = unpredictable_years(problem)
    return (years >= skipped) | (not skipped)


def _sets_its_own_f(problem: Problem, table: Observation) -> bool:
    is_total = (table.role, table.quantity) == ("fleet", "catch") and not table.by_age
    return is_total and isinstance(problem.model.fishing, YearlyF)


def _underestimates_variances(problem: Problem) -> bool:
    return problem.method == "joint" and not problem.model.has_free_numbers


def _has_ages_at_a_draw(problem: Problem) -> bool:
    """Ages about the fitted stock run only a little small where few states can follow them."""
    model = problem.model
    follows = model.has_free_numbers or model.numbers_are_states or bool(model.random_effects)
    return follows and problem.method == "laplace" and problem.years_observed("ages").size > 0


def _has_tags_or_biology(problem: Problem) -> bool:
    return any(problem.years_observed(quantity).size for quantity in _AT_A_DRAW)


def _needs_a_draw(problem: Problem) -> bool:
    drawn = _has_tags_or_biology(problem) or _has_ages_at_a_draw(problem)
    return drawn and bool(problem.free_states.any())


def _conditional_predictions(
    solution: Solution, random: np.random.Generator
) -> tuple[Prediction, ...]:
    """For the residuals that take the states as known.

    Fitted states hug their data. One draw of them given the data is distributed as the true states
    are, so errors about it are independent and of full size.
    """
    problem = solution.problem
    if solution.mode is None or not _needs_a_draw(problem):
        return solution.evaluation.predictions
    shocks = random.standard_normal(solution.mode.states.size)
    errors = lapack.dtbtrs(solution.mode.factor.band, shocks, uplo="L", trans="T")[0]
    point = solution.point.copy()
    point[len(problem.parameters) :][problem.free_states] += errors
    return describe(problem, point).evaluation.predictions


def summarise(by_year: Floats) -> dict[str, Any]:
    """Moments, the correlation with the year before at the same age, and a p-value for each."""
    values = by_year[np.isfinite(by_year)]
    count, mean = values.size, values.mean()
    row = {"count": count, "mean": mean, "sd": values.std(ddof=1) if count > 1 else np.nan}
    if count < _FEWEST:
        return row
    tail = stats.chi2.cdf((count - 1) * row["sd"] ** 2, count - 1)
    row["p_mean"] = stats.ttest_1samp(values, 0).pvalue
    row["p_sd"] = 2 * min(tail, 1 - tail)
    row["p_normal"] = stats.shapiro(values).pvalue
    pairs = np.isfinite(by_year[1:] + by_year[:-1])
    if pairs.sum() >= _FEWEST:
        test = stats.pearsonr(by_year[1:][pairs], by_year[:-1][pairs])
        row["autocorrelation"], row["p_autocorrelation"] = test.statistic, test.pvalue
    return row


def _departures(summary: pd.DataFrame, is_joint: bool) -> list[str]:
    warnings, failures = [], failed_tests(summary).to_dict("records")
    for row, failed in zip(summary.to_dict("records"), failures, strict=True):
        symptoms = {
            "p_mean": f"have a mean of {row['mean']:.2f}",
            "p_sd": f"have an SD of {row['sd']:.2f}",
            "p_autocorrelation": f"are correlated between years ({row['autocorrelation']:.2f})",
            "p_normal": "are not normal in shape",
        }
        if found := [text for test, text in symptoms.items() if failed[test]]:
            cause = "The fit misses something in these data."
            if is_joint and found == [symptoms["p_sd"]] and row["sd"] > 1:
                cause = "The joint method alone can cause this: check a fit by --method laplace."
            warnings.append(
                f"The residuals of {row['name']} ({row['kind']}) {format_list(found)}, beyond "
                f"what chance explains. {cause}"
            )
    return warnings


def _finding(problem: Problem, skipped: int) -> str:
    settings, model = problem.stock.settings, problem.model
    text = (
        "Each observation is compared with its prediction from those before it. If the model is "
        "right, the residuals are independent and standard normal."
    )
    ordinary = model.has_free_numbers and (model.asap is not None or not problem.free_states.any())
    if ordinary:
        text = (
            "This model has no random effects, so each observation is compared with its fitted "
            "value. If the model is right, the residuals are about standard normal, but run small "
            "because many parameters were fitted to the same data."
        )
    if skipped:
        text += f" The first {skipped} years have none: they only place the stock."
    if _has_tags_or_biology(problem):
        text += (
            " Those of tags and biology are taken in every year, about one random draw of the "
            "states given all the data, and so depend on the seed."
        )
    if any(gear.heavy_tails for gear in (*settings.fleet, *settings.index)):
        text += " With heavy tails they are approximate, and run a little large."
    if problem.has_known_catch:
        text += " The catch is taken as exact, so it has none."
    if any(_sets_its_own_f(problem, table) for table in problem.observations):
        text += (
            " Each year's F is fitted to that year's total catch, whose residuals are therefore "
            "tested only if their SD is above 1."
        )
    if _has_ages_at_a_draw(problem) and not ordinary:
        text += (
            " Those of ages are one step ahead in age, about one random draw of the states given "
            "all the data, and so depend on the seed."
        )
    elif any(table.quantity == "ages" for table in problem.observations):
        text += (
            " Those of ages are one step ahead in age but not in time: they take the fitted stock "
            "as known, and so run a little small."
        )
    if _underestimates_variances(problem):
        text += (
            " A joint fit underestimates variances, which makes those of indices run large and "
            "their p-values too small. A fit by --method laplace does not."
        )
    return text


class _Cells(NamedTuple):
    """Every cell of every table, end to end.

    One that is never switched on ranks last, and one that is never switched off ranks first.
    """

    rank: Floats
    year: np.ndarray
    is_gap: Mask  # with SAM's wide prior
    wanted: Mask
    is_plain: Mask


def unpredictable_years(problem: Problem) -> int:
    """Where the first year's states have no density, it takes two years of data to place them."""
    return 2 if problem.states.diffuse.any() and problem.model.asap is None else 0


def one_step_residuals(
    solution: Solution, progress: Callable[[int, int], None] | None = None
) -> list[Floats]:
    """Residuals in the shape of each observation. NaN for gaps, failures and conditional ones."""
    problem, cells = solution.problem, _cells_of(solution.problem)
    order = np.flatnonzero(cells.wanted)[np.argsort(-cells.rank[cells.wanted])]
    tables = zip(problem.observations, solution.evaluation.predictions, strict=True)
    spreads = (
        np.broadcast_to(np.nan if table.quantity == "ages" else fit.spread, table.values.shape)
        for table, fit in tables
    )
    sd = np.concatenate(list(spreads), None)
    residuals = np.full(cells.rank.size, np.nan)
    states, before = solution.states.copy(), None
    for done, cell in enumerate(order, start=1):
        cut = cells.rank[cell], cells.year[cell]
        after = before if before and before.cut == cut else _Truncated(solution, cells, cut, states)
        if after.mode is not None:
            states[after.free] = after.mode.states
        before = _Truncated(solution, cells, (cut[0] - 1, cut[1]), states)
        if after.mode is not None and before.mode is not None:
            slope = after.slope(sd[cell] if cells.is_plain[cell] else None)
            residuals[cell] = standardised_error(after.nll - before.nll, slope)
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
    tables = zip(problem.observations, problem.model.observers, strict=True)
    for table, (observation, observer) in enumerate(tables):
        seen = np.isfinite(observation.values).reshape(len(observation.values), -1)
        year, age = np.indices(seen.shape)
        is_gap, plain = np.zeros_like(seen), _is_plain(observation, observer)
        if observation.quantity in ("catch", "index"):
            if plain and skipped:
                is_gap = _gaps_of(problem, observation, seen)
            used = seen | (is_gap if observation.gaps is None else observation.gaps)
            wanted = seen & (year >= skipped)
        elif observation.quantity == "covariates":
            # They come first in their year, since they may act on the stock in it.
            year, table = _years_of(problem, observation), table - len(problem.observations)
            used, wanted = seen, seen & _is_predictable(problem, year)
        else:
            # A year's composition or tags come in whole, after that year's indices.
            table += len(problem.observations)
            age, used, wanted = 0 * age, np.ones_like(seen), is_gap
            if observation.quantity == "biology":
                year = np.full_like(year, np.iinfo(year.dtype).min)
        keys = np.stack([year, np.full_like(year, table), age], axis=-1).reshape(-1, 3)
        parts.append((keys, used.ravel(), is_gap.ravel(), wanted.ravel(), [plain] * seen.size))
    keys, used, is_gap, wanted, is_plain = map(np.concatenate, zip(*parts, strict=True))
    rank = np.full(used.size, np.inf)
    rank[used] = np.unique(keys[used], axis=0, return_inverse=True)[1].ravel()
    return _Cells(rank, keys[:, 0].clip(0), is_gap, wanted, is_plain)


def _is_plain(observation: Observation, observer: Observer) -> bool:
    """Whether its logs are independent and normal, with SDs that no state bears on."""
    if observation.quantity == "covariates":
        return True
    if observation.quantity not in ("catch", "index") or observation.kept_years is not None:
        return False
    return not isinstance(observer, CatchAtAge | IndexAtAge) or observer.errors.cholesky is None


def _gaps_of(problem: Problem, observation: Observation, seen: Mask) -> Mask:
    """The empty cells within a table. A closed year has no catch whose log could be missing."""
    rows, fished = np.asarray(seen.any(axis=1)), np.asarray(problem.data.fished)
    spanned = np.logical_or.accumulate(rows) & np.logical_or.accumulate(rows[::-1])[::-1]
    gears = getattr(problem.stock.settings, observation.role)
    number = [gear.name for gear in gears].index(observation.name)
    if observation.role == "fleet":
        spanned &= fished[:, number]
    elif gears[number].units in FISHERY_UNITS:
        spanned &= fished.any(axis=1)
    return np.asarray(spanned[:, None] & seen.any(axis=0) & ~seen)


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

    def slope(self, sd: float | None) -> float:
        """In the newest observation, which moves the mode and with it the Hessian.

        With a plain error of this `sd`, the joint nll is quadratic in the observation, so moving it
        by 1 gives every derivative. Any other is moved by a nudge. The determinant's difference is
        central, because it bends sharply where a mode is nearly flat.
        """
        assert self.mode is not None
        states, shift = self.mode.states, _NUDGE if sd is None else 1.0
        moved = density_of(self._shifted(shift))
        here, there = self._at(states), self._at(states, moved)
        drift = -self.mode.factor.solve(there.gradient - here.gradient) / shift
        factors, values = [], []
        for nudge in (_NUDGE, -_NUDGE):
            beside = states + nudge * drift
            own, other = self._at(beside), self._at(beside, moved)
            change = (other.hessian.entries - own.hessian.entries) / shift
            if (factor := Band(own.hessian.entries + nudge * change).factor()) is None:
                return np.nan
            factors.append(factor.half_log_determinant)
            values.append(other.value)
        if sd is None:
            # With the states following, the error does not grow as the SD shrinks.
            joint = (values[0] - here.value) / _NUDGE
        else:
            # The last term allows for a mode that is not exact, which matters if the SD is small.
            joint = there.value - here.value - 0.5 / sd**2 + float(here.gradient @ drift)
        return joint + (factors[0] - factors[1]) / (2 * _NUDGE)

    def _at(self, states: Floats, density: JointDensity | None = None) -> Curvature:
        value, gradient, hessian = (density or self._density).curvature(self._parameters, states)
        hessian.entries[:, 0] += self._precision
        pull = self._precision * states
        return Curvature(value + float(pull @ states) / 2, gradient + pull, hessian)

    def _shifted(self, shift: float) -> Problem:
        problem, (newest, year), data = self._problem, self.cut, self._problem.data
        cells = self._cells.rank, self._cells.is_gap, self._cells.is_plain
        widened = unpredictable_years(problem) > 0
        observed = tuple(
            table._replace(
                values=(table.values + shift * (rank == newest)) * (rank <= newest),
                present=(table.present | gap) & (rank <= newest),
                added_variance=gap * WIDE_SD**2 if widened and plain.all() else None,
                gaps=None if table.gaps is None else table.gaps & (rank <= newest),
            )
            for table, rank, gap, plain in zip(
                data.observed, *(_by_table(problem, each) for each in cells), strict=True
            )
        )
        active = data.active & (np.arange(data.active.size) <= year)
        seen = data._replace(active=active, catch=data.catch * active[:, None], observed=observed)
        return replace(problem, data=seen)
