"""Printing for people. Users' text is shown as it is, never read as markup."""

import logging
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from logging.handlers import BufferingHandler
from time import monotonic
from typing import TYPE_CHECKING, TextIO

from assess.formatting import format_cell
from assess.report.bounds import with_bounds_joined

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT = 2
NOT_CONVERGED = 3
ANALYSIS_FAILED = 4
INTERRUPTED = 130
DO_NOT_USE = ", marked as not converged. Do not use them."
_SECONDS_BETWEEN_LINES = 60


def say(text: str = "") -> None:
    _print(text, sys.stdout)


def complain(text: str) -> None:
    _print(text, sys.stderr)


def warn(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    """Print any notes, and then the warnings."""
    for note in notes:
        say(f"Note: {note}")
    for warning in with_bounds_joined(warnings):
        say(f"Warning: {warning}")


def exit_unless_converged(converged: bool) -> None:
    if not converged:
        sys.exit(NOT_CONVERGED)


@contextmanager
def outcomes_last() -> Iterator[None]:
    """Hold back what the block logs about earlier results, so that it is not scrolled away."""
    log, held = logging.getLogger("assess.outcome"), BufferingHandler(sys.maxsize)
    log.addHandler(held)
    try:
        yield
    finally:
        log.removeHandler(held)
        for record in held.buffer:
            say(record.getMessage())


@contextmanager
def outcomes_at_once(show: Callable[[str], None]) -> Iterator[None]:
    """Within `outcomes_last`, for a command that tells of its work as it goes."""

    def divert(record: logging.LogRecord) -> bool:
        show(record.getMessage())
        return False

    log = logging.getLogger("assess.outcome")
    log.addFilter(divert)
    try:
        yield
    finally:
        log.removeFilter(divert)


def show_table(table: "pd.DataFrame", gap: bool = True, numbers: Collection[str] = ()) -> None:
    """Print a table in aligned columns, with numbers rounded for reading, and a `gap` below it.

    `numbers` names columns of text that are aligned as numbers are.
    """
    columns = []
    for name in table.columns:
        cells = [str(name), *(format_cell(value, str(name)) for value in table[name])]
        align = str.rjust if table[name].dtype.kind in "fiu" or name in numbers else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        say(("  " + "   ".join(row)).rstrip())
    if gap:
        say()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the numbers of tasks done and in all."""
    with progress_bars() as show:
        yield partial(show, description)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """As `progress_bar`, for work in named parts. A bar appears at its first news."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def show(part: str, done: int, total: int) -> None:
        if part not in tasks:
            tasks[part] = bars.add_task(part, completed=done, total=total)
            bars.start()
        bars.update(tasks[part], completed=done, total=total)

    try:
        yield show
    finally:
        if tasks:
            bars.stop()


def _progress_lines() -> Callable[[str, int, int], None]:
    """A log cannot redraw a bar, so long work writes a plain line now and then."""
    last = monotonic()

    def show(part: str, done: int, total: int) -> None:
        nonlocal last
        if (now := monotonic()) - last >= _SECONDS_BETWEEN_LINES:
            last = now
            complain(f"{part}: {done:,} of {total:,}")

    return show


def _wrapped(line: str) -> str:
    """Prose broken between words. An indented line, of a table or a command, is left whole."""
    if line.startswith(" "):
        return line
    width = shutil.get_terminal_size().columns
    return textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)


def _print(text: str, stream: TextIO) -> None:
    # Control characters in a name could redraw the terminal; a Windows pipe cannot take all text.
    printable = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
    if stream.isatty():
        printable = "\n".join(map(_wrapped, printable.split("\n")))
    encoding = stream.encoding or "utf-8"
    print(printable.encode(encoding, "backslashreplace").decode(encoding), file=stream)
