"""Options that settle how a table named on the command line is read."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

if TYPE_CHECKING:
    from assess.files.source import TableSource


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
