"""Writes the simulated fish, tows and strata of the example for `biology` and `survey`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

FOLDER = Path(__file__).parents[1] / "assess/example/data/samples-simulated"
SEED = 1
YEARS = range(1990, 2000)
# Linf and K are the rock sole's in Table 6 of Fargo et al. (2000). All else is invented.
SEXES = pd.DataFrame(
    {"Linf": [50.5, 40.6], "K": [0.207, 0.296], "L50": [33.0, 30.0], "Z": [0.35, 0.5]},
    index=["F", "M"],
)
T0, A, B, MATURITY_SLOPE = -0.5, 7e-6, 3.15, 0.55
STRATA = pd.DataFrame(
    {
        "min_depth": [40, 80, 120, 160],
        "max_depth": [80, 120, 160, 200],
        "area": [2400, 1900, 1300, 900],
    }
)
DENSITY, TOWS, SHARE_WITH_FISH = (900, 500, 150, 20), (24, 16, 10, 4), (0.9, 0.85, 0.6, 0.4)


def sample_fish(random: np.random.Generator, count: int = 250) -> pd.DataFrame:
    ages = np.arange(2, 19)
    strength = random.lognormal(0, 0.5, len(YEARS) + ages[-1])
    years = []
    for number, year in enumerate(YEARS):
        numbers = np.exp(-np.outer(SEXES["Z"], ages)) * strength[number + ages[-1] - ages]
        caught = (numbers * expit(1.5 * (ages - 3.5))).ravel()
        sex, age = np.divmod(random.choice(caught.size, count, p=caught / caught.sum()), ages.size)
        years.append(pd.DataFrame({"year": year, "sex": SEXES.index[sex], "age": ages[age]}))
    fish = pd.concat(years, ignore_index=True)
    true, size = SEXES.loc[fish["sex"]].reset_index(), len(fish)
    mean = true["Linf"] * -np.expm1(-true["K"] * (fish["age"] - T0))
    fish["length"] = length = (mean * random.normal(1, 0.07, size)).round(1)
    fish["weight"] = (A * length**B * random.lognormal(0, 0.1, size)).round(3)
    mature = random.random(size) < expit(MATURITY_SLOPE * (length - true["L50"]))
    fish["maturity"] = mature.astype(int)
    fish = fish.astype({"age": "Int64", "maturity": "Int64"})
    for column, recorded in {"sex": 0.98, "age": 0.8, "weight": 0.6, "maturity": 0.5}.items():
        fish[column] = fish[column].where(random.random(size) < recorded)
    return fish


def sample_tows(random: np.random.Generator) -> pd.DataFrame:
    years = []
    for year in YEARS:
        stratum = np.repeat(STRATA.index, TOWS)
        present = np.take(SHARE_WITH_FISH, stratum)
        mean = np.take(DENSITY, stratum) * 0.93 ** (year - YEARS[0])
        density = random.gamma(1.2, mean / present / 1.2) * (random.random(stratum.size) < present)
        swept = random.normal(0.035, 0.004, stratum.size).round(4)
        depth = random.integers(STRATA["min_depth"][stratum], STRATA["max_depth"][stratum])
        columns = {"depth": depth, "swept_area": swept, "catch": (density * swept).round(1)}
        years.append(pd.DataFrame({"year": year} | columns))
    return pd.concat(years, ignore_index=True)


if __name__ == "__main__":
    generator = np.random.default_rng(SEED)
    tables = {"fish": sample_fish(generator), "tows": sample_tows(generator), "strata": STRATA}
    for name, table in tables.items():
        text = f"# simulated, seed {SEED}\n" + table.to_csv(index=False, lineterminator="\n")
        (FOLDER / f"{name}.csv").write_text(text, encoding="utf-8", newline="\n")
