"""A stock's tables of observations, in the order in which the model holds them."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np

from assess.model import asap
from assess.model.likelihoods import LIKELIHOODS
from assess.model.observations.bins import sum_by_class
from assess.model.observations.covariates import laid_out
from assess.model.observations.errors import years_with_gaps_kept
from assess.model.observations.table import Observation, Quantity, Role
from assess.model.processes.blocks import never_selected
from assess.stock.stock import NOT_SAMPLED, Composition, Fleet, Index, Measurements, Stock

# By the role and number of what they belong to, and their quantity.
Tables: TypeAlias = dict[tuple[str, int, str], Observation]
_LOGNORMAL = LIKELIHOODS["lognormal"]
_TOTALS: dict[str, Quantity] = {"fleet": "catch", "index": "index"}


def tables_of(stock: Stock, years: int) -> Tables:
    """The fleets' tables, the indices', then sums, tags, biology and covariates."""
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
    for number, covariate in enumerate(stock.covariates):
        name, values = covariate.settings.name, laid_out(stock, covariate, covariate.values, np.nan)
        table = Observation(name, "covariate", "covariates", LIKELIHOODS["normal"], values)
        found.append((number, table))
    return {(table.role, number, table.quantity): table.resized(years) for number, table in found}


def components_of(tables: Tables) -> tuple[tuple[str, int | None], ...]:
    return tuple((quantity, n if role == "index" else None) for role, n, quantity in tables)


def _of_gears(
    stock: Stock, role: Literal["fleet", "index"], gears: Sequence[Fleet | Index]
) -> Iterator[tuple[int, Observation]]:
    for number, gear in enumerate(gears):
        name, quantity = gear.settings.name, _TOTALS[role]
        at_age = gear.catch_at_age if isinstance(gear, Fleet) else gear.at_age
        tables = []
        if at_age is not None:
            cells, kept = (at_age.values, at_age.classes), years_with_gaps_kept(gear)
            tables.append(Observation(name, role, quantity, _LOGNORMAL, *cells, kept_years=kept))
        elif total := (gear if isinstance(gear, Index) else gear.total):
            tables.append(Observation(name, role, quantity, _LOGNORMAL, np.asarray(total.values)))
        if gear.composition is not None:
            tables.append(_of_ages(stock, gear, name, role, gear.composition))
        if isinstance(gear, Fleet) and (discards := gear.discards):
            label = f"{name} discards"
            if discards.total is not None:
                values = discards.total.values
                tables.append(Observation(label, "discards", quantity, _LOGNORMAL, values))
            if discards.composition is not None:
                tables.append(_of_ages(stock, gear, label, "discards", discards.composition))
        yield from ((number, asap.as_fitted(stock, table, name)) for table in tables)


def _of_ages(
    stock: Stock, gear: Fleet | Index, name: str, role: Role, ages: Composition
) -> Observation:
    """Ages that cannot be in a sample are left out. The rest may then sum to less than 1."""
    absent = never_selected(stock, gear)
    if isinstance(gear, Fleet) and gear.discards:
        absent |= gear.discards.released == (0 if role == "discards" else 1)
    # A class of several ages is left out only if all of them are.
    absent &= np.take_along_axis(sum_by_class(1.0 * ~absent, ages.classes), ages.classes, 1) == 0
    cells = np.where(absent, np.nan, ages.values), np.where(absent, NOT_SAMPLED, ages.classes)
    likelihood = LIKELIHOODS[gear.settings.age_likelihood]
    threshold = stock.settings.model.grouping_threshold
    return Observation(name, role, "ages", likelihood, *cells, ages.sample_size, threshold)


def _of_biology(stock: Stock, measured: Measurements) -> Observation:
    name: str = measured.table
    if measured.fleet is not None:
        name = f"weight in {stock.fleets[measured.fleet].settings.name}"
    likelihood = LIKELIHOODS["beta"] if measured.table == "maturity" else _LOGNORMAL
    own_ages = np.broadcast_to(np.arange(stock.ages.size), measured.values.shape)
    return Observation(name, "biology", "biology", likelihood, measured.values, own_ages)
