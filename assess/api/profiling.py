"""`profile`: work out a likelihood profile, and add it to the run."""

from collections.abc import Sequence
from pathlib import Path

from assess.core.precision import double_precision
from assess.files.results import file_stem, save_result
from assess.posterior.profiling import Profile, profile_of
from assess.run import Run, adding_to, as_run


@double_precision()
def profile(run: Run | str | Path, of: str, *, at: Sequence[float] = ()) -> Profile:
    """Profile a parameter, a series in its last year ("ssb"), or in any year ("ssb:1990").

    The grid finds its own range, and also has a row at each value in `at`. The result is written
    to profiles/ in the run's folder, if it has one.
    """
    run = as_run(run)
    result = profile_of(run, of, at)
    if run.folder is not None:
        summary, stem = dict(vars(result)), file_stem(result.name)
        tables = {f"{stem}.csv": summary.pop("table")}
        with adding_to(run) as draft:
            save_result(draft / "profiles", f"{stem}.json", summary, tables)
    return result
