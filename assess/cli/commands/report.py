from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.terminal import say, warn

ORDER = 50


def command(run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]) -> None:
    """Write the report of a run: one page, with its figures and tables as files."""
    report = assess.write_report(run)
    warn(report.warnings)
    if report.missing:
        say("To add to the report, run any of these and then `assess report` again:")
        for missing in report.missing:
            say(f"  {missing}")
    say(f"The report is {report.path}")
