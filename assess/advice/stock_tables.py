"""The stock file's [refpoints] and [forecast], as settings whose faults name its lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from assess.errors import Fault
from assess.files.config import ConfigFile, Key
from assess.stock.settings import plain
from assess.stock.stock import Stock

_OPTIONS = "the options"


@dataclass(frozen=True, kw_only=True)
class _Table(ConfigFile):
    whole: ConfigFile
    heading: str

    def fault(self, key: Key, problem: str, remedy: str) -> Fault:
        if any(key[:1] == change.key[:1] for change in self.changes):
            return Fault(problem, remedy, _OPTIONS)
        return self.whole.fault((self.heading, *key), problem, remedy)


def with_options(stock: Stock, heading: str, options: Mapping[str, Any]) -> ConfigFile:
    """The keys under a heading of the stock file, with these in place of any of them."""
    whole = stock.config
    if not (own := plain(whole.document.get(heading))):
        return as_file(options)
    table = _Table(whole.name, whole.folder, own, whole=whole, heading=heading)
    return table.with_changes(options, "{}")


def as_file(options: Mapping[str, Any]) -> ConfigFile:
    return ConfigFile(_OPTIONS, Path.cwd(), options)
