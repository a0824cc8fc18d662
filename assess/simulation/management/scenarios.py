"""A config's factors, crossed into scenarios that each have their own valid settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from assess.errors import Fault, Faults, suggest
from assess.files.config import ConfigFile, Key
from assess.simulation.keys import Unused
from assess.simulation.management.checks import scenario_breaches, unused_in_scenario
from assess.simulation.management.settings import ManagementSettings

_CHANGEABLE = ("stock", "start", "recruitment", "fleet", "season", "sampling", "errors")


@dataclass(frozen=True)
class Scenario:
    """One level of each factor, by the factor's name, and the settings that result."""

    levels: Mapping[str, str]
    settings: ManagementSettings
    file: ConfigFile


def scenarios_of(file: ConfigFile, base: ManagementSettings) -> list[Scenario]:
    """Every combination of levels. Where two factors set one key, the later one holds."""
    faults = Faults()
    for position, factor in enumerate(base.factor):
        for level, changes in factor.levels.items():
            key = ("factor", position, "levels", level)
            for table in sorted(changes.keys() - _CHANGEABLE):
                problem = f"a factor cannot change '{table}'."
                faults.add(file.fault((*key, table), problem, suggest(table, _CHANGEABLE)))
    faults.raise_any()
    scenarios = []
    for levels in product(*(factor.levels for factor in base.factor)):
        with faults.gathering():
            scenarios.append(_scenario(file, base, levels))
    faults.raise_any()
    return scenarios


def unused_keys(
    settings: ManagementSettings, scenarios: Sequence[Scenario], has_own_rules: bool
) -> Unused:
    """Those with no effect in any scenario, and a level's with none in any that has that level."""
    found = [dict(unused_in_scenario(scenario.settings, has_own_rules)) for scenario in scenarios]
    yield from _in_all(found)
    for place, factor in enumerate(settings.factor):
        for level in factor.levels:
            pairs = zip(scenarios, found, strict=True)
            own = [keys for scenario, keys in pairs if scenario.levels[factor.name] == level]
            for key, reason in _in_all(own):
                yield ("factor", place, "levels", level, *key), reason


def _in_all(found: Sequence[dict[Key, str]]) -> Unused:
    return ((key, why) for key, why in found[0].items() if all(key in each for each in found))


@dataclass(frozen=True)
class _ChangedFile(ConfigFile):
    """A config with levels applied, whose faults point at the level that set the key."""

    applied: tuple[tuple[int, str], ...] = ()

    def fault(self, key: Key, problem: str, remedy: str) -> Fault:
        best, deepest = key, 0
        for position, level in self.applied:
            changes, depth = self.document["factor"][position]["levels"][level], 0
            while isinstance(changes, dict) and depth < len(key) and key[depth] in changes:
                changes, depth = changes[key[depth]], depth + 1
            # To share only its top table with a level does not make a key that level's.
            if depth >= max(deepest, min(len(key), 2), 1):
                best, deepest = ("factor", position, "levels", level, *key), depth
        return super().fault(best, problem, remedy)


def _scenario(file: ConfigFile, base: ManagementSettings, levels: tuple[str, ...]) -> Scenario:
    document = file.document
    for factor, level in zip(base.factor, levels, strict=True):
        document = _merged(document, factor.levels[level])
    changed = _ChangedFile(**vars(file) | {"document": document}, applied=tuple(enumerate(levels)))
    settings = changed.validate(ManagementSettings)
    changed.check(scenario_breaches(settings))
    names = [factor.name for factor in base.factor]
    return Scenario(dict(zip(names, levels, strict=True)), settings, changed)


def _merged(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(document)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged
