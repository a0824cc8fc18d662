"""From a stock to a run, and from a saved run back to its solution."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from assess import __version__
from assess.core.precision import double_precision
from assess.errors import Fault, InputError
from assess.files.results import FORMAT_VERSION
from assess.formatting import format_list, format_ranges
from assess.inference.convergence import SCALED_BY_MEAN, STUCK_ON_PEAK, runaway
from assess.inference.solution import Solution
from assess.inference.solve import solve
from assess.intervals import Z_95
from assess.model import asap
from assess.model.observations import listing
from assess.model.parameters import prior_conflicts
from assess.model.problem import build_problem
from assess.model.transforms import unconstrain
from assess.run import Run
from assess.run.caveats import caveats_of
from assess.run.digests import fit_sources
from assess.run.optional_tables import optional_tables
from assess.run.tables import parameter_summary, tables_of
from assess.stock.read import revise
from assess.stock.stock import Stock

# A 95% interval this many log standard errors wide spans a factor of ten.
_VAGUE_LOG_SE = np.log(10) / (2 * Z_95)
_FAR_OUT = 6.0


@double_precision()
def fit_stock(stock: Stock, optimizer: Literal["newton", "lbfgs"]) -> Run:
    """Fit it, and again with indices scaled by the mean if the default scale stops the fit."""
    solution = solve(build_problem(stock), optimizer=optimizer)
    run = run_of(solution)
    chosen = "index_scale" in stock.settings.model.model_fields_set
    if STUCK_ON_PEAK in solution.verdict.advice and not chosen:
        rescaled = revise(stock, {"model.index_scale": "mean"})
        run = run_of(solve(build_problem(rescaled), optimizer=optimizer))
        run.summary["warnings"].append(SCALED_BY_MEAN)
    run.summary["made_from"] = fit_sources(stock, optimizer)
    return run


def run_of(solution: Solution) -> Run:
    problem, stock = solution.problem, solution.problem.stock
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "name": stock.name,
        "simulated": stock.settings.simulated,
        "fishing": stock.settings.model.fishing,
        "method": problem.method,
        "optimizer": solution.optimizer,
        "seed": None,
        "converged": solution.converged,
        "nll": solution.nll,
        "max_gradient": solution.optimum.max_gradient,
        "components": solution.components,
        "parameters": parameter_summary(solution),
        "warnings": [
            *(f"Not converged. {advice}" for advice in solution.verdict.advice),
            *solution.verdict.on_bounds.values(),
            *solution.undetermined,
            *_doubts(solution),
            *problem.parameters.warnings,
            *stock.warnings,
        ],
        "notes": list(stock.notes),
    }
    if stock.settings.asap is not None:
        parts = _asap_components(solution)
        summary |= {"asap_objective": sum(parts.values()), "asap_components": parts}
    tables: dict[str, Any] = tables_of(solution)
    if optional := optional_tables(solution):
        summary["tables"] = list(optional)
    run = Run(stock, summary, **tables, **optional, _solution=solution)
    run.summary["caveats"] = caveats_of(run)
    return run


@double_precision()
def solution_of(run: Run) -> Solution:
    """The fit behind a run, rebuilt from its saved estimates if it was loaded from a folder."""
    if run._solution is None:
        problem = build_problem(run.stock)
        saved = run.parameters["estimate"]
        values = np.array([saved.get(p.name, p.value) for p in problem.parameters], dtype=float)
        states = np.zeros(problem.free_states.size)
        if len(run.states) == problem.free_states.sum():
            states[problem.free_states] = run.states["estimate"]
        # An estimate may have been rounded onto its bound, and must stay as good as there.
        point = np.append(unconstrain(values, problem.inputs.constraints, margin=1e-12), states)
        solution = solve(problem, point, optimizer="none")
        if not abs(solution.nll - run.nll) < 1e-5:
            problem_text = "the saved estimates are not a fit to the inputs saved with them."
            remedy = "If you edited the inputs, run `assess fit` on them again."
            raise InputError(Fault(problem_text, remedy, str(run.folder)))
        run._solution = solution
    return run._solution


def converged_solution_of(run: Run) -> Solution:
    """As `solution_of`, for work that would be meaningless on a fit that did not converge."""
    if not run.converged:
        remedy = "\n".join(text for text in run.warnings if text.startswith("Not converged"))
        where = None if run.folder is None else str(run.folder)
        raise InputError(Fault("this needs a fit that converged. Mend it first:", remedy, where))
    return solution_of(run)


def _asap_components(solution: Solution) -> dict[str, float]:
    problem, evaluation, stock = solution.problem, solution.evaluation, solution.problem.stock
    keys = listing.tables_of(stock, stock.years.size)
    errors = solution.model.recruitment.errors()[: stock.years.size]  # type: ignore[attr-defined]
    fitted = dict(zip(keys, evaluation.predictions, strict=True)), errors, solution.components
    return asap.components(stock, problem.parameters, solution.values, *fitted, evaluation.history)


def _far_from_totals(solution: Solution) -> Iterator[str]:
    """With an F for each year, a total catch is missed only if something holds that F."""
    problem = solution.problem
    for table, fit in zip(problem.observations, solution.evaluation.predictions, strict=True):
        if table.quantity == "catch" and not table.by_age:
            misses = np.abs(np.log(table.values) - fit.expected) / fit.spread
            if (years := problem.stock.years[0] + np.flatnonzero(misses > _FAR_OUT)).size:
                yield (
                    f"The fit misses the catch of {table.name} in {format_ranges(years.tolist())} "
                    f"by up to {np.nanmax(misses):.0f} SDs, which can distort the whole stock. "
                    "Check that catch and any bound on F. If it did not fish, use 'not_fished'."
                )


def _doubts(solution: Solution) -> list[str]:
    doubts, ssb = [], solution.series("ssb")
    if solution.converged and ssb.se[-1] > _VAGUE_LOG_SE * ssb.value[-1]:
        doubts.append(
            "The interval for the last year's spawning biomass spans more than a factor of ten: "
            "the data say little about the size of the stock."
        )
    if solution.components.get("maximum_f", 0) > 0:
        doubts.append(
            "F passes asap.maximum_f, whose penalty holds it down. That rule is unconfirmed: no "
            "reference fit of ASAP's uses it."
        )
    if solution.other_optima:
        worse = format_list(f"{nll:.3f}" for nll in sorted(solution.other_optima))
        doubts.append(
            f"The likelihood has more than one optimum. This fit is the best found, with an nll of "
            f"{solution.nll:.3f}; other starts ended at {worse}. `assess diagnose --only jitter` "
            "tries more."
        )
    problem, years = solution.problem, solution.problem.stock.years.size
    if ended := sorted(problem.deviation_sds & {*solution.verdict.on_bounds}):
        doubts.append(
            f"The bound on which {format_list(problem.parameters[n].name for n in ended)} ended "
            "may be only a local optimum. Compare fits with larger fixed values."
        )
    sd = problem.recruitment_sd
    if problem.method == "joint" and sd and solution.scalar(sd).se > 0:
        aged = problem.years_observed("ages").size
        if aged < years / 2:
            doubts.append(
                f"Only {aged} of {years} years have ages. The joint method then underestimates "
                "variances, gives intervals that are too narrow, and can have several optima. "
                "Compare this fit with --method laplace."
            )
    doubts += _far_from_totals(solution) if np.isfinite(solution.nll) else []
    doubts += runaway(problem, solution.evaluation) if solution.converged else []
    return doubts + prior_conflicts(problem.parameters, solution.values)
