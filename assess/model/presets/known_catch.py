"""Schnute and Richards (1995): the catch is exact, and the recruitments are the states."""

from assess.model.declarations import Declarations
from assess.model.model import Model
from assess.model.observations.catch import CatchComposition
from assess.model.observations.index import (
    CATCHABILITY,
    AggregatedIndex,
    catchability_owner,
    has_values,
)
from assess.model.observations.listing import Tables, components_of
from assess.model.presets.choices import (
    has_survival_error,
    mean_f_columns,
    method_of,
    recruitment_form,
    removals_of,
)
from assess.model.presets.gears import (
    Observers,
    catchabilities_by_age,
    declare_index,
    declare_index_ages,
    declare_spread,
    declare_survey,
    warn_without_index,
)
from assess.model.presets.variation import Variation
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.initial import EarlierRecruitments, declare_first_year
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.variances import declare_variances
from assess.model.terms import CENTRES


def known_catch(declare: Declarations, tables: Tables, variation: Variation) -> Model:
    stock, settings = declare.stock, declare.stock.settings.model
    form, removals = recruitment_form(stock), removals_of(stock)
    joint = method_of(stock) == "joint"
    if form == "random-walk":
        problem = "the known-catch model has no random-walk recruitment."
        declare.refuse(("model", "recruitment"), problem, 'Use "ar1", which includes near walks.')
    natural_mortality = declare_natural_mortality(declare)
    observers, fleets = Observers(), []
    for number, fleet in enumerate(stock.fleets):
        fleets.append(variation.selectivity(fleet))
        if ages := tables.get(key := ("fleet", number, "ages")):
            spread = declare_spread(declare, ages)
            observers[key] = CatchComposition(spread, number, removals, ages.likelihood)
    totals = {n: index for n, index in enumerate(stock.indices) if index.at_age is None}
    owners = {n: catchability_owner(stock, index).settings.name for n, index in totals.items()}
    used = {owners[number] for number, index in totals.items() if has_values(index)}
    names = dict.fromkeys(owners.values())
    q = {name: declare.add(CATCHABILITY, 1.0, name, used=name in used) for name in names}
    surveys = {}
    for number in totals:
        surveys[number] = declare_survey(declare, number, variation, fleets)
        observers |= declare_index_ages(declare, tables, number, surveys[number])
    variances, sigma1, tau1, varies = declare_variances(declare, joint)
    by_age = catchabilities_by_age(declare, [index for index in stock.indices if index.at_age])
    for number, index in enumerate(stock.indices):
        if index.at_age:
            observers |= declare_index(declare, tables, number, by_age, variation)
            continue
        key, catchability = ("index", number, "index"), declare.slot([q[owners[number]]])
        parts = surveys[number], catchability, tau1, index.settings.units, tables[key].likelihood
        shift, centre = variation.catchability(index), CENTRES[settings.observation_centre]
        observers[key] = AggregatedIndex(*parts, shift=shift, centre=centre)
    effects = (effect for each in stock.settings.covariate for effect in each.effects)
    if not varies and any(effect.on == "recruitment" for effect in effects):
        problem = "constant recruitment cannot follow a covariate."
        declare.refuse(("covariate",), problem, "Remove the effect, or let recruitment vary.")
    process = declare_recruitment(declare, form, autocorrelated=True, sd=sigma1, varies=varies)
    if process.has_curve and not varies:
        problem = "constant recruitment cannot follow a stock-recruit curve."
        declare.refuse(("model", "recruitment"), problem, "Remove the curve, or let it vary.")
    plus_age = stock.ages[-1] if settings.initial_plus_age is None else settings.initial_plus_age
    classes = int(plus_age - stock.ages[0]) + 1
    early = 0 if settings.first_year == "equilibrium" else classes - 1
    cohorts = declare.add_states("log_recruitment", range(-early, declare.years), 0, varies=varies)
    before = declare_first_year(declare, process.has_curve)
    warn_without_index(declare)
    return Model(
        initial=EarlierRecruitments(declare.state_slot(cohorts[:early]), *before, classes),
        recruitment=Recruitment(process, declare.state_slot(cohorts[early:]), True),
        survival=_survival(declare, classes, joint),
        fishing=fishing.KnownCatch(tuple(fleets)),
        natural_mortality=natural_mortality,
        variances=variances,
        observers=tuple(observers[key] for key in tables if key in observers),
        tables=components_of(tables),
        removals=removals,
        mean_f_ages=mean_f_columns(stock),
    )


def _survival(declare: Declarations, first_classes: int, joint: bool) -> survival.Survival:
    if not has_survival_error(declare.stock):
        declare.add(survival.SIGMA2, 0.0, used=False)
        return survival.Survival(None)
    if joint:
        problem = "survival error cannot be fitted by the joint method."
        declare.refuse(("parameters", "sigma2"), problem, "Use --method laplace, or sigma2 = 0.")
    return survival.declare_logit_survival(declare, first_classes)
