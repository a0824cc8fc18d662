"""Compare SSB with the truth, and with four established models, on 20 simulated stocks.

    python benchmarks/simulation_study.py FOLDER

FOLDER holds case 1 of Li et al. (2021) as series.csv, age_proportions.csv and biology.csv.
Exits with 1 unless every fit converges and the median error is within 1.25 times the best.
"""

import argparse
from pathlib import Path

import pandas as pd

import assess

PEERS = {"amak": "AMAK", "asap": "ASAP", "bam": "BAM", "ss": "Stock Synthesis"}
MOST_RATIO = 1.25
# What the study gave the four models. Its surveys' true CV is 0.1.
SURVEY_CV = 0.2
FISH_AGED = 200
KNOWN = {"steepness": 0.75, "sigma1": 0.4}


def stock_of(series, ages, biology):
    """One replicate, from its observations and its biology but none of its true values."""

    def gear(source):
        return {
            "name": source,
            "selectivity": "logistic",
            "ages": ages[ages["source"] == source].drop(columns=["replicate", "source"]),
            "age_likelihood": "multinomial",
            "sample_size": FISH_AGED,
        }

    series, biology = series.set_index("year"), biology.set_index("age")
    survey = {"units": "numbers", "timing": 0.0, "cv": SURVEY_CV, "errors": "given"}
    return assess.read_stock(
        {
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
            "model": {
                "removals": "baranov",
                "recruitment": "beverton-holt",
                "first_year": "equilibrium",
            },
            "parameters": KNOWN | {"initial_F": 0.0},
        }
    )


def fit(stock):
    """The stock begins in equilibrium at its first year's F, which a first fit estimates."""
    first_f = assess.fit(stock).series("F")["estimate"].iloc[0]
    return assess.fit(stock, settings={"initial_F": first_f})


def compare(folder):
    """The relative error in SSB, with a column for each model, and which fits converged."""
    names = ("series", "age_proportions", "biology")
    series, ages, biology = (pd.read_csv(Path(folder) / f"{name}.csv") for name in names)
    runs = {
        replicate: fit(stock_of(rows, ages[ages["replicate"] == replicate], biology))
        for replicate, rows in series.groupby("replicate")
    }
    series = series.set_index(["replicate", "year"])
    ssb = pd.DataFrame({name: series[f"{key}_ssb"] for key, name in PEERS.items()})
    ssb["assess"] = pd.concat({n: run.series("ssb")["estimate"] for n, run in runs.items()})
    return ssb.div(series["true_ssb"], axis=0) - 1, [run.converged for run in runs.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    errors, converged = compare(parser.parse_args().folder)
    last_year = errors.groupby("replicate").tail(1)
    medians = errors.abs().median()
    table = {"all years": medians, "last year": last_year.abs().median(), "bias": errors.median()}
    print("Median error in SSB (%), on simulated stocks")
    print((100 * pd.DataFrame(table)).round(2))
    ratio = medians["assess"] / medians.drop("assess").min()
    print(f"{sum(converged)} of {len(converged)} converged; {ratio:.2f} times the best of the four")
    raise SystemExit(ratio > MOST_RATIO or not all(converged))


if __name__ == "__main__":
    main()
