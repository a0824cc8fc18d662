"""What a rule sees, and the manager who keeps that record and consults the rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from assess.arrays import Floats, Integers
from assess.errors import Fault, InputError


@dataclass(frozen=True)
class Record:
    """All that a manager has observed, up to the year just ended. NaN was not observed.

    `catch`, `effort`, `cpue` and `limit` have the axes (replicate, year). `composition` (shares
    of the sampled fish) and `weight` (their mean weights) have (replicate, year, age).
    """

    ages: Integers
    plus_group: bool
    catch: Floats
    effort: Floats
    cpue: Floats
    limit: Floats
    composition: Floats
    weight: Floats


Memory: TypeAlias = dict[str, Any]
Rule: TypeAlias = Callable[[Record, Memory], ArrayLike]


class Manager:
    """One rule's run through up to `years` years, with every replicate at once."""

    def __init__(
        self, name: str, rule: Rule, ages: range, plus_group: bool, replicates: int, years: int
    ) -> None:
        self._name, self._rule = name, rule
        self._ages, self._plus_group = ages, plus_group
        self._replicates = replicates
        self._memory: Memory = {}
        self._years_seen = 0
        by_year, by_age = (replicates, years), (replicates, years, len(ages))
        shapes: dict[str, tuple[int, ...]] = {"composition": by_age, "weight": by_age}
        shapes |= dict.fromkeys(("catch", "effort", "cpue", "limit"), by_year)
        self._series = {series: np.full(shape, np.nan) for series, shape in shapes.items()}

    def observe(self, **seen: ArrayLike) -> None:
        """Add a year to the record. The keywords are `Record`'s series; any may be left out."""
        for series, values in seen.items():
            self._series[series][:, self._years_seen] = values
        self._years_seen += 1

    def next_limit(self) -> Floats:
        """The rule's catch limit for the coming year, by replicate."""
        so_far = {series: values[:, : self._years_seen] for series, values in self._series.items()}
        for values in so_far.values():
            values.flags.writeable = False
        answer = self._rule(Record(np.array(self._ages), self._plus_group, **so_far), self._memory)
        try:
            limit = np.broadcast_to(np.array(answer, dtype=float), self._replicates)
        except (TypeError, ValueError):
            raise self._refusal("something other than one number for each replicate") from None
        usable = np.isfinite(limit) & (limit >= 0)
        if not usable.all():
            raise self._refusal(f"a catch limit of {limit[~usable][0]:g}")
        return limit

    def _refusal(self, answer: str) -> InputError:
        problem = (
            f"The rule '{self._name}' returned {answer} after {self._years_seen} years of data."
        )
        remedy = (
            f"Return one limit, or an array of {self._replicates}, each finite and at least 0. "
            "The record holds NaN where nothing was observed."
        )
        return InputError(Fault(problem, remedy))
