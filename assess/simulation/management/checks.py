"""Reading a management config: its scenarios and tables, their checks, and keys with no effect."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from assess.errors import Fault, Faults, InputError, suggest
from assess.files.config import ConfigFile, Key
from assess.files.finding import read_records
from assess.formatting import format_ranges
from assess.simulation.keys import Breaches, Unused, repeated_names, repeated_rules, warn_of
from assess.simulation.management.settings import ManagementSettings
from assess.simulation.rules import YieldPerRecruitRule

_CHANGEABLE = ("stock", "start", "recruitment", "fleet", "season", "sampling", "errors")
# A factor's name heads a column beside these.
_COLUMNS = """rule replicate year quantity mean median lower upper effort catch observed_catch cpue
F biomass fishable_biomass recruits settled mean_catch sd_catch mean_cpue sd_cpue mean_biomass
lowest_biomass collapsed fleet_left"""
# Above this F in one year, the catchability and the effort are surely in different units.
ABSURD_F = 100
# Replicates x years x ages: a rule's record of this size takes 1.6 GB.
_LARGEST_RECORD = 10**8
_ONLY_FEEDBACK: tuple[Key, ...] = (
    ("seed",),
    ("errors",),
    ("sampling",),
    ("fleet", "vessels"),
    ("season", "earliest"),
    ("season", "target"),
    ("season", "closes_midweek"),
)
_SERIES = ["year", "effort", "catch"]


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


def study_breaches(settings: ManagementSettings, own_rules: Collection[str]) -> Breaches:
    """Those in what is to be run, and in the names of rules and factors."""
    has_rules = bool(settings.rule or own_rules)
    if settings.feedback is None and has_rules:
        yield ("rule",), "there are rules but no [feedback].", "Add [feedback], to run them."
    elif not (settings.equilibrium or settings.hindcast or settings.feedback):
        yield (), "there is nothing to run.", "Add [equilibrium], [hindcast] or [feedback]."
    elif settings.feedback is not None and not has_rules:
        yield ("feedback",), "[feedback] has no rule to run.", "Add a [[rule]]."
    if (feedback := settings.feedback) is not None:
        most = _LARGEST_RECORD // (feedback.years * len(settings.stock.classes))
        if max(feedback.replicates) > most:
            problem = "so many replicates of so many years would not fit in memory."
            yield ("feedback", "replicates"), problem, f"Run at most {most:,}, or fewer years."
    yield from repeated_rules(settings.rule, own_rules)
    problem = "'{}' already names a factor or a column of the results."
    remedy = "Give the factor another name."
    yield from repeated_names(("factor",), settings.factor, problem, remedy, _COLUMNS.split())


def scenario_breaches(settings: ManagementSettings) -> Breaches:
    """Where the stock, the fleet and the rules disagree."""
    stock = settings.stock
    ages = stock.classes
    span = f"The stock's ages are {format_ranges(ages)}"
    named: list[tuple[Key, int | None]] = [(("stock", "fishable_age"), stock.fishable_age)]
    for position, rule in enumerate(settings.rule):
        named += [(("rule", position, key), age) for key, age in rule.ages_named()]
    for position, group in enumerate(stock.mortality):
        named += [(("stock", "mortality", position, "ages"), age) for age in group.ages]
    for key, age in named:
        if age is not None and age not in ages:
            yield key, f"the stock has no age {age}.", f"{span}."
    if settings.recruitment.spawning_age not in ages[1:]:
        problem = f"spawning_age = {settings.recruitment.spawning_age} cannot be used."
        yield ("recruitment", "spawning_age"), problem, f"{span}: give one after the first."
    groups = {age: sum(m.ages[0] <= age <= m.ages[1] for m in stock.mortality) for age in ages}
    if wrong := [age for age, count in groups.items() if count != 1]:
        problem = f"there is no M, or more than one, at ages {format_ranges(wrong)}."
        yield ("stock", "mortality"), problem, "Put each age in exactly one [[stock.mortality]]."
    for key, values, fewest in [
        (("stock", "weights"), stock.weights, len(ages)),
        (("start", "numbers"), settings.start.numbers, len(ages)),
        (("fleet", "selectivity"), settings.fleet.selectivity, 1),
    ]:
        if values is not None and not fewest <= len(values) <= len(ages):
            problem = f"{'.'.join(key)} has {len(values)} values for {len(ages)} ages."
            yield key, problem, f"{span}: give a value for each."
    if stock.weights is not None and list(stock.weights) != sorted(stock.weights):
        remedy = "Give weights that rise or stay level with age."
        yield ("stock", "weights"), "the fish lose weight as they age.", remedy
    yield from _fleet_breaches(settings)


def _fleet_breaches(settings: ManagementSettings) -> Breaches:
    if settings.feedback is not None and settings.fleet.vessels is None:
        remedy = "Add [fleet.vessels], with `intercept` and `weekly_effort`."
        yield ("fleet",), "[feedback] needs a fleet of vessels.", remedy
    efforts = [settings.start.effort or 0.0]
    if settings.equilibrium is not None:
        efforts.append(min(filter(None, settings.equilibrium.efforts), default=0.0))
    if settings.fleet.vessels is not None:
        efforts.append(settings.fleet.vessels.weekly_effort)
    if (rate := settings.fleet.catchability * max(efforts)) > ABSURD_F:
        problem = f"an effort of {max(efforts):g} would give an F of {rate:g}."
        yield ("fleet", "catchability"), problem, "Give the F of one unit of the config's effort."


def unused_in_scenario(settings: ManagementSettings, has_own_rules: bool) -> Unused:
    for place, group in enumerate(settings.stock.mortality):
        if len(set(group.multipliers)) == 1:
            yield ("stock", "mortality", place, "numbers"), "the multiplier is the same at all"
    if settings.feedback is None:
        yield from ((key, "only [feedback] uses it") for key in _ONLY_FEEDBACK)
        if settings.equilibrium is None:
            reason = "the figure of a hindcast shows only catch and biomass"
            yield from ((("units", key), reason) for key in ("effort", "cpue"))
        if settings.season.weeks is not None:
            yield ("season", "last"), "without [feedback], the season ends after its `weeks`"
        return
    if not (settings.equilibrium or settings.hindcast):
        yield ("stock", "fishable_age"), "only [equilibrium] and [hindcast] give fishable biomass"
        if not settings.start.effort:
            yield ("season", "weeks"), "in [feedback] the limit or the `last` week ends the season"
    by_weight = [isinstance(rule, YieldPerRecruitRule) for rule in settings.rule]
    by_age = [bool(getattr(rule, "age_groups", ())) for rule in settings.rule]
    sampled = has_own_rules or any(by_weight) or any(by_age)
    if not sampled:
        yield ("sampling",), "no rule looks at the ages or weights of the catch"
    if all(by_weight) and not has_own_rules:
        yield ("feedback", "history"), "a yield-per-recruit rule looks only at the latest year"
    errors = settings.errors.by_source
    for name, error in errors.items():
        if not error.sd:
            yield from ((("errors", name, key), "its sd is 0") for key in ("distribution", "every"))
    if not any(error.sd and error.distribution == "normal" for error in errors.values()):
        yield ("errors", "truncation"), "no error is normal"
    if not (any(error.sd for error in errors.values()) or (sampled and settings.sampling.fish)):
        yield ("seed",), "there are no errors, so nothing is random"


def read_series(
    file: ConfigFile, settings: ManagementSettings, key: tuple[str, str], needs_catch: bool
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each of a run of years, in order, and what was left out. No source, no rows."""
    if (source := getattr(getattr(settings, key[0]), key[1], None)) is None:
        return pd.DataFrame(columns=_SERIES, dtype=float), []
    if source.file is None:
        remedy = "Name a table with the columns year, effort and catch."
        raise InputError(file.fault(key, f"{'.'.join(key)} is a number.", remedy))
    required = _SERIES if needs_catch else _SERIES[:2]
    records = read_records(source, file.folder, required, optional=_SERIES[len(required) :])
    unused = ((*key, "column"), "the columns are found by their headings: year, effort and catch")
    notes = [*records.notes, *warn_of(file, [unused])]
    table = records.rows.reindex(columns=_SERIES).sort_values("year", kind="stable")
    faults = Faults()

    def refuse(rows: pd.Series, problem: str, remedy: str) -> None:
        for line in table.index[rows]:
            faults.add(Fault(problem, remedy, source.file, int(line)))

    if table.empty:
        faults.add(Fault("the table has no rows.", "Add a row for each year.", source.file))
    for column in required:
        refuse(table[column].isna(), f"the {column} is missing.", "Give it in every row.")
    for column in ("effort", "catch"):
        refuse(table[column] < 0, f"the {column} is negative.", "Give 0 or more.")
    year = table["year"]
    refuse((year % 1 > 0) | (year.abs() > 9999), "this is not a year.", "Give a whole year.")
    refuse(year.diff() == 0, "this year is given twice.", "Keep one row for each year.")
    refuse(year.diff() > 1, "the year before this one is missing.", "Add a row for every year.")
    no_effort = (table["effort"] == 0) & (table["catch"] > 0)
    refuse(no_effort, "there is a catch but no effort.", "Give the effort that took the catch.")
    faults.raise_any()
    return table, notes


def check_series(file: ConfigFile, scenarios: Sequence[Scenario], efforts: pd.DataFrame) -> None:
    """Refuse efforts in the wrong units, and changes in recruitment outside the years run."""
    years = set(efforts["year"].astype(int))
    if (feedback := scenarios[0].settings.feedback) is not None:
        years |= set(range(1, feedback.years + 1))
    remedy = "Remove it: only [hindcast] and [feedback] run through years."
    if years:
        remedy = f"Use the years that are run: {format_ranges(years)}."
    faults = Faults()
    for scenario in scenarios:
        if (rate := scenario.settings.fleet.catchability * efforts["effort"].max()) > ABSURD_F:
            problem = f"the table's highest effort would give an F of {rate:g}."
            units = "Give effort in the units of fleet.catchability."
            faults.add(file.fault(("hindcast", "data"), problem, units))
        recruitment = scenario.settings.recruitment
        starts = [("events", event.year) for event in recruitment.events]
        if recruitment.trend is not None:
            starts.append(("trend", recruitment.trend.years[0]))
        for key, year in starts:
            if year not in years:
                problem = f"recruitment.{key} names the year {year}, which is not run."
                faults.add(scenario.file.fault(("recruitment", key), problem, remedy))
    faults.raise_any()
