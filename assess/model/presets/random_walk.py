"""Nielsen and Berg (2014), with SAM's options: log N and log F are the states."""

import numpy as np

from assess.model.declarations import NONE, Declarations
from assess.model.groups import Group, by_age, declare_groups, grouped, listed
from assess.model.model import Model
from assess.model.observations.bins import ages_observed, is_pooled
from assess.model.observations.biology import declare_biology_at_age
from assess.model.observations.catch import declare_catch_at_age, declare_summed_catch
from assess.model.observations.errors import declare_errors
from assess.model.observations.index import (
    CATCHABILITY,
    POWER,
    SIGMA_INDEX,
    AggregatedIndex,
    IndexAtAge,
    Survey,
    catchability_owner,
    has_values,
)
from assess.model.observations.listing import Tables, components_of
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation
from assess.model.observations.tags import declare_tags
from assess.model.presets.choices import fleet_followed, mean_f_columns, recruitment_form
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.fields import declare_field
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.selectivity import columns_of
from assess.model.processes.variances import Variances
from assess.stock.reader import within
from assess.stock.stock import Index, Stock


def random_walk(declare: Declarations, tables: Tables) -> Model:
    stock, settings = declare.stock, declare.stock.settings.model
    if settings.method == "joint":
        problem = "the random-walk model's joint likelihood has no maximum."
        declare.refuse(("model", "method"), problem, "Use --method laplace, its default.")
    form, year = recruitment_form(stock), np.arange(declare.years)[:, None]
    numbers = declare.add_states("log_N", year, np.arange(declare.ages), diffuse=year == 0)
    natural_mortality = declare_natural_mortality(declare)
    catchabilities = _catchabilities_by_age(declare)
    fleets: dict[str, fishing.FleetF] = {}
    catches = []
    for number, fleet in enumerate(stock.fleets):
        observed = _ages_caught(declare, number)
        fleets[fleet.settings.name] = fishing.declare_fleet_f(declare, fleet, observed, fleets)
        table = tables["fleet", number, "catch"]
        catches.append(declare_catch_at_age(declare, number, table, observed))
    observers = list[Observer](catches)
    for number, index in enumerate(stock.indices):
        q = catchabilities[catchability_owner(stock, index).settings.name]
        declare_index = _aggregated_index if index.at_age is None else _index_at_age
        observers.append(declare_index(declare, index, tables["index", number, "index"], q))
    for number, summed in enumerate(stock.catch_sums):
        table = tables["catch_sum", number, "catch"]
        observers.append(declare_summed_catch(declare, summed, table, catches))
    for number, tags in enumerate(stock.tags):
        observers.append(declare_tags(declare, tags, tables["tags", number, "tags"], numbers))
    fields = tuple(declare_field(declare, measured) for measured in stock.measurements)
    for number, (measured, field) in enumerate(zip(stock.measurements, fields, strict=True)):
        table = tables["biology", number, "biology"]
        observers.append(declare_biology_at_age(declare, measured, table, field))
    process = declare_recruitment(declare, form, autocorrelated=form == "ar1")
    recruits = declare.state_slot(numbers[:, 0])
    return Model(
        initial=None,
        recruitment=Recruitment(process, recruits, form in ("ar1", "random-walk")),
        survival=survival.declare_lognormal_survival(declare, numbers[:, 1:]),
        fishing=fishing.declare_random_walk(declare, list(fleets.values())),
        natural_mortality=natural_mortality,
        variances=Variances(None, (), ()),
        observers=tuple(observers),
        tables=components_of(tables),
        removals="baranov",
        mean_f_ages=mean_f_columns(stock),
        fields=fields,
    )


def _ages_caught(declare: Declarations, number: int) -> list[int]:
    """The ages that head a column of a fleet's catch, or that it fishes and a sum has."""
    stock, fleet = declare.stock, declare.stock.fleets[number]
    assert fleet.catch_at_age is not None
    ages = set(ages_observed(stock, fleet.catch_at_age))
    fished = set(stock.ages[within(stock.ages, fleet.settings.fished_ages or ())].tolist())
    for summed in (each for each in stock.catch_sums if number in each.fleets):
        ages |= fished.intersection(ages_observed(stock, summed.catch_at_age))
    if not ages:
        problem = f"the fleet {fleet.settings.name} has no catch in these years."
        declare.refuse(("fleet", number), problem, "Remove the fleet.")
        declare.faults.raise_any()
    return sorted(ages)


def _catchabilities_by_age(declare: Declarations) -> dict[str, dict[int, int]]:
    """Positions by age for each index that owns a q. An aggregated index's one age is 0."""
    stock, positions = declare.stock, {}
    for number, owner in enumerate(stock.indices):
        sharers = [index for index in stock.indices if catchability_owner(stock, index) is owner]
        if any((index.at_age is None) != (owner.at_age is None) for index in sharers):
            problem = "an index at age and an aggregated index cannot share a catchability."
            declare.refuse(("index", number), problem, "Give each its own.")
        ages = sorted({age for index in sharers for age in _ages_of(stock, index)})
        default = [(ages[-2:][0], ages[-1])] if ages else []
        name = owner.settings.name
        groups = grouped(ages, owner.settings.catchability_groups, default)
        positions[name] = declare_groups(declare, CATCHABILITY, 1.0, groups, name)
    return positions


def _index_at_age(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int]
) -> Observer:
    assert index.at_age is not None
    estimated = _ages_of(declare.stock, index) if index.settings.errors == "estimated" else []
    errors = declare_errors(declare, index, index.at_age, SIGMA_INDEX, 0.4, estimated)
    ages, powers = declare.stock.ages, _powers(declare, index)
    catchability = declare.slot(by_age(ages, q))
    power = None if powers is None else declare.slot(by_age(ages, powers))
    return IndexAtAge(catchability, power, errors, table.likelihood, is_pooled(index.at_age))


def _aggregated_index(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int]
) -> Observer:
    stock, settings = declare.stock, index.settings
    assert index.errors is not None and index.values is not None
    groups = [Group([0], 0)] if has_values(index) and settings.errors == "estimated" else []
    used = bool((np.isfinite(index.values) & np.isnan(index.errors.log_variance[:, 0])).any())
    sds = declare_groups(declare, SIGMA_INDEX, 0.4, groups, settings.name, used=used)
    powers = _powers(declare, index)
    follows = fleet_followed(stock, index) if settings.has_selectivity else None
    scale = "peak" if follows is None else stock.settings.model.index_scale
    return AggregatedIndex(
        survey=Survey(None, follows, columns_of(stock, settings.age_range), scale, "baranov"),
        catchability=declare.slot([q.get(0, NONE)]),
        sd=declare.slot([sds.get(0, NONE)]),
        units=settings.units,
        likelihood=table.likelihood,
        power=None if powers is None else declare.slot([powers.get(0, NONE)]),
        own_weight=settings.weight is not None,
        mean_f_ages=mean_f_columns(stock) if settings.units == "mean-f" else None,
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
