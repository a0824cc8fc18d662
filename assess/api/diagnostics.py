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
    """Check a fit. If the run has a folder, each part is saved in diagnostics/ as it finishes.

    `only` chooses among "residuals", "hindcast", "leave_out", "jitter" and "self_test".
    `replicates` is 200 for a joint fit and 50 for a Laplace fit unless given. `progress` takes a
    part, and its tasks done and in all. Jitter alone may be run on a fit that did not converge.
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
