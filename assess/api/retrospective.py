"""`retro`: fit the peels, and add the result to the run."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from assess.core.precision import double_precision
from assess.diagnostics.retrospective import Retrospective, fit_peels, summary_of, usual_rule
from assess.files.results import save_result
from assess.run import Run, adding_to, as_run


@double_precision()
def retro(
    run: Run | str | Path,
    peels: int = 5,
    *,
    rule: Literal["year", "series"] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Retrospective:
    """Refit without the last 1, 2, ... years, and write retro.json if the run has a folder.

    The rule "year" cuts all data at one year. "series" shortens each series from its own end, as
    SAM does, and is the default for the random-walk model.
    """
    run = as_run(run)
    result = fit_peels(run, peels, rule or usual_rule(run.stock), progress)
    if run.folder is not None:
        with adding_to(run) as draft:
            save_result(draft, "retro.json", summary_of(result, run.stock.name))
    return result
