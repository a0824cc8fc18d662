from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.options import Assignments
from assess.cli.terminal import say, warn

ORDER = 60


def command(
    config: Annotated[Path, typer.Argument(help="A simulation file, a stock file or a run.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    seed: Annotated[int | None, typer.Option(min=0, max=2**32 - 1, help="Random seed.")] = None,
    assignments: Assignments = None,
) -> None:
    """Run a simulation model, or simulate a stock that `fit` reads."""
    from assess.stock.settings import parse_assignments

    study = assess.simulate(config, out, seed, settings=parse_assignments(assignments))
    say(study.name)
    warn(study.warnings)
    say(f"Simulated results are in {out}: {', '.join(f'{name}.csv' for name in study.tables)}")
    if study.stock is not None:
        say(f"Fit the simulated stock with: assess fit {out / 'stock.toml'} --out RUN")
    say(f"Report: {out / 'report.html'}")
