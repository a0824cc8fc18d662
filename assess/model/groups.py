"""Ages that share a parameter or a state."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from assess.arrays import Integers, Mask
from assess.model.declarations import NONE, Declarations
from assess.model.parameters import Kind
from assess.stock.reader import within
from assess.stock.schema import BlockSettings

Ranges: TypeAlias = Sequence[tuple[int, int]]


def grouped(ages: Sequence[int], ranges: Ranges | None, default: Ranges) -> list[list[int]]:
    """Ages within one range share; any other age stands alone."""
    groups: dict[int, list[int]] = {}
    ranges = default if ranges is None else ranges
    for age in ages:
        within = (low for low, high in ranges if low <= age <= high)
        groups.setdefault(next(within, age), []).append(age)
    return list(groups.values())


def listed(ages: Sequence[int], ranges: Ranges) -> list[list[int]]:
    """Ages within one range share; any other age is left out."""
    groups = ([age for age in ages if low <= age <= high] for low, high in sorted(ranges))
    return [group for group in groups if group]


def declare_groups(
    declare: Declarations,
    kind: Kind,
    start: float | Sequence[float],
    groups: list[list[int]],
    *gear: str,
    used: bool | Sequence[bool] = True,
) -> dict[int, int]:
    """One parameter for each group of ages, named for its youngest. Positions by age."""
    declare.reserve(declare.ages - len(groups))
    positions: dict[int, int] = {}
    if gear and not groups:
        declare.allow(kind, *gear)
    for age in np.setdiff1d(declare.stock.ages, [age for group in groups for age in group]):
        declare.allow(kind, *gear, age)
    starts, needs = (np.broadcast_to(each, len(groups)).tolist() for each in (start, used))
    for group, value, needed in zip(groups, starts, needs, strict=True):
        positions |= dict.fromkeys(group, declare.add(kind, value, *gear, group[0], used=needed))
    return positions


def declare_blocks(
    declare: Declarations, kind: Kind, blocks: Sequence[BlockSettings], seen: Mask, gear: str
) -> Integers:
    """One parameter for each block, named for its first year and age. Positions by cell."""
    stock, positions = declare.stock, np.full((declare.years, declare.ages), NONE)
    for block in blocks:
        ages = block.ages or stock.settings.ages
        cells = within(stock.years, [block.years])[:, None] & within(stock.ages, [ages])
        used = bool((cells & seen).any())
        position = declare.add(kind, 1.0, gear, block.years[0], ages[0], used=used)
        positions[: len(cells)][cells] = position
    return positions


def by_age(ages: Iterable[int], positions: dict[int, int]) -> list[list[int]]:
    """A row of positions, which serves for every year."""
    return [[positions.get(int(age), NONE) for age in ages]]
