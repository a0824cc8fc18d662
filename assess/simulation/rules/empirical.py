"""Southward's (1968) rule 1: follow the trends in CPUE and in the abundance of age groups."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictInt

from assess.arrays import Floats
from assess.simulation.rules.interface import Memory, Record
from assess.simulation.rules.steps import SteppedRule, fit_lines
from assess.stock.schema import Range

# A change of less than this share a year is rounding error.
_LEVEL = 1e-9


class EmpiricalRule(SteppedRule):
    """Up when every trend rises, down when every trend falls, and up after a long standstill."""

    kind: Literal["empirical"] = "empirical"
    years: Annotated[StrictInt, Field(ge=3)] = 5
    age_groups: tuple[Range, ...] = ()
    raise_after: Annotated[StrictInt, Field(ge=2)] | None = None

    def ages_named(self) -> Iterator[tuple[str, int]]:
        return (("age_groups", age) for group in self.age_groups for age in group)

    def direction(self, record: Record, memory: Memory) -> Floats:
        if record.cpue.shape[1] < self.years:
            return np.zeros(len(record.cpue))
        trends = np.array([_trend(series) for series in self._indices(record)])
        direction = np.select([(trends > 0).all(axis=0), (trends < 0).all(axis=0)], [1.0, -1.0])
        if self.raise_after is None or record.limit.shape[1] < self.raise_after:
            return direction
        recent = record.limit[:, -self.raise_after :]
        stalled = (recent == recent[:, -1:]).all(axis=1) & np.isfinite(trends).all(axis=0)
        return np.where(stalled & (direction == 0), 1.0, direction)

    def _indices(self, record: Record) -> Iterator[Floats]:
        """CPUE in weight, then each age group's CPUE in numbers."""
        cpue = record.cpue[:, -self.years :]
        yield cpue
        shares = record.composition[:, -self.years :]
        mean_weight = np.nansum(shares * record.weight[:, -self.years :], axis=2)
        fish = cpue / np.where(mean_weight > 0, mean_weight, np.nan)
        for first, last in self.age_groups:
            yield fish * shares[:, :, (record.ages >= first) & (record.ages <= last)].sum(axis=2)


def _trend(series: Floats) -> Floats:
    """The slope over the years: NaN unless every year was observed."""
    slope = fit_lines(np.arange(float(series.shape[1])), series)[1]
    level = np.abs(slope) <= _LEVEL * series.mean(axis=1)
    return np.where(np.isfinite(series).all(axis=1), np.where(level, 0.0, slope), np.nan)
