"""Under each model, every key of a stock file changes the result or is refused with a reason."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from released.interface import keys_of
from stock.separable_keys import SEPARABLE_KEYS, WALKED_TOGETHER

import assess
from assess.errors import Faults
from assess.model.asap import with_lambdas_and_months
from assess.model.data import data_of
from assess.model.objective import evaluate
from assess.model.presets import declare_model, parameters_of
from assess.model.problem import build_problem
from assess.stock.schema import NOT_OF_THE_FIT, StockSettings
from assess.stock.settings import apply_settings

CONFIGS = Path(__file__).parents[2] / "assess/example/configs"
STOCKS = {"known-catch": "oregon-english-sole", "random-walk": "random-walk-simulated"}
# Labels, which reach the output and not the fit.
LABELS = {"name", "source", "simulated", "fleet.name", "index.name", "catch_sum.name", "tags.name"}
LABELS |= {"selectivity_block.name", "covariate.name"}
LABELS |= {"asap.scale", "asap.mean_f_by", "asap.january_weight"}
PRIORS = {
    "mean sd": {"distribution": "normal", "mean": 0.3, "sd": 0.1},
    "median": {"distribution": "lognormal", "median": 0.3, "sd": 0.1},
    "a b": {"distribution": "beta", "a": 2, "b": 5},
    "shape rate": {"distribution": "gamma", "shape": 2, "rate": 5},
}


@cache
def base(model):
    return assess.read_stock(CONFIGS / f"{STOCKS[model]}.toml")


def changes(stock):
    """For each key: a value, and then any settings without which it would mean nothing."""
    years, ages = stock.years.tolist(), stock.ages.tolist()
    random = np.random.default_rng(0)
    at_age = pd.DataFrame(random.uniform(50, 90, (len(years), len(ages))), years, ages)
    at_age = at_age.rename_axis("year")
    series = at_age[ages[0]].rename("value")
    young, middle, fleet = ages[:2], ages[1:3], stock.settings.fleet[0].name
    other = {"name": "other", "data": series}
    indices = [dict(index) for index in stock.config.document["index"]]
    aggregated = {"index": [other, *indices]}
    walks = stock.settings.model.fishing == "random-walk"
    gear = {
        "years": [[years[2], years[-3]]],
        "age_range": [[ages[1], ages[-1]]],
        "weight": [2.5],
        "selectivity": ["logistic"],
        "selectivity.form": ["logistic"],
        "selectivity.breaks": [[years[5]]],
        "selectivity.flat_from": [ages[2], {"GEAR.selectivity": "by-age"}],
        "selectivity.fixed_ages": [{ages[2]: 1.0}, {"GEAR.selectivity": "by-age"}],
        "ages": [at_age],
        "pooled": [[{"years": years[:2], "from_age": ages[3]}], {"GEAR.ages": at_age}],
        "age_likelihood": [
            "dirichlet-multinomial",
            {"GEAR.ages": at_age, "GEAR.age_likelihood": "multinomial", "GEAR.sample_size": 50},
        ],
        "variance_groups": [[young]],
    }
    gear["sample_size"] = [80, gear["age_likelihood"][1]]
    pooled = {"GEAR.ages": at_age, "GEAR.pooled": gear["pooled"][0]}
    gear |= {"pooled.0.years": [years[4:6], pooled]}
    gear |= {"pooled.0.from_age": [ages[2], pooled]}
    table = {
        "years": [[years[0], years[-2]]],
        "ages": [[ages[0], ages[-2]]],
        "biology.weight": [2.5],
        "biology.maturity": [0.5],
        "biology.M": [at_age / 300],
        "biology.spawning_time": [0.3],
        "biology.f_before_spawning": [0.3],
        "biology.m_before_spawning": [0.3],
        "biology.plus_group": [
            "own-age" if walks else "mean",
            {"ages": [ages[0], ages[-2]]},
        ],
        "fleet.0.catch": [100],
        "fleet.0.proportion_female": [0.5],
        "fleet.0.catch_at_age": [at_age],
        "fleet.0.not_fished": [[years[-1]], {} if walks else {"fleet.0.catch": 100}],
        "fleet.0.not_sampled": [[years[3]]],
        "fleet.0.f_groups": [[young]],
        "fleet.0.f_variance_groups": [[young]],
        "index.0.data": [series * series, aggregated],
        "index.0.at_age": [at_age],
        "index.0.use": [False],
        "index.0.timing": [0.9],
        "index.0.cv": [0.4, {"index.0.errors": "given", "index.0.cv": 0.2}],
        "index.0.errors": ["estimated", {"index.0.errors": "given", "index.0.cv": 0.2}],
        "index.0.units": ["numbers", aggregated],
        "index.0.fleet": [fleet, aggregated],
        "index.0.catchability": [indices[-1]["name"], aggregated],
        "index.0.catchability_groups": [[young]],
        "model.fishing": ["known-catch" if walks else "random-walk"],
        "model.method": ["joint" if walks else "laplace"],
        "model.removals": ["baranov"],
        "model.recruitment": ["beverton-holt"],
        "model.first_year": ["equilibrium"],
        "model.initial_plus_age": [ages[-3]],
        "model.grouping_threshold": [0.1],
        "model.mean_f_ages": [middle],
        "model.survival_variance_groups": [[middle]],
        "model.index_scale": ["mean", aggregated | {"index.0.fleet": fleet}],
        "parameters.M.value": [0.33, {"M": 0.25}],
        "parameters.M.fixed": [False, {"M": 0.25}],
        "parameters.M.bounds": [[0.1, 0.5], {"M": {"value": 0.25, "fixed": False}}],
        "parameters.M.prior": [PRIORS["median"], {"M": {"value": 0.25, "fixed": False}}],
    }
    for names, prior in PRIORS.items():
        for name in names.split():
            table[f"parameters.M.prior.{name}"] = [1.2 * prior[name], {"M": {"prior": prior}}]
    for kind in ("fleet.0", "index.0"):
        for name, (value, *needs) in gear.items():
            needs = {k.replace("GEAR", kind): v for each in needs for k, v in each.items()}
            table[f"{kind}.{name}"] = [value, needs]
    table["index.0.weight"] = [2.5, aggregated]
    if not walks:
        # An only fleet is the default, so it takes a second for the key to mean anything.
        second = {"name": "second", "catch": 50, "selectivity": "logistic"}
        fleets = {"fleet": [*stock.config.document["fleet"], second], "index.0.fleet": fleet}
        table["index.0.fleet"] = ["second", fleets]
    return table


def outcome(stock):
    """What is estimated, and the likelihood and series at one arbitrary point."""
    problem = build_problem(stock)
    kinds = problem.states.kind
    states = np.where(kinds == "log_F", -1.0, 10.0) + 0.3 * np.sin(np.arange(kinds.size))
    point = np.concatenate([np.linspace(0.1, 0.5, len(problem.parameters)), states])
    found = evaluate(problem.model, problem.inputs, point)
    numbers = np.append(found.quantities, list(found.components.values()))
    assert np.isfinite(numbers).all()
    return problem.method, [p.name for p in problem.parameters if not p.fixed], numbers


@cache
def plain_outcome(model):
    return outcome(base(model))


def options(stock):
    """The random-walk model's options, laid out as `changes` are."""
    years, ages = stock.years.tolist(), stock.ages.tolist()
    random = np.random.default_rng(0)
    at_age = pd.DataFrame(random.uniform(0.2, 0.9, (len(years), len(ages))), years, ages)
    at_age = at_age.rename_axis("year")
    young, first = ages[:2], dict(stock.config.document["fleet"][0])
    block = {"years": years[-6:-4], "ages": young}
    gear = {
        "correlation": ["unstructured"],
        "correlation_groups": [[young], {"GEAR.correlation": "ar1"}],
        "relative_weight": [at_age],
        "log_variance": [at_age],
        "extra_sd": [[block]],
        "extra_sd.0.years": [years[-5:-3], {"GEAR.extra_sd": [block]}],
        "extra_sd.0.ages": [ages[1:3], {"GEAR.extra_sd": [block]}],
        "variance_link": [True],
        "heavy_tails": [0.1],
    }
    late = [{"name": name, "catch_at_age": at_age[4:]} for name in ("b", "c", "d")]
    tie = {"ages": [ages[2]], "age": ages[0]}
    tied = {"fleet": [late[0] | {"f_same_as": [tie]}]}
    summed = {"name": "all", "fleets": ["b", "c"], "catch_at_age": at_age[:4]}
    sums = {"fleet": late, "catch_sum": [summed]}
    rows = {"release_year": years[2], "recapture_year": years[3:6], "year_class": years[0]}
    rows = pd.DataFrame(rows | {"released": 900, "scanned": 5000, "recaptured": [3, 0, 1]})
    tags = {"tags": [{"name": "steel", "recaptures": rows}]}
    table = {
        "fleet.0.fished_ages": [[[ages[1], ages[-1]]]],
        "fleet.0.f_same_as": [[tie]],
        "fleet.0.f_same_as.0.ages": [[ages[1]], tied],
        "fleet.0.f_same_as.0.age": [ages[1], tied],
        "fleet.1.f_same_as.0.fleet": [first["name"], {"fleet": [first, *tied["fleet"]]}],
        "fleet.0.f_order": [[ages[1], ages[0], *ages[2:-1]]],
        "fleet.0.f_process": ["separable"],
        "fleet.0.f_correlation": ["equal"],
        "fleet.0.f_heavy_tails": [0.1],
        "fleet.0.catch_scaling": [[block]],
        "fleet.0.catch_scaling.0.years": [years[3:5], {"fleet.0.catch_scaling": [block]}],
        "fleet.0.catch_scaling.0.ages": [ages[1:3], {"fleet.0.catch_scaling": [block]}],
        "index.0.catchability_power": [True],
        "catch_sum": [[summed], {"fleet": late}],
        "catch_sum.0.fleets": [["b", "d"], sums],
        "catch_sum.0.catch_at_age": [2 * at_age[:4], sums],
        "catch_sum.0.years": [years[:2], sums],
        "tags": [tags["tags"]],
        "tags.0.recaptures": [rows.assign(scanned=4000), tags],
        "tags.0.years": [years[3:5], tags],
        "tags.0.use": [False, tags],
        "model.recruitment_breaks": [[years[5]], {"model.recruitment": "constant"}],
        "model.recruitment_centre": ["mean"],
        "model.recruitment_heavy_tails": [0.1],
        "model.survival_centre": ["mode"],
        "model.survival_heavy_tails": [0.1],
        "parameters.sigma_S.same_as": ["sigma_R"],
    }
    for name in ("biology.weight", "biology.maturity", "biology.M", "fleet.0.weight"):
        process = {name: at_age, f"{name}_process": True}
        table[f"{name}_process"] = [True, {name: at_age}]
        table[f"{name}_process.plus_group"] = [True, process]
        for groups in ("mean_groups", "variance_groups"):
            table[f"{name}_process.{groups}"] = [[young], process]
    for kind in ("fleet.0", "index.0"):
        for name, (value, *needs) in gear.items():
            needs = {k.replace("GEAR", kind): v for each in needs for k, v in each.items()}
            table[f"{kind}.{name}"] = [value, needs]
    return table


