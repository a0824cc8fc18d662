"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

RunFolder: TypeAlias = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run folder, which `assess fit` wrote.")
]

# Declare as `assignments: Assignments = None`; read with stock.settings.parse_assignments.
Assignments: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the stock file, such as M=0.2 or index.cpue.use=false. Repeatable.",
    ),
]
