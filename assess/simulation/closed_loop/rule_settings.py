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
AGREED_TOO = "One of the stock's agreed points also serves"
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
    raise ValueError(
        f'Give tonnes, or a share of the unfished spawning biomass such as "20%". {AGREED_TOO}'
    )


def _target(given: Any) -> Target:
    if _is_amount(given):
        return Target("F", float(given))
    if found := re.fullmatch(f"F{_PERCENTAGE}", str(given), re.IGNORECASE):
        return Target("ratio", float(found[1]) / 100)
    if str(given).capitalize() in NAMED_TARGETS:
        return Target(str(given).capitalize())
    raise ValueError(
        f'Give a number, "F0.1", "Fmax", "Fmsy" or a spawning ratio such as "F40%". {AGREED_TOO}'
    )


BiomassSetting: TypeAlias = Annotated[Biomass, PlainValidator(_biomass)]


class AssessmentRule(BasisSettings):
    """A rule that refits the stock, and takes the catch at the F of a hockey-stick control rule.

    Its averaged years and its curve are what the manager assumes. Default years move on with the
    data, and years that you name stay. An estimated `"Fmsy"` needs a fitted curve or a `steepness`
    here.
    """

    kind: Literal["assessment"]
    """Chooses this rule."""
    name: Name
    """The rule's name in the results."""
    F: Annotated[Target, PlainValidator(_target)]
    """An F on the run's scale, or an agreed point. `"F0.1"`, `"Fmax"`, `"Fmsy"` and ratios such as
    `"F40%"` are estimated anew in each assessment, unless they are agreed."""
    trigger: BiomassSetting = Biomass()
    """The spawning biomass below which F falls: tonnes, an agreed point, or a share of the
    estimated unfished one such as `"40%"`."""
    cutoff: BiomassSetting = Biomass()
    """The spawning biomass at which F reaches 0, in the same unit."""
    most_change: Fraction | None = None
    """The limit moves by at most this share, unless the stock is estimated below the trigger or was
    closed."""
    every: Annotated[StrictInt, Field(ge=1)] = 1
    """The years between assessments. The limit stays the same between them."""
    fallback: Fraction = 1.0
    """When an assessment gives no advice, the limit is this share of the last."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Changes to the assessment alone, written as for `--set`, which must keep its years, ages,
    fleets and fishing model. A table that is named here is found from the stock file, and is not
    copied to `inputs/`."""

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
    """A rule that sets the same catch limit every year."""

    kind: Literal["constant"]
    """Chooses this rule."""
    name: Name
    """The rule's name in the results."""
    catch: Amount
    """The limit, in tonnes."""

    def __call__(self, record: Record, memory: Memory) -> float:
        return self.catch


_KINDS = {"assessment": AssessmentRule, "constant": ConstantRule} | KINDS
AnyRule: TypeAlias = Annotated[AssessmentRule | ConstantRule | SouthwardRule, by_kind(_KINDS)]
