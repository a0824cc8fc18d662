"""Checks of a closed-loop file against its stock, made before anything is fitted."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from assess.errors import InputError, suggest
from assess.files.config import ConfigFile, Key
from assess.formatting import format_ranges
from assess.simulation.loop.future import years_seen
from assess.simulation.loop.operating import World
from assess.simulation.loop.settings import LoopSettings
from assess.simulation.rules.steps import SteppedRule

Breach: TypeAlias = tuple[Key, str, str]


def check(file: ConfigFile, settings: LoopSettings, world: World, own_rules: Iterable[str]) -> None:
    breaches = [
        *_plan_breaches(settings, list(own_rules)),
        *_sampling_breaches(settings, world),
        *_model_free_breaches(settings, world),
    ]
    if breaches:
        raise InputError(*(file.fault(*breach) for breach in breaches))


def cpue_table(settings: LoopSettings, world: World) -> int | None:
    """The index that model-free rules follow: the one named, or the first that is most frequent."""
    tables = world.problem.observations
    going = [n for n, t in enumerate(tables) if t.values.ndim == 1 and world.schedules[n].every]
    named = (n for n in going if settings.index in (None, tables[n].name))
    return min(named, key=lambda n: world.schedules[n].every, default=None)


def _plan_breaches(settings: LoopSettings, names: list[str]) -> Iterator[Breach]:
    if not settings.rule and not names:
        yield (
            (),
            "there is no rule to run.",
            'Add a [[rule]], such as kind = "assessment", F = 0.2.',
        )
    if settings.lag >= settings.years:
        yield ("lag",), "no limit would come into force in time.", "Give more years than the lag."
    for place, rule in enumerate(settings.rule):
        if rule.name in names:
            problem = f"two rules are named '{rule.name}'."
            yield ("rule", place, "name"), problem, "Give each its own `name`."
        names.append(rule.name)


def _sampling_breaches(settings: LoopSettings, world: World) -> Iterator[Breach]:
    tables = [table for table in world.problem.observations if years_seen(table).size]
    names = [table.name for table in tables]
    for place, given in enumerate(settings.sampling):
        kinds = {table.kind for table in tables if table.name == given.name}
        if not kinds:
            problem = f"the stock has no fleet or index '{given.name}' with samples."
            yield ("sampling", place, "name"), problem, suggest(given.name, names)
        elif given.every is not None and "index" not in kinds:
            remedy = "Catch is reported every year. A composition has `ages_every`."
            yield ("sampling", place, "every"), f"{given.name} is not an index in use.", remedy
        elif given.ages_every is not None and "ages" not in kinds:
            problem = f"{given.name} has no age composition."
            yield ("sampling", place, "ages_every"), problem, "Remove this key."


def _model_free_breaches(settings: LoopSettings, world: World) -> Iterator[Breach]:
    tables, ages = world.problem.observations, world.problem.stock.ages.tolist()
    index = cpue_table(settings, world)
    if settings.index is not None and index is None:
        names = [table.name for table in tables if table.values.ndim == 1]
        problem = f"'{settings.index}' is not an aggregated index that goes on."
        if settings.index in names or not names:
            yield ("index",), problem, "Name one with a value a year, and give it [[sampling]]."
        else:
            yield ("index",), problem, suggest(settings.index, names)
        return
    pairs = zip(tables, world.schedules, strict=True)
    fleet_ages = next((plan.every for table, plan in pairs if table.role == "fleet"), 0)
    for place, rule in enumerate(settings.rule):
        if not isinstance(rule, SteppedRule):
            continue
        if index is None or world.schedules[index].every > 1:
            problem = "this rule needs an aggregated index every year, and would never move."
            yield ("rule", place), problem, "Give such an index every = 1 under [[sampling]]."
        for key, age in rule.ages_named():
            if age not in ages:
                remedy = f"Its ages are {format_ranges(ages)}."
                yield ("rule", place, key), f"the stock has no age {age}.", remedy
        if getattr(rule, "age_groups", ()) and fleet_ages != 1:
            problem = "age_groups need the fleet's ages every year."
            yield ("rule", place, "age_groups"), problem, "Remove them, or set ages_every = 1."
