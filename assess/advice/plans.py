"""A forecast's catch options as yearly controls, with each name looked up and each in words."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from assess.advice.checks import fleet_faults
from assess.advice.fitted_points import FittedPoints
from assess.advice.future import Future
from assess.advice.named_points import Level
from assess.advice.names import UNCHANGED, is_status_quo
from assess.advice.projector import SAME_F, Control
from assess.errors import Fault, InputError, UnplacedError
from assess.files.config import Breach, ConfigFile, Key
from assess.formatting import format_number
from assess.stock.forecast_settings import (
    FishingSettings,
    OptionSettings,
    RuleSettings,
    YearlySettings,
)
from assess.stock.point_settings import TRIGGERS, agreed_name, bare

STATUS_QUO = "status quo"
RESERVED_THRESHOLDS = ("target", "limit", "lowest")


class Plan(NamedTuple):
    name: str
    description: str
    controls: list[Control]

    def over(self, years: int) -> list[Control]:
        """The last year's fishing goes on. After a step or a biomass, its result does."""
        last = self.controls[-1]
        if last.kind == "change":
            last = last._replace(amounts=(0.0,))
        elif last.kind in ("multiplier", "ssb"):
            last = SAME_F
        return [*self.controls, *[last] * years][:years]


class Plans(NamedTuple):
    intermediate: Plan | None
    options: list[Plan]
    thresholds: dict[str, Level]
    last_quota: float | None

    @property
    def every(self) -> list[Plan]:
        return [plan for plan in (self.intermediate, *self.options) if plan]

    @property
    def use_status_quo(self) -> bool:
        return any(STATUS_QUO in plan.description for plan in self.every)

    @property
    def count_landings(self) -> bool:
        return any(control.landed for plan in self.every for control in plan.controls)


def plans_of(
    future: Future,
    points: FittedPoints,
    standard: Sequence[OptionSettings],
    config: ConfigFile,
    value_of: Callable[[Level], Any] = lambda level: level.value,
) -> Plans:
    """The `standard` options come before the forecast's own. A level's value may be by draw."""
    settings, parser = future.settings, _Parser(future, points, value_of)
    breaches: list[Breach] = []

    @contextmanager
    def at(*key: Any) -> Iterator[None]:
        try:
            yield
        except UnplacedError as error:
            breaches.append((key, *error.args))
        except InputError as error:
            breaches.extend((key, fault.problem, fault.remedy) for fault in error.faults)

    intermediate, thresholds, quota = None, {}, settings.last_quota
    if settings.intermediate is not None:
        with at("intermediate"):
            intermediate = parser.plan(settings.intermediate, None)
            if _needs_last_quota(intermediate.controls[0]):
                problem = "the intermediate year has no quota to change from."
                raise UnplacedError(problem, "Give its catch.")
            last = intermediate.controls[-1]
            if quota is None and last.kind in ("catch", "quotas") and not last.landed:
                quota = float(sum(last.amounts))
    options: list[Plan] = []
    keys: list[Key] = [("table",)] * len(standard)
    keys += [("option", number) for number in range(len(settings.option))]
    for key, option in zip(keys, [*standard, *settings.option], strict=True):
        with at(*key):
            plan = parser.plan(option, option.name)
            if plan.name in [earlier.name for earlier in options]:
                raise UnplacedError(f"two options are '{plan.name}'.", "Rename or drop one.")
            if quota is None and _needs_last_quota(plan.controls[0]):
                remedy = "Give last_quota, in tonnes of catch, above the options."
                raise UnplacedError("the quota of the year before is not known.", remedy)
            options.append(plan)
    for name, given in settings.thresholds.items():
        with at("thresholds", name):
            if name in RESERVED_THRESHOLDS or bare(name) in map(bare, points.named.agreed):
                remedy = "Rename it. The target, the limit and agreed points have their own risks."
                raise UnplacedError(f"'{name}' is already a threshold.", remedy)
            thresholds[name] = points.named.ssb(given)
    config.check(breaches)
    return Plans(intermediate, options, thresholds, quota)


def _needs_last_quota(control: Control) -> bool:
    return control.kind == "change" or control.most_change is not None


