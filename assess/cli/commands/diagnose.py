from enum import StrEnum
from typing import Annotated

import typer

import assess
from assess.cli.options import RunFolder, Scheduler, Workers
from assess.cli.terminal import progress_bars, say, show_table, warn

ORDER = 44


class States(StrEnum):
    new = "new"
    fitted = "fitted"


def command(
    folder: RunFolder,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART",
            help="residuals, hindcast, jitter or self-test. Repeatable. Default: all.",
        ),
    ] = None,
    starts: Annotated[int, typer.Option(min=1, metavar="N", help="Jittered starts.")] = 20,
    jitter_sd: Annotated[
        float, typer.Option(metavar="SD", help="Their scatter, on the log or logit scale.")
    ] = 0.5,
    replicates: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="For the self-test. Default: 200, or 50 for a Laplace fit."
        ),
    ] = None,
    states: Annotated[
        States,
        typer.Option(help="Whether the self-test draws new recruitments and other states."),
    ] = States.new,
    hindcast_years: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many years of each index to predict.")
    ] = 5,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Random seed.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Check a fit: residuals, hindcasts, jitter and self-test."""
    from assess.diagnostics import FOLDER, TITLES, readable

    run = assess.load_run(folder)
    with progress_bars() as show:
        diagnosis = assess.diagnose(
            run,
            only,
            starts=starts,
            jitter_sd=jitter_sd,
            replicates=replicates,
            states=states.value,
            hindcast_years=hindcast_years,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=lambda part, done, total: show(TITLES[part], done, total),
        )
    say(run.stock.name)
    for part, title in TITLES.items():
        if (diagnostic := getattr(diagnosis, part)) is not None:
            say(f"\n{title}. {diagnostic.finding}")
            if not diagnostic.summary.empty:
                show_table(readable(diagnostic.summary))
    say()
    warn(diagnosis.warnings)
    say(f"Results are in {folder / FOLDER}")
