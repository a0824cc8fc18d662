"""Management rules: from what a manager has observed to next year's catch limit.

A rule is any callable `rule(record, memory)`. Nothing here knows how the stock is simulated.
"""

from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from assess.errors import suggest
from assess.simulation.rules.empirical import EmpiricalRule
from assess.simulation.rules.interface import Manager, Memory, Record, Rule
from assess.simulation.rules.per_recruit import YieldPerRecruitRule
from assess.simulation.rules.potential_yield import PotentialYieldRule
from assess.simulation.rules.steps import SteppedRule

__all__ = ["Manager", "Memory", "Record", "Rule", "RuleSettings"]

_KINDS: dict[str, type[SteppedRule]] = {
    "empirical": EmpiricalRule,
    "potential-yield": PotentialYieldRule,
    "yield-per-recruit": YieldPerRecruitRule,
}


def _by_kind(given: Any) -> Any:
    # Pydantic's tagged union would put the kind into each fault's key, which loses its line.
    kind = str(given.get("kind", "")) if isinstance(given, dict) else ""
    if kind not in _KINDS:
        raise ValueError(f"Give the rule a known kind. {suggest(kind, _KINDS)}")
    return _KINDS[kind].model_validate({"name": kind} | given)


# A [[rule]] table of any config file. Once validated it is itself a rule.
RuleSettings: TypeAlias = Annotated[
    EmpiricalRule | PotentialYieldRule | YieldPerRecruitRule, BeforeValidator(_by_kind)
]
