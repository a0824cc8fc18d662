"""`diagnose`: check a fit, and add each check to the run."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from assess.core.precision import double_precision
from assess.diagnostics import TITLES, save_diagnostic
from assess.diagnostics.diagnosis import Diagnosis, Options, run_parts, unused_options
from assess.run import Run, adding_to, as_run


@double_precision()
def diagnose(
    run: Run | str | Path,
    only: str | Iterable[str] | None = None,
    *,
    starts: int = 20,
    jitter_sd: float = 0.5,
    replicates: int | None = None,
    states: Literal["new", "fitted"] = "new",
    hindcast_years: int = 5,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Diagnosis:
    """Check a fit. If the run has a folder, each part is saved in `diagnostics/` as it finishes.

    Args:
        run: A run, or its folder. Only jitter can be done on a fit that did not converge.
        only: One or more of `"residuals"`, `"hindcast"`, `"leave_out"`, `"jitter"` and
            `"self_test"`. By default all are done.
        starts: The number of jittered starts.
        jitter_sd: Their scatter, on the log or logit scale.
        replicates: The self-test's data sets. By default they are 200, or 50 for a Laplace fit.
        states: Whether the self-test draws new recruitments and other states, or keeps the fitted
            ones.
        hindcast_years: How many years of each index to predict.
        seed: The random seed.
        workers: The processes to use on this machine. By default, as many as the work repays.
        scheduler: The address of a Dask cluster's scheduler, to run there instead.
        progress: A function that is told the part, how many of its tasks are done, and how many
            there are in all.
    """
    run = as_run(run)
    named = [only] if isinstance(only, str) else only or TITLES
    parts = [name.replace("-", "_") for name in named]
    given = Options(starts, jitter_sd, replicates, states, hindcast_years, seed, workers, scheduler)
    found = {}
    for part, diagnostic in run_parts(run, parts, given, progress):
        found[part] = diagnostic
        if run.folder is not None:
            with adding_to(run) as draft:
                save_diagnostic(diagnostic, draft, part, run.stock.name)
    usual = inspect.signature(diagnose).parameters
    changed = {name: each for name, each in given._asdict().items() if each != usual[name].default}
    unused = list(unused_options(changed, found))
    return Diagnosis(**found, _unused_options=unused, _stock_name=run.stock.name)
