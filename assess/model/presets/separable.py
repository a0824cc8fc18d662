"""ASAP and WHAM: the first year's numbers are parameters, and F is separable.

A known catch may take the place of that F.
"""

from assess.model import asap
from assess.model.declarations import Declarations
from assess.model.model import Model
from assess.model.observations.bins import ages_observed
from assess.model.observations.catch import CatchComposition, declare_catch_at_age
from assess.model.observations.listing import Tables, components_of
from assess.model.observations.totals import declare_total, declare_total_composition
from assess.model.presets.choices import mean_f_columns, recruitment_form, removals_of
from assess.model.presets.gears import (
    Observers,
    catchabilities_by_age,
    declare_fields,
    declare_index,
    declare_spread,
    warn_without_index,
)
from assess.model.presets.variation import Variation
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.fishing import KnownCatch
from assess.model.processes.numbers import declare_free_numbers
from assess.model.processes.variances import Variances
from assess.model.processes.yearly_f import declare_yearly_f


def separable(declare: Declarations, tables: Tables, variation: Variation) -> Model:
    stock, known = declare.stock, declare.stock.settings.model.fishing == "known-catch"
    natural_mortality = declare_natural_mortality(declare)
    initial, recruitment, survival = declare_free_numbers(declare, recruitment_form(stock))
    curves = [variation.selectivity(fleet) for fleet in stock.fleets]
    observers, q = _of_fleets(declare, tables, known), catchabilities_by_age(declare)
    for number in range(len(stock.indices)):
        observers |= declare_index(declare, tables, number, q, variation, curves)
    fields, of_biology = declare_fields(declare, tables)
    if any(field.fleets for field in fields) and any(fleet.discards for fleet in stock.fleets):
        problem = "the weights of a catch cannot be estimated where there are discards."
        declare.refuse(("biology",), problem, "Give each fleet a table of weight, as data.")
    warn_without_index(declare)
    return Model(
        initial=initial,
        recruitment=recruitment,
        survival=survival,
        fishing=KnownCatch(tuple(curves)) if known else declare_yearly_f(declare, curves),
        natural_mortality=natural_mortality,
        variances=Variances(None, (), ()),
        observers=(*(observers[key] for key in tables if key in observers), *of_biology),
        tables=components_of(tables),
        removals=removals_of(stock),
        mean_f_ages=mean_f_columns(stock),
        fields=fields,
        asap=asap.declare_penalties(declare, variation.q_levels),
    )


def _of_fleets(declare: Declarations, tables: Tables, known: bool) -> Observers:
    stock, observers = declare.stock, Observers()
    for key, table in tables.items():
        role, number, quantity = key
        if role not in ("fleet", "discards"):
            continue
        if quantity == "ages" and known:
            spread, removals = declare_spread(declare, table), removals_of(stock)
            observers[key] = CatchComposition(spread, number, removals, table.likelihood)
        elif quantity == "ages":
            spread = declare_spread(declare, table)
            observers[key] = declare_total_composition(declare, number, table, spread)
        elif (at_age := stock.fleets[number].catch_at_age) is not None:
            ages = ages_observed(stock, at_age)
            observers[key] = declare_catch_at_age(declare, number, table, ages)
        else:
            observers[key] = declare_total(declare, number, table)
    return observers