def declared(stock):
    """Everything that the compiled program is chosen by or given."""
    model, parameters, _, wiring, observations = declare_model(stock)
    data = with_lambdas_and_months(stock, data_of(stock, observations, len(observations[0].values)))
    arrays = [np.asarray(leaf).tobytes() for leaf in jax.tree.leaves((wiring, data))]
    return repr(model), [p.name for p in parameters if not p.fixed], arrays


KEYS = list(changes(base("known-catch")))
OPTIONS = {model: options(base(model)) for model in STOCKS}


@pytest.mark.parametrize("key", OPTIONS["random-walk"])
def test_an_option_changes_the_declared_problem(key):
    value, *needs = OPTIONS["random-walk"][key]
    before = assess.revise(base("random-walk"), *needs or [{}])
    assert declared(before) == declared(before) != declared(assess.revise(before, {key: value}))


@pytest.mark.parametrize("key", SEPARABLE_KEYS)
def test_a_key_of_the_separable_model_changes_the_declared_problem(separable, key):
    value, *needs = SEPARABLE_KEYS[key]
    before = separable(*needs)
    after = assess.revise(before, {key: value})
    if "penalty" in key:
        assert repr(list(parameters_of(before))) != repr(list(parameters_of(after)))
    else:
        assert declared(before) != declared(after)


