"""Ages that share a parameter or a state."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from assess.model.declarations import NONE, Declarations
from assess.model.parameters import Kind

Ranges: TypeAlias = Sequence[tuple[int, int]]


def grouped(ages: Sequence[int], ranges: Ranges | None, default: Ranges) -> list[list[int]]:
    """Ages within one range share; any other age stands alone."""
    groups: dict[int, list[int]] = {}
    ranges = default if ranges is None else ranges
    for age in ages:
        within = (low for low, high in ranges if low <= age <= high)
        groups.setdefault(next(within, age), []).append(age)
    return list(groups.values())


def declare_groups(
    declare: Declarations, kind: Kind, start: float, groups: list[list[int]], *gear: str
) -> dict[int, int]:
    """One parameter for each group of ages, named for its youngest. Positions by age."""
    declare.reserve(declare.ages - len(groups))
    positions: dict[int, int] = {}
    for group in groups:
        positions |= dict.fromkeys(group, declare.add(kind, start, *gear, group[0]))
    return positions


def by_age(ages: Iterable[int], positions: dict[int, int]) -> list[list[int]]:
    """A row of positions, which serves for every year."""
    return [[positions.get(int(age), NONE) for age in ages]]
