"""A stock's observations, as the user gave them and as compiled programs take them."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import EitherArray, Floats, Integers
from assess.stock.stock import NOT_SAMPLED, Fleet, Index, Stock

Role: TypeAlias = Literal["fleet", "index"]
# Sums of rounded proportions that equal the threshold must not exceed it by rounding error.
_ROUNDING = 1e-12


class Observed(NamedTuple):
    """Observations with masks for gaps: logs if lognormal, else proportions in groups of ages.

    `groups[year, age]` is the column of `values` that counts fish of that age.
    """

    values: EitherArray
    present: EitherArray
    groups: EitherArray | None
    sample_size: EitherArray | None


@dataclass(frozen=True, eq=False)
class Observation:
    """One table of a fleet or index: by year, or by year and age. NaN marks a gap."""

    name: str
    role: Role
    kind: str  # its likelihood component: catch, index or ages
    likelihood: str
    values: Floats
    classes: Integers | None = None
    sample_size: Floats | None = None
    threshold: float = 0.0

    def prepared(self) -> Observed:
        if self.likelihood == "lognormal":
            present = np.isfinite(self.values)
            logs = np.log(np.where(present, self.values, 1.0))
            return Observed(logs, present, self.classes, None)
        assert self.classes is not None and self.sample_size is not None
        values = np.nan_to_num(self.values)
        groups = np.where(values.any(axis=1, keepdims=True), self.classes, NOT_SAMPLED)
        if self.likelihood == "multivariate-logistic":
            groups = group_small_classes(values, groups, self.threshold)
        present = groups == np.arange(groups.shape[1])
        # One group is no data.
        present &= present.sum(axis=1, keepdims=True) > 1
        grouped = sum_by_class(values, groups) * present
        return Observed(grouped, present, groups, np.nan_to_num(self.sample_size))

    def extended(self, years: int) -> "Observation":
        """With missing years added at the end, sampled as the last year was."""
        gaps = np.full((years - len(self.values), *self.values.shape[1:]), np.nan)
        return replace(
            self,
            values=np.concatenate([self.values, gaps]),
            classes=None if self.classes is None else extend(self.classes, years),
            sample_size=None if self.sample_size is None else extend(self.sample_size, years),
        )


def observations_of(stock: Stock, years: int) -> tuple[Observation, ...]:
    """Every fleet's table, then every index's values and ages, padded to a number of years."""
    found = []

    def add_ages(gear: Fleet | Index, role: Role) -> None:
        if (ages := gear.composition) is not None:
            table = (ages.values, ages.classes, ages.sample_size)
            labels = (gear.settings.name, role, "ages", gear.settings.age_likelihood)
            found.append(Observation(*labels, *table, stock.settings.model.grouping_threshold))

    for fleet in stock.fleets:
        if (catch := fleet.catch_at_age) is not None:
            name = fleet.settings.name
            found.append(
                Observation(name, "fleet", "catch", "lognormal", catch.values, catch.classes)
            )
        add_ages(fleet, "fleet")
    for index in stock.indices:
        at_age = index.at_age
        table = (
            (np.asarray(index.values), None) if at_age is None else (at_age.values, at_age.classes)
        )
        found.append(Observation(index.settings.name, "index", "index", "lognormal", *table))
        add_ages(index, "index")
    return tuple(observation.extended(years) for observation in found)


def group_small_classes(proportions: Floats, classes: Integers, threshold: float) -> Integers:
    """Join classes, from the youngest, until each group exceeds the threshold.

    A remainder that does not joins the last group. A group takes its youngest age's column.
    """
    years, ages = proportions.shape
    groups = np.empty_like(classes)
    sampled = classes != NOT_SAMPLED
    current = last_full = sampled.argmax(axis=1)
    total, full = np.zeros(years), np.zeros(years, dtype=bool)
    for age in range(ages):
        begins = full & (classes[:, age] == age)
        current = np.where(begins, age, current)
        total = np.where(begins, 0.0, total) + proportions[:, age]
        full = total > threshold * (1 + _ROUNDING)
        last_full = np.where(full, current, last_full)
        groups[:, age] = current
    return np.where(sampled, np.minimum(groups, last_full[:, None]), NOT_SAMPLED)


def sum_by_class(by_age: Floats, classes: Integers) -> Floats:
    """Add each age into the column that counts it."""
    members = classes[:, None, :] == np.arange(classes.shape[1])[None, :, None]
    return (members @ by_age[:, :, None])[:, :, 0]


def extend(by_year: np.ndarray, years: int) -> np.ndarray:
    """Repeat the last year until there are this many."""
    return by_year[np.minimum(np.arange(years), len(by_year) - 1)]
