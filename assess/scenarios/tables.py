"""The tables that scenarios name, read once and carried with the stock to every worker."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from assess.errors import InputError
from assess.files.table import TableFile
from assess.stock.quantities import QUANTITIES
from assess.stock.stock import Stock

_SECTIONS = ("biology", "fleet", "index")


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
