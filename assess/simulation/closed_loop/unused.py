"""Keys of a closed-loop file that have no effect beside the others."""

import numpy as np

from assess.simulation.closed_loop.future import idle_fleets
from assess.simulation.closed_loop.operating import OperatingModel
from assess.simulation.closed_loop.rule_settings import AssessmentRule, ConstantRule
from assess.simulation.closed_loop.settings import LoopSettings
from assess.simulation.rules.per_recruit import YieldPerRecruitRule
from assess.simulation.unused import Unused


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
