"""Printing for people. Users' text is shown as it is, never read as markup."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from assess.formatting import format_cell

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT = 2
NOT_CONVERGED = 3


def say(text: str = "") -> None:
    _print(text, sys.stdout)


def complain(text: str) -> None:
    _print(text, sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def show_table(table: "pd.DataFrame") -> None:
    """Print a table in aligned columns, with numbers rounded for reading."""
    columns = []
    for name in table.columns:
        cells = [str(name), *(format_cell(value, str(name)) for value in table[name])]
        align = str.rjust if table[name].dtype.kind in "fiu" else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        say(("  " + "   ".join(row)).rstrip())


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the numbers of tasks done and in all."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _print(text: str, stream: TextIO) -> None:
    # Control characters in a name could redraw the terminal; a Windows pipe cannot take all text.
    printable = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = stream.encoding or "utf-8"
    print(printable.encode(encoding, "backslashreplace").decode(encoding), file=stream)
