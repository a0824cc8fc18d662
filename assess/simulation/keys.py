"""What the files of every kind of simulation share: types of key, checks and warnings."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt

from assess.files.config import Breach, ConfigFile, Key, dotted

Amount: TypeAlias = Annotated[StrictFloat, Field(ge=0)]
Seed: TypeAlias = Annotated[StrictInt, Field(ge=0, lt=2**32)]
Breaches: TypeAlias = Iterator[Breach]
# Each key that would have no effect, whether or not it is given, with the reason.
Unused: TypeAlias = Iterator[tuple[Key, str]]


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


OR_ONE = BeforeValidator(as_list)  # marks a list for which one value may stand


def repeated_names(
    key: Key, tables: Iterable[Any], problem: str, remedy: str, taken: Iterable[str] = ()
) -> Breaches:
    """Each of the `tables` at `key` whose name is taken. In `problem`, {} stands for the name."""
    seen = set(taken)
    for place, table in enumerate(tables):
        if table.name in seen:
            yield (*key, place, "name"), problem.format(table.name), remedy
        seen.add(table.name)


def repeated_rules(rules: Iterable[Any], own_rules: Iterable[str]) -> Breaches:
    problem, remedy = "two rules are named '{}'.", "Give each its own `name`."
    return repeated_names(("rule",), rules, problem, remedy, own_rules)


def warn_of(
    file: ConfigFile, unused: Iterable[tuple[Key, str]], seed: int | None = None
) -> list[str]:
    """A warning for each of these keys that the file gives, unless its whole table has one.

    `seed` is one that was given in place of the file's.
    """
    reasons, warnings = dict(unused), []
    if seed is not None and ("seed",) in reasons:
        warnings.append(f"--seed has no effect: {reasons.pop(('seed',))}.")
    given = {key: reason for key, reason in reasons.items() if file.has(key)}
    return warnings + [
        str(file.fault(key, f"{dotted(key)} has no effect: {reason}.", ""))
        for key, reason in given.items()
        if not any(key[:depth] in given for depth in range(len(key)))
    ]
