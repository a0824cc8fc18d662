"""The keys of a [[rule]] in a closed loop, which are all the settings that its manager has."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, PlainValidator, StrictInt, model_validator

from assess.files.config import Settings
from assess.simulation.keys import Amount
from assess.simulation.rules import KINDS, Memory, Record, SouthwardRule, by_kind
from assess.stock.point_settings import BasisSettings
from assess.stock.schema import Fraction, Name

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


class AssessmentRule(BasisSettings):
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


_KINDS = {"assessment": AssessmentRule, "constant": ConstantRule} | KINDS
AnyRule: TypeAlias = Annotated[AssessmentRule | ConstantRule | SouthwardRule, by_kind(_KINDS)]
