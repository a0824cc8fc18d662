"""Future weights, maturity, M, selectivity and recruitment that a forecast gives as numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.errors import suggest
from assess.files.config import Breach, ConfigFile, Key
from assess.stock.forecast_settings import ForecastSettings
from assess.stock.stock import Stock

# Each key of the forecast, and the field of the basis that it replaces.
FIELDS = {
    "weight": "weight",
    "catch_weight": "catch_weight",
    "maturity": "maturity",
    "M": "natural_mortality",
    "selectivity": "selectivity",
}
BY_FLEET = ("catch_weight", "selectivity")


class Given(NamedTuple):
    """Values for one year, or for every year after the fit; for one fleet, or for all."""

    key: str
    fleet: int | None
    year: int | None
    values: Floats  # by age, or one recruitment


def given_in(
    stock: Stock, settings: ForecastSettings, file: ConfigFile, years: range
) -> list[Given]:
    """`years` are those that are projected."""
    reader = _Reader(stock, years)
    found = [
        each
        for key in (*FIELDS, "recruitment")
        if not isinstance(value := getattr(settings, key), str | None)
        for each in reader.entries((key,), value)
    ]
    file.check(reader.breaches)
    return found


class _Reader:
    def __init__(self, stock: Stock, years: range) -> None:
        self.stock, self.years = stock, years
        self.fleets = [fleet.settings.name for fleet in stock.fleets]
        self.breaches: list[Breach] = []

    def entries(
        self, place: Key, value: Any, fleet: int | None = None, year: int | None = None
    ) -> Iterator[Given]:
        key = str(place[0])
        if not isinstance(value, dict):
            if fault := self._fault_of(key, fleet, value):
                self.breaches.append((place, *fault))
            else:
                shape = () if key == "recruitment" else self.stock.ages.shape
                yield Given(key, fleet, year, np.broadcast_to(value, shape))
            return
        may_be_fleet = key in BY_FLEET and len(place) == 1
        for name, inner in value.items():
            if may_be_fleet and name in self.fleets:
                yield from self.entries((*place, name), inner, self.fleets.index(name))
            elif year is None and name in map(str, self.years):
                yield from self.entries((*place, name), inner, fleet, int(name))
            else:
                remedy = f"Name years that are projected, from {self.years[0]} on."
                if name.isdecimal() and int(name) > self.years[-1]:
                    remedy = (
                        f"The projection ends in {self.years[-1]}. Remove it, or raise 'years'."
                    )
                if may_be_fleet and not name.isdecimal():
                    remedy = suggest(name, self.fleets)
                elif year is not None:
                    remedy = "Give a year's values as numbers. Any fleet comes before the year."
                self.breaches.append(((*place, name), f"{key} cannot be given for {name}.", remedy))

    def _fault_of(self, key: str, fleet: int | None, value: Any) -> tuple[str, str] | None:
        ages, values = self.stock.ages, np.array(value)
        if key == "recruitment":
            remedy = f"Give thousands of fish, or a table such as {{ {self.years[0]} = 5000 }}."
            is_sound = values.ndim == 0 and values > 0
            return None if is_sound else ("a recruitment must be one number above 0.", remedy)
        if values.shape != ages.shape and (values.ndim or key != "M"):
            problem = f"{key} has {values.size} of the {ages.size} values that it needs."
            return problem, f"List one for each age from {ages[0]} to {ages[-1]}."
        if key == "selectivity" and fleet is None and self.fleets[1:]:
            remedy = f"Give it by fleet, as in {{ {self.fleets[0]} = [...] }}."
            return "the stock has several fleets, each with its own selectivity.", remedy
        if key == "maturity" and values.max() > 1:
            return "maturity cannot be above 1.", "Give proportions."
        if not (values.all() if key == "M" else values.any()):
            return f"{key} cannot be 0 at {'any' if key == 'M' else 'every'} age.", "Correct it."
        return None
