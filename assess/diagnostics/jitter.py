"""Fits from scattered starting values, in search of a better optimum."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.batch import Failure, Runner
from assess.diagnostics import Diagnostic
from assess.formatting import format_number
from assess.inference.refits import AS_STARTING_VALUES, FAILED, advice_of, status_of
from assess.inference.solution import Solution
from assess.inference.solve import solve, starting_point
from assess.model.parameters import REAL
from assess.model.problem import Problem

# Negative log-likelihoods this close are the same optimum.
SAME = 1e-3
OUTCOMES = ("better", "same", "worse", FAILED)
_STREAM = 1


class _Jitter(NamedTuple):
    problem: Problem
    centre: Floats
    sd: float
    seed: int


def jitter(solution: Solution, starts: int, sd: float, seed: int, batch: Runner) -> Diagnostic:
    problem = solution.problem
    results = batch(_fit_start, _Jitter(problem, starting_point(problem), sd, seed), range(starts))
    free = [column for column, parameter in enumerate(problem.parameters) if not parameter.fixed]
    rows = []
    # Any likelihood that can be computed is better than one that cannot.
    level = solution.nll if np.isfinite(solution.nll) else np.inf
    for number, result in enumerate(results, start=1):
        if isinstance(result, Failure):
            unknown = np.full(len(problem.parameters), np.nan)
            result = FAILED, np.nan, np.nan, unknown, result.message
        status, nll, ssb, values, message = result
        outcome, change = _outcome(status, nll - level), nll - solution.nll
        rows.append((number, outcome, status, nll, change, ssb, *values[free], message))
    columns = ["start", "outcome", "status", "nll", "delta_nll", "last_ssb"]
    names = [problem.parameters[column].name for column in free]
    table = pd.DataFrame(rows, columns=[*columns, *names, "message"])
    counts = {outcome: int((table["outcome"] == outcome).sum()) for outcome in OUTCOMES}
    finding = (
        f"Of {starts} scattered starts, {counts['same']} reached the fit's optimum, "
        f"{counts['better']} a better one and {counts['worse']} a worse one; "
        f"{counts[FAILED]} failed."
    )
    ssb = float(solution.series("ssb").value[-1])
    details = {"starts": starts, "sd": sd, "seed": seed, "last_ssb": ssb, **counts}
    warnings = _warnings(table, ssb)
    if not solution.converged:
        warnings.append(
            "The fit did not converge, and a start that ends at the same likelihood does not "
            f"mend that. {advice_of(solution)}"
        )
    return Diagnostic(finding, _optima(table), table, warnings, details)


def _fit_start(shared: _Jitter, number: int) -> tuple[str, float, float, Floats, str]:
    problem, random = shared.problem, np.random.default_rng([shared.seed, _STREAM, number])
    moved = problem.free.copy()
    if problem.method == "laplace":
        moved[len(problem.parameters) :] = False
    # Padding among the parameters has no name, and takes no random numbers.
    drawn = np.append(np.array(problem.parameters.names) != "", np.ones_like(problem.free_states))
    start = shared.centre.copy()
    # The effect of a covariate is in that covariate's units.
    widths = moved.astype(float)
    for position, kind in enumerate(parameter.kind for parameter in problem.parameters):
        if kind.domain == REAL and kind.usual:
            widths[position] *= min(kind.usual[1] / 2, 1.0)
    start[drawn] += shared.sd * widths[drawn] * random.standard_normal(drawn.sum())
    solution = solve(problem, start, second_try=False)
    last_ssb = float(solution.evaluation.history.ssb[problem.stock.years.size - 1])
    return status_of(solution), solution.nll, last_ssb, solution.values, advice_of(solution)


def _outcome(status: str, change: float) -> str:
    """Any point below the fit shows that the fit is not the optimum, converged or not."""
    if change < -SAME:
        return "better"
    if status == FAILED:
        return FAILED
    return "worse" if change > SAME else "same"


def _optima(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each optimum found, from the best, and one for the starts that failed."""
    found = table[table["outcome"] != FAILED].sort_values("nll")
    groups = [rows for _, rows in found.groupby((found["nll"].diff() > SAME).cumsum())]
    rows = [
        (group["outcome"].iloc[0], len(group), *group[["delta_nll", "last_ssb"]].iloc[0])
        for group in groups
    ]
    if failed := len(table) - len(found):
        rows.append((FAILED, failed, np.nan, np.nan))
    summary = pd.DataFrame(rows, columns=["outcome", "starts", "delta_nll", "last_ssb"])
    return summary.assign(delta_nll=summary["delta_nll"].mask(summary["outcome"] == "same", 0.0))


def _warnings(table: pd.DataFrame, ssb: float) -> list[str]:
    if (table["outcome"] == "better").any():
        best = table.sort_values("nll").iloc[0]
        unsettled = " (and had not converged)" if best["status"] == FAILED else ""
        return [
            f"THE FIT IS NOT THE BEST OPTIMUM. Jittered start {best['start']} reached a negative "
            f"log-likelihood lower by {format_number(-best['delta_nll'])}{unsettled}, with a last "
            f"spawning biomass of {format_number(best['last_ssb'])} t against the fit's "
            f"{format_number(ssb)} t. Do not use the fit: refit with that start's estimates, from "
            f"diagnostics/jitter.csv. {AS_STARTING_VALUES}"
        ]
    if (same := int((table["outcome"] == "same").sum())) < len(table) / 2:
        cause = "None did better, but the fit depends on where it starts: try more starts."
        if not (table["outcome"] == "worse").any():
            first = table.loc[table["outcome"] == FAILED, "message"].iloc[0]
            cause = (
                "The others reached no optimum at all: try more starts, or a smaller --jitter-sd. "
                f"The first: {first}"
            )
        return [f"Only {same} of {len(table)} jittered starts reached the fit's optimum. {cause}"]
    return []
