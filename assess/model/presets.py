"""Which parts make each model that a stock file can name, and in which order they are declared.

Saved runs list their parameters and states in that order.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from assess.model.declarations import NONE, Declarations, Slot, States, Wiring
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.likelihoods import LIKELIHOODS
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.model import Model, Observer
from assess.model.observations.bins import ages_observed, is_pooled
from assess.model.observations.catch import CatchComposition, declare_catch_at_age
from assess.model.observations.index import (
    CATCHABILITY,
    SIGMA_INDEX,
    AggregatedIndex,
    IndexAtAge,
    IndexComposition,
    Survey,
    catchability_owner,
    has_values,
)
from assess.model.observations.table import Observation
from assess.model.parameters import Parameters
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.initial import EarlierRecruitments, declare_first_year
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.selectivity import columns_of, declare_selectivity
from assess.model.processes.variances import Variances, declare_variances
from assess.stock.stock import Fleet, Index, Stock

Method: TypeAlias = Literal["joint", "laplace"]
DESCRIPTIONS = {
    "known-catch": (
        "The model takes the catch as known and the recruitments as its latent states "
        "(Schnute and Richards 1995)."
    ),
    "random-walk": (
        "The model takes log numbers and log fishing mortality at age as latent states, with "
        "fishing mortality as a random walk, and the catch at age as observed with error."
    ),
}


class Declared(NamedTuple):
    model: Model
    parameters: Parameters
    states: States
    wiring: Wiring
    observations: tuple[Observation, ...]


def declare_model(stock: Stock, years: int = 0) -> Declared:
    known_catch = stock.settings.model.fishing == "known-catch"
    declare = Declarations(stock, padded_years(stock, years))
    tables = _observations(stock, declare.years)
    model = (_known_catch if known_catch else _random_walk)(declare, tables)
    return Declared(model, *declare.finish(by_year=model.is_banded), tuple(tables.values()))


def padded_years(stock: Stock, least: int) -> int:
    """Rounded up, so that another year of data seldom needs new programs."""
    years = max(least, stock.years.size)
    # Where the Hessian is dense, padded years cost more.
    return years + -years % (8 if stock.settings.model.fishing == "known-catch" else 16)


def parameters_of(stock: Stock) -> Parameters:
    """The stock's parameters with its settings applied and checked. This imports no JAX."""
    return declare_model(stock).parameters


def recruitment_form(stock: Stock) -> str:
    model = stock.settings.model
    return model.recruitment or ("ar1" if model.fishing == "known-catch" else "random-walk")


def level_is_given(stock: Stock) -> bool:
    """Whether the level of recruitment is fixed, or has a prior."""
    level = stock.settings.parameters.get("R")
    return level is not None and bool(level.fixed or level.prior)


def method_of(stock: Stock) -> Method:
    """The method asked for, or else Laplace wherever the joint likelihood has no maximum."""
    model, settings = stock.settings.model, stock.settings.parameters
    constant = "rho" in settings and settings["rho"].value == 0
    # Without an index, only a setting can hold the variance of recruitment.
    held = constant or "sigma1" in settings or "kappa2" in settings
    anchored = held or any(map(has_values, stock.indices))
    has_maximum = model.fishing == "known-catch" and anchored and not _has_survival_error(stock)
    return model.method or ("joint" if has_maximum else "laplace")


# Tables by the role and number of their gear, and their quantity.
_Tables: TypeAlias = dict[tuple[str, int, str], Observation]


def _known_catch(declare: Declarations, tables: _Tables) -> Model:
    """Schnute and Richards (1995): the catch is exact, and the recruitments are the states."""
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
        follows = _fleet_followed(stock, index)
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
        tables=_components(tables),
        removals=removals,
        mean_f_ages=settings.mean_f_ages and columns_of(stock, settings.mean_f_ages),
    )


def _survival(declare: Declarations, first_classes: int, joint: bool) -> survival.Survival:
    if not _has_survival_error(declare.stock):
        declare.add(survival.SIGMA2, 0.0, used=False)
        return survival.Survival(None)
    if joint:
        problem = "survival error cannot be fitted by the joint method."
        declare.refuse(("parameters", "sigma2"), problem, "Use --method laplace, or sigma2 = 0.")
    return survival.declare_logit_survival(declare, first_classes)


def _has_survival_error(stock: Stock) -> bool:
    sigma2 = stock.settings.parameters.get("sigma2")
    return sigma2 is not None and not (sigma2.value == 0 and sigma2.fixed is not False)


