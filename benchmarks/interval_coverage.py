"""How often the 95% intervals for the last year hold the truth, by each method.

    python benchmarks/interval_coverage.py STOCK... [--replicates 200] [--out replicates.csv]
                                           [--method laplace] [--known kappa2 tau2]

Each stock is fitted by Laplace, and data are simulated from that fit, with new recruitments and
the real data's gaps. Both methods are then fitted to the same data, from the stock file's
starting values and never from the truth. `--known` fixes parameters at their true values, to show
which of them cost coverage. A fit with a parameter on a bound counts as failed, though `fit`
accepts it.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import assess
from assess.inference.refits import CONVERGED, advice_of, status_of
from assess.inference.replicates import replicate
from assess.inference.solve import solve
from assess.intervals import Z_95
from assess.model.problem import build_problem
from assess.run.fitting import converged_solution_of
from assess.stock.read import revise

METHODS = ("joint", "laplace")
QUANTITIES = ("ssb", "F")
SEED = 1


def replicates_of(stock_file, count, methods=METHODS, known=()):
    """A row for each replicate, method and quantity."""
    truth = converged_solution_of(assess.fit(stock_file, method="laplace"))
    stock = truth.problem.stock
    fixed = {name: float(truth.scalar(name).value) for name in known}
    problems = {
        each: build_problem(revise(stock, fixed | {"model.method": each})) for each in methods
    }
    last = int(stock.years[-1])
    for number in range(count):
        drawn = replicate(truth.problem, truth.point, np.random.default_rng([SEED, number]))
        data = [observation.values for observation in drawn.problem.observations]
        for method, problem in problems.items():
            solution = solve(problem.observing(data))
            for quantity in QUANTITIES:
                estimate, se = (part[-1] for part in solution.series(quantity))
                yield {
                    "stock": stock.name,
                    "replicate": number + 1,
                    "stocks_drawn": drawn.draws,
                    "method": method,
                    "quantity": quantity,
                    "converged": status_of(solution) == CONVERGED,
                    "truth": float(drawn.truth.quantities[problem.position_of(quantity, last)]),
                    "estimate": estimate,
                    "log_se": se / estimate,
                    "failure": advice_of(solution),
                }


def coverage(replicates):
    """Percentages by stock, quantity and method. Among all, a failed fit counts as a miss."""
    fitted = replicates["converged"]
    error = np.log(replicates["estimate"] / replicates["truth"]).where(fitted)
    limit = Z_95 * replicates["log_se"]
    scored = replicates.assign(held=error.abs() <= limit, above=error > limit, error=error)
    groups = scored.groupby(["stock", "quantity", "method"], sort=False)
    converged, held = groups["converged"].sum(), groups["held"].sum()
    table = {
        "failed": groups.size() - converged,
        "held": held,
        "of converged": 100 * held / converged,
        "of all": 100 * held / groups.size(),
        "too high": groups["above"].sum(),
        "redrawn": 100 * (1 - 1 / groups["stocks_drawn"].mean()),
        "median error": 100 * np.expm1(groups["error"].median()),
    }
    return pd.DataFrame(table)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", nargs="+", type=Path)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--out", type=Path, help="save every replicate as CSV")
    parser.add_argument("--method", choices=METHODS, help="by default, both")
    parser.add_argument("--known", nargs="+", default=(), metavar="PARAMETER")
    options = parser.parse_args()
    choices = options.replicates, [options.method] if options.method else METHODS, options.known
    rows = [row for stock in options.stocks for row in replicates_of(stock, *choices)]
    replicates = pd.DataFrame(rows)
    if options.out:
        replicates.to_csv(options.out, index=False)
    print(f"Coverage of 95% intervals in the last year of {options.replicates} simulated data sets")
    print(coverage(replicates).round(1).to_string())


if __name__ == "__main__":
    main()
