from typing import Annotated, Literal

import typer

import assess
from assess.cli.options import RunFolder, Scheduler, Workers, option
from assess.cli.terminal import progress_bars, say, show_table, warn

ORDER = 44


def command(
    folder: RunFolder,
    only: Annotated[
        list[str] | None,
        option("PART", "residuals, hindcast, jitter or self-test. Repeatable. Default: all."),
    ] = None,
    starts: Annotated[int, option("N", "Jittered starts.", min=1)] = 20,
    jitter_sd: Annotated[float, option("SD", "Their scatter, on the log or logit scale.")] = 0.5,
    replicates: Annotated[
        int | None, option("N", "For the self-test. Default: 200, or 50 for a Laplace fit.", min=1)
    ] = None,
    states: Annotated[
        Literal["new", "fitted"],
        typer.Option(help="Whether the self-test draws new recruitments and other states."),
    ] = "new",
    hindcast_years: Annotated[
        int, option("N", "How many years of each index to predict.", min=1)
    ] = 5,
    seed: Annotated[int, option("N", "Random seed.", min=0)] = 1,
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
            states=states,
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
