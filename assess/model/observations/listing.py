"""A stock's tables of observations, in the order in which the model holds them."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np

from assess.model.likelihoods import LIKELIHOODS
from assess.model.observations.errors import years_with_gaps_kept
from assess.model.observations.table import Observation
from assess.stock.stock import Fleet, Index, Measurements, Stock

# By the role and number of what they belong to, and their quantity.
Tables: TypeAlias = dict[tuple[str, int, str], Observation]
_LOGNORMAL = LIKELIHOODS["lognormal"]


def tables_of(stock: Stock, years: int) -> Tables:
    """Every fleet's table, every index's values and ages, and then sums, tags and biology."""
    found = [*_of_gears(stock, "fleet", stock.fleets), *_of_gears(stock, "index", stock.indices)]
    for number, summed in enumerate(stock.catch_sums):
        name, cells = (
            summed.settings.name,
            (summed.catch_at_age.values, summed.catch_at_age.classes),
        )
        table = Observation(
            name, "catch_sum", "catch", _LOGNORMAL, *cells, kept_years=summed.listed
        )
        found.append((number, table))
    for number, tags in enumerate(stock.tags):
        name, likelihood = tags.settings.name, LIKELIHOODS["negative-binomial"]
        found.append((number, Observation(name, "tags", "tags", likelihood, tags.recaptured)))
    found += enumerate(_of_biology(stock, measured) for measured in stock.measurements)
    return {(table.role, number, table.quantity): table.resized(years) for number, table in found}


def components_of(tables: Tables) -> tuple[tuple[str, int | None], ...]:
    return tuple((quantity, n if role == "index" else None) for role, n, quantity in tables)


def _of_gears(
    stock: Stock, role: Literal["fleet", "index"], gears: Sequence[Fleet | Index]
) -> Iterator[tuple[int, Observation]]:
    threshold = stock.settings.model.grouping_threshold
    for number, gear in enumerate(gears):
        name = gear.settings.name
        at_age = gear.catch_at_age if isinstance(gear, Fleet) else gear.at_age
        if at_age is not None:
            quantity: Literal["catch", "index"] = "catch" if role == "fleet" else "index"
            cells, kept = (at_age.values, at_age.classes), years_with_gaps_kept(gear)
            yield number, Observation(name, role, quantity, _LOGNORMAL, *cells, kept_years=kept)
        elif isinstance(gear, Index):
            yield number, Observation(name, role, "index", _LOGNORMAL, np.asarray(gear.values))
        if (ages := gear.composition) is not None:
            likelihood = LIKELIHOODS[gear.settings.age_likelihood]
            table = ages.values, ages.classes, ages.sample_size, threshold
            yield number, Observation(name, role, "ages", likelihood, *table)


def _of_biology(stock: Stock, measured: Measurements) -> Observation:
    name: str = measured.table
    if measured.fleet is not None:
        name = f"weight in {stock.fleets[measured.fleet].settings.name}"
    likelihood = LIKELIHOODS["beta"] if measured.table == "maturity" else _LOGNORMAL
    own_ages = np.broadcast_to(np.arange(stock.ages.size), measured.values.shape)
    return Observation(name, "biology", "biology", likelihood, measured.values, own_ages)
