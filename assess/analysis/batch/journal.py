"""Finished tasks on disk, so that an interrupted batch need not repeat them."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Journal:
    """Where a batch notes its finished tasks. `key` is a digest of all that determines them.

    Results may hold numbers, text, None, NumPy arrays, and lists, tuples, dicts, NamedTuples and
    dataclasses of these. Call `remove` once the results are safely written.
    """

    folder: Path
    key: str

    def remove(self) -> None:
        """Delete the journal."""
