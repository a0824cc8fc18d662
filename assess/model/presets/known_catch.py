"""Schnute and Richards (1995): the catch is exact, and the recruitments are the states."""

from assess.model.declarations import Declarations, Slot
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.model import Model
from assess.model.observations.catch import CatchComposition
from assess.model.observations.index import (
    CATCHABILITY,
    AggregatedIndex,
    IndexComposition,
    Survey,
    catchability_owner,
    has_values,
)
from assess.model.observations.listing import Tables, components_of
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation
from assess.model.presets.choices import (
    fleet_followed,
    has_survival_error,
    mean_f_columns,
    method_of,
    recruitment_form,
)
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.initial import EarlierRecruitments, declare_first_year
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.selectivity import columns_of, declare_selectivity
from assess.model.processes.variances import declare_variances


def known_catch(declare: Declarations, tables: Tables) -> Model:
    stock, settings = declare.stock, declare.stock.settings.model
    form, removals = recruitment_form(stock), settings.removals or "pulse"
    joint = method_of(stock) == "joint"
    if form == "random-walk":
        problem = "the known-catch model has no random-walk recruitment."
        declare.refuse(("model", "recruitment"), problem, 'Use "ar1", which includes near walks.')
    natural_mortality = declare_natural_mortality(declare)
    observers: dict[tuple[str, int, str], Observer] = {}
    fleets = []
    for number, fleet in enumerate(stock.fleets):
        fleets.append(declare_selectivity(declare, fleet))
        if ages := tables.get(key := ("fleet", number, "ages")):
            spread = _spread(declare, ages)
            observers[key] = CatchComposition(spread, number, removals, ages.likelihood)
    owners = [catchability_owner(stock, index).settings.name for index in stock.indices]
    used = {name for name, index in zip(owners, stock.indices, strict=True) if has_values(index)}
    names = dict.fromkeys(owners)
    q = {name: declare.add(CATCHABILITY, 1.0, name, used=name in used) for name in names}
    surveys = []
    for number, index in enumerate(stock.indices):
        own = declare_selectivity(declare, index) if index.settings.selectivity else None
        follows = fleet_followed(stock, index)
        if len(fleets) > 1 and not (own or follows is not None or index.settings.units == "ssb"):
            name = index.settings.name
            problem = f"with several fleets, it is not clear which fish the index {name} sees."
            remedy = 'Give it a selectivity of its own, or fleet = "NAME".'
            declare.refuse(("index", number), problem, remedy)
        domed = (own or fleets[follows or 0]).may_be_domed
        columns = columns_of(stock, index.settings.age_range)
        survey = Survey(own, follows or 0, columns, "smooth peak" if domed else "peak", removals)
        surveys.append(survey)
        if ages := tables.get(key := ("index", number, "ages")):
            observers[key] = IndexComposition(survey, _spread(declare, ages), ages.likelihood)
    variances, sigma1, tau1, varies = declare_variances(declare, joint)
    for number, (index, survey) in enumerate(zip(stock.indices, surveys, strict=True)):
        key, catchability = ("index", number, "index"), declare.slot([q[owners[number]]])
        units, likelihood = index.settings.units, tables[key].likelihood
        observers[key] = AggregatedIndex(survey, catchability, tau1, units, likelihood)
    process = declare_recruitment(declare, form, autocorrelated=True, sd=sigma1, varies=varies)
    if process.has_curve and not varies:
        problem = "constant recruitment cannot follow a stock-recruit curve."
        declare.refuse(("model", "recruitment"), problem, "Remove the curve, or let it vary.")
    plus_age = stock.ages[-1] if settings.initial_plus_age is None else settings.initial_plus_age
    classes = int(plus_age - stock.ages[0]) + 1
    early = 0 if settings.first_year == "equilibrium" else classes - 1
    cohorts = declare.add_states("log_recruitment", range(-early, declare.years), 0, varies=varies)
    before = declare_first_year(declare, process.has_curve)
    if not any(map(has_values, stock.indices)):
        declare.warnings.append(
            "There is no index, so the size of the stock rests on the ages and on M alone."
        )
    return Model(
        initial=EarlierRecruitments(declare.state_slot(cohorts[:early]), *before, classes),
        recruitment=Recruitment(process, declare.state_slot(cohorts[early:]), True),
        survival=_survival(declare, classes, joint),
        fishing=fishing.KnownCatch(tuple(fleets)),
        natural_mortality=natural_mortality,
        variances=variances,
        observers=tuple(observers[key] for key in tables),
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


def _spread(declare: Declarations, table: Observation) -> Slot:
    assert isinstance(table.likelihood, CompositionLikelihood)
    return declare.slot([table.likelihood.declare(declare, table, used=table.years_seen.size > 0)])
