"""Nielsen and Berg (2014), with SAM's options: log N and log F are the states."""

import numpy as np

from assess.model.declarations import Declarations
from assess.model.model import Model
from assess.model.observations.bins import ages_observed
from assess.model.observations.catch import declare_catch_at_age, declare_summed_catch
from assess.model.observations.listing import Tables, components_of
from assess.model.observations.observers import Observer
from assess.model.observations.tags import declare_tags
from assess.model.presets.choices import mean_f_columns, recruitment_form
from assess.model.presets.gears import catchabilities_by_age, declare_fields, declare_index
from assess.model.presets.variation import Variation
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.numbers import declare_number_errors
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.variances import Variances
from assess.stock.reader import within


def random_walk(declare: Declarations, tables: Tables, variation: Variation) -> Model:
    stock, settings = declare.stock, declare.stock.settings.model
    if settings.method == "joint":
        problem = "the random-walk model's joint likelihood has no maximum."
        declare.refuse(("model", "method"), problem, "Use --method laplace, its default.")
    form, year = recruitment_form(stock), np.arange(declare.years)[:, None]
    numbers = declare.add_states("log_N", year, np.arange(declare.ages), diffuse=year == 0)
    natural_mortality = declare_natural_mortality(declare)
    catchabilities = catchabilities_by_age(declare)
    fleets: dict[str, fishing.FleetF] = {}
    catches = []
    for number, fleet in enumerate(stock.fleets):
        observed = _ages_caught(declare, number)
        fleets[fleet.settings.name] = fishing.declare_fleet_f(declare, fleet, observed, fleets)
        table = tables["fleet", number, "catch"]
        catches.append(declare_catch_at_age(declare, number, table, observed))
    observers = list[Observer](catches)
    for number in range(len(stock.indices)):
        observers += declare_index(declare, tables, number, catchabilities, variation).values()
    for number, summed in enumerate(stock.catch_sums):
        table = tables["catch_sum", number, "catch"]
        observers.append(declare_summed_catch(declare, summed, table, catches))
    for number, tags in enumerate(stock.tags):
        observers.append(declare_tags(declare, tags, tables["tags", number, "tags"], numbers))
    fields, of_biology = declare_fields(declare, tables)
    recruitment: Recruitment
    if settings.survival_deviations is None:
        process = declare_recruitment(declare, form, autocorrelated=form == "ar1")
        recruits = declare.state_slot(numbers[:, 0])
        recruitment = Recruitment(process, recruits, form in ("ar1", "random-walk"))
        errors: survival.Survival = survival.declare_lognormal_survival(declare, numbers[:, 1:])
    else:
        recruitment, errors = declare_number_errors(declare, form, numbers)
    # The terms of these parts read more than a few cells of the stock.
    selects = (i.selectivity or i.selectivity_blocks or i.ages for i in stock.settings.index)
    return Model(
        initial=None,
        recruitment=recruitment,
        survival=errors,
        fishing=fishing.declare_random_walk(declare, list(fleets.values())),
        natural_mortality=natural_mortality,
        variances=Variances(None, (), ()),
        observers=(*observers, *of_biology),
        tables=components_of(tables),
        removals="baranov",
        mean_f_ages=mean_f_columns(stock),
        fields=fields,
        is_banded=not (settings.survival_deviations or any(selects)),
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
