"""`sensitivity`: fit the scenarios, and write them to a folder, a run, or a folder in a run."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from assess.core.precision import double_precision
from assess.files.folders import check_replaceable, read_manifest, replacing
from assess.files.transaction import locked
from assess.run import FOLDER_KIND as RUN_KIND
from assess.run import Run, adding_to, as_run, load_run
from assess.scenarios.fitting import Stages
from assess.scenarios.plan import read_plan
from assess.scenarios.results import OTHER_FIT, Sensitivity, is_fit_of, write_results

FOLDER_KIND = "sensitivity"
PAGE_IN_A_RUN = "sensitivity.html"


@double_precision()
def sensitivity(
    scenarios: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    cold_starts: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sensitivity:
    """Fit every scenario of a file. One that fails is a marked row.

    Args:
        scenarios: A scenario file, or a mapping laid out like one, whose `stock` may be a `Stock`
            or a `Run`.
        out: The folder to write, which may be a run folder. An interrupted call resumes there.
        settings: Changes to keys of the scenarios, such as `{"base.M": 0.3}`.
        cold_starts: Starts every scenario of a large grid as `fit` would, and not from its
            neighbours.
        workers: The processes to use on this machine. By default, as many as the work repays.
        scheduler: The address of a Dask cluster's scheduler, to run there instead.
        progress: A function that is told how many scenarios are done, and how many there are in
            all.
    """
    plan, folder = read_plan(scenarios, settings), None if out is None else Path(out)
    stages = Stages(plan, cold_starts)
    run = None if folder is None else _run_around(folder)
    result = stages.run(folder, workers, scheduler, progress)
    if run and not is_fit_of(run, result) and not plan.names_stock_of(run):
        result.summary["warnings"].insert(0, OTHER_FIT)
    if run and run.folder == folder:
        result.page = _add_to_run(result, run)
    elif folder is not None:
        result.page = _write(result, folder, run)
    for journal in stages.journals:
        journal.remove()
    return result


def _run_around(folder: Path) -> Run | None:
    """The run whose report will show the results, as it stands before any fitting."""
    if _is_run_folder(folder):
        return as_run(folder)
    check_replaceable(folder, FOLDER_KIND)
    above = folder.resolve().parent
    return load_run(above) if _is_run_folder(above) else None


def _is_run_folder(folder: Path) -> bool:
    return read_manifest(folder).kind == RUN_KIND and (folder / "summary.json").is_file()


def _write(result: Sensitivity, folder: Path, around: Run | None) -> Path:
    """Write a folder that holds only the results and their page. Return the page's path."""
    from assess.report.sections.sensitivity import write_own_page

    with ExitStack() as stack:
        if around is not None and around.folder is not None:
            # The run is not to be fitted again until the results are in it.
            stack.enter_context(locked(around.folder))
            as_run(around, writable=False)
        draft = stack.enter_context(replacing(folder, FOLDER_KIND))
        write_results(result, draft)
        return folder / write_own_page(result, draft).name


def _add_to_run(result: Sensitivity, run: Run) -> Path:
    """A run's report.html, figures/ and tables/ belong to `assess report`, so only a page joins."""
    from assess.report.sections.sensitivity import write_own_page

    assert run.folder is not None
    # On Windows a virus scanner can hold a new file open.
    with adding_to(run) as draft, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare:
        write_results(result, draft)
        (draft / PAGE_IN_A_RUN).write_bytes(write_own_page(result, Path(spare)).read_bytes())
    return run.folder / PAGE_IN_A_RUN
