"""Other programs' input files as a stock folder that `fit` runs as it is."""

from collections.abc import Sequence
from pathlib import Path

from assess.stock.importers.asap import draft_from_asap
from assess.stock.importers.draft import Imported
from assess.stock.importers.lowestoft import draft_from_lowestoft


def import_lowestoft(
    folder: str | Path, out: str | Path, *, fbar: Sequence[int] | None = None
) -> Imported:
    """Write stock.toml and its tables into `out`, or raise an InputError that names the line.

    `folder` may also be an index file. `fbar` is the first and last age of the reported mean F.
    """
    return draft_from_lowestoft(Path(folder), fbar).write(out)


def import_asap(file: str | Path, out: str | Path) -> Imported:
    """Write stock.toml and its tables into `out`, or raise an InputError that names the line."""
    return draft_from_asap(Path(file)).write(out)
