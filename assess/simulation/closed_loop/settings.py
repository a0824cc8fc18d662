"""The keys of a closed-loop file (docs/closed-loop.md), and their checks against the stock."""

from collections.abc import Collection
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, StrictInt

from assess.advice.basis import BasisSettings
from assess.errors import suggest
from assess.files.config import Settings
from assess.formatting import format_ranges
from assess.simulation.closed_loop.manager import Indicators
from assess.simulation.closed_loop.observed import label_of
from assess.simulation.closed_loop.operating import Implementation, OperatingModel, Schedule
from assess.simulation.closed_loop.rule_settings import (
    AnyRule,
    AssessmentRule,
    BiomassSetting,
    ConstantRule,
)
from assess.simulation.keys import Amount, Breaches, Unused, repeated_rules
from assess.simulation.rules.southward import SteppedRule, YieldPerRecruitRule
from assess.stock.schema import Name

Interval: TypeAlias = Annotated[StrictInt, Field(ge=0)]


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


def indicators_of(settings: LoopSettings, operating: OperatingModel) -> Indicators:
    found = _cpue_schedule(settings, operating), _ages_schedule(operating)
    return Indicators(*(None if each is None else label_of(each.table) for each in found))


def _aggregated_indices(operating: OperatingModel) -> list[Schedule]:
    return [s for s in operating.schedules if s.table.quantity == "index" and not s.table.by_age]


def _ages_schedule(operating: OperatingModel) -> Schedule | None:
    """That of the first fleet whose ages go on, or else of the first that has any."""
    fleets = (s for s in operating.schedules if s.table.role == "fleet" and s.table.by_age)
    return min(fleets, key=lambda schedule: schedule.every == 0, default=None)


def _cpue_schedule(settings: LoopSettings, operating: OperatingModel) -> Schedule | None:
    """The index that model-free rules follow: the one named, or the first that is most frequent."""
    named = (s for s in _aggregated_indices(operating) if settings.index in (None, s.table.name))
    return min((s for s in named if s.every), key=lambda schedule: schedule.every, default=None)


def breaches(settings: LoopSettings, operating: OperatingModel, own: Collection[str]) -> Breaches:
    """Those that can be found before anything is fitted. `own` names the rules given in Python."""
    if not settings.rule and not own:
        remedy = 'Add a [[rule]], such as kind = "assessment", F = 0.2.'
        yield (), "there is no rule to run.", remedy
    if settings.lag >= settings.years:
        yield ("lag",), "no limit would come into force in time.", "Give more years than the lag."
    yield from repeated_rules(settings.rule, own)
    yield from _sampling_breaches(settings, operating)
    yield from _model_free_breaches(settings, operating)


def _sampling_breaches(settings: LoopSettings, operating: OperatingModel) -> Breaches:
    tables = [table for table in operating.problem.observations if table.years_seen.size]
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


def _model_free_breaches(settings: LoopSettings, operating: OperatingModel) -> Breaches:
    index, aged = _cpue_schedule(settings, operating), _ages_schedule(operating)
    names = [schedule.table.name for schedule in _aggregated_indices(operating)]
    ages = operating.stock.ages.tolist()
    if settings.index is not None and index is None:
        problem = f"'{settings.index}' is not an aggregated index that goes on."
        if settings.index in names or not names:
            yield ("index",), problem, "Name one with a value a year, and give it [[sampling]]."
        else:
            yield ("index",), problem, suggest(settings.index, names)
        return
    for place, rule in enumerate(settings.rule):
        if not isinstance(rule, SteppedRule):
            continue
        if index is None or index.every > 1:
            problem = "this rule needs an aggregated index every year, and would never move."
            remedy = "Give such an index every = 1 under [[sampling]]."
            if not names:
                remedy = "Remove the rule, or add such an index to the stock file."
            yield ("rule", place), problem, remedy
        for key, age in rule.ages_named():
            if age not in ages:
                remedy = f"Its ages are {format_ranges(ages)}."
                yield ("rule", place, key), f"the stock has no age {age}.", remedy
        if getattr(rule, "age_groups", ()) and (aged is None or aged.every != 1):
            problem = "age_groups need the fleet's ages every year."
            yield ("rule", place, "age_groups"), problem, "Remove them, or set ages_every = 1."


def unused_keys(settings: LoopSettings, operating: OperatingModel, has_own_rules: bool) -> Unused:
    stock, idle = operating.stock, operating.idle_fleets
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
