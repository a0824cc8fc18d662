"""The keys of a forecast file. docs/forecasts.md describes each."""

import math
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, StrictFloat, StrictInt, model_validator

from assess.core.catch import HIGHEST_F
from assess.files.config import Settings
from assess.stock.schema import Name, Range

STATUS_QUO = "status quo"
MOST_YEARS = 500


def _amount(given: Any, named: bool = True) -> float | str:
    if named and isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError("Give a number" + (", or a reference point in quotes" if named else ""))
    if not 0 <= given < math.inf:
        raise ValueError("Give a number that is 0 or more")
    return float(given)


def _by_year(given: Any, named: bool = True) -> tuple[float | str, ...]:
    amounts = given if isinstance(given, list | tuple) else [given]
    if not 0 < len(amounts) <= MOST_YEARS:
        raise ValueError(f"List from 1 to {MOST_YEARS} years")
    return tuple(_amount(amount, named) for amount in amounts)


def _catches(given: Any) -> Any:
    if isinstance(given, dict):
        return {fleet: _by_year(catch, named=False) for fleet, catch in given.items()}
    return _by_year(given, named=False)


# A number, or the name of a reference point.
Amount: TypeAlias = Annotated[Any, PlainValidator(_amount)]


class RuleSettings(Settings):
    """What is left out is the target's. A point's name stands for its F or for its SSB."""

    F: Amount = None
    trigger: Amount = None
    cutoff: Amount = 0.0


class FishingSettings(Settings):
    """F or catch is one value or a list by year, whose last goes on. A catch may be by fleet."""

    F: Annotated[Any, PlainValidator(_by_year)] = None
    catch: Annotated[Any, PlainValidator(_catches)] = None
    rule: RuleSettings | None = None
    multiplier: Annotated[StrictFloat, Field(ge=0)] = 1.0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.F, self.catch, self.rule].count(None) != 2:
            raise ValueError("Give exactly one of F, catch and rule")
        return self

    @property
    def years(self) -> int:
        lists = self.catch.values() if isinstance(self.catch, dict) else [self.catch or self.F]
        return max((len(amounts) for amounts in lists if amounts), default=1)


class OptionSettings(FishingSettings):
    name: Name | None = None


class ForecastSettings(Settings):
    """The years that are averaged are those of the reference points, unless given here."""

    biology_years: Range | None = None
    selectivity_years: Range | None = None
    recruitment_years: Range | None = None
    years: Annotated[StrictInt, Field(ge=1, le=MOST_YEARS)] = 5
    draws: Annotated[StrictInt, Field(ge=10, le=20_000)] = 1000
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = HIGHEST_F
    intermediate: FishingSettings | None = None
    thresholds: dict[Name, Amount] = Field(default_factory=dict)
    option: tuple[OptionSettings, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        """`intermediate` is true by default, which is the status quo, and false for none."""
        choice = given.get("intermediate", True)
        if isinstance(choice, bool):
            return {**given, "intermediate": {"F": STATUS_QUO} if choice else None}
        return given
