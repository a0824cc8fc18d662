"""Stocks that between them use every part. Run this file to print a release's results for them."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

import assess
from assess.simulation.stock import simulate_stock

HOME = Path(__file__).parents[2]
OREGON, TWO, WALK = "oregon-english-sole", "two-fleets-simulated", "random-walk-simulated"


def table(folder, name):
    return pd.read_csv(
        HOME / "assess/example/data" / folder / f"{name}.csv", comment="#", index_col=0
    )


def from_age_0(frame):
    def younger(age):
        return re.sub(r"\d+", lambda digits: str(int(digits[0]) - 1), str(age))

    return frame.rename(younger, axis="index" if frame.index.name == "age" else "columns")


def variants():
    catch, spring = table(WALK, "catch_at_age"), table(WALK, "spring")
    pooled = spring.iloc[:, :2].assign(**{"3+": spring.iloc[:, 2:].sum(axis=1)})
    biology = {"biology.weight": "weight", "biology.maturity": "maturity"}
    biology |= {"biology.M": "natural_mortality"}
    two = {f"fleet.{name}.ages": f"{name}_ages" for name in ("trawl", "longline")}
    two |= biology | {"index.ages": "survey_ages"}
    walk = biology | {"fleet.catch_at_age": "catch_at_age", "index.spring.at_age": "spring"}
    return {
        "ricker-by-age": (
            OREGON,
            {"model.recruitment": "ricker", "model.method": "laplace", "steepness": 1.2}
            | {"gamma": 0.3, "selectivity": {"form": "by-age", "flat_from": 6}}
            | {"model.initial_plus_age": 9, "initial_F": 0.1, "biology.spawning_time": 0.3},
        ),
        "constant-recruitment": (
            OREGON,
            {"rho": 0, "model.first_year": "equilibrium", "initial_F": 0.2, "index.units": "ssb"}
            | {"index.timing": None}
            | {"selectivity": {"form": "by-age", "fixed_ages": dict.fromkeys(range(6, 12), 1.0)}},
        ),
        "domed-from-age-0": (
            TWO,
            {key: from_age_0(table(TWO, name)) for key, name in two.items()}
            | {"ages": [0, 6], "model.mean_f_ages": [3, 5], "gamma": 0.2}
            | {
                "index.selectivity": "double-logistic",
                "descending_age50": 6,
                "descending_slope": 1,
            },
        ),
        "two-walks": (
            WALK,
            {
                "fleet": [
                    {"name": "a", "catch_at_age": catch * 0.7, "f_groups": [[3, 5]]},
                    {"name": "b", "catch_at_age": catch.iloc[::-1, :3].set_axis(catch.index) * 0.1},
                ],
                "model.recruitment": "ar1",
                "index.spring.at_age": pooled,
                "model.survival_variance_groups": [[2, 4]],
                "sigma_S_5": 0.1,
            },
        ),
        "walk-from-age-2": (
            WALK,
            {"ages": [2, 5], "model.recruitment": "ricker", "steepness": 0.9}
            | {"biology.spawning_time": 0.4, "index.eggs.timing": None}
            | {"M.prior": {"distribution": "lognormal", "median": 0.25, "sd": 0.1}},
        ),
        "walk-from-age-0": (
            WALK,
            {key: from_age_0(table(WALK, name)) for key, name in walk.items()}
            | {"ages": [0, 4], "model.recruitment": "beverton-holt", "steepness": 0.8}
            | {"index.eggs.units": "biomass", "index.eggs.age_range": [2, 4]}
            | {"index.eggs.errors": "given", "index.eggs.cv": 0.3},
        ),
    }


def results_of(name):
    config, settings = variants()[name]
    run = assess.fit(HOME / "assess/example/configs" / f"{config}.toml", settings=settings)
    assert run.converged, run.warnings
    drawn = simulate_stock(run.stock, seed=1).tables["true_series"]
    return {
        "nll": run.nll,
        "ssb": run.series("ssb").iloc[-1][["estimate", "log_se"]].tolist(),
        "drawn_ssb": float(np.mean(drawn.query("quantity == 'ssb'")["value"])),
    }


if __name__ == "__main__":
    print(json.dumps({name: results_of(name) for name in variants()}, indent=2))
