"""Residuals that are independent and standard normal if the model is right, and tests of that."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from assess.arrays import Floats
from assess.diagnostics import Diagnostic
from assess.diagnostics.one_step import one_step_residuals, unpredictable_years
from assess.formatting import format_list
from assess.inference.solution import Solution
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.problem import Problem

# The chance that a right model draws any warning, shared among all the tests.
_FALSE_ALARMS = 0.05
_FEWEST = 8
_TESTS = ("p_mean", "p_sd", "p_autocorrelation", "p_normal")
_LABELS = ["name", "role", "kind"]


def residuals(
    solution: Solution, seed: int, progress: Callable[[int, int], None] | None = None
) -> Diagnostic:
    problem, random = solution.problem, np.random.default_rng(seed)
    stock, skipped = problem.stock, unpredictable_years(problem)
    tables = zip(
        problem.observations,
        problem.data.observed,
        solution.evaluation.predictions,
        one_step_residuals(solution, progress) if problem.observations else [],
        strict=True,
    )
    rows, summaries, lost = [], [], 0
    for observation, observed, prediction, found in tables:
        values, present = observation.values, np.asarray(observed.present)
        if not isinstance(observation.likelihood, CompositionLikelihood):
            lost += int((present & np.isnan(found))[skipped:].sum())
        else:
            found = observation.likelihood.conditional_residuals(observed, prediction, random)
            values = np.asarray(observed.values)
        labels = (observation.name, observation.role, observation.quantity)
        for cell in zip(*np.nonzero(present), strict=True):
            age = stock.ages[cell[1]] if observation.by_age else None
            rows.append((*labels, stock.years[cell[0]], age, values[cell], found[cell]))
        if np.isfinite(found).any():
            summaries.append(dict(zip(_LABELS, labels, strict=True)) | summarise(found))
    table = pd.DataFrame(rows, columns=[*_LABELS, "year", "age", "observed", "residual"])
    columns = [*_LABELS, "count", "mean", "sd", "autocorrelation", *_TESTS]
    summary = pd.DataFrame(summaries, columns=columns)
    warnings = _departures(summary, problem.method)
    if lost:
        warnings.append(f"{lost} residuals are missing, because the states had no mode there.")
    finding = _finding(problem, skipped)
    has_counts = any(each.likelihood.counts_fish for each in problem.observations)
    details = {"seed": seed if has_counts else None}
    return Diagnostic(finding, summary, table.astype({"age": "Int64"}), warnings, details)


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


def _departures(summary: pd.DataFrame, method: str) -> list[str]:
    level = _FALSE_ALARMS / max(summary[list(_TESTS)].notna().to_numpy().sum(), 1)
    warnings = []
    for row in summary.to_dict("records"):
        symptoms = {
            "p_mean": f"have a mean of {row['mean']:.2f}",
            "p_sd": f"have an SD of {row['sd']:.2f}",
            "p_autocorrelation": f"are correlated between years ({row['autocorrelation']:.2f})",
            "p_normal": "are not normal in shape",
        }
        if found := [text for test, text in symptoms.items() if row[test] < level]:
            cause = "The fit misses something in these data."
            if method == "joint" and found == [symptoms["p_sd"]] and row["sd"] > 1:
                cause = "The joint method alone can cause this: check a fit by --method laplace."
            warnings.append(
                f"The residuals of {row['name']} ({row['kind']}) {format_list(found)}, beyond "
                f"what chance explains. {cause}"
            )
    return warnings


def _finding(problem: Problem, skipped: int) -> str:
    text = (
        "Each observation is compared with its prediction from those before it. If the model is "
        "right, the residuals are independent and standard normal."
    )
    if skipped:
        return f"{text} The first {skipped} years have none: they only place the stock."
    text += " The catch is taken as exact, so it has none."
    if any(observation.quantity == "ages" for observation in problem.observations):
        text += (
            " Those of ages are one step ahead in age but not in time: they take the fitted stock "
            "as known, and so run a little small."
        )
    if problem.method == "joint":
        text += (
            " A joint fit underestimates variances, which makes those of indices run large and "
            "their p-values too small. A fit by --method laplace does not."
        )
    return text
