"""Time and peak memory at ten times the years, and at ten times the scenarios.

    python benchmarks/scaling.py

Each case runs twice, in a process of its own, and the second is reported: it compiles nothing.
The stocks of many years are simulated.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

CONFIGS = Path(__file__).parents[1] / "assess/example/configs"
CASES = [("random-walk", 30), ("options", 30), ("known-catch", 30), ("scenarios", 1000)]


def simulated_stock(fishing: str, years: int):
    import numpy as np
    import pandas as pd

    import assess
    from assess.simulation.stock import simulate_stock

    index, ages = pd.RangeIndex(1, years + 1, name="year"), np.arange(1, 9)
    at_age = pd.DataFrame(np.tile(np.exp(8 - 0.5 * ages), (years, 1)), index, ages.astype(str))
    stock = {"name": "scaling", "years": [1, years], "ages": [1, 8], "model": {"fishing": fishing}}
    stock["biology"] = {"weight": pd.Series(0.2 * ages, pd.Index(ages, name="age")), "maturity": 1}
    truth = {"q": 0.01, "R": 10000.0, "gamma": 0.5}
    if fishing == "random-walk":
        stock["model"]["recruitment"] = "ar1"
        stock["fleet"] = [{"name": "fleet", "catch_at_age": at_age}]
        stock["index"] = [{"name": "survey", "at_age": at_age}]
        truth |= {"sigma_F": 0.05, "rho_F": 0.7, "sigma_catch": 0.15, "sigma_index": 0.25}
        truth |= {"sigma_R": 0.3, "sigma_S": 0.15}
    else:
        catch = pd.Series(2500 + 1500 * np.sin(index / 4), index, name="catch")
        stock["fleet"] = [{"name": "fleet", "catch": catch, "ages": at_age}]
        stock["index"] = [{"name": "survey", "data": pd.Series(1.0, index)}]
        truth |= {"alpha": 3.0, "beta1": 0.2, "tau2": 0.3, "kappa2": 0.1}
    drawn = simulate_stock(assess.read_stock(stock | {"parameters": truth | {"M": 0.2}}), 1).stock
    return assess.revise(drawn, dict.fromkeys(truth))


def with_options(stock):
    """With correlated errors, and weights that are sampled from a smooth process."""
    import numpy as np
    import pandas as pd

    import assess

    years, random = stock.years[:, None], np.random.default_rng(1)
    trend = 0.2 * np.sin((years - stock.ages) / 3) + 0.1 * np.sin(years / 2 + stock.ages)
    weights = stock.weight * np.exp(trend + random.normal(0, 0.1, trend.shape))
    table = pd.DataFrame(weights, pd.Index(stock.years, name="year"), stock.ages.astype(str))
    options = {"biology.weight": table, "biology.weight_process": True, "phi_weight": 5.0}
    return assess.revise(stock, options | {"index.correlation": "unstructured"})


def measure(case: str, size: int) -> None:
    import assess

    if case == "scenarios":
        stock = assess.read_stock(CONFIGS / "oregon-english-sole.toml")
    elif case == "options":
        stock = with_options(simulated_stock("random-walk", size))
    else:
        stock = simulated_stock(case, size)
    assess.fit(stock)
    began = time.perf_counter()
    if case == "scenarios":
        grid = {"M": {"from": 0.2, "to": 0.35, "count": size}}
        result = assess.sensitivity({"stock": stock, "grid": grid}, workers=1)
    else:
        result = assess.fit(stock)
    seconds = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    status = "converged" if result.converged else "NOT CONVERGED"
    print(f"{case:12}{size:7}{seconds:9.3f} s{megabytes:7.0f} MB  {status}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        for case, usual in CASES:
            for size in (usual, 10 * usual):
                command = [sys.executable, __file__, case, str(size)]
                subprocess.check_output(command if size < 1000 else [*command[:-1], "60"])
                subprocess.run(command, check=True)
