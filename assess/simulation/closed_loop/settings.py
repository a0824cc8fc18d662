"""The keys of a closed-loop file (docs/closed-loop.md), and their checks against the stock."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, StrictInt

from assess.advice.basis import BasisSettings
from assess.errors import InputError, suggest
from assess.files.config import ConfigFile, Key, Settings
from assess.formatting import format_ranges
from assess.simulation.closed_loop.manager import Indicators
from assess.simulation.closed_loop.observed import label_of, years_seen
from assess.simulation.closed_loop.operating import Implementation, OperatingModel, idle_fleets
from assess.simulation.closed_loop.rule_settings import (
    Amount,
    AnyRule,
    AssessmentRule,
    BiomassSetting,
    ConstantRule,
)
from assess.simulation.keys import Unused
from assess.simulation.rules.southward import SteppedRule, YieldPerRecruitRule
from assess.stock.schema import Name

Interval: TypeAlias = Annotated[StrictInt, Field(ge=0)]
Breach: TypeAlias = tuple[Key, str, str]


class Sampling(Settings):
    """Years between observations of a fleet or index. 0 is never."""

    name: Name
    every: Interval | None = None
    ages_every: Interval | None = None


class LoopSettings(BasisSettings):
    """The keys of BasisSettings here describe the true stock. Each rule has its own."""

    simulation: Literal["closed-loop"]
    name: Name | None = None
    source: str = ""
    stock: Name
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    years: Annotated[StrictInt, Field(ge=2, le=200)] = 20
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] = 200
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    ssb_limit: BiomassSetting | None = None
    lag: Interval = 0
    first_limit: Amount | None = None
    index: Name | None = None
    implementation: Implementation = Field(default_factory=Implementation)
    sampling: tuple[Sampling, ...] = ()
    rule: tuple[AnyRule, ...] = ()


def check(
    file: ConfigFile, settings: LoopSettings, operating: OperatingModel, own_rules: Iterable[str]
) -> None:
    breaches = [
        *_plan_breaches(settings, list(own_rules)),
        *_sampling_breaches(settings, operating),
        *_model_free_breaches(settings, operating),
    ]
    if breaches:
        raise InputError(*(file.fault(*breach) for breach in breaches))


def indicators_of(settings: LoopSettings, operating: OperatingModel) -> Indicators:
    places = _cpue_table(settings, operating), _ages_table(operating)
    tables = operating.problem.observations
    return Indicators(*(None if place is None else label_of(tables[place]) for place in places))


def _ages_table(operating: OperatingModel) -> int | None:
    """That of the first fleet whose ages go on, or else of the first that has any."""
    fleets = [n for n, table in enumerate(operating.problem.observations) if table.role == "fleet"]
    return min(fleets, key=lambda n: operating.schedules[n].every == 0, default=None)


def _cpue_table(settings: LoopSettings, operating: OperatingModel) -> int | None:
    """The index that model-free rules follow: the one named, or the first that is most frequent."""
    tables = operating.problem.observations
    going = [n for n, t in enumerate(tables) if not t.by_age and operating.schedules[n].every]
    named = (n for n in going if settings.index in (None, tables[n].name))
    return min(named, key=lambda n: operating.schedules[n].every, default=None)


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


def _sampling_breaches(settings: LoopSettings, operating: OperatingModel) -> Iterator[Breach]:
    tables = [table for table in operating.problem.observations if years_seen(table.values).size]
    names = [table.name for table in tables]
    for place, given in enumerate(settings.sampling):
        kinds = {table.quantity for table in tables if table.name == given.name}
        if not kinds:
            problem = f"the stock has no fleet or index '{given.name}' with samples."
            yield ("sampling", place, "name"), problem, suggest(given.name, names)
        elif any(
            getattr(earlier, key) not in (None, value)
            for earlier in settings.sampling[:place]
            for key, value in given
            if earlier.name == given.name and value is not None
        ):
            problem = f"an earlier [[sampling]] gives {given.name} another interval."
            yield ("sampling", place), problem, "Keep one of the two."
        elif given.every is not None and "index" not in kinds:
            remedy = "Catch is reported every year. A composition has `ages_every`."
            yield ("sampling", place, "every"), f"{given.name} is not an index in use.", remedy
        elif given.ages_every is not None and "ages" not in kinds:
            problem = f"{given.name} has no age composition."
            yield ("sampling", place, "ages_every"), problem, "Remove this key."


def _model_free_breaches(settings: LoopSettings, operating: OperatingModel) -> Iterator[Breach]:
    tables, ages = operating.problem.observations, operating.problem.stock.ages.tolist()
    index = _cpue_table(settings, operating)
    if settings.index is not None and index is None:
        names = [table.name for table in tables if not table.by_age]
        problem = f"'{settings.index}' is not an aggregated index that goes on."
        if settings.index in names or not names:
            yield ("index",), problem, "Name one with a value a year, and give it [[sampling]]."
        else:
            yield ("index",), problem, suggest(settings.index, names)
        return
    aged = _ages_table(operating)
    fleet_ages = 0 if aged is None else operating.schedules[aged].every
    for place, rule in enumerate(settings.rule):
        if not isinstance(rule, SteppedRule):
            continue
        if index is None or operating.schedules[index].every > 1:
            problem = "this rule needs an aggregated index every year, and would never move."
            remedy = "Give such an index every = 1 under [[sampling]]."
            if not any(not table.by_age for table in tables):
                remedy = "Remove the rule, or add such an index to the stock file."
            yield ("rule", place), problem, remedy
        for key, age in rule.ages_named():
            if age not in ages:
                remedy = f"Its ages are {format_ranges(ages)}."
                yield ("rule", place, key), f"the stock has no age {age}.", remedy
        if getattr(rule, "age_groups", ()) and fleet_ages != 1:
            problem = "age_groups need the fleet's ages every year."
            yield ("rule", place, "age_groups"), problem, "Remove them, or set ages_every = 1."


def unused_keys(settings: LoopSettings, operating: OperatingModel, has_own_rules: bool) -> Unused:
    stock, idle = operating.problem.stock, idle_fleets(operating.problem, operating.assumptions)
    assessed = [rule for rule in settings.rule if isinstance(rule, AssessmentRule)]
    constant = sum(isinstance(rule, ConstantRule) for rule in settings.rule)
    model_free = has_own_rules or len(settings.rule) > len(assessed) + constant
    if not model_free:
        yield ("index",), "only rules without an assessment follow one index"
    if not (model_free or settings.lag or any(rule.most_change is not None for rule in assessed)):
        yield ("first_limit",), "there is no lag, and no rule moves from the last limit"
    shapes = [fleet.weight / fleet.weight.max(axis=1, keepdims=True) for fleet in stock.fleets]
    if all(np.allclose(shape, shape[0]) for shape in shapes):
        reason = "the rule follows changes in the shape of weight at age, and this stock has none"
        for place, rule in enumerate(settings.rule):
            if isinstance(rule, YieldPerRecruitRule):
                yield from ((("rule", place, key), reason) for key in ("M", "entry_age", "F"))
    for place, sampling in enumerate(settings.sampling):
        if not (model_free or assessed):
            yield ("sampling", place), "no rule looks at the data"
        elif sampling.every is None and sampling.ages_every is None:
            yield ("sampling", place), "it gives neither every nor ages_every"
        elif sampling.name in idle and sampling.every is None:
            yield ("sampling", place), f"{sampling.name} does not fish in the simulated years"
