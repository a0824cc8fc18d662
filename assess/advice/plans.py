"""The keys of a forecast file (docs/forecasts.md), and its catch options as yearly controls."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, PlainValidator, StrictFloat, StrictInt, model_validator

from assess.advice.fitted_points import FittedPoints, find_point
from assess.advice.projection import Control
from assess.advice.sexes import landed_catch
from assess.arrays import Floats
from assess.core.catch import HIGHEST_F
from assess.errors import Fault, InputError, suggest
from assess.files.config import Breach, ConfigFile, Settings
from assess.formatting import format_number
from assess.run import Run
from assess.stock.schema import Name, Range

STATUS_QUO = "status quo"
MOST_YEARS = 500
RESERVED_THRESHOLDS = ("target", "limit", "lowest")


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


class Plan(NamedTuple):
    name: str
    description: str
    controls: list[Control]

    def over(self, years: int) -> list[Control]:
        return [_in_year(self.controls, year) for year in range(years)]


class Plans(NamedTuple):
    intermediate: Plan | None
    options: list[Plan]
    thresholds: dict[str, float | str]  # tonnes, or the name of a reference point

    @property
    def use_status_quo(self) -> bool:
        plans = filter(None, (self.intermediate, *self.options))
        return any(STATUS_QUO in plan.description for plan in plans)


def plans_of(
    run: Run, points: FittedPoints, settings: ForecastSettings, config: ConfigFile, last_f: Floats
) -> Plans:
    """`last_f` is each draw's status quo."""
    parser = _OptionParser(run, points, last_f)
    breaches: list[Breach] = []

    @contextmanager
    def at(*key: Any) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            breaches.extend((key, fault.problem, fault.remedy) for fault in error.faults)

    intermediate, thresholds = None, {}
    options: list[Plan] = []
    if settings.intermediate is not None:
        with at("intermediate"):
            intermediate = parser.plan(settings.intermediate, None)
    for number, option in enumerate(settings.option or _usual_options(run, points)):
        with at("option", number):
            plan = parser.plan(option, option.name)
            if plan.name in [earlier.name for earlier in options]:
                raise InputError(Fault(f"two options are '{plan.name}'.", "Rename or drop one."))
            options.append(plan)
    for name, level in settings.thresholds.items():
        with at("thresholds", name):
            if name in RESERVED_THRESHOLDS:
                remedy = "Rename it. `assess refpoints` sets the target and the limit."
                raise InputError(Fault(f"'{name}' is already a threshold.", remedy))
            thresholds[name] = parser.point(level) if isinstance(level, str) else level
    config.check(breaches)
    return Plans(intermediate, options, thresholds)


def last_catch(run: Run, points: FittedPoints) -> tuple[int, float]:
    """The last year with catch data, and its catch of both sexes: as given, or else as fitted."""
    catches = landed_catch(run, points.settings.proportion_female)["estimate"]
    return int(catches.index[-1]), float(catches.iloc[-1])


def _usual_options(run: Run, points: FittedPoints) -> list[OptionSettings]:
    year, catch = last_catch(run, points)
    options: list[dict[str, Any]] = [
        {"F": 0.0, "name": "No catch"},
        {"F": points.levels.target, "multiplier": 0.75},
        {"F": points.levels.target},
        {"rule": {}, "name": "Control rule"},
    ]
    if catch > 0:
        options += [
            {"F": STATUS_QUO, "name": "Status quo F"},
            {"catch": 0.75 * catch, "name": f"{year} catch - 25%"},
            {"catch": catch, "name": f"{year} catch"},
            {"catch": 1.25 * catch, "name": f"{year} catch + 25%"},
        ]
    return [OptionSettings.model_validate(option) for option in options]


class _OptionParser:
    def __init__(self, run: Run, points: FittedPoints, last_f: Floats) -> None:
        self.fleets = [fleet.settings.name for fleet in run.stock.fleets]
        self.fitted, self.last_f = points, last_f
        self.sexes = "" if points.female is None else " of both sexes"

    def plan(self, given: FishingSettings, name: str | None) -> Plan:
        scale = given.multiplier
        times = "" if scale == 1 else f"{scale:g} x "
        if given.rule is not None:
            f, trigger = (
                self.fitted.levels.target if value is None else value
                for value in (given.rule.F, given.rule.trigger)
            )
            levels = self._ssb(trigger), self._ssb(given.rule.cutoff)
            if levels[1] > levels[0]:
                problem = f"the rule's cutoff is above its trigger, {format_number(levels[0])} t."
                raise InputError(Fault(problem, "F rises from 0 at the cutoff: lower it."))
            controls = [Control("rule", (scale * self._f(f), *levels))]
            above, below = map(format_number, levels)
            text = f"F = {times}{self._shown([f])} above an SSB of {above} t, and 0 at {below} t"
        elif given.F is not None:
            controls = [Control("rule", (scale * self._f(f),)) for f in given.F]
            text = f"F = {times}{self._shown(given.F)}"
        elif isinstance(given.catch, dict):
            self._check_fleets(given.catch)
            quotas = [given.catch[fleet] for fleet in self.fleets]
            controls = [
                Control("quotas", tuple(scale * _in_year(quota, year) for quota in quotas))
                for year in range(given.years)
            ]
            text = "; ".join(f"{f} {times}{self._shown(given.catch[f])} t" for f in self.fleets)
        else:
            controls = [Control("catch", (scale * catch,)) for catch in given.catch]
            text = f"Catch = {times}{self._shown(given.catch)} t"
        return Plan(name or text, text + self.sexes * (given.catch is not None), controls)

    def point(self, name: str) -> str:
        if name.casefold() == "target":
            return self.fitted.levels.target
        return find_point(name, self.fitted.points, self.fitted.result.undetermined)

    def _f(self, given: float | str) -> Any:
        if not isinstance(given, str):
            return given
        if _is_status_quo(given):
            return self.last_f
        return float(self.fitted.points["F"][self.point(given)])

    def _ssb(self, given: float | str) -> float:
        if not isinstance(given, str):
            return given
        if given.casefold() == "limit":
            return self.fitted.levels.limit
        return float(self.fitted.points["ssb"][self.point(given)])

    def _shown(self, amounts: Any) -> str:
        def shown(amount: float | str) -> str:
            if not isinstance(amount, str):
                return format_number(amount, 4)
            return STATUS_QUO if _is_status_quo(amount) else self.point(amount).removeprefix("F=")

        return " then ".join(map(shown, amounts))

    def _check_fleets(self, quotas: dict[str, Any]) -> None:
        faults = [
            Fault(f"there is no fleet '{name}'.", suggest(name, self.fleets))
            for name in quotas
            if name not in self.fleets
        ]
        faults = faults or [
            Fault(f"the fleet '{name}' has no catch.", "Give every fleet's, even if it is 0.")
            for name in self.fleets
            if name not in quotas
        ]
        if faults:
            raise InputError(*faults)


def _is_status_quo(name: str) -> bool:
    return "".join(filter(str.isalpha, name.casefold())) in ("statusquo", "fsq")


def _in_year(by_year: Any, year: int) -> Any:
    return by_year[min(year, len(by_year) - 1)]
