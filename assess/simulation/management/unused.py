"""Keys of a management config that have no effect beside the others."""

from collections.abc import Sequence

from assess.files.config import Key
from assess.simulation.management.scenarios import Scenario
from assess.simulation.management.settings import ManagementSettings
from assess.simulation.rules.per_recruit import YieldPerRecruitRule
from assess.simulation.unused import Unused

_ONLY_FEEDBACK: tuple[Key, ...] = (
    ("seed",),
    ("errors",),
    ("sampling",),
    ("fleet", "vessels"),
    ("season", "earliest"),
    ("season", "target"),
    ("season", "closes_midweek"),
)


def unused_keys(
    settings: ManagementSettings, scenarios: Sequence[Scenario], has_own_rules: bool
) -> Unused:
    """Those with no effect in any scenario, and a level's with none in any that has that level."""
    found = [dict(_of_scenario(scenario.settings, has_own_rules)) for scenario in scenarios]
    yield from _in_all(found)
    for place, factor in enumerate(settings.factor):
        for level in factor.levels:
            pairs = zip(scenarios, found, strict=True)
            own = [keys for scenario, keys in pairs if scenario.levels[factor.name] == level]
            for key, reason in _in_all(own):
                yield ("factor", place, "levels", level, *key), reason


def _in_all(found: Sequence[dict[Key, str]]) -> Unused:
    return ((key, why) for key, why in found[0].items() if all(key in each for each in found))


def _of_scenario(settings: ManagementSettings, has_own_rules: bool) -> Unused:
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
    errors = {name: error for name, error in settings.errors if name != "truncation"}
    for name, error in errors.items():
        if not error.sd:
            yield from ((("errors", name, key), "its sd is 0") for key in ("distribution", "every"))
    if not any(error.sd and error.distribution == "normal" for error in errors.values()):
        yield ("errors", "truncation"), "no error is normal"
    if not (any(error.sd for error in errors.values()) or (sampled and settings.sampling.fish)):
        yield ("seed",), "there are no errors, so nothing is random"
