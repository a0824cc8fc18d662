"""Keys of a closed-loop file that have no effect beside the others."""

from assess.simulation.loop.rule_settings import AssessmentRule, ConstantRule
from assess.simulation.loop.settings import LoopSettings
from assess.simulation.unused import Unused


def unused_keys(settings: LoopSettings, has_own_rules: bool) -> Unused:
    assessed = [rule for rule in settings.rule if isinstance(rule, AssessmentRule)]
    constant = sum(isinstance(rule, ConstantRule) for rule in settings.rule)
    model_free = has_own_rules or len(settings.rule) > len(assessed) + constant
    if not model_free:
        yield ("index",), "only rules without an assessment follow one index"
    if not (model_free or settings.lag or any(rule.most_change is not None for rule in assessed)):
        yield ("first_limit",), "there is no lag, and no rule moves from the last limit"
    for place, sampling in enumerate(settings.sampling):
        if not (model_free or assessed):
            yield ("sampling", place), "no rule looks at the data"
        elif sampling.every is None and sampling.ages_every is None:
            yield ("sampling", place), "it gives neither every nor ages_every"
