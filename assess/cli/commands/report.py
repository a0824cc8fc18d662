"""The report of a run."""

from typing import Annotated, Literal

import typer

import assess
from assess.cli.options import RunFolder
from assess.cli.terminal import say, warn


def report(
    run: RunFolder,
    format: Annotated[
        Literal["html", "docx"],
        typer.Option(help="With docx, a Word document is written as well as the page."),
    ] = "html",
) -> None:
    """Write a run's report, with figures and tables as files."""
    report = assess.write_report(run, format=format)
    warn(report.warnings)
    if report.missing:
        say("To add to the report, run any of these and then `assess report` again:")
        for missing in report.missing:
            say(f"  {missing}")
    say(f"The report is {report.path}")
