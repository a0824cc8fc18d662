"""The unit in which the model holds each kind of quantity, and the factors that lead to it."""

from typing import NamedTuple

from assess.files.cells import shown
from assess.files.source import TableSource
from assess.stock.quantities import Quantity
from assess.stock.unit_words import Kind, Unit, units_stated


class Measure(NamedTuple):
    name: str
    hint: str  # the value of 'units' that leaves the numbers as they are
    sizes: dict[Kind, float]  # the kinds of unit that can be read, and the standard one's size
    foreign: tuple[Kind, ...]  # kinds that show the numbers to be something else
    examples: str


_UNUSABLE: tuple[Kind, ...] = ("money", "log", "length", "other")
MEASURES = {
    "tonnes": Measure(
        "tonnes",
        "t",
        {"mass": 1e3},
        ("count", "multiple", "rate", "percent", *_UNUSABLE),
        '"t", "kg", "lb" or "1000 t"',
    ),
    "kilograms": Measure(
        "kilograms", "kg", {"mass": 1}, ("multiple", "rate", *_UNUSABLE), '"kg", "g" or "lb"'
    ),
    "thousands": Measure(
        "thousands of fish",
        "thousands",
        {"count": 1e3, "multiple": 1e3},
        ("mass", "rate", "percent", "proportion", *_UNUSABLE),
        '"thousands", "fish" or "millions"',
    ),
    "proportion": Measure(
        "proportions",
        "proportion",
        {"percent": 1, "proportion": 1},
        ("log",),
        '"proportion" or "%"',
    ),
    "per year": Measure(
        "an instantaneous rate per year",
        "per year",
        {"annual": 1},
        ("percent", "rate", "log", "other"),
        '"per year"',
    ),
    "composition": Measure(
        "numbers of fish",
        "numbers",
        {"count": 0, "multiple": 0, "percent": 0, "proportion": 0},
        ("mass", "money"),
        '"numbers"',
    ),
    "index": Measure(
        "an index on its natural scale",
        "relative",
        {"mass": 0, "count": 0, "multiple": 0},
        ("log", "money"),
        '"relative", "t", "kg", "fish" or "thousands"',
    ),
}


class UnitError(Exception):
    """Holds the problem and its remedy."""


def hinted_factor(source: TableSource, quantity: Quantity) -> float:
    """What the numbers are multiplied by, given the hint 'units'."""
    if quantity.measure is None:
        raise UnitError(f"the {quantity.label} has no units.", "Remove the 'units' hint.")
    measure, text = MEASURES[quantity.measure], source.units or ""
    if text == measure.hint:
        return 1.0
    units = units_stated(text)
    if len(units) != 1 or units[0].kind not in measure.sizes:
        problem = f"units = {shown(text)} cannot be converted to {measure.name}."
        raise UnitError(problem, f"Give the {quantity.label} in {measure.examples}.")
    if quantity.measure == "index":  # tonnes, or thousands of fish, as the model counts them
        return units[0].size / 1e3
    return factor_of(units[0], measure)


def factor_of(unit: Unit, measure: Measure) -> float:
    standard = measure.sizes[unit.kind]
    return unit.size / standard if standard else 1.0
