"""Runs compared: their results, how each differs from the first, and for two the bridge."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from assess.errors import Fault, InputError
from assess.formatting import format_list
from assess.review import results
from assess.review.bridge import build_bridge
from assess.review.changes import changes_between
from assess.review.comparison import Comparison, with_whole_numbers
from assess.review.data_differences import DataDifferences
from assess.review.intermediate import Intermediates
from assess.review.setting_differences import advice_settings, settings_table, stock_settings
from assess.run import Run
from assess.run.digests import fit_sources
from assess.run.fitting import run_of, solution_of


def compare_runs(
    runs: Mapping[str, Run], bridge: bool, progress: Callable[[int, int], None] | None
) -> Comparison:
    for run in runs.values():
        _check_inputs(run)
    (_, first), *others = runs.items()
    series, (overview, notes) = results.series_table(runs), results.runs_table(runs)
    estimates, warnings = results.results_table(runs, series), results.warnings_about(runs)
    notes += results.notes_about(runs)
    obstacles = list(_obstacles(runs)) if bridge else []
    notes += [f"There is no bridge, because {reason}." for reason in obstacles[:1]]
    data, revisions, settings, steps = {}, {}, {}, None
    for name, run in others:
        between = Intermediates(DataDifferences(first.stock, run.stock))
        of_stock, of_advice = stock_settings(between), advice_settings(first, run)
        data[name], revisions[name] = between.data.summary(), between.data.revisions()
        settings[name] = settings_table(between, of_stock, of_advice)
        if bridge and not obstacles:
            changes = changes_between(between, of_stock)
            steps, doubts = build_bridge(dict(runs), between, changes, progress)
            warnings += doubts
    return Comparison(
        overview,
        series,
        results.selectivity_table(runs),
        estimates,
        results.parameters_table(runs),
        _by_run(data),
        _by_run(revisions),
        _by_run(settings),
        steps,
        warnings,
        notes,
    )


def _check_inputs(run: Run) -> None:
    """Refuse a folder whose inputs were edited: the differences would not be those of its fit."""
    then, now = run.summary.get("made_from", {}), fit_sources(run.stock, "")
    is_untouched = all(then.get(key) == now[key] for key in ("data", "settings"))
    if run.folder is None or is_untouched or not run.converged:
        return
    solution = solution_of(run)  # refuses inputs that give another likelihood
    if run.stock.format_1:
        return
    # Maturity, weights and the ages of mean F can change the results and not the likelihood.
    again = run_of(solution)
    for quantity in ("ssb", "F"):
        ours, theirs = (each.series(quantity)["estimate"] for each in (run, again))
        if not np.allclose(*ours.align(theirs), rtol=1e-4, equal_nan=True):
            problem = "the saved results are not those of the inputs saved with them."
            remedy = "If you edited the inputs, run `assess fit` on them again."
            raise InputError(Fault(problem, remedy, str(run.folder)))


def _obstacles(runs: Mapping[str, Run]) -> Iterator[str]:
    if len(runs) > 2:
        yield "that is made between two runs only"
    if failed := [name for name, run in runs.items() if not run.converged]:
        yield f"{format_list(failed)} did not converge"
    if not set.intersection(*(set(run.stock.years) for run in runs.values())):
        yield "the runs have no year in common"


def _by_run(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = [(name, *row) for name, own in tables.items() for row in own.itertuples(index=False)]
    columns = ["run", *next(iter(tables.values())).columns]
    return with_whole_numbers(pd.DataFrame(rows, columns=columns))