@dataclass
class _Parser:
    future: Future
    points: FittedPoints
    value_of: Callable[[Level], Any]
    fleets: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.fleets = [fleet.settings.name for fleet in self.future.stock.fleets]

    def plan(self, given: YearlySettings, name: str | None) -> Plan:
        parts = [self._fishing(each) for each in given.by_year or [given]]
        controls = [control for _, own in parts for control in own]
        aims = [control.kind == "ssb" for control in controls]
        early = self.future.stock.f_before_spawning[-1].any()
        if early and any(map(all, pairwise(aims))):
            problem = "fishing comes before spawning, so two years running cannot aim at a biomass."
            raise UnplacedError(problem, "Aim at one. Its F then goes on.")
        text = ", then ".join(text for text, _ in parts)
        return Plan(name or text, text, controls)

    def _fishing(self, given: FishingSettings) -> tuple[str, list[Control]]:
        is_sam, scales = self.future.settings.conventions == "sam", given.multiplier or (1.0,)
        kind = given.kinds[0] if given.kinds else "multiplier"
        if given.exact and not (is_sam and kind in ("catch", "landings", "change")):
            problem = "'exact' has no effect: it is for a catch under SAM's conventions."
            raise UnplacedError(problem, "Remove it.")
        times = "" if set(scales) == {1} else f"{_then(f'{scale:g}' for scale in scales)} x "
        if given.rule is not None:
            rules = [self._rule(given.rule, scale) for scale in scales]
            return f"F = {times}{rules[0][0]}", [control for _, control in rules]
        if kind == "multiplier" and is_sam:
            return f"F = {times}that of the year before", [
                Control("multiplier", (s,)) for s in scales
            ]
        if kind in ("catch", "landings"):
            return self._catches(given, scales, times)
        if kind == "change":
            text = _then(f"{change:+.3g}%" for change in (100 * each for each in given.change))
            return f"Quota {text}", [
                Control("change", (c,), exact=given.exact) for c in given.change
            ]
        amounts, make = given.ssb or given.F or (STATUS_QUO,), self._ssb if given.ssb else self._f
        years = range(max(len(amounts), len(scales)))
        made = [make(_in_year(amounts, year), _in_year(scales, year)) for year in years]
        text = _then(text for text, _ in made[: len(amounts)])
        return f"{'Next SSB' if given.ssb else 'F'} = {times}{text}", [each for _, each in made]

    def _f(self, given: float | str, scale: float) -> tuple[str, Control]:
        if bare(str(given)) == UNCHANGED:
            return "that of the year before", Control("multiplier", (scale,))
        text, f = self._rate(given)
        return text, Control("F", (scale * f,))

    def _rate(self, given: float | str) -> tuple[str, Any]:
        if is_status_quo(str(given)):
            return STATUS_QUO, self.future.starts.last_f
        level = self.points.named.f(given)
        return level.name.removeprefix("F=") or format_number(level.value, 4), self.value_of(level)

    def _ssb(self, given: float | str, scale: float) -> tuple[str, Control]:
        if bare(str(given)) == UNCHANGED:
            return "that of the year", Control("ssb", (0.0, scale))
        level = self.points.named.ssb(given)
        tonnes = f"{format_number(level.value, 4)} t"
        text = f"{level.name}, {tonnes}" if level.name not in ("", "Target") else tonnes
        return text, Control("ssb", (scale * self.value_of(level), 0.0))

    def _rule(self, given: RuleSettings, scale: float) -> tuple[str, Control]:
        named = self.points.named
        text, f = self._rate("target" if given.F is None else given.F)
        usual = agreed_name(named.agreed, "ssb", *TRIGGERS) or "target"
        trigger = named.ssb(usual if given.trigger is None else given.trigger)
        cutoff, above = named.ssb(given.cutoff), format_number(trigger.value)
        if cutoff.value > trigger.value:
            problem = f"the rule's cutoff is above its trigger, {above} t."
            raise UnplacedError(problem, "F rises from 0 at the cutoff: lower it.")
        text += f" above an SSB of {above} t, and 0 at {format_number(cutoff.value)} t"
        if given.most_change is not None:
            text += (
                f"; above the trigger, the catch changes by at most {100 * given.most_change:g}%"
            )
        least = None
        if given.least_ssb is not None:
            least = self.value_of(level := named.ssb(given.least_ssb))
            text += f"; lower if need be, to leave {format_number(level.value)} t next year"
        amounts = scale * f, self.value_of(trigger), self.value_of(cutoff)
        return text, Control("rule", amounts, most_change=given.most_change, least_ssb=least)

    def _catches(
        self, given: FishingSettings, scales: Sequence[float], times: str
    ) -> tuple[str, list[Control]]:
        landed, tonnes = given.landings is not None, given.landings or given.catch
        by_fleet = isinstance(tonnes, dict)
        lists = self._quotas(tonnes) if by_fleet else [tonnes]
        shown = [f"{times}{_then(format_number(each, 4) for each in own)} t" for own in lists]
        text = f"{'Landings' if landed else 'Catch'} = {shown[0]}"
        if by_fleet:
            text = (
                "; ".join(map(" ".join, zip(self.fleets, shown, strict=True))) + " landed" * landed
            )
        text += " of both sexes" * (self.points.female is not None) + " in every draw" * given.exact
        lands = self.future.landed(1).weight.any(axis=1)
        if landed and not (lands.all() if by_fleet else lands.any()):
            problem = "a fleet landed nothing in the years that are averaged."
            raise UnplacedError(problem, "Give a catch, or other biology_years.")
        return text, [
            Control(
                "quotas" if by_fleet else "catch",
                tuple(_in_year(scales, year) * _in_year(own, year) for own in lists),
                landed,
                given.exact,
            )
            for year in range(max(map(len, (scales, *lists))))
        ]

    def _quotas(self, quotas: dict[str, Any]) -> list[Any]:
        if faults := [Fault(*each) for each in fleet_faults(quotas, self.fleets)]:
            raise InputError(*faults)
        return [quotas[fleet] for fleet in self.fleets]


def _then(texts: Iterator[str]) -> str:
    return " then ".join(texts)


def _in_year(by_year: Any, year: int) -> Any:
    return by_year[min(year, len(by_year) - 1)]
