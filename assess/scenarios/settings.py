"""A scenario file's keys as the dotted settings that `revise` takes, and the tables they name."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from assess.errors import InputError
from assess.files.config import Key
from assess.files.table import TableFile
from assess.stock.quantities import QUANTITIES
from assess.stock.settings import is_frame
from assess.stock.stock import Stock

_FREEING = re.compile(r"(.+?)\.(prior|bounds)(\..*)?")
_SECTIONS = ("biology", "fleet", "index")


def is_steps(value: Any) -> bool:
    return isinstance(value, Mapping) and not {"from", "to", "step", "count"}.isdisjoint(value)


def leaves(
    table: Mapping[str, Any], whole: Callable[[Any], bool] = lambda _: False, above: Key = ()
) -> Iterator[tuple[Key, Any]]:
    """Each value of nested tables, under its keys.

    TOML reads M.fixed = false and M = { fixed = false } alike, so a table changes only the keys
    that it gives. A prior that names its distribution is one value, as is any that is `whole`.
    """
    for word, value in table.items():
        nested = isinstance(value, Mapping) and value and "distribution" not in value
        if nested and not whole(value):
            yield from leaves(value, whole, (*above, word))
        else:
            yield (*above, word), value


def complete(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With "none" deleting its key, and a prior or bounds freeing the parameter that gets them."""
    completed: dict[str, Any] = {}
    for name, value in settings.items():
        deleted = value is None or (isinstance(value, str) and value.casefold() == "none")
        freed = _FREEING.fullmatch(name)
        if freed and not deleted and settings.keys().isdisjoint([freed[1], f"{freed[1]}.fixed"]):
            completed[f"{freed[1]}.fixed"] = False
        completed[name] = None if deleted else value
    return completed


def as_text(value: Any) -> str:
    """A value as `--set` would take it."""
    return value if isinstance(value, str) else _as_toml(value)


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}={_as_toml(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return "none" if value is None else "a table" if is_frame(value) else str(value)


def with_tables(
    stock: Stock, folder: Path, scenarios: Sequence[Mapping[str, Any]]
) -> tuple[Stock, list[dict[str, Any]]]:
    """The stock with every file that the settings name, and the settings that then find them.

    A file is looked for in `folder`, and then as the stock file would. `revise` reports one that
    is in neither place.
    """
    files = dict(stock.files)

    def adopt(name: str) -> str:
        path = folder / name.replace("\\", "/")
        with suppress(InputError, OSError):
            key, home = (str(path), folder) if path.is_file() else (name, stock.config.folder)
            if key not in files:
                files[key] = TableFile.read(name, home)
            return key
        return name

    def relocate(word: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: relocate(key, item) for key, item in value.items()}
        if isinstance(value, list):
            return [relocate(word, item) for item in value]
        names_file = isinstance(value, str) and (word == "file" or word in QUANTITIES)
        return adopt(value) if names_file else value

    relocated = [
        {
            name: relocate(name.rpartition(".")[2], value) if name.startswith(_SECTIONS) else value
            for name, value in settings.items()
        }
        for settings in scenarios
    ]
    return replace(stock, files=files), relocated
