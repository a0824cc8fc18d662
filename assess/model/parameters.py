"""A model's parameters: their kinds, values, bounds and priors."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from assess.model import priors
from assess.stock.schema import ParameterSettings, PenaltySettings, PriorSettings


class Domain(NamedTuple):
    """The open range of a parameter, and any end at which it may still be fixed."""

    lower: float
    upper: float
    fixable_end: float | None = None
    closed: bool = False  # it may be fixed, or start, at either end

    def __str__(self) -> str:
        if math.isinf(self.upper):
            return f"above {self.lower:g}"
        return f"between {self.lower:g} and {self.upper:g}"


REAL = Domain(-math.inf, math.inf)
POSITIVE = Domain(0, math.inf)
POSITIVE_OR_ZERO = Domain(0, math.inf, fixable_end=0)
CORRELATION = Domain(-1, 1)


# 95% of a lognormal with this log SD lies within a factor of a hundred of its median.
WIDE = 2.35
USUAL_SD = (0.3, 1.0)


class Kind(NamedTuple):
    """All that tools may know of a parameter. Those of one kind share its `name`, with qualifiers.

    An "sd" is that of states or observations; an "sd of errors" multiplies standard normal states.
    A "scale" carries the units of the data. A "rounding" smooths a corner, unless it is 0.
    A block has a "selectivity" at each age, or those of a "curve". Each year has a "yearly" one.
    `usual` gives the default prior for MCMC: a median and the SD of its log or, where the domain
    is REAL, a mean and an SD.
    """

    name: str
    meaning: str
    domain: Domain = POSITIVE
    role: Literal[
        "sd",
        "sd of errors",
        "variance",
        "correlation",
        "autocorrelation",
        "scale",
        "mortality",
        "exponent",
        "rounding",
        "selectivity",
        "curve",
        "yearly",
        "",
    ] = ""
    usual: tuple[float, float] | None = None


@dataclass(frozen=True)
class Parameter:
    """`value` is the fixed value, or the start."""

    name: str
    kind: Kind
    value: float
    lower: float
    upper: float
    fixed: bool
    given: bool = False  # the value is the user's, not a guess
    used: bool = True  # False when no data bear on it, such as a break after the last year
    prior: PriorSettings | None = None
    penalty: PenaltySettings | None = None
    qualifiers: tuple[str, ...] = ()  # all those of its full name
    offsets: int | None = None  # added to the parameter at this position, the sum is in (0, 1)
    same_as: int | None = None  # the position of the parameter that takes its place
    sds: tuple[int, ...] = ()  # for a correlation: the positions of the SDs of what it correlates

    @property
    def meaning(self) -> str:
        return self.kind.meaning

    @property
    def is_sd(self) -> bool:
        return self.kind.role in ("sd", "sd of errors")


@dataclass(frozen=True)
class Parameters:
    members: tuple[Parameter, ...]
    warnings: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, position: int) -> Parameter:
        return self.members[position]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self)

    def changing(self, name: str, **changes: object) -> "Parameters":
        """A copy with some fields of one parameter replaced."""
        members = (replace(p, **changes) if p.name == name else p for p in self)  # type: ignore[arg-type]
        return Parameters(tuple(members), self.warnings)


def prior_conflicts(parameters: Parameters, estimates: Iterable[float]) -> list[str]:
    """A warning of each estimate that its prior all but rules out."""
    warnings = []
    for parameter, estimate in zip(parameters, estimates, strict=True):
        if parameter.prior and priors.conflicts_with(parameter.prior, estimate):
            lognormal = priors.as_log_scale(parameter.prior, parameter.lower, parameter.upper)
            warnings.append(
                f"{parameter.name} is {estimate:.3g}, far out in a tail of its prior, so the prior "
                "and the data conflict. Check its units"
                + (f"; if it is for the log, write {lognormal}." if lognormal else ".")
            )
    return warnings


def is_fixed(setting: ParameterSettings | None, by_default: bool) -> bool:
    """Bounds, a prior or a penalty free a parameter that is fixed by default."""
    if setting is None:
        return by_default
    if setting.fixed is not None:
        return setting.fixed
    return by_default and not (setting.prior or setting.penalty or setting.bounds)
