"""Catch options as the user wrote them, turned into an order for each year."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from assess.advice.fitted_points import FittedPoints, find_point
from assess.advice.forecast_settings import (
    STATUS_QUO,
    FishingSettings,
    ForecastSettings,
    OptionSettings,
)
from assess.advice.sexes import landed_catch
from assess.advice.trajectories import Order
from assess.arrays import Floats
from assess.errors import Fault, Faults, InputError, suggest
from assess.files.config import ConfigFile, Key
from assess.formatting import format_number
from assess.run import Run

RESERVED_THRESHOLDS = ("target", "limit", "lowest")


class Plan(NamedTuple):
    name: str
    description: str
    orders: list[Order]

    def over(self, years: int) -> list[Order]:
        return [_in_year(self.orders, year) for year in range(years)]


class Plans(NamedTuple):
    intermediate: Plan | None
    options: list[Plan]
    thresholds: dict[str, float | str]  # tonnes, or the name of a reference point


def plans_of(
    run: Run, points: FittedPoints, settings: ForecastSettings, config: ConfigFile, last_f: Floats
) -> Plans:
    """`last_f` is each draw's status quo."""
    faults, reader = Faults(), _Reader(run, points, last_f)

    @contextmanager
    def at(*key: Any) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                faults.add(config.fault(key, fault.problem, fault.remedy))

    intermediate, thresholds = None, {}
    options: list[Plan] = []
    if settings.intermediate is not None:
        with at("intermediate"):
            intermediate = reader.plan(settings.intermediate, None)
    for number, option in enumerate(settings.option or _usual_options(run, points)):
        key: Key = ("option", number)
        with at(*key):
            plan = reader.plan(option, option.name)
            if plan.name in [earlier.name for earlier in options]:
                raise InputError(Fault(f"two options are '{plan.name}'.", "Rename or drop one."))
            options.append(plan)
    for name, level in settings.thresholds.items():
        with at("thresholds", name):
            if name in RESERVED_THRESHOLDS:
                remedy = "Rename it. `assess refpoints` sets the target and the limit."
                raise InputError(Fault(f"'{name}' is already a threshold.", remedy))
            thresholds[name] = reader.point(level) if isinstance(level, str) else level
    faults.raise_any()
    return Plans(intermediate, options, thresholds)


def last_catch(run: Run, points: FittedPoints) -> tuple[int, float]:
    """The last year with catch data, and its catch of both sexes: as given, or else as fitted."""
    catches = landed_catch(run, points.settings.proportion_female)["estimate"]
    return int(catches.index[-1]), float(catches.iloc[-1])


def _usual_options(run: Run, points: FittedPoints) -> list[OptionSettings]:
    year, catch = last_catch(run, points)
    options: list[dict[str, Any]] = [
        {"F": 0.0, "name": "No catch"},
        {"F": points.target, "multiplier": 0.75},
        {"F": points.target},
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


class _Reader:
    def __init__(self, run: Run, points: FittedPoints, last_f: Floats) -> None:
        self.fleets = [fleet.settings.name for fleet in run.stock.fleets]
        self.points, self.last_f = points, last_f
        self.sexes = "" if points.female is None else " of both sexes"

    def plan(self, given: FishingSettings, name: str | None) -> Plan:
        scale = given.multiplier
        times = "" if scale == 1 else f"{scale:g} x "
        if given.rule is not None:
            f, trigger = (
                self.points.target if value is None else value
                for value in (given.rule.F, given.rule.trigger)
            )
            levels = self._ssb(trigger), self._ssb(given.rule.cutoff)
            if levels[1] > levels[0]:
                problem = f"the rule's cutoff is above its trigger, {format_number(levels[0])} t."
                raise InputError(Fault(problem, "F rises from 0 at the cutoff: lower it."))
            orders = [Order("rule", (scale * self._f(f), *levels))]
            above, below = map(format_number, levels)
            text = f"F = {times}{self._shown([f])} above an SSB of {above} t, and 0 at {below} t"
        elif given.F is not None:
            orders = [Order("rule", (scale * self._f(f),)) for f in given.F]
            text = f"F = {times}{self._shown(given.F)}"
        elif isinstance(given.catch, dict):
            self._check_fleets(given.catch)
            quotas = [given.catch[fleet] for fleet in self.fleets]
            orders = [
                Order("quotas", tuple(scale * _in_year(quota, year) for quota in quotas))
                for year in range(given.years)
            ]
            text = "; ".join(f"{f} {times}{self._shown(given.catch[f])} t" for f in self.fleets)
        else:
            orders = [Order("catch", (scale * catch,)) for catch in given.catch]
            text = f"Catch = {times}{self._shown(given.catch)} t"
        return Plan(name or text, text + self.sexes * (given.catch is not None), orders)

    def point(self, name: str) -> str:
        if name.casefold() == "target":
            return self.points.target
        return find_point(name, self.points.points, self.points.undetermined)

    def _f(self, given: float | str) -> Any:
        if not isinstance(given, str):
            return given
        if _is_status_quo(given):
            return self.last_f
        return float(self.points.points["F"][self.point(given)])

    def _ssb(self, given: float | str) -> float:
        if not isinstance(given, str):
            return given
        if given.casefold() == "limit":
            return self.points.limit
        return float(self.points.points["ssb"][self.point(given)])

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
