"""A stock under the settings of many scenarios, with the tables that they name read only once."""

import re
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from assess.batch import key_of
from assess.errors import Faults, InputError
from assess.files.config import Key
from assess.files.table import TableFile
from assess.model.presets import parameters_of
from assess.model.presets.choices import method_of
from assess.model.problem import Problem, build_problem
from assess.model.processes.selectivity import breaks_are_offsets
from assess.scenarios.comparability import observations_digest
from assess.stock.quantities import QUANTITIES
from assess.stock.read import revise
from assess.stock.schema import StockSettings
from assess.stock.settings import apply_settings
from assess.stock.stock import Stock

_MOST_KEPT = 128
_Kept = TypeVar("_Kept")
_FREEING = re.compile(r"(.+?)\.(prior|penalty|bounds)(\..*)?")
_SECTIONS = ("biology", "fleet", "index", "catch_sum", "tags", "covariate", "model", "asap")


class Digests(NamedTuple):
    """Digests that tell which problems may be compared."""

    observations: str
    structure: str  # the parameters' ties, and every other setting but the breaks below
    breaks: str  # in selectivity, that offsets of 0 undo; empty if there are none


class Variants:
    """Gives what `revise` and `build_problem` give, in a fraction of the time."""

    def __init__(self, stock: Stock) -> None:
        self.stock = stock
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = Lock()

    def __reduce__(self) -> tuple[type, tuple[Stock]]:
        return Variants, (self.stock,)

    def revised(self, settings: Mapping[str, Any]) -> Stock:
        return self._revised(settings)[0]

    def problem(self, settings: Mapping[str, Any]) -> tuple[Problem, Digests]:
        """A shorter stock is padded to the years of the base, so as to share its programs."""
        stock, tables = self._revised(settings)

        def build() -> tuple[Problem, Digests]:
            problem = build_problem(stock, self.stock.years.size)
            return problem, _digests(problem)

        if tables is None:
            return build()
        parameters = parameters_of(stock)
        # A variance fixed at 0 takes its states out of the problem.
        roles = tuple((p.name, p.used, p.same_as, p.fixed and p.value == 0) for p in parameters)
        problem, digests = self._keep((tables, method_of(stock), roles), build)
        return replace(problem, stock=stock, parameters=parameters), digests

    def _revised(self, settings: Mapping[str, Any]) -> tuple[Stock, str | None]:
        """The stock, and a key for all but its parameters unless a DataFrame is among them."""
        faults, checked = Faults(), None
        config = apply_settings(self.stock.config, settings, faults)
        with suppress(ValidationError):
            checked = StockSettings.model_validate(config.document)
        if checked is None or faults.found:
            return revise(self.stock, settings), None
        tables = repr([item for item in config.document.items() if item[0] != "parameters"])
        stock = self._keep(tables, lambda: revise(self.stock, settings))
        return replace(stock, settings=checked, config=config), tables

    def _keep(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
                if len(self._kept) > _MOST_KEPT:
                    self._kept.popitem(last=False)
            self._kept.move_to_end(key)
            return self._kept[key]


def _digests(problem: Problem) -> Digests:
    stock = problem.stock
    unrelated: Any = {"name": True, "source": True, "parameters": True}
    document = stock.settings.model_dump(exclude=unrelated | {"model": {"method", "mean_f_ages"}})
    breaks = []
    for gear in (*document["fleet"], *document["index"]):
        selectivity = gear["selectivity"]
        if selectivity and breaks_are_offsets(selectivity["form"]):
            breaks.append(selectivity["breaks"])
            selectivity |= {"form": selectivity["form"][0], "breaks": ()}
    names = problem.parameters.names
    ties = [(p.name, names[p.same_as]) for p in problem.parameters if p.same_as is not None]
    return Digests(
        observations_digest(problem),
        key_of(document, ties, [file.content for file in stock.files.values()]),
        repr(breaks) if any(breaks) else "",
    )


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
    """With "none" deleting its key, and a prior, a penalty or bounds freeing its parameter."""
    completed: dict[str, Any] = {}
    for name, value in settings.items():
        deleted = value is None or (isinstance(value, str) and value.casefold() == "none")
        freed = _FREEING.fullmatch(name)
        if freed and not deleted and settings.keys().isdisjoint([freed[1], f"{freed[1]}.fixed"]):
            completed[f"{freed[1]}.fixed"] = False
        completed[name] = None if deleted else value
    return completed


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
