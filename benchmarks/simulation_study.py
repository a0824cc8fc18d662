"""Compare SSB with the truth, and with four established models, on 20 simulated stocks.

    python benchmarks/simulation_study.py FOLDER

FOLDER holds case 1 of Li et al. (2021) as series.csv, age_proportions.csv and biology.csv.
Exits with 1 unless every fit converges and the median error of each of our two models is within
1.25 times the best.
"""

import argparse
import math
from pathlib import Path

import pandas as pd

import assess

PEERS = {"amak": "AMAK", "asap": "ASAP", "bam": "BAM", "ss": "Stock Synthesis"}
OURS = ("assess, known catch", "assess, separable")
MOST_RATIO = 1.25
# What the study gave the four models. The true CVs are 0.1 and 0.005.
SURVEY_CV = 0.2
CATCH_CV = 0.01
FISH_AGED = 200
STEEPNESS, RECRUITMENT_SD = 0.75, 0.4
MAXIMUM_F = 4.0


def stock_of(series, ages, biology):
    """One replicate, from its observations and its biology but none of its true values."""

    def gear(source):
        return {
            "name": source,
            "ages": ages[ages["source"] == source].drop(columns=["replicate", "source"]),
            "age_likelihood": "multinomial",
            "sample_size": FISH_AGED,
        }

    series, biology = series.set_index("year"), biology.set_index("age")
    survey = {"units": "numbers", "timing": 0.0, "cv": SURVEY_CV, "errors": "given"}
    return {
        "name": "Li et al. (2021), case 1",
        "simulated": True,
        "years": [series.index.min(), series.index.max()],
        "ages": [biology.index.min(), biology.index.max()],
        "biology": {
            "weight": biology["weight_kg"],
            "maturity": biology["maturity"] * biology["prop_female"],
            "M": biology["M"],
        },
        "fleet": [gear("fishery") | {"catch": series["landings_obs"]}],
        "index": [gear("survey") | survey | {"data": series["survey_obs"]}],
        "model": {"recruitment": "beverton-holt"},
        "parameters": {"steepness": STEEPNESS},
    }


def fit_known_catch(stock):
    """The stock begins in equilibrium at its first year's F, which a first fit estimates."""
    settings = {
        "model.removals": "baranov",
        "model.first_year": "equilibrium",
        "fleet.selectivity": "logistic",
        "index.selectivity": "logistic",
        "sigma1": RECRUITMENT_SD,
    }
    first_f = assess.fit(stock, settings=settings | {"initial_F": 0.0}).series("F")["estimate"]
    return assess.fit(stock, settings=settings | {"initial_F": first_f.iloc[0]})


def fit_separable(stock):
    """As the study set ASAP up, but from our own starting values: it started from the truth."""
    settings = {
        "model.fishing": "separable",
        "model.recruitment_cv": math.sqrt(math.expm1(RECRUITMENT_SD**2)),
        "fleet.cv": CATCH_CV,
        "fleet.selectivity_blocks": "fishery",
        "index.selectivity_blocks": "survey",
        "selectivity_block": [{"name": name, "form": "logistic"} for name in ("fishery", "survey")],
        "asap.maximum_f": MAXIMUM_F,
    }
    return assess.fit(stock, settings=settings)


def compare(folder):
    """The relative error in SSB, with a column for each model, and which fits converged."""
    names = ("series", "age_proportions", "biology")
    series, ages, biology = (pd.read_csv(Path(folder) / f"{name}.csv") for name in names)
    stocks = {
        replicate: stock_of(rows, ages[ages["replicate"] == replicate], biology)
        for replicate, rows in series.groupby("replicate")
    }
    series, converged = series.set_index(["replicate", "year"]), []
    ssb = pd.DataFrame({name: series[f"{key}_ssb"] for key, name in PEERS.items()})
    for name, fit in zip(OURS, (fit_known_catch, fit_separable), strict=True):
        runs = {replicate: fit(stock) for replicate, stock in stocks.items()}
        ssb[name] = pd.concat({n: run.series("ssb")["estimate"] for n, run in runs.items()})
        converged += [run.converged for run in runs.values()]
    return ssb.div(series["true_ssb"], axis=0) - 1, converged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    errors, converged = compare(parser.parse_args().folder)
    last_year = errors.groupby("replicate").tail(1)
    medians = errors.abs().median()
    table = {"all years": medians, "last year": last_year.abs().median(), "bias": errors.median()}
    print("Median error in SSB (%), on simulated stocks")
    print((100 * pd.DataFrame(table)).round(2))
    print(f"{sum(converged)} of {len(converged)} converged")
    ratios = medians[list(OURS)] / medians[list(PEERS.values())].min()
    for name, ratio in ratios.items():
        print(f"{name}: {ratio:.2f} times the best of the four")
    apart = ((1 + errors[OURS[1]]) / (1 + errors["ASAP"]) - 1).abs()
    print(f"The separable model's SSB is within {apart.max():.1e} of ASAP's, as a share")
    raise SystemExit(bool(ratios.max() > MOST_RATIO) or not all(converged))


if __name__ == "__main__":
    main()
