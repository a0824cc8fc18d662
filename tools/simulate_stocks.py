"""Writes the simulated example stocks. Run it from anywhere: python tools/simulate_stocks.py"""

import io
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import assess
from assess.simulation.stock import simulate_stock

DATA = Path(__file__).parents[1] / "assess/example/data"

# Fargo et al. (2000), Case 2 of Tables 10 and 11, in tonnes and thousands of fish.
CASE_2 = {
    "rock": {
        "alpha": 4.73074,
        "beta1": 0.249119,
        "delta": -0.107667,
        "q": 7.95461e-3,
        "R": 497.407,
        "gamma": 0.970363,
        "kappa2": 0.197093,
        "tau2": 0.650827,
    },
    "english": {
        "alpha": 4.10355,
        "beta1": 0.353352,
        "delta": -0.243212,
        "q": 30.5962e-3,
        "R": 483.747,
        "gamma": 0.978743,
        "kappa2": 0.15616,
        "tau2": 0.389555,
    },
}
# Its Table 9: weight at age 4, then weight next year = lambda + kappa weight.
GROWTH = {"rock": (0.508, 0.155, 0.941), "english": (0.378, 0.077, 0.984)}
# Its section 8: the 95% interval for exploitable biomass in 1999.
BIOMASS_IN_1999 = {"rock": (1741, 5277), "english": (1175, 3105)}
# Assumed: the paper gives maturity by length, and only in figures.
AGE_AT_HALF_MATURE = {"rock": 4.5, "english": 4.0}
SURVEY_YEARS = [1984, 1987, 1989, 1991, 1993, 1995, 1996, 1998]


def hecate(species: str, first_year: int) -> None:
    name, ages = f"hecate-{species}-sole-simulated", np.arange(4, 13)
    first, gain, kept = GROWTH[species]
    limit = gain / (1 - kept)
    weight = limit - (limit - first) * kept ** (ages - 4)
    write_biology(name, ages, weight, logistic(ages, AGE_AT_HALF_MATURE[species]))
    sampled = {"ages.csv": ones(range(first_year, 2000), ages), "survey.csv": ones(SURVEY_YEARS)}
    stock = template(name, sampled, CASE_2[species])
    # Recruitment wanders so far that most draws are nothing like the real stock. Take the first
    # that ends inside the paper's interval and never needs an F above 1.5.
    lowest, highest = BIOMASS_IN_1999[species]
    for seed in count(1):
        study = simulate_stock(stock, seed)
        truth = study.tables["true_series"].pivot(index="year", columns="quantity", values="value")
        if lowest < truth["exploitable_biomass"].iloc[-1] < highest and truth["F"].max() < 1.5:
            return write_study(name, study, {"fleet.0.ages": "ages", "index.0.data": "survey"})


def two_fleets() -> None:
    name, ages, years = "two-fleets-simulated", np.arange(1, 8), np.arange(1996, 2021)
    write_biology(name, ages, cubic_growth(ages), logistic(ages, 3), 0.2 + 0.2 / ages**2)
    effort = np.interp(years, [1996, 2008, 2014, 2020], [0.3, 1.3, 0.6, 0.7])
    for fleet, tonnes in (("trawl", 7000 * effort), ("longline", 1500 + 900 * effort)):
        write(name, f"{fleet}_catch", pd.DataFrame({"year": years, "catch": tonnes.round()}))
    files = {
        "fleet.0.ages": "trawl_ages",
        "fleet.1.ages": "longline_ages",
        "index.0.ages": "survey_ages",
    }
    sampled = {f"{file}.csv": ones(years, ages) for file in files.values()}
    truth = {"R": 10000.0, "steepness": 0.75, "q": 0.3, "theta": 0.4, "slope": 1.8}
    truth |= {"age50_trawl": 2.5, "age50_longline": 4.5, "age50_survey": 1.5}
    stock = template(name, sampled | {"survey.csv": ones(years)}, truth)
    write_study(name, simulate_stock(stock, 1), files | {"index.0.data": "survey"})