def _random_walk(declare: Declarations, tables: _Tables) -> Model:
    """Nielsen and Berg (2014), as SAM fits it by default: log N and log F are the states."""
    stock, settings = declare.stock, declare.stock.settings.model
    if settings.method == "joint":
        problem = "the random-walk model's joint likelihood has no maximum."
        declare.refuse(("model", "method"), problem, "Use --method laplace, its default.")
    form, year = recruitment_form(stock), np.arange(declare.years)[:, None]
    numbers = declare.add_states("log_N", year, np.arange(declare.ages), diffuse=year == 0)
    natural_mortality = declare_natural_mortality(declare)
    catchabilities = _catchabilities_by_age(declare)
    walks, observers = [], list[Observer]()
    for number, fleet in enumerate(stock.fleets):
        assert fleet.catch_at_age is not None
        if not (observed := ages_observed(stock, fleet.catch_at_age)):
            problem = f"the fleet {fleet.settings.name} has no catch in these years."
            declare.refuse(("fleet", number), problem, "Remove the fleet.")
            declare.faults.raise_any()
        walks.append(fishing.declare_walk(declare, fleet, observed))
        table = tables["fleet", number, "catch"]
        observers.append(declare_catch_at_age(declare, number, table, observed))
    for number, index in enumerate(stock.indices):
        q = catchabilities[catchability_owner(stock, index).settings.name]
        observers.append(_index_with_own_sd(declare, index, tables["index", number, "index"], q))
    process = declare_recruitment(declare, form, autocorrelated=form == "ar1")
    recruits = declare.state_slot(numbers[:, 0])
    return Model(
        initial=None,
        recruitment=Recruitment(process, recruits, not process.has_curve),
        survival=survival.declare_lognormal_survival(declare, numbers[:, 1:]),
        fishing=fishing.RandomWalk(tuple(walks)),
        natural_mortality=natural_mortality,
        variances=Variances(None, (), ()),
        observers=tuple(observers),
        tables=_components(tables),
        removals="baranov",
        mean_f_ages=settings.mean_f_ages and columns_of(stock, settings.mean_f_ages),
    )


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


def _index_with_own_sd(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int]
) -> Observer:
    stock, settings = declare.stock, index.settings
    estimated = _ages_of(stock, index) if settings.errors == "estimated" else []
    groups = grouped(estimated, settings.variance_groups, [(0, int(stock.ages[-1]))])
    sd = declare_groups(declare, SIGMA_INDEX, 0.4, groups, settings.name)
    if index.at_age is not None:
        catchability, spread = (declare.slot(by_age(stock.ages, each)) for each in (q, sd))
        return IndexAtAge(catchability, spread, table.likelihood, not is_pooled(index.at_age))
    follows, columns = _fleet_followed(stock, index), columns_of(stock, settings.age_range)
    scale = "peak" if follows is None else stock.settings.model.index_scale
    survey = Survey(None, follows, columns, scale, "baranov")
    catchability, spread = (declare.slot([each.get(0, NONE)]) for each in (q, sd))
    return AggregatedIndex(survey, catchability, spread, settings.units, table.likelihood)


def _ages_of(stock: Stock, index: Index) -> list[int]:
    if index.at_age is not None:
        return ages_observed(stock, index.at_age)
    return [0] if has_values(index) else []


def _fleet_followed(stock: Stock, index: Index) -> int | None:
    names = [fleet.settings.name for fleet in stock.fleets]
    return names.index(index.settings.fleet) if index.settings.fleet else None


def _spread(declare: Declarations, table: Observation) -> Slot:
    assert isinstance(table.likelihood, CompositionLikelihood)
    return declare.slot([table.likelihood.declare(declare, table, used=table.years_seen.size > 0)])


def _components(tables: _Tables) -> tuple[tuple[str, int | None], ...]:
    return tuple((quantity, n if role == "index" else None) for role, n, quantity in tables)


def observations_of(stock: Stock) -> list[Observation]:
    return list(_observations(stock, stock.years.size).values())


def _observations(stock: Stock, years: int) -> _Tables:
    """Every fleet's table, then every index's values and ages."""
    tables: _Tables = {}
    lognormal, threshold = LIKELIHOODS["lognormal"], stock.settings.model.grouping_threshold
    gears: list[tuple[Literal["fleet", "index"], int, Fleet | Index]] = []
    gears += [("fleet", number, fleet) for number, fleet in enumerate(stock.fleets)]
    gears += [("index", number, index) for number, index in enumerate(stock.indices)]
    for role, number, gear in gears:
        name, found = gear.settings.name, []
        at_age = gear.catch_at_age if isinstance(gear, Fleet) else gear.at_age
        if at_age is not None:
            quantity: Literal["catch", "index"] = "catch" if role == "fleet" else "index"
            found = [Observation(name, role, quantity, lognormal, at_age.values, at_age.classes)]
        elif isinstance(gear, Index):
            found = [Observation(name, role, "index", lognormal, np.asarray(gear.values))]
        if (ages := gear.composition) is not None:
            likelihood = LIKELIHOODS[gear.settings.age_likelihood]
            table = ages.values, ages.classes, ages.sample_size, threshold
            found.append(Observation(name, role, "ages", likelihood, *table))
        tables |= {(role, number, each.quantity): each.resized(years) for each in found}
    return tables
