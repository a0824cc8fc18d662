"""A stock's data, checked and aligned to the model's years and ages.

Units are tonnes, kilograms and thousands of fish. A missing observation is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from assess.arrays import Floats, Integers, Mask
from assess.files.config import ConfigFile
from assess.stock.schema import (
    CatchSumSettings,
    CovariateSettings,
    FleetSettings,
    IndexSettings,
    ProcessSettings,
    StockSettings,
    TagSettings,
)

NOT_SAMPLED = -1


class Caveat(str):
    """A warning that bears on the advice, and so is repeated beside every later result."""


@dataclass(frozen=True, eq=False)
class AtAge:
    """Observations by year and age.

    `classes[year, age]` is the column of `values` in which fish of that age are counted: their
    own, that of a younger plus group, or NOT_SAMPLED. A column that heads no class holds NaN.
    """

    values: Floats
    classes: Integers


@dataclass(frozen=True, eq=False)
class Composition(AtAge):
    """Proportions at age. A year's values sum to 1, or are all NaN."""

    sample_size: Floats  # by year; NaN where not given


@dataclass(frozen=True, eq=False)
class GivenErrors:
    """What is given of a table's errors: by year and age, or in one column. NaN where nothing."""

    relative_weight: Floats
    log_variance: Floats
    listed: Mask  # by year: from the table's first row to its last, even if those are empty

    @property
    def any(self) -> bool:
        return bool(np.isfinite([self.relative_weight, self.log_variance]).any())

    def sds(self) -> tuple[Floats, Floats]:
        """Each SD is the first of these, plus the second times the SD that is estimated."""
        weight = np.nan_to_num(self.relative_weight, nan=1.0)
        return np.sqrt(np.nan_to_num(self.log_variance)), np.isnan(self.log_variance) / np.sqrt(
            weight
        )


@dataclass(frozen=True, eq=False)
class Total:
    """A catch that is observed with error, by year, in the fleet's `catch_units`."""

    values: Floats  # NaN where it was not observed. It is 0 only under [asap]
    cv: Floats  # NaN where not given


@dataclass(frozen=True, eq=False)
class Discards:
    """Fish that a fleet releases. Those observed are the ones that die."""

    released: Floats  # this and `weight`: by year and age, with no gaps
    weight: Floats
    total: Total | None
    composition: Composition | None


@dataclass(frozen=True, eq=False)
class Landings:
    """The part of a catch that is landed, by year and age. NaN marks a gap. It is not fitted."""

    proportion: Floats  # of the fish that are caught
    weight: Floats | None  # None if it is the catch's


@dataclass(frozen=True, eq=False)
class Fleet:
    settings: FleetSettings
    weight: Floats  # by year and age; the stock's unless the fleet has its own
    catch: (
        Floats | None
    )  # if known exactly: by year, with no gaps, after the proportion female is applied
    catch_at_age: AtAge | None
    composition: Composition | None
    fished: Mask  # by year; where it is False, F is exactly 0
    errors: GivenErrors | None = None
    total: Total | None = None  # with discards, this and `composition` are of the landings
    discards: Discards | None = None
    landings: Landings | None = None  # where the catch that is fitted includes discards
    weighed: Mask | None = None  # by year and age: where its own table of weights has no gap

    @property
    def tonnes(self) -> Floats:
        """The reported catch by year; NaN where it fished and was not sampled, or was counted."""
        if self.total is not None:
            weighed = self.settings.catch_units == "weight"
            tonnes = self.total.values if weighed else np.full(self.fished.size, np.nan)
            if self.discards and self.discards.total:
                tonnes = tonnes + np.nan_to_num(self.discards.total.values)
            return np.where(self.fished, tonnes, 0.0)
        if self.catch_at_age is None:
            return np.asarray(self.catch)
        by_age = self.catch_at_age.values * self.weight
        total = np.where(np.isnan(by_age).all(axis=1), np.nan, np.nansum(by_age, axis=1))
        return np.where(self.fished, total, 0.0)


@dataclass(frozen=True, eq=False)
class Index:
    """An index with `use = false` keeps its place, with every observation missing."""

    settings: IndexSettings
    weight: Floats  # by year and age
    timing: Floats  # by year, with no gaps
    cv: Floats  # by year; NaN where not given
    values: Floats | None  # by year
    at_age: AtAge | None
    composition: Composition | None
    errors: GivenErrors | None = None


@dataclass(frozen=True, eq=False)
class CatchSum:
    settings: CatchSumSettings
    catch_at_age: AtAge
    listed: Mask  # as in GivenErrors
    fleets: tuple[int, ...]  # by position


@dataclass(frozen=True, eq=False)
class Tags:
    """A row for each year of recapture, and its records side by side.

    `recaptured` is NaN where there is no record. Years and ages count from the model's first.
    """

    settings: TagSettings
    recaptured: Floats
    release_year: Integers
    release_age: Integers
    examined: Floats  # fish released times fish scanned


@dataclass(frozen=True, eq=False)
class Measurements:
    """A table of biology that is fitted as observations of a process. NaN marks a gap.

    The stock's own table then has its gaps filled, and serves only as a guess.
    """

    table: Literal["weight", "maturity", "M", "catch_weight"]
    fleet: int | None
    settings: ProcessSettings
    values: Floats
    years: int  # up to the table's last row


@dataclass(frozen=True, eq=False)
class Covariate:
    """By year, from its first observation to its last, which may lie outside the stock's years."""

    settings: CovariateSettings
    years: Integers
    values: Floats
    sd: Floats | None  # with no gaps; None if it is estimated


@dataclass(frozen=True, eq=False)
class Stock:
    """What `read_stock` returns. `notes` says what was folded or left out."""

    settings: StockSettings
    weight: Floats  # this and the next four: by year and age, with no gaps
    maturity: Floats
    natural_mortality: Floats | None
    f_before_spawning: Floats
    m_before_spawning: Floats
    fleets: tuple[Fleet, ...]
    indices: tuple[Index, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    config: ConfigFile = field(repr=False)
    files: Mapping[str, Any] = field(repr=False)  # the tables as read, by the name in `config`
    plus_group_averaged: bool = False  # its weight, maturity and M are not those of the tables
    # The inputs of a run of format 1 are read as that release read them, mistakes included, so
    # that they are still what was fitted.
    format_1: bool = False
    catch_sums: tuple[CatchSum, ...] = ()
    tags: tuple[Tags, ...] = ()
    measurements: tuple[Measurements, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    recruitment_cv: Floats | None = None  # by year, with no gaps
    january_weight: Floats | None = None  # by year and age, for ASAP's reports

    @property
    def has_plus_group(self) -> bool:
        return self.settings.biology.plus_group is not False

    @property
    def name(self) -> str:
        """The stock's name, which says so if the data are simulated."""
        name = self.settings.name
        unmarked = self.settings.simulated and "simulated" not in name.lower()
        return f"{name} (simulated)" if unmarked else name

    @property
    def years(self) -> Integers:
        return np.arange(self.settings.years[0], self.settings.years[1] + 1)

    @property
    def ages(self) -> Integers:
        return np.arange(self.settings.ages[0], self.settings.ages[1] + 1)
