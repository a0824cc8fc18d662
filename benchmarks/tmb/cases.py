"""A problem and a starting point, as the data and parameters of one of the TMB models here.

Each model is only as general as the benchmark's stocks need, and any other stock is refused.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from assess.model.data import Data
from assess.model.declarations import NONE, filled
from assess.model.model import Model
from assess.model.problem import Problem

# The keys of a stock file that each model follows. Others must have their defaults.
_COMMON = """name source simulated years ages biology.weight biology.maturity fleet.name index.name
    index.data index.timing model.fishing model.method"""
_SPAWNING = "biology.M biology.spawning_time biology.f_before_spawning biology.m_before_spawning"
_OF_FORECASTS = "fleet.proportion_landed fleet.landings_weight fleet.discard_weight"
_KEYS = {
    "known_catch": f"""{_COMMON} fleet.catch fleet.ages fleet.pooled fleet.proportion_female
        fleet.selectivity.breaks index.catchability model.initial_plus_age parameters.M
        parameters.rho""",
    "random_walk": f"""{_COMMON} {_SPAWNING} fleet.weight fleet.catch_at_age fleet.f_groups
        fleet.f_variance_groups fleet.variance_groups fleet.correlation fleet.correlation_groups
        index.at_age index.units index.catchability_groups index.variance_groups index.correlation
        index.correlation_groups index.relative_weight model.mean_f_ages model.recruitment
        model.survival_variance_groups parameters {_OF_FORECASTS}""",
    "separable": f"""{_COMMON} {_SPAWNING} fleet.weight fleet.catch fleet.ages fleet.sample_size
        fleet.age_likelihood fleet.selectivity_blocks index.errors index.units index.ages
        index.sample_size index.age_likelihood index.selectivity_blocks selectivity_block.name
        selectivity_block.form selectivity_block.fixed_ages model.mean_f_ages model.recruitment
        model.recruitment_centre model.survival_centre model.observation_centre parameters""",
}
_QUANTITIES = ("catch", "numbers", "ssb", "fishable-biomass")  # as random_walk.cpp numbers them


class UnsupportedStockError(ValueError):
    pass


def model_name(problem: Problem) -> str:
    return problem.stock.settings.model.fishing.replace("-", "_")


def case_of(problem: Problem, point: np.ndarray) -> dict[str, Any]:
    """`point` is where the fit starts."""
    name, settings = model_name(problem), problem.stock.settings
    known = _KEYS[name].split()
    for key in _keys(settings.model_dump(exclude_defaults=True)):
        _need(any(f"{key}.".startswith(f"{each}.") for each in known), f"the default of {key}")
    _need(len(settings.fleet) == 1, "one fleet")
    _need(not any(p.prior or p.penalty for p in problem.parameters), "no priors")
    write = {"known_catch": _known_catch, "random_walk": _random_walk, "separable": _separable}
    return write[name](problem, point)


def _need(holds: Any, what: str) -> None:
    if not holds:
        raise UnsupportedStockError(f"the TMB model needs {what}")


def _keys(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _keys(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, tuple | list) and value and isinstance(value[0], dict):
        for item in value:
            yield from _keys(item, key)
    else:
        yield key


def _unpadded(problem: Problem) -> Data:
    return jax.tree.map(lambda by_year: by_year[: problem.stock.years.size], problem.data)


def _known_catch(problem: Problem, point: np.ndarray) -> dict[str, Any]:
    wiring, parameters, data = problem.wiring, problem.parameters, _unpadded(problem)
    model = filled(problem.model, wiring.parameter, wiring.state, wiring)
    owners = [index.catchability.item() for index in model.observers[1:]]
    ages, *indices = data.observed
    catchabilities = sorted(set(owners))
    seen = [(n, year) for n, index in enumerate(indices) for year in np.flatnonzero(index.present)]
    mortality = parameters[model.natural_mortality.item()]
    rho = parameters[parameters.names.index("rho")]
    _need(rho.fixed, "a fixed rho")
    _need(mortality.lower == 0 and np.isinf(mortality.upper), "no bounds on M")
    _need(all(np.allclose(i.relative_sd, 1) for i in data.indices), "indices without CVs")

    def starts(*kinds: str) -> np.ndarray:
        return point[[n for n, p in enumerate(parameters) if p.kind.name in kinds and p.used]]

    return {
        "data": {
            "landings": data.catch[:, 0],
            "weight": data.weight,
            "maturity": data.maturity,
            "group": ages.groups,
            "proportion": ages.values,
            "period": data.period[:, 0],
            "first_classes": model.initial.classes,
            "index_year": [year for _, year in seen],
            "index_q": [catchabilities.index(owners[n]) for n, _ in seen],
            "index_timing": [data.indices[n].timing[year] for n, year in seen],
            "log_index": [indices[n].values[year] for n, year in seen],
            "rho": rho.value,
        },
        "start": {f"log_{name}": starts(name) for name in ["alpha", "tau2", "q", "kappa2", "R"]}
        | {
            "log_M": np.log(mortality.value) if mortality.fixed else starts("M"),
            "logit_youngest": starts("beta1", "delta"),
            "logit_gamma": starts("gamma"),
            "log_recruits": point[len(parameters) :][problem.free_states],
        },
        "fixed": "log_M" if mortality.fixed else None,
        "random": "log_recruits" if problem.method == "laplace" else None,
    }


class _Layout(NamedTuple):
    """What the two models that use values.h have in common."""

    positions: Model  # among the values, and among the states
    constants: Model  # NaN where a parameter is estimated
    data: dict[str, Any]
    unbounded: np.ndarray
    states: np.ndarray


def _layout(problem: Problem, point: np.ndarray) -> _Layout:
    wiring, bounds, data = problem.wiring, problem.inputs.constraints, _unpadded(problem)
    free, cells = ~bounds.fixed, wiring.parameter
    known = np.where(cells == NONE, wiring.constant, np.where(free, np.nan, bounds.value)[cells])
    # Each constant that no parameter stands for has one place, and each fixed parameter its own.
    spare, places = np.unique(wiring.constant, return_inverse=True)
    fixed = np.intersect1d(cells, np.flatnonzero(bounds.fixed))
    rank = np.zeros(free.size, dtype=int)
    rank[[*np.flatnonzero(free), *fixed]] = np.arange(free.sum() + fixed.size)
    positions = np.where(cells == NONE, free.sum() + fixed.size + places, rank[cells])
    constants = filled(problem.model, known, wiring.state, wiring)
    _need(np.isfinite(constants.natural_mortality).all(), "a fixed M")
    _need(np.isfinite(bounds.lower[free]).all(), "a lower bound on each parameter")
    _need(problem.method == "laplace" and data.fished.all(), "the Laplace method and no closures")
    _need(problem.model.mean_f_ages, "mean_f_ages")
    shared = {
        "lower": bounds.lower[free],
        "upper": bounds.upper[free],
        "constants": np.append(bounds.value[fixed], spare),
        "natural": data.relative_m * constants.natural_mortality,
        "spawning_weight": data.weight * data.maturity,
        "catch_weight": data.catch_weight[:, 0],
        "f_before_spawning": data.f_before_spawning,
        "m_before_spawning": data.m_before_spawning,
        "mean_f_ages": np.arange(*problem.model.mean_f_ages),
    }
    model = filled(problem.model, positions, wiring.state, wiring)
    return _Layout(model, constants, shared, point[: free.size][free], point[free.size :])


def _random_walk(problem: Problem, point: np.ndarray) -> dict[str, Any]:
    gears = *problem.stock.settings.fleet, *problem.stock.settings.index
    _need(all(g.correlation != "unstructured" for g in gears), "independent or AR(1) errors")
    layout, years = _layout(problem, point), problem.stock.years.size
    model = layout.positions
    _need(model.recruitment.process.form == "random-walk", "a random walk of recruitment")
    (walk,), (log_f,), (takes,) = model.fishing.processes, model.fishing.log_f, model.fishing.takes
    used, log_n = walk.used[0], np.column_stack([model.recruitment.states, model.survival.states])
    count = years * (log_n.shape[1] + used.sum())
    _need(problem.free_states.sum() == count, "no variance of 0, and no gaps in correlated errors")
    rows = list(_observations(layout, _unpadded(problem)))
    columns = ["quantity", "year", "age", "q", "sd", "rho", "relative_sd", "timing", "log_observed"]
    return {
        "data": layout.data
        | dict(zip(columns, zip(*rows, strict=True), strict=True))
        | {
            "f_state": np.where(takes[0], np.searchsorted(walk.states[0, used], log_f[0]), -1),
            "sigma_N": np.append(model.recruitment.process.sd, model.survival.sd),
            "sigma_F": walk.sd[0, used],
            "rho_F": walk.rho.item(),
        },
        "start": {
            "unbounded": layout.unbounded,
            "log_N": layout.states[log_n[:years]],
            "log_F": layout.states[walk.states[:years, used]],
        },
        "random": ["log_N", "log_F"],
    }


def _observations(layout: _Layout, data: Data) -> Iterator[tuple]:
    tables = layout.positions.observers, layout.constants.observers, data.observed
    for table, constants, seen, index in zip(*tables, [None, *data.indices], strict=True):
        if seen.values.ndim == 1:
            _need(table.units in _QUANTITIES[2:], "indices at age, of SSB or of fishable biomass")
            _need(not index.given_sd.any(), "estimated SDs")
            quantity, q, sd = _QUANTITIES.index(table.units), table.catchability[0], table.sd[0]
            for year in np.flatnonzero(seen.present):
                yield quantity, year, -1, q, sd, -1, index.relative_sd[year], 0, seen.values[year]
            continue
        errors, relative = table.errors, constants.errors.relative
        _need(not table.pooled, "tables with a column for each age")
        for year, age in np.argwhere(seen.present):
            follows = errors.neighbours is not None and age > 0 and seen.present[year, age - 1]
            yield (
                _QUANTITIES.index("catch" if index is None else "numbers"),
                year,
                age,
                -1 if index is None else table.catchability[0, age],
                errors.sd[0, age],
                errors.neighbours[0, age] if follows else -1,
                1.0 if relative is None else relative[year, age],
                0.0 if index is None else index.timing[year],
                seen.values[year, age],
            )


def _separable(problem: Problem, point: np.ndarray) -> dict[str, Any]:
    layout, data, settings = _layout(problem, point), _unpadded(problem), problem.stock.settings
    model, (years, ages) = layout.positions, data.weight.shape
    process, gears = model.recruitment.process, (*settings.fleet, *settings.index)
    _need(problem.free_states.sum() == (years - 1) * ages, "random effects on all ages")
    _need(process.form == "constant", "recruitment about a mean")
    _need(all(g.ages and g.age_likelihood == "multinomial" for g in gears), "multinomial ages")
    _need(all(len(g.selectivity_blocks or ()) == 1 for g in gears), "one block for each gear")
    by_age = (b.form == "by-age" and 1 in b.fixed_ages.values() for b in settings.selectivity_block)
    _need(all(by_age), "selectivity by age, with an age fixed at 1")
    given = (index.units == "numbers" and index.errors == "given" for index in settings.index)
    _need(all(given), "indices in numbers, with given errors")
    totals, compositions = data.observed[::2], data.observed[1::2]
    _need(all(each.present[each.present.any(axis=1)].all() for each in compositions), "every age")
    catch, *indices = model.observers[::2]
    sd = np.array([catch.given_sd[:years], *(index.given_sd for index in data.indices)])
    blocks = [*model.fishing.fleets, *(index.survey.selectivity for index in indices)]
    log_n = np.column_stack([model.recruitment.states, model.survival.states])[1:years]
    counts = [each.present * each.values * each.sample_size[:, None] for each in compositions]
    return {
        "data": layout.data
        | {
            "centre_N": [process.centre, *[model.survival.centre] * (ages - 1)],
            "sigma_N": np.append(process.sd, model.survival.sd),
            "first_N": model.initial.numbers,
            "mean_recruitment": process.level.item(),
            "multiplier": model.fishing.multipliers[:years, 0],
            "selectivity": [block.parameters[0, :ages] for block in blocks],
            "q": [index.catchability.item() for index in indices],
            "timing": [index.timing for index in data.indices],
            "log_total": [total.values for total in totals] - catch.centre * sd**2,
            "total_sd": [total.present for total in totals] * sd,
            "counts": np.concatenate(counts),
        },
        "start": {"unbounded": layout.unbounded, "later_log_N": layout.states[log_n]},
        "random": "later_log_N",
    }
