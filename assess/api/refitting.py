"""`profile` and `retro`: refit a run with a quantity held or years dropped, and add the result."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

from assess.core.precision import double_precision
from assess.diagnostics.retrospective import Retrospective, fit_peels, summary_of, usual_rule
from assess.files.results import file_stem, save_result
from assess.posterior.profiling import Profile, profile_of
from assess.run import Run, adding_to, as_run


@double_precision()
def profile(run: Run | str | Path, of: str, *, at: Sequence[float] = ()) -> Profile:
    """Profile the likelihood, and save it in `profiles/` if the run has a folder.

    Args:
        run: A run, or its folder.
        of: A parameter such as `"M"`, a series in its last year such as `"ssb"`, or in any year
            such as `"ssb:1990"`.
        at: Values at which to add a row. The grid finds its own range.
    """
    run = as_run(run)
    result = profile_of(run, of, at)
    if run.folder is not None:
        summary, stem = dict(vars(result)), file_stem(result.name)
        del summary["_stock_name"]
        tables = {f"{stem}.csv": summary.pop("table")}
        with adding_to(run) as draft:
            save_result(draft / "profiles", f"{stem}.json", summary, tables)
    return result


@double_precision()
def retro(
    run: Run | str | Path,
    peels: int = 5,
    *,
    rule: Literal["year", "series"] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Retrospective:
    """Refit without the last 1, 2, ... years, and save `retro.json` if the run has a folder.

    Args:
        run: A run, or its folder.
        peels: The most years to drop.
        rule: `"year"` cuts all data at one year. `"series"` shortens each series from its own end,
            as SAM does, and is the default for the random-walk model.
        progress: A function that is told how many peels are done, and how many there are in all.
    """
    run = as_run(run)
    result = fit_peels(run, peels, rule or usual_rule(run.stock), progress)
    if run.folder is not None:
        with adding_to(run) as draft:
            save_result(draft, "retro.json", summary_of(result, run.stock.name))
    return result
