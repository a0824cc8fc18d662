"""What each table of a stock may hold."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from assess.files.config import Key


@dataclass(frozen=True)
class Quantity:
    """`by` is what the table must vary by; a table by "either" may vary by age, year or both."""

    label: str
    by: Literal["year", "age", "both", "either"]
    names: tuple[str, ...]  # headings of its column, in order of preference
    most: float = math.inf
    percentages: bool = False
    extras: tuple[str, ...] = ()  # further columns, by year
    wrong_units: str | None = None  # a pattern for headings that give them away


_COUNTS = ("number", "numbers", "count", "frequency")
_SURVEY = ("timing", "cv")

QUANTITIES = {
    "weight": Quantity(
        "weight",
        "age",
        ("weight", "weight_kg", "mean_weight", "wt"),
        wrong_units="g|grams?|lbs?|pounds",
    ),
    "maturity": Quantity(
        "maturity", "age", ("maturity", "proportion_mature", "mature", "mat"), 1, True
    ),
    "M": Quantity("M", "either", ("m", "natural_mortality")),
    "f_before_spawning": Quantity("f_before_spawning", "either", ("f_before_spawning",), 1, True),
    "m_before_spawning": Quantity("m_before_spawning", "either", ("m_before_spawning",), 1, True),
    "catch": Quantity(
        "catch",
        "year",
        ("catch", "catches", "catch_t", "total_catch", "landings", "landings_t", "tonnes", "yield"),
        wrong_units="kg|kilograms?|lbs?|pounds|kt|000|1000|thousands?",
    ),
    "proportion_female": Quantity(
        "proportion female",
        "year",
        ("proportion_female", "female", "proportion_male", "male"),
        1,
        True,
    ),
    "sample_size": Quantity("sample size", "year", ("sample_size", "n", "neff", "ess")),
    "data": Quantity("index", "year", ("value", "index", "cpue", "biomass"), extras=_SURVEY),
    "ages": Quantity(
        "age composition", "both", ("proportion", "percent", *_COUNTS), math.inf, True
    ),
    "catch_at_age": Quantity("catch", "both", ("catch", *_COUNTS)),
    "at_age": Quantity("index", "both", ("index", "cpue", *_COUNTS), extras=_SURVEY),
}


def table_keys(document: Mapping[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Each key of a stock file that takes a table, with the TOML table that holds it."""
    holders: list[tuple[Key, Any]] = [(("biology",), document.get("biology"))]
    for kind in ("fleet", "index"):
        if isinstance(gears := document.get(kind), list):
            holders += [((kind, position), gear) for position, gear in enumerate(gears)]
    for key, holder in holders:
        if isinstance(holder, dict):
            yield from (((*key, name), holder) for name in QUANTITIES if name in holder)


def file_named(source: Any) -> Any:
    """The file in a table's entry, which may be a bare name or have hints beside it."""
    return source.get("file") if isinstance(source, dict) else source
