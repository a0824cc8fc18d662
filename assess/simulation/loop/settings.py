"""The keys of a closed-loop file. docs/closed-loop.md describes each."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, PlainValidator, StrictFloat, StrictInt, model_validator

from assess.advice.assumptions import BasisSettings
from assess.core.catch import HIGHEST_F
from assess.files.config import Settings
from assess.simulation import rules
from assess.simulation.rules import Memory, Record
from assess.simulation.rules.empirical import EmpiricalRule
from assess.simulation.rules.per_recruit import YieldPerRecruitRule
from assess.simulation.rules.potential_yield import PotentialYieldRule
from assess.stock.schema import Fraction, Name, Positive

Amount: TypeAlias = Annotated[StrictFloat, Field(ge=0)]
Interval: TypeAlias = Annotated[StrictInt, Field(ge=0)]

NAMED_TARGETS = ("F0.1", "Fmax", "Fmsy")
_PERCENTAGE = r"([1-9]\d?(?:\.\d+)?) ?%"


class Biomass(NamedTuple):
    """A spawning biomass in tonnes, or as a share of the unfished one. One of the two is 0."""

    tonnes: Any = 0.0
    share: Any = 0.0

    def given(self, unfished: Any) -> Any:
        return self.tonnes + self.share * unfished


class Target(NamedTuple):
    """A fishing rate: "F" itself, the F at a spawning "ratio", or one of NAMED_TARGETS."""

    kind: str
    value: float = 0.0


def _is_amount(given: Any) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and 0 <= given < 1e100


def _biomass(given: Any) -> Biomass:
    if _is_amount(given):
        return Biomass(tonnes=float(given))
    if found := re.fullmatch(_PERCENTAGE, str(given)):
        return Biomass(share=float(found[1]) / 100)
    raise ValueError('Give tonnes, or a share of the unfished spawning biomass such as "20%"')


def _target(given: Any) -> Target:
    if _is_amount(given):
        return Target("F", float(given))
    if found := re.fullmatch(f"F{_PERCENTAGE}", str(given), re.IGNORECASE):
        return Target("ratio", float(found[1]) / 100)
    if str(given).capitalize() in NAMED_TARGETS:
        return Target(str(given).capitalize())
    raise ValueError('Give a number, "F0.1", "Fmax", "Fmsy" or a spawning ratio such as "F40%"')


BiomassSetting: TypeAlias = Annotated[Biomass, PlainValidator(_biomass)]


class AssessmentRule(Settings):
    """Refit the stock, and take the catch at the F that a hockey-stick rule gives."""

    kind: Literal["assessment"]
    name: Name
    F: Annotated[Target, PlainValidator(_target)]
    trigger: BiomassSetting = Biomass()
    cutoff: BiomassSetting = Biomass()
    most_change: Fraction | None = None
    every: Annotated[StrictInt, Field(ge=1)] = 1
    fallback: Fraction = 1.0
    set: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _cutoff_below_trigger(self) -> Self:
        if self.cutoff.tonnes > self.trigger.tonnes or self.cutoff.share > self.trigger.share:
            raise ValueError("Give a trigger at or above the cutoff, both in tonnes or both in %")
        return self

    @property
    def changes(self) -> dict[str, Any]:
        """`set` by dotted key. TOML reads model.method = ... as a table within a table."""
        return dict(_dotted(self.set))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and key.split(".")[-1] != "prior":
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, None if value == "none" else value


class ConstantRule(Settings):
    """The same catch limit every year."""

    kind: Literal["constant"]
    name: Name
    catch: Amount

    def __call__(self, record: Record, memory: Memory) -> float:
        return self.catch


AnyRule: TypeAlias = Annotated[
    AssessmentRule | ConstantRule | EmpiricalRule | PotentialYieldRule | YieldPerRecruitRule,
    rules.by_kind({"assessment": AssessmentRule, "constant": ConstantRule} | rules.KINDS),
]


class Implementation(Settings):
    """Catch = limit x `multiplier` x a lognormal error of mean 1, as far as `highest_f` allows."""

    sd: Annotated[StrictFloat, Field(ge=0, le=2)] = 0.0
    multiplier: Positive = 1.0
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = 2.0


class Sampling(Settings):
    """Years between observations of a fleet or index. 0 is never."""

    name: Name
    every: Interval | None = None
    ages_every: Interval | None = None


class LoopSettings(BasisSettings):
    simulation: Literal["closed-loop"]
    name: Name | None = None
    source: str = ""
    stock: Name
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    years: Annotated[StrictInt, Field(ge=2, le=200)] = 20
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] = 200
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    ssb_limit: BiomassSetting | None = None
    lag: Interval = 0
    first_limit: Amount | None = None
    index: Name | None = None
    implementation: Implementation = Field(default_factory=Implementation)
    sampling: tuple[Sampling, ...] = ()
    rule: tuple[AnyRule, ...] = ()
