"""Warnings of keys that a file gives, and that have no effect beside its other keys."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from assess.errors import Fault, InputError
from assess.files.config import ConfigFile, Key

# Each key that would have no effect, whether or not it is given, with the reason.
Unused: TypeAlias = Iterator[tuple[Key, str]]


def warn_of(file: ConfigFile, unused: Iterable[tuple[Key, str]]) -> list[str]:
    """A warning for each of these keys that the file gives, unless its whole table has one."""
    given = {key: reason for key, reason in unused if _is_given(file.document, key)}
    return [
        str(file.fault(key, f"{_name(key)} has no effect: {reason}.", ""))
        for key, reason in given.items()
        if not any(key[:depth] in given for depth in range(len(key)))
    ]


def refuse_seed(file: ConfigFile, seed: int | None, unused: Iterable[tuple[Key, str]]) -> None:
    """Runs with several seeds would be taken for replicates, and would all be the same."""
    if seed is not None and (reason := dict(unused).get(("seed",))):
        problem = f"the seed has no effect: {reason}."
        raise InputError(Fault(problem, "Leave out --seed.", file.name))


def _is_given(document: Any, key: Key) -> bool:
    for part in key:
        try:
            document = document[part]
        except (KeyError, IndexError, TypeError):
            return False
    return True


def _name(key: Key) -> str:
    return ".".join(part for part in key if isinstance(part, str))
