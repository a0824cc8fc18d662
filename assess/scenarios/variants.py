"""A stock under many settings, with its tables derived once for all that share them."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from assess.batch import key_of
from assess.errors import Faults
from assess.model.presets import method_of, parameters_of
from assess.model.problem import Problem, build_problem
from assess.stock.read import revise
from assess.stock.schema import StockSettings
from assess.stock.settings import apply_settings
from assess.stock.stock import Stock

_MOST_KEPT = 128
_Kept = TypeVar("_Kept")


class Digests(NamedTuple):
    """Digests that tell which problems may be compared."""

    observations: str
    structure: str  # every setting but the parameters and the breaks below
    breaks: str  # of power selectivity, which delta = 0 undoes; empty if there are none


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
        roles = tuple((p.name, p.used, p.fixed and p.value == 0) for p in parameters)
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
        if selectivity and set(selectivity["form"]) == {"power"}:
            breaks.append(selectivity["breaks"])
            selectivity |= {"form": "power", "breaks": ()}
    return Digests(
        _observations(problem),
        key_of(document, [file.content for file in stock.files.values()]),
        repr(breaks) if any(breaks) else "",
    )


def _observations(problem: Problem) -> str:
    """What the likelihood is the density of, and the catches and closures taken as given."""
    years = problem.stock.years.size
    parts = []
    for observation, observed in zip(problem.observations, problem.data.observed, strict=True):
        present = np.asarray(observed.present)[:years]
        if not present.any():
            continue
        density = observation.likelihood.outcome
        arrays = [present, np.asarray(observed.values)[:years][present].round(12) + 0.0]
        sampled = present.reshape(years, -1).any(axis=1)
        if observed.groups is not None:
            arrays.append(np.asarray(observed.groups)[:years][sampled])
        if observation.likelihood.counts_fish:
            arrays.append(np.asarray(observed.sample_size)[:years][sampled])
        parts.append(b"".join([density.encode(), *(array.tobytes() for array in arrays)]))
    given = [np.asarray(a)[:years].tobytes() for a in (problem.data.catch, problem.data.fished)]
    return key_of(problem.stock.settings.years, given, sorted(parts))