def test_the_known_catch_model_refuses_each_option_by_name():
    given = {key: entry[0] for key, entry in OPTIONS["known-catch"].items()}
    given |= {"model.recruitment": "constant", "index.0.units": "mean-f"}
    given |= {"biology.plus_group": False}
    outer = {key: value for key, value in given.items() if not any(f"{k}." in key for k in given)}
    del outer["parameters.sigma_S.same_as"], outer["fleet.1.f_same_as.0.fleet"]
    for key, value in outer.items():
        name = key.rpartition(".")[2]
        reason = f"{name}.* is not used by the known-catch|not by age, so has no '{name}'"
        with pytest.raises(assess.InputError, match=reason):
            assess.revise(base("known-catch"), {key: value})


def test_every_key_of_the_schema_is_walked():
    keys = {key for key in keys_of(StockSettings, " ") if " = " not in key}
    walked = [*KEYS, *OPTIONS["random-walk"], *SEPARABLE_KEYS, *WALKED_TOGETHER]
    walked = {re.sub(r"\.\d|(?:(?<=parameters)|(?<=_steps))\.\w+", "", key) for key in walked}
    tables = {key.strip().removesuffix(".file") for key in keys if key.endswith(".file")}
    left = {key.strip() for key in keys} - walked - LABELS - {"parameters.prior.distribution"}
    # The tests of the advice walk the keys that do not change a fit.
    advice = (*NOT_OF_THE_FIT, "fleet.proportion_landed", "fleet.landings_weight")
    left = {key for key in left if not key.startswith(advice)}
    # How a table is read is walked in the tests of tables.
    left = {key for key in left if key.rpartition(".")[0] not in tables}
    assert left == {
        "biology",
        "fleet",
        "index",
        "model",
        "parameters",
        "selectivity_block",
        "covariate",
    }


