"""Comparing runs."""

from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.options import Out, argument
from assess.cli.terminal import progress_bar, say, show_table, warn

_MOST_ROWS = 20


def compare(
    folders: Annotated[
        list[Path], argument("RUN RUN...", "Two run folders or more, the earlier one first.")
    ],
    out: Out,
    no_bridge: Annotated[
        bool,
        typer.Option("--no-bridge", help="Leave out the bridge between two runs, and its refits."),
    ] = False,
) -> None:
    """Show what changed between runs, and why."""
    from assess.review import messages

    with progress_bar("Bridge") as progress:
        result = assess.compare(folders, out, bridge=not no_bridge, progress=progress)
    say(messages.title(result) + " (with simulated data)" * bool(result.runs["simulated"].any()))
    say("\n".join(messages.summary(result)) + "\n")
    show_table(messages.main_results(result))
    for table in (messages.data_table(result), messages.settings_table(result, 50)):
        if len(table):
            show_table(table.head(_MOST_ROWS), gap=len(table) <= _MOST_ROWS)
        if len(table) > _MOST_ROWS:
            say(f"  ... and {len(table) - _MOST_ROWS} more in the report.\n")
    notes = result.notes
    if result.bridge is not None and len(result.bridge) > 2:
        show_table(messages.bridge_table(result))
        for note in messages.notes_on_steps(result.bridge):
            say(note)
        notes = [messages.ORDER, *notes]
    warn(result.warnings, notes)
    say(f"The report is {out / 'report.html'}")
