"""The keys of a forecast file, and of the stock file's [forecast] (docs/guides/forecasts.md)."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, StrictBool, StrictFloat, StrictInt, model_validator

from assess.core.catch import HIGHEST_F
from assess.files.config import Settings
from assess.stock.point_settings import is_number
from assess.stock.values import Fraction, Name, Positive, Range

MOST_YEARS = 500
AVERAGE, RESAMPLE = "average", "resample"
KINDS = ("F", "catch", "landings", "change", "ssb", "rule")


def _amount(given: Any, named: bool = True) -> float | str:
    if named and isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError("Give a number" + (", or a reference point in quotes" if named else ""))
    if not is_number(given) or given < 0:
        raise ValueError("Give a number that is 0 or more")
    return float(given)


def _change(given: Any) -> float:
    if not is_number(given) or not -1 <= given <= 1:
        raise ValueError("Give a share from -1 to 1, such as -0.15 for 15% less")
    return float(given)


_number = partial(_amount, named=False)


def _by_year(each: Callable[[Any], Any], given: Any) -> tuple[Any, ...]:
    amounts = given if isinstance(given, list | tuple) else [given]
    if not 0 < len(amounts) <= MOST_YEARS:
        raise ValueError(f"List from 1 to {MOST_YEARS} years")
    return tuple(map(each, amounts))


def _catches(given: Any) -> Any:
    if isinstance(given, dict) and given:
        return {fleet: _by_year(_number, catch) for fleet, catch in given.items()}
    return _by_year(_number, given)


def _future(given: Any, depth: int = 0) -> Any:
    """A word; a number or a list by age; or a table of those by fleet or by year."""
    if isinstance(given, dict) and given and depth < 2:
        return {str(key): _future(value, depth + 1) for key, value in given.items()}
    if depth == 0 and given in (AVERAGE, RESAMPLE):
        return given
    if not all(map(is_number, given if isinstance(given, list | tuple) else [given])):
        raise ValueError(f'Give "{AVERAGE}", "{RESAMPLE}", numbers, or a table of numbers by year')
    return tuple(map(_number, given)) if isinstance(given, list | tuple) else _number(given)


def _listed(each: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda given: _by_year(each, given))


# A number, or the name of a reference point.
Amount: TypeAlias = Annotated[Any, PlainValidator(lambda given: _amount(given))]
Future: TypeAlias = Annotated[Any, PlainValidator(lambda given: _future(given))]


class RuleSettings(Settings):
    """What is left out is the target's. A point's name stands for its F or for its SSB."""

    F: Amount = None
    trigger: Amount = None
    cutoff: Amount = 0.0
    most_change: Fraction | None = None
    least_ssb: Amount = None


class FishingSettings(Settings):
    """One way to fish. All but a rule are one value, or a list by year.

    A catch and landings may be by fleet. A multiplier may stand alone.
    """

    F: Annotated[Any, _listed(_amount)] = None
    catch: Annotated[Any, PlainValidator(_catches)] = None
    landings: Annotated[Any, PlainValidator(_catches)] = None
    change: Annotated[Any, _listed(_change)] = None
    ssb: Annotated[Any, _listed(_amount)] = None
    rule: RuleSettings | None = None
    multiplier: Annotated[Any, _listed(_number)] = None
    exact: StrictBool = False  # under SAM's conventions: every draw takes the catch

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if getattr(self, "by_year", None):
            if self.kinds or self.multiplier or self.exact:
                raise ValueError("Give by_year alone, with each year's fishing inside it")
        elif len(self.kinds) > 1 or not (self.kinds or self.multiplier):
            raise ValueError(f"Give exactly one of {', '.join(KINDS)}; or a multiplier alone")
        elif self.change and self.multiplier:
            raise ValueError("Give a change without a multiplier")
        return self

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in KINDS if getattr(self, kind) is not None]

    @property
    def years(self) -> int:
        """How many it lists."""
        given = [getattr(self, key) for key in (*KINDS, "multiplier") if key != "rule"]
        lists = chain(*(each.values() if isinstance(each, dict) else [each] for each in given))
        return max((len(each) for each in lists if each), default=1)


class YearlySettings(FishingSettings):
    """`by_year` lists ways to fish, which follow each other."""

    by_year: Annotated[tuple[FishingSettings, ...], Field(max_length=MOST_YEARS)] = ()

    @property
    def years(self) -> int:
        return sum(each.years for each in self.by_year) or super().years


class OptionSettings(YearlySettings):
    name: Name | None = None


class ForecastSettings(Settings):
    """The years that are averaged are those of the reference points, unless given here."""

    table: Literal["ices", "risk"] | None = None
    catches: Annotated[Any, _listed(_number)] = None  # the rows of a risk table
    advice: Name | None = None
    last_quota: Annotated[StrictFloat, Field(ge=0)] | None = None
    last_advice: Positive | None = None
    conventions: Literal["assess", "sam"] = "assess"
    base_year: StrictInt | None = None  # this and `f_noise`: under SAM's conventions
    f_noise: StrictBool = True
    biology_years: Range | None = None
    selectivity_years: Range | None = None
    recruitment_years: Range | None = None
    weight: Future = None
    catch_weight: Future = None
    maturity: Future = None
    M: Future = None
    selectivity: Future = None
    recruitment: Future = None
    years: Annotated[StrictInt, Field(ge=1, le=MOST_YEARS)] | None = None
    draws: Annotated[StrictInt, Field(ge=10, le=20_000)] = 1000
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = HIGHEST_F
    intermediate: YearlySettings | None = None
    thresholds: dict[Name, Amount] = Field(default_factory=dict)
    option: tuple[OptionSettings, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        """`intermediate` is true by default, which is the status quo, and false for none."""
        if isinstance(given, dict) and isinstance(choice := given.get("intermediate", True), bool):
            return {**given, "intermediate": {"multiplier": 1.0} if choice else None}
        return given
