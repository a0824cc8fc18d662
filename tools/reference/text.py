"""Descriptions as the source has them, and as Markdown."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Any, Literal, get_args, get_origin


class UndescribedError(Exception):
    """A key, flag, argument or field has no description."""


def described(text: str | None, what: str) -> str:
    """The text, with each paragraph on one line."""
    if not text or not text.strip():
        raise UndescribedError(f"{what} has no description.")
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n"))


def entry(name: str, meaning: str, *details: str) -> str:
    """An item of a list. A table would leave the meaning too narrow a column."""
    aside = "; ".join(filter(None, details))
    return f"- **`{name}`**{f' ({aside})' if aside else ''}: {meaning}"


def listed(words: Iterable[str], conjunction: str = "or") -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def anchor(heading: str) -> str:
    """As both GitHub and MkDocs make it."""
    return "#" + re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


@cache
def definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def fields_of(cls: type) -> dict[str, tuple[ast.expr, str | None]]:
    """The annotation of each field that a class itself declares, and the docstring under it."""
    fields = {}
    for field, after in pairwise([*definition(cls).body, None]):
        if isinstance(field, ast.AnnAssign):
            text = after.value.value if isinstance(after, ast.Expr) else None
            fields[field.target.id] = field.annotation, text
    return fields


def choices_in(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in choices_in(inner)]
