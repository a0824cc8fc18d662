"""What the built-in rules share: a limit that moves by fixed steps, and straight-line fits."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, StrictFloat

from assess.arrays import Floats
from assess.files.config import Settings
from assess.simulation.rules.interface import Memory, Record
from assess.stock.schema import Name, Positive

# Southward (1968), Table 7. Rows: catch below, near and above MSY. Columns: likewise the CPUE.
_DECISIONS = np.array([[-1, 1, 1], [-1, 0, 1], [-1, -1, 1]])
_FEWEST_POINTS = 3


class SteppedRule(Settings):
    """A rule that raises the limit by `step`, lowers it by `step` or leaves it."""

    name: Name
    step: Positive

    @abstractmethod
    def direction(self, record: Record, memory: Memory) -> Floats:
        """1, 0 or -1 for each replicate."""

    def ages_named(self) -> Iterator[tuple[str, int]]:
        """Each age in the settings with its key, for checking against the stock's ages."""
        return iter(())

    def __call__(self, record: Record, memory: Memory) -> Floats:
        last = record.limit[:, -1]
        # A closed fishery would give no data on which to open it again.
        lowest = np.minimum(last, self.step)
        return np.maximum(last + self.step * self.direction(record, memory), lowest)


class TargetRule(SteppedRule):
    """A rule that steers towards its own estimates of MSY and of the CPUE that goes with it."""

    tolerance: Annotated[StrictFloat, Field(ge=0, lt=1)] = 0.05

    @abstractmethod
    def targets(self, record: Record, memory: Memory) -> tuple[Floats, Floats]:
        """MSY and the optimum CPUE for each replicate: NaN where the data give none."""

    def direction(self, record: Record, memory: Memory) -> Floats:
        targets = np.array(self.targets(record, memory))
        usable = (np.isfinite(targets) & (targets > 0)).all(axis=0)
        targets = memory["targets"] = np.where(usable, targets, memory.get("targets", np.nan))
        ratios = np.array([record.catch[:, -1], record.cpue[:, -1]]) / targets
        row, column = 1 + (ratios > 1 + self.tolerance) - (ratios < 1 - self.tolerance)
        return np.where(np.isfinite(ratios).all(axis=0), _DECISIONS[row, column], 0.0)


def fit_lines(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each row's least-squares intercept and slope, from its finite pairs. NaN if too few."""
    known = np.isfinite(x) & np.isfinite(y)
    count = known.sum(axis=1)
    x, y = np.where(known, x, 0.0), np.where(known, y, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_x, mean_y = x.sum(axis=1) / count, y.sum(axis=1) / count
        offset = np.where(known, x - mean_x[:, None], 0.0)
        spread = (offset**2).sum(axis=1)
        slope = (offset * (y - mean_y[:, None])).sum(axis=1) / spread
    # A line through x values that differ only by rounding error means nothing.
    determined = (count >= _FEWEST_POINTS) & (spread > 1e-18 * (x**2).sum(axis=1))
    slope = np.where(determined, slope, np.nan)
    return mean_y - slope * mean_x, slope
