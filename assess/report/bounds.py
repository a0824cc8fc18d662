"""Warnings about parameters on their bounds, joined for reading."""

import re
from collections.abc import Iterable

from assess.formatting import format_list

# An SD at 0 has other words and another remedy, and so keeps its own warning.
_ON_A_BOUND = re.compile(r"(.+) sits on its (lower|upper) bound, (\S+)\. Intervals take it .*")


def with_bounds_joined(warnings: Iterable[str]) -> list[str]:
    """The warnings, with one in the place of all that say a parameter sits on a bound."""
    matches = {text: _ON_A_BOUND.fullmatch(text) for text in warnings}
    found = [match.groups() for match in matches.values() if match]
    if len(found) < 2:
        return list(matches)
    names: dict[str, list[str]] = {}
    for name, side, bound in found:
        names.setdefault(f"{bound} ({side})", []).append(name)
    places = "; ".join(f"{format_list(own)} at {place}" for place, own in names.items())
    joined = (
        f"{len(found)} parameters sit on their bounds: {places}. Intervals take them as fixed "
        "there. If one is unlikely, fix it, give it a prior, or widen a bound that you set."
    )
    return list(dict.fromkeys(joined if match else text for text, match in matches.items()))


def is_on_a_bound(name: str, warnings: Iterable[str]) -> bool:
    """Whether a fit's warnings say so, or that it is held because its SD is."""
    openings = f"{name} sits on its ", f"{name} has no effect with "
    return any(text.startswith(openings) for text in warnings)
