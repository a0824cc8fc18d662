from typing import Annotated, Any, Literal

import typer

import assess
from assess.cli.options import RunFolder, option
from assess.cli.terminal import exit_unless_converged, progress_bar, say, show_table, warn

ORDER = 42


def command(
    folder: RunFolder,
    peels: Annotated[int, option("N", "The most years to drop.", min=1)] = 5,
    rule: Annotated[
        Literal["year", "series"] | None,
        typer.Option(
            help="Cut all data at one year, or shorten each series from its own end, as SAM does. "
            "By default, series for the random-walk model and otherwise year."
        ),
    ] = None,
) -> None:
    """Refit without the last years, and compute Mohn's rho."""
    from assess.diagnostics import CATCH_ENDS_EARLY
    from assess.diagnostics.retrospective import LONGER_LIVED, RULES

    run = assess.load_run(folder)
    with progress_bar("Peels") as progress:
        result = assess.retro(run, peels, rule=rule, progress=progress)
    say(run.stock.name)
    say(f"{RULES[result.rule]} (--rule {result.rule})")
    say()
    say("Relative difference from the full fit, in each peel's last year:")
    table = result.peels[["last_year", "status", *result.mohn_rho]].astype({"last_year": str})
    last_row: list[Any] = ["Mohn's rho", "", *result.mohn_rho.values()]
    table.loc[len(table)] = last_row
    show_table(table.round(3).rename(columns={"last_year": "last year"}))
    if run.series("catch").index[-1] < run.stock.years[-1]:
        say(CATCH_ENDS_EARLY)
    say()
    say("The usual range of rho for spawning biomass is {:.2f} to {:.2f}.".format(*LONGER_LIVED))
    warn(result.warnings)
    say(f"Results are in {folder / 'retro.json'}")
    exit_unless_converged(result.converged)
