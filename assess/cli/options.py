"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

if TYPE_CHECKING:
    from assess.files.source import TableSource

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

Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        min=1,
        metavar="N",
        help="Processes to use on this machine. By default, as many cores as the work repays.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster whose scheduler is at this address, such as tcp://host:8786.",
    ),
]


class Mark(StrEnum):
    point = "."
    comma = ","


Sheet: TypeAlias = Annotated[
    str | None, typer.Option(metavar="NAME", help="The workbook's sheet, if several would do.")
]
Decimal: TypeAlias = Annotated[
    Mark | None, typer.Option(help="The decimal mark, if the table does not show it.")
]
Encoding: TypeAlias = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page, such as cp1252, if not Unicode.")
]


def source_of(path: Path, sheet: Sheet, decimal: Decimal, encoding: Encoding) -> "TableSource":
    from assess.files.source import TableSource

    hints = {"sheet": sheet, "decimal": decimal and decimal.value, "encoding": encoding}
    return TableSource.model_validate({"file": str(path)} | hints)
