from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.batch_options import Scheduler, Workers
from assess.cli.options import Assignments
from assess.cli.terminal import progress_bar, say, show_table, warn

ORDER = 60
_HEADLINES = ("rule", "mean_catch", "variability", "mean_cpue", "risk", "ssb_bias", "failed")


def command(
    config: Annotated[Path, typer.Argument(help="A simulation file, a stock file or a run.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    seed: Annotated[int | None, typer.Option(min=0, max=2**32 - 1, help="Random seed.")] = None,
    assignments: Assignments = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a simulation model or a closed loop, or simulate a stock that `fit` reads."""
    from assess.stock.settings import parse_assignments

    bars: list[Callable[[int, int], None]] = []
    with ExitStack() as showing:

        def progress(done: int, total: int) -> None:
            if not bars:
                bars.append(showing.enter_context(progress_bar("Replicates of assessed rules")))
            bars[0](done, total)

        study = assess.simulate(
            config,
            out,
            seed,
            settings=parse_assignments(assignments),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    say(study.name)
    if "rules" in study.tables and "replicates" in study.tables:
        show_table(study.tables["rules"].filter(_HEADLINES))
    warn(study.warnings)
    say(f"Simulated results are in {out}: {', '.join(f'{name}.csv' for name in study.tables)}")
    if study.stock is not None:
        say(f"Fit the simulated stock with: assess fit {out / 'stock.toml'} --out RUN")
    say(f"Report: {out / 'report.html'}")
