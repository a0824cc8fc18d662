"""A simulation file saved beside its results, with all that it names, so that it runs again."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import tomli_w

from assess.files.config import ConfigFile
from assess.files.results import file_stem
from assess.files.table import TableFile
from assess.posterior.draws import DRAWS, SUMMARY
from assess.run import Run
from assess.stock.stock import Stock
from assess.stock.write import write_stock

_INPUTS = "inputs"
# In every kind of simulation, these are the keys that name a table.
_TABLE_KEYS = ("data", "history")


class Source(NamedTuple):
    """The stock of a closed loop. Its posterior is held, as the run may change in the meantime."""

    fit: Run | Stock
    posterior: Mapping[str, bytes]


def posterior_files(folder: Path) -> dict[str, bytes]:
    paths = (folder / name for name in (DRAWS, SUMMARY))
    return {path.name: path.read_bytes() for path in paths if path.is_file()}


def write_config(
    file: ConfigFile, folder: Path, stock: Source | None = None, seed: int | None = None
) -> None:
    """Write config.toml, pointing at copies in inputs/ of its tables and of its `stock`.

    `seed` is one that replaced the file's.
    """
    document = copy.deepcopy(dict(file.document)) | ({} if seed is None else {"seed": int(seed)})
    copies: dict[str, str] = {}
    if stock is not None:
        saved = _save(stock, folder / _INPUTS).relative_to(folder).as_posix()
        copies[document["stock"]] = saved
        document["stock"] = saved
    for holder, key in _file_names(document):
        name = holder[key]
        if name not in copies:
            copies[name] = _copy(name, file.folder, folder)
        holder[key] = copies[name]
    (folder / "config.toml").write_text(_reworded(file.text, copies, document), encoding="utf-8")


def _save(source: Source, folder: Path) -> Path:
    if isinstance(source.fit, Stock):
        return write_stock(source.fit, folder)
    replace(source.fit).save(folder)
    for name, content in source.posterior.items():
        (folder / name).write_bytes(content)
    return folder


def _file_names(table: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for key, entry in table.items():
        if key in _TABLE_KEYS:
            yield (entry, "file") if isinstance(entry, dict) else (table, key)
        elif isinstance(entry, dict):
            yield from _file_names(entry)


def _copy(name: str, source: Path, folder: Path) -> str:
    path = folder / _INPUTS / file_stem(PureWindowsPath(name).name)
    while path.exists():
        path = path.with_stem(f"{path.stem}_")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(TableFile.read(name, source).content)
    return path.relative_to(folder).as_posix()


def _reworded(text: str, copies: dict[str, str], document: dict[str, Any]) -> str:
    """The user's own text if changing the names in it is enough, since that keeps its comments."""

    def rename(quoted: re.Match[str]) -> str:
        return f'"{copies[quoted[2]]}"' if quoted[2] in copies else quoted[0]

    text = re.sub(r"""(["'])(.*?)\1""", rename, text)
    if "seed" in document:
        line = f"seed = {document['seed']}"
        text, found = re.subn(r"(?m)^seed *= *\w+", line, text, count=1)
        text = text if found else f"{line}\n{text}"
    return text if tomllib.loads(text) == document else tomli_w.dumps(document)
