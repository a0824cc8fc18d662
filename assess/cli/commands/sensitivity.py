from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.options import Scheduler, Workers, argument, option
from assess.cli.terminal import complain, exit_unless_converged, progress_bar, say, show_table, warn

ORDER = 40
_MOST_ROWS = 30
_MOST_TESTS = 12


def command(
    scenario_file: Annotated[
        Path, argument("SCENARIOS", "A file that names a stock, and lists cases or a grid.")
    ],
    out: Annotated[Path, option("DIR", "The folder to write. In a run, the report shows it.")],
    cold_starts: Annotated[
        bool,
        typer.Option(
            "--cold-starts",
            help="Start every scenario of a large grid as `fit` would, not from its neighbours.",
        ),
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare fits under named cases or a grid of settings."""
    started = False

    def progress(done: int, total: int) -> None:
        nonlocal started
        if done and not started:
            say("Resuming: scenarios that were already fitted are kept.")
        started = True
        show(done, total)

    try:
        with progress_bar("Scenarios") as show:
            result = assess.sensitivity(
                scenario_file,
                out,
                cold_starts=cold_starts,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        complain("Interrupted. Run the same command to resume.")
        raise
    _summarise(result)
    say(f"Results are in {out / 'scenarios.csv'}; the report is {result.page}")
    exit_unless_converged(result.converged)


def _summarise(result: "assess.Sensitivity") -> None:
    from assess.scenarios import messages

    result = messages.as_quoted(result)
    converged, count = result.scenarios["converged"].sum(), len(result.scenarios)
    say(f"{result.summary['name']}: {converged:,} of {count:,} scenarios converged")
    say()
    rows = messages.featured(result)
    in_grid = result.scenarios["in_grid"]
    rows = rows[~rows["in_grid"] | (rows["name"] == result.summary["base_name"])]
    if not in_grid.all():
        for table in messages.side_by_side(result, rows):
            show_table(table)
            say()
        say(f"  {messages.FIXED_MARK} fixed")
        say()
    if 0 < in_grid.sum() <= _MOST_ROWS:
        show_table(messages.grid_rows(result))
        say()
    if in_grid.any() and converged:
        show_table(messages.ranges(result))
        say()
    if len(tests := messages.readable_tests(result)):
        more = f", the first {_MOST_TESTS} of {len(tests):,}" * (len(tests) > _MOST_TESTS)
        say(f"Likelihood-ratio tests{more}:")
        show_table(tests.head(_MOST_TESTS))
        say()
    if starts := messages.about_starts(result):
        say(starts)
    warn([*result.warnings, *result.summary["stock_warnings"]])
