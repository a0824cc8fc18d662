"""Management rules: from what a manager has observed to next year's catch limit.

A rule is any callable `rule(record, memory)`. Nothing here knows how the stock is simulated.
Southward's (1968) three rules each move the limit by fixed steps.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, StrictInt

from assess.arrays import Floats, Integers
from assess.core.equilibrium import numbers_per_recruit
from assess.core.step import baranov
from assess.errors import Fault, InputError, suggest
from assess.files.config import Settings
from assess.simulation.study import ratio
from assess.stock.schema import Name, Positive, Range

# Southward (1968), Table 7. Rows: catch below, near and above MSY. Columns: likewise the CPUE.
_DECISIONS = np.array([[-1, 1, 1], [-1, 0, 1], [-1, -1, 1]])
_FEWEST_POINTS = 3
# A change of less than this share a year is rounding error.
_LEVEL = 1e-9


@dataclass(frozen=True)
class Record:
    """All that a manager has observed, up to the year just ended, as a rule in Python is given it.

    The arrays are read-only, and NaN marks what was not observed.
    """

    ages: Integers
    """The age classes."""
    plus_group: bool
    """Whether the last age is a plus group."""
    catch: Floats
    """The catch, by replicate and year."""
    effort: Floats
    """The effort, by replicate and year."""
    cpue: Floats
    """The catch per unit of effort, by replicate and year."""
    limit: Floats
    """The catch limit, by replicate and year."""
    composition: Floats
    """The shares of the sampled fish, by replicate, year and age."""
    weight: Floats
    """The mean weights of the sampled fish, by replicate, year and age."""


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


class SteppedRule(Settings):
    """A rule that raises the limit by `step`, lowers it by `step` or leaves it."""

    name: Name
    """The rule's name in the results."""
    step: Positive
    """The amount by which the catch limit rises or falls."""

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
    """A catch or a CPUE within this share of its target counts as near it."""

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


class EmpiricalRule(SteppedRule):
    """Southward's rule 1, which follows the trends in CPUE and in the abundance of age groups.

    The limit goes up when every trend rises, and down when every trend falls.
    """

    kind: Literal["empirical"] = "empirical"
    """Chooses this rule."""
    years: Annotated[StrictInt, Field(ge=3)] = 5
    """A trend is the least-squares slope over this many years."""
    age_groups: tuple[Range, ...] = ()
    """Besides CPUE, the rule follows the sampled fish of these ages, per unit of effort."""
    raise_after: Annotated[StrictInt, Field(ge=2)] | None = None
    """The limit goes up once it has been the same for this many years."""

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
        fish = ratio(cpue, mean_weight)
        for first, last in self.age_groups:
            yield fish * shares[:, :, (record.ages >= first) & (record.ages <= last)].sum(axis=2)


def _trend(series: Floats) -> Floats:
    """The slope over the years: NaN unless every year was observed."""
    slope = fit_lines(np.arange(float(series.shape[1])), series)[1]
    level = np.abs(slope) <= _LEVEL * series.mean(axis=1)
    return np.where(np.isfinite(series).all(axis=1), np.where(level, 0.0, slope), np.nan)


class PotentialYieldRule(TargetRule):
    """Southward's rule 2, which fits a curve of potential yield to catch and effort.

    A year's potential yield Y is its catch, plus the change in biomass that the CPUE, U, shows.
    """

    kind: Literal["potential-yield"] = "potential-yield"
    """Chooses this rule."""
    form: Literal["exponential", "logistic"] = "exponential"
    """`"exponential"` regresses log(Y / U) on U, and `"logistic"` regresses Y over effort on
    effort."""
    catchability: Positive
    """The CPUE per unit of biomass, so it includes any `cpue_scale`."""
    years: Annotated[StrictInt, Field(ge=5)] | None = None
    """Only this many of the latest years are fitted. By default all are."""
    optimum_factor: Positive = 1.0
    """Multiplies the optimum CPUE."""

    def targets(self, record: Record, memory: Memory) -> tuple[Floats, Floats]:
        recent = slice(-self.years if self.years else None, None)
        catch, cpue = record.catch[:, recent][:, 1:-1], record.cpue[:, recent]
        potential = catch + (cpue[:, 2:] - cpue[:, :-2]) / (2 * self.catchability)
        curve = _exponential if self.form == "exponential" else _logistic
        # Years whose yield has no logarithm, or that had no fishing, drop out of the fit.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            highest, optimum = curve(potential, catch, cpue[:, 1:-1])
        return highest, optimum * self.optimum_factor


