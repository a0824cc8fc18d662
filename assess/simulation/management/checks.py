"""Checks that span several tables of a management config, and the keys that have no effect."""

from collections.abc import Collection

from assess.files.config import Key
from assess.formatting import format_ranges
from assess.simulation.keys import Breaches, Unused, repeated_names, repeated_rules
from assess.simulation.management.settings import ManagementSettings
from assess.simulation.rules.southward import YieldPerRecruitRule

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
