"""What the files of every kind of simulation share: types of key, checks and warnings."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from assess.files.config import ConfigFile, Key

# Each key that would have no effect, whether or not it is given, with the reason.
Unused: TypeAlias = Iterator[tuple[Key, str]]


def warn_of(
    file: ConfigFile, unused: Iterable[tuple[Key, str]], seed: int | None = None
) -> list[str]:
    """A warning for each of these keys that the file gives, unless its whole table has one.

    `seed` is one that was given in place of the file's.
    """
    reasons, warnings = dict(unused), []
    if seed is not None and ("seed",) in reasons:
        warnings.append(f"--seed has no effect: {reasons.pop(('seed',))}.")
    given = {key: reason for key, reason in reasons.items() if _is_given(file.document, key)}
    return warnings + [
        str(file.fault(key, f"{_name(key)} has no effect: {reason}.", ""))
        for key, reason in given.items()
        if not any(key[:depth] in given for depth in range(len(key)))
    ]


def _is_given(document: Any, key: Key) -> bool:
    for part in key:
        try:
            document = document[part]
        except (KeyError, IndexError, TypeError):
            return False
    return True


def _name(key: Key) -> str:
    return ".".join(part for part in key if isinstance(part, str))