def random_walk() -> None:
    name, ages = "random-walk-simulated", np.arange(1, 6)
    write_biology(name, ages, cubic_growth(ages), logistic(ages, 2.5), 0.2 + 0.3 / ages**2)
    # The first year's states are those that give this catch at an F of 0.3.
    catch = ones(range(1991, 2021), ages) * [1, 20000, 9500, 5500, 3200, 4700]
    sampled = {
        "catch_at_age.csv": catch,
        "spring.csv": ones(range(1995, 2022), ages[:4]),
        "eggs.csv": ones(range(1992, 2021, 2)),
    }
    truth = {"sigma_F": 0.15, "rho_F": 0.7, "sigma_catch": 0.15, "sigma_index": 0.25}
    truth |= {"sigma_R": 0.3, "sigma_S": 0.15, "q": 0.01}
    files = {"fleet.0.catch_at_age": "catch_at_age", "index.0.at_age": "spring"}
    study = simulate_stock(template(name, sampled, truth), 1)
    write_study(name, study, files | {"index.1.data": "eggs"})


def separable() -> None:
    name, ages, years = "separable-simulated", np.arange(1, 7), np.arange(1996, 2021)
    write_biology(name, ages, cubic_growth(ages), logistic(ages, 3), 0.2 + 0.2 / ages**2)
    sampled = {"catch.csv": ones(years, ["catch"]), "survey.csv": ones(years)}
    sampled |= {"catch_ages.csv": ones(years, ages), "survey_ages.csv": ones(years, ages)}
    truth = {"R": 10000.0, "sigma_R": 0.4, "q": 0.3}
    truth |= {"age50_trawl": 2.5, "width_trawl": 0.5, "age50_survey": 1.5, "width_survey": 0.6}
    first_numbers = [10000.0, 6500.0, 4700.0, 3200.0, 2100.0, 4000.0]
    truth |= {f"first_N_{age}": count for age, count in zip(ages, first_numbers, strict=True)}
    fishing = np.interp(years, [1996, 2008, 2014, 2020], [0.2, 0.6, 0.3, 0.25])
    truth |= {f"Fmult_{year}": F for year, F in zip(years, fishing, strict=True)}
    files = {"fleet.0.catch": "catch", "fleet.0.ages": "catch_ages"}
    files |= {"index.0.data": "survey", "index.0.ages": "survey_ages"}
    write_study(name, simulate_stock(template(name, sampled, truth), 1), files)


def logistic(ages: np.ndarray, midpoint: float) -> np.ndarray:
    return 1 / (1 + np.exp(-1.5 * (ages - midpoint)))


def cubic_growth(ages: np.ndarray) -> np.ndarray:
    return 5 * (1 - np.exp(-0.3 * (ages + 0.3))) ** 3


def ones(years, ages=("value",)) -> pd.DataFrame:
    """A table that only says which years and ages are sampled."""
    return pd.DataFrame({"year": list(years)} | dict.fromkeys(map(str, ages), 1.0))


def template(name: str, sampled: dict, truth: dict) -> assess.Stock:
    tables = {f"../data/{name}/{file}": table for file, table in sampled.items()}
    return assess.read_stock(DATA.parent / "configs" / f"{name}.toml", truth, tables)


def write_biology(name: str, ages, weight, maturity, natural_mortality=None) -> None:
    write(name, "weight", pd.DataFrame({"age": ages, "weight": weight}))
    write(name, "maturity", pd.DataFrame({"age": ages, "maturity": maturity}), "assumed")
    if natural_mortality is not None:
        write(name, "natural_mortality", pd.DataFrame({"age": ages, "M": natural_mortality}))


def write_study(name: str, study: assess.Study, files: dict[str, str]) -> None:
    note = f"simulated, seed {study.seed}"
    for key, file in files.items():
        role, place, field = key.split(".")
        source = getattr(getattr(study.stock.settings, role)[int(place)], field)
        table = pd.read_csv(io.BytesIO(study.stock.files[source.file].content))
        write(name, file, table.drop(columns=["timing", "cv"], errors="ignore"), note)
    for file, table in study.tables.items():
        write(name, file, table, note)


def write(name: str, file: str, table: pd.DataFrame, note: str = "") -> None:
    text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
    (DATA / name / f"{file}.csv").write_text(f"# {note}\n" * bool(note) + text, encoding="utf-8")


if __name__ == "__main__":
    hecate("rock", 1945)
    hecate("english", 1944)
    two_fleets()
    random_walk()
    separable()
