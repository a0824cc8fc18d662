"""What the readers of each kind of workbook share."""

from collections.abc import Iterable
from typing import NamedTuple

from assess.files.rows import Row

MOST_CELLS = 5_000_000
UNCALCULATED = "=..."  # stands for a formula whose text is not known


class TooLargeError(Exception):
    """The workbook passes a limit once it is unpacked."""


class Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Iterable[Row]  # made only if the sheet is chosen