def _exponential(potential: Floats, catch: Floats, cpue: Floats) -> tuple[Floats, Floats]:
    """log(Y / U) = a - b U, so Y peaks at U = 1 / b (equations 19 to 22)."""
    intercept, slope = fit_lines(cpue, np.log(potential / cpue))
    return -np.exp(intercept - 1) / slope, -1 / slope


def _logistic(potential: Floats, catch: Floats, cpue: Floats) -> tuple[Floats, Floats]:
    """Y / E = a - b E, so Y peaks at a^2 / 4 b, where U = a / 2 (Schaefer's 1954 method)."""
    effort = catch / cpue
    intercept, slope = fit_lines(effort, potential / effort)
    return -(intercept**2) / (4 * slope), intercept / 2


def _rising(rates: tuple[float, ...]) -> tuple[float, ...]:
    if list(rates) != sorted(set(rates)):
        raise ValueError("List the rates from low to high, each once")
    return rates


class YieldPerRecruitRule(TargetRule):
    """Southward's rule 3, which scales a reference period by the changes in yield per recruit.

    Recruitment is unknown, so the first estimates are set equal to the reference values.
    """

    kind: Literal["yield-per-recruit"] = "yield-per-recruit"
    """Chooses this rule."""
    M: Positive
    """The natural mortality that the manager assumes."""
    entry_age: StrictInt
    """The knife-edge age of entry to the fishery that the manager assumes."""
    F: Annotated[tuple[Positive, ...], Field(min_length=2), AfterValidator(_rising)]
    """The rates to try, from low to high. The maximum is the mean of the first two between which
    yield falls."""
    reference_catch: Positive
    """The catch of a period that is thought to have been near MSY."""
    reference_cpue: Positive
    """The CPUE of that period."""

    def ages_named(self) -> Iterator[tuple[str, int]]:
        yield "entry_age", self.entry_age

    def targets(self, record: Record, memory: Memory) -> tuple[Floats, Floats]:
        highest, rate = self.peak(record)
        estimates = np.array([highest, highest / rate])
        first = memory.get("first", estimates)
        first = memory["first"] = np.where(np.isnan(first), estimates, first)
        change = estimates / first
        return self.reference_catch * change[0], self.reference_cpue * change[1]

    def peak(self, record: Record) -> tuple[Floats, Floats]:
        """Yield per recruit and F, each averaged over the first two rates between which it falls.

        If it never falls they are those of the highest rate.
        """
        fished = record.ages >= self.entry_age
        # An age that the sample missed takes the weight of the nearest younger one.
        weight = pd.DataFrame(record.weight[:, -1]).ffill(axis=1).bfill(axis=1).to_numpy()
        rates = np.array(self.F)
        caught = _catch_per_recruit(rates, self.M, int(fished.sum()), record.plus_group)
        yields = weight[:, fished] @ np.asarray(caught).T
        falls = np.diff(yields, axis=1, append=-np.inf) < 0
        best = falls.argmax(axis=1)
        pair = np.stack([best, np.minimum(best + 1, rates.size - 1)], axis=1)
        return np.take_along_axis(yields, pair, axis=1).mean(axis=1), rates[pair].mean(axis=1)


@partial(jax.jit, static_argnums=(2, 3))
def _catch_per_recruit(rates: Array, natural: float, classes: int, plus_group: bool) -> Array:
    """The numbers caught at each age from one fish at the age of entry, for each F."""

    def at_rate(rate: Array) -> Array:
        fishing, by_age = jnp.full((1, classes), rate), jnp.full(classes, natural)
        # Survivorship is summed in logs, so survival must not round to 0.
        alive = numbers_per_recruit("baranov", jnp.minimum(fishing, 500.0), by_age, plus_group)
        return baranov(alive, fishing, by_age).catch[0]

    return jax.vmap(at_rate)(rates)


KINDS: dict[str, type[Settings]] = {
    "empirical": EmpiricalRule,
    "potential-yield": PotentialYieldRule,
    "yield-per-recruit": YieldPerRecruitRule,
}


def by_kind(kinds: Mapping[str, type[Settings]]) -> BeforeValidator:
    """Validates a [[rule]] as its kind, which is also its name unless it has another."""

    # Pydantic's tagged union would put the kind into each fault's key, which loses its line.
    def validate(given: Any) -> Any:
        kind = str(given.get("kind", "")) if isinstance(given, dict) else ""
        if kind not in kinds:
            raise ValueError(f"Give the rule a known kind. {suggest(kind, kinds)}")
        return kinds[kind].model_validate({"name": kind} | given)

    return BeforeValidator(validate)


SouthwardRule: TypeAlias = EmpiricalRule | PotentialYieldRule | YieldPerRecruitRule
# A [[rule]] table of any config file. Once validated it is itself a rule.
RuleSettings: TypeAlias = Annotated[SouthwardRule, by_kind(KINDS)]
