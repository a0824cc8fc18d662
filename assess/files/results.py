"""Saving and loading a result: a JSON summary and CSV tables, in which users' text stays text."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from assess import __version__
from assess.errors import Fault, InputError

FORMAT_VERSION = 2
_DAMAGED = "this file is damaged."
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")


def save_result(
    folder: Path,
    name: str,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | None] | None = None,
) -> None:
    """Write the summary as the JSON file `name`, and each table that is not None by file name."""
    for file, table in (tables or {}).items():
        if table is not None:
            write_csv(table, folder / file)
    write_json({"format_version": FORMAT_VERSION, "version": __version__, **summary}, folder / name)


def load_summary(
    folder: Path | None, name: str, command: str, *, problem: str = _DAMAGED
) -> dict[str, Any] | None:
    """What `assess COMMAND` saved as `name`, or None if it has not been run.

    `problem` is what to say if the file is damaged.
    """
    if folder is None or not (path := folder / name).is_file():
        return None
    with checking_saved(path, command, problem):
        summary = dict(json.loads(path.read_text(encoding="utf-8")))
        if summary["format_version"] > FORMAT_VERSION:
            what = "run" if command == "fit" else "result"
            later = f"this {what} was written by a later assess ({summary['version']})."
            raise InputError(Fault(later, "Upgrade assess to open it.", str(path)))
    return summary


def load_table(
    folder: Path, name: str, command: str, text: tuple[str, ...] = (), *, problem: str = _DAMAGED
) -> pd.DataFrame:
    """A table that `assess COMMAND` saved. The `text` columns are never read as numbers."""
    with checking_saved(folder / name, command, problem):
        return read_csv(folder / name, text)


@contextmanager
def checking_saved(path: Path, command: str, problem: str = _DAMAGED) -> Iterator[None]:
    """Report the file as damaged if the block cannot read it, or misses a key or column in it."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(Fault(problem, f"Run `assess {command}` again.", str(path))) from None


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, without its index, so that a spreadsheet runs none of it as a formula."""
    safe = table.rename(columns=_guard)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_guard).array)
    path.parent.mkdir(parents=True, exist_ok=True)
    safe.to_csv(path, index=False, lineterminator="\n")


def read_csv(path: Path, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. The `text` columns stay text even if they look like numbers."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
    ).rename(columns=_unguard)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_unguard)
    return table


def write_json(content: Any, path: Path) -> None:
    """Write strict JSON: a value that is not finite becomes null."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False)
    # A name taken from a path may hold bytes that are not text. JSON reads their escapes back.
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace", newline="\n")


def file_stem(name: str) -> str:
    """A user's name as part of a file name that is legal everywhere and stays in its folder."""
    stem = re.sub(r"[^\w.+-]+", "_", name).strip("._-")[:80] or "unnamed"
    reserved = re.fullmatch(r"(con|prn|aux|nul|(com|lpt)[\d¹²³])(\..*)?", stem, re.IGNORECASE)
    return f"_{stem}" if reserved else stem


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguard(cell: Any) -> Any:
    guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if guarded else cell


def _plain(content: Any) -> Any:
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content
