"""Tiny, invented simulation files that between them give every key, and ways to change a key."""

from copy import deepcopy
from functools import reduce
from operator import getitem


def changed(document, changes):
    """A copy with dotted keys set, or deleted by None. A list of tables means its first."""
    document = deepcopy(document)
    for key, value in changes.items():
        holder, name = holder_of(document, key), key.split(".")[-1]
        if value is None:
            holder.pop(name, None)
        else:
            holder[name] = deepcopy(value)
    return document


def holder_of(document, key):
    def inside(table, name):
        entry = getitem(table, name)
        return entry[0] if isinstance(entry, list) else entry

    return reduce(inside, key.split(".")[:-1], document)


def value_of(document, key):
    try:
        return holder_of(document, key)[key.split(".")[-1]]
    except (KeyError, TypeError, IndexError):
        return None


def other_values(value):
    """Several, since one may be out of range, or too small a change to tip a decision."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, value - 1, value + 4]
    if isinstance(value, float):
        return [0.7 * value, 1.4 * value, 0.2 * value, 5 * value] if value else [0.1]
    if isinstance(value, str):
        return [f"{value}x"]
    if isinstance(value, list):
        return [[*value[:-1], last] for last in other_values(value[-1])]
    return []


TABLES = {
    "series.csv": "year,value,other\n" + "".join(f"{y},{y % 3}.0,{y % 2}\n" for y in range(-5, 15)),
    "series.csvx": "year,value\n" + "".join(f"{y},{y % 4}\n" for y in range(-5, 15)),
    "past.csv": "year,catch,effort\n"
    + "".join(f"{y},{2600 - 90 * y}.5,3000\n" for y in range(1, 7)),
    "past.csvx": "year,catch,effort\n" + "".join(f"{y},{900 + 90 * y},2500\n" for y in range(1, 7)),
}

_GEARS = {
    "simulation": "gears",
    "name": "Gears",
    "unit": "t",
    "years": 3,
    "catches": [20.0],
    "rates": [0.2],
    "rate_applies_to": "each-year",
    "floors": [300.0],
    "stock": {
        "ages": [1, 4],
        "plus_group": False,
        "numbers": [100.0, 70.0, 50.0, 30.0],
        "biomass": 400.0,
        "weight": [0.5, 1.0, 2.0, 3.0],
    },
    "natural_mortality": {
        "fractions": [0.2, 0.2, 0.2, 0.3],
        "multiplier": 0.9,
        "easing": {"from_age": 2, "slope": 0.3, "reference_rate": 0.05},
    },
    "gear": [
        {
            "name": "net",
            "full_age": 2,
            "composition": [1.0, 3.0, 3.0, 1.0],
            "prerecruits": [0.2],
            "discarded": [0.9, 0.3, 0.1, 0.1],
        },
        {"name": "hook", "full_age": 3, "composition": [0.0, 1.0, 3.0, 2.0]},
    ],
    "mix": [{"name": "both", "shares": {"net": 0.5, "hook": 0.5}}],
}
_CATCHES = {"rates": None, "floors": None}
GEARS = {
    "all": _GEARS,
    "rates": changed(_GEARS, {"catches": None, "floors": None, "mix": None}),
    "catches": changed(_GEARS, _CATCHES),
    "no easing": changed(_GEARS, _CATCHES | {"natural_mortality.easing": None}),
}

_OGIVES = {"maturity": 35.0, "selection": 30.0, "utilisation": 34.0}
_FISH = {
    "ages": [1, 5],
    "plus_group": False,
    "M": 0.3,
    "recruits": [400.0, 100.0],
    "mature_shares": [0.3, 0.7],
    "immature_shares": [0.6, 0.4],
    "discard_mortality": 0.5,
    "F": [0.2, 0.4],
    "growth_multiplier": 1.1,
    "growth_carried": True,
} | {name: {"midpoint": at, "slope": 0.3, "knife_edge": False} for name, at in _OGIVES.items()}
_DRAWN = {"generate": {"mean": 0.5, "sd": 0.4, "autocorrelation": 0.3}, "lag": 1}
_READ = {"data": {"file": "series.csv", "column": "value"}, "lag": 1}
_DRIVERS = {
    "recruitment": {"slope": 0.2, "scale": 0.9, "reference": 1.1},
    "growth": {"slope": 1.5, "intercept": 13.0},
}
_AREAS = {
    "simulation": "areas",
    "name": "Areas",
    "seed": 1,
    "growth": {"Linf": 80.0, "K": 0.25, "t0": -0.2, "season": {"midpoint": 150.0, "slope": 0.02}},
    "area": [
        {"name": "inshore", "day": 120.0, "weight": {"a": 0.01, "b": 3.0}},
        {"name": "offshore", "weight": {"a": 0.01, "b": 3.0}},
    ],
    "stock": _FISH,
    "environment": {name: keys | _DRAWN for name, keys in _DRIVERS.items()},
}
_STEPPED = {
    "F": {"from": 0.1, "to": 0.7, "step": 0.2},
    "M": {"from": 0.2, "to": 0.4, "step": 0.1},
    "observed_yield": [20.0, 60.0],
}
_EXPERIMENTS = {
    "curves": _STEPPED,
    "contours": _STEPPED,
    "equilibrium": {
        "observed_yield": {"mean": [20.0, 60.0], "margin": [5.0, 9.0]},
        "observed_ages": {
            "area": "offshore",
            "ages": [2, 3],
            "mean": [9.0, 30.0],
            "margin": [2.0, 4.0],
        },
    },
    "series": {"years": [1, 4], "replicates": 2, "spin_up": False},
}
_OWN = {"equilibrium": {"solve_mature_shares": False}, "series": {"varying": list(_DRIVERS)}}


def _areas(kind, case=None, **changes):
    case = {"name": "one"} | _OWN.get(kind, {}) | (case or {})
    experiment = {"name": "trial", "title": "Trial", "label": "which", "case": [case]}
    return changed(_AREAS | {kind: [experiment | _EXPERIMENTS[kind]]}, changes)


def _listed(kind):
    return {f"{kind}.F": {"values": [0.1, 0.3, 0.5, 0.7]}, f"{kind}.M": {"values": [0.2, 0.3, 0.4]}}


_PLAIN = {"F": 0.3, "growth_multiplier": 1.0, "utilisation": None}
_PLAIN = {f"stock.{name}": value for name, value in _PLAIN.items()}
_QUOTA = {"quota": 40.0}
AREAS = {
    **{
        f"{kind} of a case": _areas(kind, changed(_FISH, {"M": None}))
        for kind in ("curves", "contours")
    },
    **{f"{kind} of a case": _areas(kind, _FISH | _QUOTA) for kind in ("equilibrium", "series")},
    "plain curves": _areas("curves", **_listed("curves"), **_PLAIN, **{"stock.quota": 40.0}),
    "contours": _areas("contours", **_listed("contours")),
    "curves at one M": _areas("curves", {"M": 0.25}, **{"curves.M": None}),
    "equilibrium": _areas("equilibrium", **{"stock.quota": 40.0}),
    "solved": _areas("equilibrium", {"solve_mature_shares": True}),
    "series from a file": _areas(
        "series", environment={name: keys | _READ for name, keys in _DRIVERS.items()}
    ),
    "constant series": _areas("series", {"varying": None}, **{"series.case.varying": None}),
}

_STEP = {"name": "rule", "step": 60.0}
RULES = {
    "empirical": {"years": 3, "age_groups": [[2, 3]], "raise_after": 2},
    "potential-yield": {
        "form": "exponential",
        "catchability": 0.0001,
        "years": 8,
        "optimum_factor": 0.9,
        "tolerance": 0.15,
    },
    "yield-per-recruit": {
        "M": 0.25,
        "entry_age": 2,
        "F": [0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 1.5],
        "reference_catch": 1500.0,
        "reference_cpue": 0.5,
        "tolerance": 0.3,
    },
}
RULES = {kind: {"kind": kind} | _STEP | keys for kind, keys in RULES.items()}
_ERROR = {"sd": 0.2, "distribution": "normal"}
_MANAGEMENT = {
    "simulation": "management",
    "name": "Management",
    "source": "Invented",
    "seed": 1,
    "units": {"catch": "t", "effort": "days", "cpue": "t a day", "cpue_scale": 1.0},
    "stock": {
        "ages": [1, 6],
        "plus_group": True,
        "fishable_age": 3,
        "weights": [0.1, 0.3, 0.6, 0.9, 1.2, 1.4],
        "mortality": [
            {"ages": [1, 2], "rate": 0.3, "numbers": [5e3, 3e4], "multipliers": [0.8, 1.3]},
            {"ages": [3, 6], "rate": 0.25},
        ],
    },
    "start": {"effort": 3000.0, "scale": 0.9},
    "recruitment": {
        "form": "beverton-holt",
        "recruits": 10000.0,
        "spawners": 15000.0,
        "steepness": 0.7,
        "depensation": 1.0,
        "spawning_age": 3,
        "measure": "biomass",
        "lag": 1,
        "trend": {"years": [2, 4], "change": -0.05},
        "events": [{"year": 3, "multiplier": 2.0}],
    },
    "fleet": {
        "catchability": 0.0001,
        "selectivity": [0.1, 0.3, 0.8],
        "vessels": {
            "intercept": 10.0,
            "slope": 0.02,
            "fewest": 30.0,
            "weekly_effort": 4.0,
            "presence": [0.5, 0.9],
            "departure_week": 15,
            "departure_share": 0.2,
        },
    },
    "season": {
        "opens": 8,
        "earliest": 6,
        "target": 26,
        "last": 36,
        "weeks": 20,
        "closes_midweek": True,
    },
    "sampling": {"every": 6, "fish": 12, "weight_cv": 0.6},
    "errors": {"truncation": 2.0}
    | dict.fromkeys(("mortality", "growth", "catchability"), _ERROR | {"every": "year"})
    | dict.fromkeys(("recruitment", "vessels"), _ERROR),
}

_MANAGEMENT["errors"] = {name: deepcopy(keys) for name, keys in _MANAGEMENT["errors"].items()}
_FEEDBACK = {"years": 12, "replicates": 6, "first_limit": 1500.0, "history": {"file": "past.csv"}}
_NO_YEARS = {"recruitment.trend": None, "recruitment.events": None}
_OTHERWISE = {
    "start": {"numbers": [9e3, 6e3, 4e3, 2e3, 1e3, 1e3], "scale": 0.9},
    "stock.weights": None,
    "stock.growth": {"asymptote": 1.8, "b": 4.0, "k": 0.5},
}
_FACTOR = {"name": "stock", "levels": {"usual": {}, "poor": {"recruitment": {"recruits": 8e3}}}}


def _managed(rule, changes):
    return changed(_MANAGEMENT | {"feedback": _FEEDBACK, "rule": [rule]}, changes)


MANAGEMENT = {
    "equilibrium": changed(
        _MANAGEMENT,
        _NO_YEARS | _OTHERWISE | {"equilibrium": {"efforts": [0.0, 3e3], "years": 5}},
    ),
    "hindcast": changed(
        _MANAGEMENT, _OTHERWISE | {"hindcast": {"data": {"file": "past.csv"}}, "factor": [_FACTOR]}
    ),
    "empirical": _managed(RULES["empirical"], {}),
    "potential-yield": _managed(RULES["potential-yield"], _OTHERWISE),
    "yield-per-recruit": _managed(
        RULES["yield-per-recruit"],
        _OTHERWISE | {f"errors.{name}.sd": 0.0 for name in ("growth", "vessels")},
    ),
}

_ASSESSED = {
    "kind": "assessment",
    "name": "rule",
    "F": "Fmsy",
    "trigger": "90%",
    "cutoff": "5%",
    "most_change": 0.7,
    "every": 1,
    "fallback": 0.9,
    "set": {"M": 0.3},
}


def closed_loops(first, last, index, fleet, catch, cpue):
    """For a stock of these years, with an aggregated index, and about this catch and CPUE."""
    future = {
        "biology_years": [last - 4, last - 2],
        "selectivity_years": [first + 1, last - 2],
        "recruitment_years": [first + 4, last - 2],
        "steepness": 0.7,
        "curve": "beverton-holt",
    }
    loop = {
        "simulation": "closed-loop",
        "name": "Loop",
        "source": "Invented",
        "stock": "stock.toml",
        "seed": 1,
        "years": 5,
        "replicates": 8,
        "uncertainty": "fit",
        "ssb_limit": 1500.0,
        "lag": 0,
        "first_limit": catch,
        "index": index,
        "implementation": {"sd": 0.1, "multiplier": 1.1, "highest_f": 1.0},
        "sampling": [{"name": index, "every": 1}],
    } | future
    scaled = {
        "empirical": {"age_groups": [[3, 4]]},
        "potential-yield": {"catchability": cpue / catch / 4},
        "yield-per-recruit": {"reference_catch": catch, "reference_cpue": cpue, "entry_age": 3},
    }
    rules = {kind: RULES[kind] | {"step": catch / 10} | keys for kind, keys in scaled.items()}
    rules["constant"] = {"kind": "constant", "name": "rule", "catch": catch}
    rules["assessment"] = _ASSESSED | future
    loops = {kind: loop | {"rule": [rule]} for kind, rule in rules.items()}
    loops["assessment"]["replicates"] = 1
    if fleet:
        loops["assessment"]["sampling"] = [{"name": fleet, "ages_every": 1}]
    return loops
