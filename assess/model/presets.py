"""Which parts make each model that a stock file can name, and in which order they are declared.

Saved runs list their parameters and states in that order.
"""

from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from assess.model.declarations import NONE, Declarations, Slot, States, Wiring
from assess.model.groups import by_age, declare_groups, grouped, listed
from assess.model.likelihoods import LIKELIHOODS
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.model import Model
from assess.model.observations.bins import ages_observed, is_pooled
from assess.model.observations.biology import declare_biology_at_age
from assess.model.observations.catch import (
    CatchComposition,
    declare_catch_at_age,
    declare_summed_catch,
)
from assess.model.observations.errors import declare_errors, years_with_gaps_kept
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
from assess.model.observations.observers import Observer
from assess.model.observations.table import Observation
from assess.model.observations.tags import declare_tags
from assess.model.parameters import Parameters
from assess.model.processes import fishing, survival
from assess.model.processes.biology import declare_natural_mortality
from assess.model.processes.fields import declare_field
from assess.model.processes.initial import EarlierRecruitments, declare_first_year
from assess.model.processes.recruitment import Recruitment, declare_recruitment
from assess.model.processes.selectivity import columns_of, declare_selectivity
from assess.model.processes.variances import Variances, declare_variances
from assess.stock.reader import within
from assess.stock.stock import Fleet, Index, Measurements, Stock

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
        mean_f_ages=_mean_f_columns(stock),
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
        observers.append(_index_with_own_sd(declare, index, tables["index", number, "index"], q))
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
        tables=_components(tables),
        removals="baranov",
        mean_f_ages=_mean_f_columns(stock),
        fields=fields,
    )


def _mean_f_columns(stock: Stock) -> tuple[int, int] | None:
    ages = stock.settings.model.mean_f_ages
    return ages and columns_of(stock, ages)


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


def _index_with_own_sd(
    declare: Declarations, index: Index, table: Observation, q: dict[int, int]
) -> Observer:
    stock, settings = declare.stock, index.settings
    ages, name = _ages_of(stock, index), settings.name
    estimated = ages if settings.errors == "estimated" else []
    columns = stock.ages.tolist() if index.at_age is not None else [0]
    catchability, power = declare.slot(by_age(columns, q)), None
    if index.at_age is not None:
        errors = declare_errors(declare, index, index.at_age, SIGMA_INDEX, 0.4, estimated)
    else:
        assert index.errors is not None and index.values is not None
        used = (np.isfinite(index.values) & np.isnan(index.errors.log_variance[:, 0])).any()
        sds = declare_groups(
            declare, SIGMA_INDEX, 0.4, [estimated] if estimated else [], name, used=bool(used)
        )
        sd = declare.slot([sds.get(0, NONE)])
    if settings.catchability_power:
        powers = declare_groups(
            declare, POWER, 1.0, listed(ages, settings.catchability_power), name
        )
        power = declare.slot(by_age(columns, powers))
    if index.at_age is not None:
        return IndexAtAge(catchability, power, errors, table.likelihood, is_pooled(index.at_age))
    follows = _fleet_followed(stock, index) if settings.has_selectivity else None
    scale = "peak" if follows is None else stock.settings.model.index_scale
    survey = Survey(None, follows, columns_of(stock, settings.age_range), scale, "baranov")
    return AggregatedIndex(
        survey,
        replace(catchability, shape=(1,)),
        sd,
        settings.units,
        table.likelihood,
        power and replace(power, shape=(1,)),
        own_weight=settings.weight is not None,
        mean_f_ages=_mean_f_columns(stock) if settings.units == "mean-f" else None,
    )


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
    """Every fleet's table, every index's values and ages, and then sums, tags and biology."""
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
            cells, kept = (at_age.values, at_age.classes), years_with_gaps_kept(gear)
            found = [Observation(name, role, quantity, lognormal, *cells, kept_years=kept)]
        elif isinstance(gear, Index):
            found = [Observation(name, role, "index", lognormal, np.asarray(gear.values))]
        if (ages := gear.composition) is not None:
            likelihood = LIKELIHOODS[gear.settings.age_likelihood]
            table = ages.values, ages.classes, ages.sample_size, threshold
            found.append(Observation(name, role, "ages", likelihood, *table))
        tables |= {(role, number, each.quantity): each.resized(years) for each in found}
    own_ages = np.broadcast_to(np.arange(stock.ages.size), stock.weight.shape)
    others = [
        [
            Observation(
                s.settings.name,
                "catch_sum",
                "catch",
                lognormal,
                s.catch_at_age.values,
                s.catch_at_age.classes,
                kept_years=s.listed,
            )
            for s in stock.catch_sums
        ],
        [
            Observation(
                t.settings.name, "tags", "tags", LIKELIHOODS["negative-binomial"], t.recaptured
            )
            for t in stock.tags
        ],
        [
            Observation(
                _name_of(stock, m),
                "biology",
                "biology",
                LIKELIHOODS["beta"] if m.table == "maturity" else lognormal,
                m.values,
                own_ages,
            )
            for m in stock.measurements
        ],
    ]
    for alike in others:
        tables |= {(t.role, n, t.quantity): t.resized(years) for n, t in enumerate(alike)}
    return tables


def _name_of(stock: Stock, measured: Measurements) -> str:
    if measured.fleet is None:
        return measured.table
    return f"weight in {stock.fleets[measured.fleet].settings.name}"
