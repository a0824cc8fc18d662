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
    F: Amount = None
    """The F above the trigger, as a number or a point's name. By default it is the target."""
    trigger: Amount = None
    """The spawning biomass below which F falls. By default it is an agreed Btrigger, or else the
    target."""
    cutoff: Amount = 0.0
    """The spawning biomass at which F reaches 0."""
    most_change: Fraction | None = None
    """Keeps the catch within this share of the year before, unless the stock is below the trigger
    or the fishery opens or closes."""
    least_ssb: Amount = None
    """Lowers the catch, if need be to 0, until next year's median spawning biomass is at least
    this, supposing that the same F goes on until spawning."""


class FishingSettings(Settings):
    """One way to fish in a year."""

    F: Annotated[Any, _listed(_amount)] = None
    """An F on the run's scale, the name of a point, `"target"`, `"status quo"` or `"unchanged"`."""
    catch: Annotated[Any, PlainValidator(_catches)] = None
    """A catch in tonnes, or a quota for every fleet, as in `{ trawl = 300, longline = 100 }`."""
    landings: Annotated[Any, PlainValidator(_catches)] = None
    """Tonnes that are landed, in all or by fleet. The discards come on top."""
    change: Annotated[Any, _listed(_change)] = None
    """A change from the last quota. With -0.15, the catch is 15% less."""
    ssb: Annotated[Any, _listed(_amount)] = None
    """Takes the catch that leaves this median spawning biomass in the following year. It may also
    be `"unchanged"`."""
    rule: RuleSettings | None = None
    """A control rule, whose F falls in a straight line from the trigger to 0 at the cutoff."""
    multiplier: Annotated[Any, _listed(_number)] = None
    """Alone, it multiplies the status quo F. Beside any other way to fish but `change`, it scales
    that one."""
    exact: StrictBool = False
    """Under SAM's conventions, every draw takes the catch, and not just the median."""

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
    """A way to fish, in the intermediate year or in an option.

    Give one of `F`, `catch`, `landings`, `change`, `ssb`, `rule` and `by_year`, or a `multiplier`
    alone. All but a rule may be a list by year. A biomass is in tonnes, or is the name of a point,
    `"target"`, `"limit"`, or a share of the unfished one such as `"B20%"`. The name of an F stands
    for the equilibrium at it.
    """

    by_year: Annotated[tuple[FishingSettings, ...], Field(max_length=MOST_YEARS)] = ()
    """Ways to fish that follow each other, as in `[{ catch = 600 }, { F = "Fmsy" }]`."""

    @property
    def years(self) -> int:
        return sum(each.years for each in self.by_year) or super().years


class OptionSettings(YearlySettings):
    """One row of the table of catch options."""

    name: Name | None = None
    """The row's name. By default it is made from the way to fish."""


class ForecastSettings(Settings):
    """The settings of [a forecast](../guides/forecasts.md).

    `weight`, `catch_weight`, `maturity`, `M`, `selectivity` and `recruitment` each take
    `"average"`, `"resample"`,
    [or given values](../guides/forecasts.md#future-biology-selectivity-and-recruitment). A forecast
    with no uncertainty resamples nothing. It has no use for `draws`, `seed` or `thresholds`, and
    warns of them.
    """

    table: Literal["ices", "risk"] | None = None
    """Adds the usual rows of an ICES table, or of a table of risks under constant catches."""
    catches: Annotated[Any, _listed(_number)] = None
    """The list of catches in a risk table, in tonnes. By default they are round numbers."""
    advice: Name | None = None
    """The name of the option that is the advice."""
    last_quota: Annotated[StrictFloat, Field(ge=0)] | None = None
    """The quota in the year before the options, in tonnes, from which the table gives the change.
    Without it, an option's `change` is from the intermediate year's `catch`."""
    last_advice: Positive | None = None
    """The catch that was advised for that year, from which the table gives the change."""
    conventions: Literal["assess", "sam"] = "assess"
    """With `"sam"`, the forecast is
    [the one that SAM gives](../guides/forecasts.md#sams-conventions)."""
    base_year: StrictInt | None = None
    """Under SAM's conventions, the year in which the projection begins. It is the fit's last by
    default, and may be the one before."""
    f_noise: StrictBool = True
    """Under SAM's conventions, whether F at age goes on as a random walk."""
    biology_years: Range | None = None
    """The years whose biology stands for the future. By default they are those of the reference
    points."""
    selectivity_years: Range | None = None
    """The same for selectivity."""
    recruitment_years: Range | None = None
    """The same for recruitment."""
    weight: Future = None
    """Future weights in the stock. By default they are the average."""
    catch_weight: Future = None
    """Future weights in the catch. By default they are the average, and a fleet with none of its
    own follows `weight`."""
    maturity: Future = None
    """Future maturity. By default it is the average."""
    M: Future = None
    """Future natural mortality. By default it is the average."""
    selectivity: Future = None
    """Future selectivity. By default it is the average."""
    recruitment: Future = None
    """Future recruitment, in thousands. By default it follows the fitted model."""
    years: Annotated[StrictInt, Field(ge=1, le=MOST_YEARS)] | None = None
    """The years under each option: by default 5, or 3 with a `table`. An option's longer list
    extends them, and there are at least 2."""
    draws: Annotated[StrictInt, Field(ge=10, le=20_000)] = 1000
    """The number of random projections."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The random seed."""
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    """Draws come from the fit's normal approximation, or from the posterior that `assess sample`
    saved. `"none"` projects the estimates alone."""
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = HIGHEST_F
    """The cap on F at the hardest-fished age. Under SAM's conventions the default is 50."""
    intermediate: YearlySettings | None = None
    """The fishing between the data and the options, by default the status quo. A list gives several
    years, and `false` gives none."""
    thresholds: dict[Name, Amount] = Field(default_factory=dict)
    """More levels of spawning biomass whose risk is reported, besides the agreed points, as in
    `{ Bmed = "Fmed" }`."""
    option: tuple[OptionSettings, ...] = ()
    """Your own catch options."""

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        """`intermediate` is true by default, which is the status quo, and false for none."""
        if isinstance(given, dict) and isinstance(choice := given.get("intermediate", True), bool):
            return {**given, "intermediate": {"multiplier": 1.0} if choice else None}
        return given
