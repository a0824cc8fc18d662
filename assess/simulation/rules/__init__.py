"""Management rules: from what a manager has observed to next year's catch limit.

A rule is any callable `rule(record, memory)`. Nothing here knows how the stock is simulated.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from assess.errors import suggest
from assess.files.config import Settings
from assess.simulation.rules.interface import Manager, Memory, Record, Rule
from assess.simulation.rules.southward import EmpiricalRule, PotentialYieldRule, YieldPerRecruitRule

__all__ = ["Manager", "Memory", "Record", "Rule", "RuleSettings"]

KINDS: dict[str, type[Settings]] = {
    "empirical": EmpiricalRule,
    "potential-yield": PotentialYieldRule,
    "yield-per-recruit": YieldPerRecruitRule,
}


def by_kind(kinds: Mapping[str, type[Settings]]) -> BeforeValidator:
    """Validates a [[rule]] as its kind, which is also its name unless it has another."""

    # Pydantic's tagged union would put the kind into each fault's key, which loses its line.
    def validate(given: Any) -> Any:
        kind = str(given.get("kind", "")) if isinstance(given, dict) else ""
        if kind not in kinds:
            raise ValueError(f"Give the rule a known kind. {suggest(kind, kinds)}")
        return kinds[kind].model_validate({"name": kind} | given)

    return BeforeValidator(validate)


# A [[rule]] table of any config file. Once validated it is itself a rule.
RuleSettings: TypeAlias = Annotated[
    EmpiricalRule | PotentialYieldRule | YieldPerRecruitRule, by_kind(KINDS)
]
