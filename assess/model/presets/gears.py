"""Indices, ages and tables of biology, as every preset declares them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from assess.model.declarations import NONE, Declarations, Slot
from assess.model.groups import Group, by_age, declare_groups, grouped, listed
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.observations.bins import ages_observed, is_pooled
from assess.model.observations.biology import declare_biology_at_age
from assess.model.observations.errors import declare_errors
from assess.model.observations.index import (
    CATCHABILITY,
    POWER,
    SIGMA_INDEX,
    AggregatedIndex,
    IndexAtAge,
    IndexComposition,
    Survey,
    catchability_owner,
    has_values,
)
from assess.model.observations.listing import Tables
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation
from assess.model.presets.choices import fleet_followed, mean_f_columns, removals_of
from assess.model.presets.variation import Variation
from assess.model.processes.blocks import Blocks
from assess.model.processes.fields import Field, declare_field
from assess.model.processes.selectivity import Selectivity, columns_of
from assess.model.terms import CENTRES
from assess.stock.stock import Index, Stock

Observers: TypeAlias = dict[tuple[str, int, str], Observer]
# For each index that owns a q, its positions by age. An aggregated index's one age is 0.
Catchabilities: TypeAlias = dict[str, dict[int, int]]
Curves: TypeAlias = Sequence[Selectivity | Blocks]


def catchabilities_by_age(
    declare: Declarations, owners: Iterable[Index] | None = None
) -> Catchabilities:
    stock, positions = declare.stock, {}
    for number, owner in enumerate(stock.indices):
        sharers = [index for index in stock.indices if catchability_owner(stock, index) is owner]
        if any((index.at_age is None) != (owner.at_age is None) for index in sharers):
            problem = "an index at age and an aggregated index cannot share a catchability."
            declare.refuse(("index", number), problem, "Give each its own.")
        if owners is None or owner in owners:
            ages = sorted({age for index in sharers for age in _ages_of(stock, index)})
            default = [(ages[-2:][0], ages[-1])] if ages else []
            name = owner.settings.name
            groups = grouped(ages, owner.settings.catchability_groups, default)
            positions[name] = declare_groups(declare, CATCHABILITY, 1.0, groups, name)
    return positions


def declare_index(
    declare: Declarations,
    tables: Tables,
    number: int,
    catchabilities: Catchabilities,
    variation: Variation,
    fleets: Curves = (),
) -> Observers:
    """Its values and any ages. `fleets` is empty where their selectivity is not a curve."""
    stock, index, key = declare.stock, declare.stock.indices[number], ("index", number, "index")
    q = catchabilities.get(catchability_owner(stock, index).settings.name, {})
    values: IndexAtAge | AggregatedIndex
    if index.at_age is None:
        survey = declare_survey(declare, number, variation, fleets)
        values = _aggregated_index(declare, index, tables[key], q, survey)
    else:
        values, survey = _index_at_age(declare, index, tables[key], q), None
    ages = declare_index_ages(declare, tables, number, survey) if survey else {}
    return {key: replace(values, shift=variation.catchability(index)), **ages}


def declare_survey(
    declare: Declarations, number: int, variation: Variation, fleets: Curves
) -> Survey:
    stock, index = declare.stock, declare.stock.indices[number]
    settings, follows = index.settings, fleet_followed(stock, index)
    has_own = settings.selectivity or settings.selectivity_blocks
    own = variation.selectivity(index) if has_own else None
    selects = settings.has_selectivity or index.composition is not None
    if fleets and selects:
        if len(fleets) > 1 and not (own or follows is not None or settings.units == "ssb"):
            problem = (
                f"with several fleets, it is not clear which fish the index {settings.name} sees."
            )
            remedy = 'Give it a selectivity of its own, or fleet = "NAME".'
            declare.refuse(("index", number), problem, remedy)
        follows = follows or 0
        if not own and settings.units != "ssb" and stock.fleets[follows].discards:
            declare.warnings.append(
                f"Index {settings.name} takes the selectivity of the fish that its fleet kills, "
                "without those released alive. For the gear's own, give it the fleet's "
                "selectivity_blocks."
            )
    follows = follows if selects or stock.settings.model.fishing == "known-catch" else None
    curve = own or (fleets[follows or 0] if fleets else None)
    scale = "smooth peak" if curve and curve.may_be_domed else "peak"
    if curve is None and follows is not None:
        scale = stock.settings.model.index_scale
    # Blocks hold the range themselves, so that indices with other ranges are still alike.
    columns = columns_of(stock, None if settings.selectivity_blocks else settings.age_range)
    return Survey(own, follows, columns, scale, removals_of(stock), settings.whole_year)  # type: ignore[arg-type]


def declare_index_ages(
    declare: Declarations, tables: Tables, number: int, survey: Survey
) -> Observers:
    if (table := tables.get(key := ("index", number, "ages"))) is None:
        return {}
    weighed = declare.stock.indices[number].settings.age_units == "biomass"
    return {
        key: IndexComposition(survey, declare_spread(declare, table), table.likelihood, weighed)
    }


def declare_spread(declare: Declarations, table: Observation) -> Slot:
    assert isinstance(table.likelihood, CompositionLikelihood)
    positions = table.likelihood.declare(declare, table, used=table.years_seen.size > 0)
    return declare.slot(np.ravel(positions))


def declare_fields(
    declare: Declarations, tables: Tables
) -> tuple[tuple[Field, ...], list[Observer]]:
    """The tables of biology that are estimated, and their observers."""
    measurements = declare.stock.measurements
    fields = tuple(declare_field(declare, measured) for measured in measurements)
    return fields, [
        declare_biology_at_age(declare, measured, tables["biology", number, "biology"], field)
        for number, (measured, field) in enumerate(zip(measurements, fields, strict=True))
    ]


def warn_without_index(declare: Declarations) -> None:
    if not any(map(has_values, declare.stock.indices)):
        declare.warnings.append(
            "There is no index, so the size of the stock rests on the ages and on M alone."
        )


def _index_at_age(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int]
) -> IndexAtAge:
    assert index.at_age is not None
    estimated = _ages_of(declare.stock, index) if index.settings.errors == "estimated" else []
    errors = declare_errors(declare, index, index.at_age, SIGMA_INDEX, 0.4, estimated)
    ages, powers = declare.stock.ages, _powers(declare, index)
    catchability = declare.slot(by_age(ages, q))
    power = None if powers is None else declare.slot(by_age(ages, powers))
    return IndexAtAge(catchability, power, errors, table.likelihood, is_pooled(index.at_age))


def _aggregated_index(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int], survey: Survey
) -> AggregatedIndex:
    stock, settings = declare.stock, index.settings
    assert index.errors is not None and index.values is not None
    groups = [Group([0], 0)] if has_values(index) and settings.errors == "estimated" else []
    used = bool((np.isfinite(index.values) & np.isnan(index.errors.log_variance[:, 0])).any())
    sds = declare_groups(declare, SIGMA_INDEX, 0.4, groups, settings.name, used=used)
    powers = _powers(declare, index)
    return AggregatedIndex(
        survey=survey,
        catchability=declare.slot([q.get(0, NONE)]),
        sd=declare.slot([sds.get(0, NONE)]),
        units=settings.units,
        likelihood=table.likelihood,
        power=None if powers is None else declare.slot([powers.get(0, NONE)]),
        own_weight=settings.weight is not None,
        mean_f_ages=mean_f_columns(stock) if settings.units == "mean-f" else None,
        centre=CENTRES[stock.settings.model.observation_centre],
    )


def _powers(declare: Declarations, index: Index) -> dict[int, int] | None:
    if not index.settings.catchability_power:
        return None
    groups = listed(_ages_of(declare.stock, index), index.settings.catchability_power)
    return declare_groups(declare, POWER, 1.0, groups, index.settings.name)


def _ages_of(stock: Stock, index: Index) -> list[int]:
    if index.at_age is not None:
        return ages_observed(stock, index.at_age)
    return [0] if has_values(index) else []
