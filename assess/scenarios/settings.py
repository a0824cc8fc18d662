"""A scenario file's keys as the dotted settings that `revise` takes, and the tables they name."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, StrictFloat, StrictInt, model_validator

from assess.errors import InputError
from assess.files.config import Key, Settings
from assess.files.table import TableFile
from assess.stock.quantities import QUANTITIES
from assess.stock.settings import is_frame
from assess.stock.stock import Stock

MOST_SCENARIOS = 100_000
_FREEING = re.compile(r"(.+?)\.(prior|bounds)(\..*)?")
_SECTIONS = ("biology", "fleet", "index")


class Steps(Settings):
    """Evenly spaced values of a grid, with both ends."""

    first: StrictInt | StrictFloat = Field(alias="from")
    last: StrictInt | StrictFloat = Field(alias="to")
    step: StrictInt | StrictFloat | None = None
    count: StrictInt | None = None

    @model_validator(mode="after")
    def _can_be_counted(self) -> Self:
        if (self.step is None) == (self.count is None):
            raise ValueError("Give either step or count")
        if self.first >= self.last or (self.step is not None and self.step <= 0):
            raise ValueError("Go upwards: from must be below to, and a step above 0")
        if not 1 <= self._gaps + 1e-9 <= MOST_SCENARIOS:
            raise ValueError(f"It must give from 2 to {MOST_SCENARIOS:,} values")
        return self

    @property
    def _gaps(self) -> float:
        return (self.last - self.first) / self.step if self.step else (self.count or 0) - 1

    def values(self) -> list[int | float]:
        step = self.step or (self.last - self.first) / self._gaps
        whole = isinstance(self.first, int) and float(step).is_integer()
        values = (self.first + n * step for n in range(math.floor(self._gaps + 1e-9) + 1))
        # 0.1 + 0.2 is to be 0.3.
        digits = 10 - math.floor(math.log10(step))
        return [int(value) if whole else round(value, digits) + 0.0 for value in values]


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


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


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