@pytest.mark.validation
@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("model", STOCKS)
def test_a_key_changes_the_result_or_is_refused(model, key):
    value, *needs = changes(base(model))[key]
    needs = needs[0] if needs else {}
    try:
        before = assess.revise(base(model), needs)
        after = outcome(assess.revise(before, {key: value}))
    except assess.InputError as error:
        reasons = ("is not used by the", "has no maximum", "has both", "is not by age")
        reasons += ("goes with a total", "no ages have the multivariate-logistic")
        assert any(reason in str(error) for reason in reasons), error
        return
    first = outcome(before) if needs else plain_outcome(model)
    same = first[:2] == after[:2] and first[2].shape == after[2].shape
    assert not (same and np.allclose(first[2], after[2], rtol=1e-9, atol=0))


WITHOUT_EFFECT = [
    ("known-catch", {"fleet.sample_size": 100}, "estimates the ages' spread"),
    ("known-catch", {"index.age_likelihood": "multinomial"}, "there are no 'ages'"),
    ("known-catch", {"index.sample_size": 100}, "there are no 'ages'"),
    ("known-catch", {"selectivity.flat_from": 6}, 'not "by-age"'),
    ("known-catch", {"index.cv": 0.2}, "only to weigh values"),
    ("known-catch", {"index.units": "numbers", "index.weight": 2}, 'units = "numbers"'),
    ("known-catch", {"index.units": "ssb", "index.timing": 0.3}, "spawning_time"),
    ("known-catch", {"index.units": "ssb", "index.selectivity": "logistic"}, "whole spawning"),
    ("known-catch", {"M.bounds": [0.1, 0.5]}, "M is fixed"),
    ("known-catch", {"M.prior": PRIORS["median"]}, "M is fixed"),
    ("known-catch", {"index.use": False, "q": 0.1}, "nothing in this stock"),
    ("known-catch", {"q_cpue": 0.2, "q": 0.1}, "more particular"),
    ("known-catch", {"fleet.ages": None, "model.grouping_threshold": 0.1}, "no ages have"),
    ("known-catch", {"fleet.ages": None, "fleet.not_sampled": [1960]}, "no 'ages'"),
    (
        "known-catch",
        {
            f"biology.{key}": 0.2
            for key in ("f_before_spawning", "m_before_spawning", "spawning_time")
        },
        "take its place",
    ),
    ("random-walk", {"index.spring.units": "biomass"}, "is in numbers"),
    ("random-walk", {"index.spring.weight": 2}, "is in numbers"),
    ("random-walk", {"index.spring.fleet": "catch"}, "is in numbers"),
    ("random-walk", {"index.eggs.age_range": [2, 4]}, "whole spawning"),
    ("random-walk", {"index.spring.cv": 0.2}, "only to weigh values"),
    ("random-walk", {"model.index_scale": "mean"}, "no index has"),
    ("random-walk", {"biology.plus_group": "mean"}, "no ages of the catch"),
    ("random-walk", {"index.eggs.units": "catch", "index.eggs.timing": 0.3}, "whole year"),
    ("random-walk", {"index.eggs.units": "mean-f", "index.eggs.age_range": [2, 4]}, "whole year"),
    ("random-walk", {"index.eggs.units": "catch", "index.eggs.fleet": "catch"}, "of all fleets"),
    ("random-walk", {"index.eggs.units": "catch", "index.eggs.weight": 2}, 'units = "catch"'),
    (
        "random-walk",
        {"index.eggs.units": "fishable-biomass", "index.eggs.fleet": "catch"},
        "all fleets together",
    ),
    ("random-walk", {"fleet.catch_scaling": [{"years": [2021, 2030]}]}, "no catch of its own"),
    ("random-walk", {"fleet.relative_weight": pd.Series({2021: 2})}, "meets no observation"),
    ("random-walk", {"fleet.log_variance": 0.1, "fleet.variance_groups": []}, "every variance"),
    ("random-walk", {"fleet.log_variance": 0.1, "fleet.variance_link": True}, "without a weight"),
    (
        "random-walk",
        {"fleet.relative_weight": 2, "fleet.extra_sd": [{"years": [2000, 2001]}]},
        "without a weight or a variance in 2000-2001",
    ),
    ("random-walk", {"fleet.correlation": "ar1", "fleet.correlation_groups": [[5, 5]]}, "no pair"),
    (
        "random-walk",
        {"index.spring.age_range": [2, 2], "index.spring.correlation": "ar1"},
        "fewer than two ages",
    ),
    (
        "random-walk",
        {"index.spring.age_range": [1, 2], "index.spring.catchability_power": [[3, 4]]},
        "no observation at age 3-4",
    ),
    ("random-walk", {"fleet.f_groups": [[1, 5]], "fleet.f_correlation": "equal"}, "one F"),
    (
        "random-walk",
        {"fleet.f_correlation": "independent", "fleet.f_order": [2, 1, 3, 4]},
        "are independent",
    ),
]


@pytest.mark.parametrize(("model", "settings", "reason"), WITHOUT_EFFECT)
def test_a_key_without_effect_is_refused_when_set_and_warned_of_in_a_file(model, settings, reason):
    with pytest.raises(assess.InputError, match=f"has no effect.*{reason}"):
        parameters_of(assess.revise(base(model), settings))
    stock = base(model)
    document = apply_settings(stock.config, settings, Faults()).document
    written = replace(stock, config=replace(stock.config, document=document, changes=()))
    stock = assess.revise(written, {})
    assert any(reason in text for text in (*stock.warnings, *parameters_of(stock).warnings))
