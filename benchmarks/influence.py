"""What an influence costs, in compiled fits, or with --refits how near it is to real refits.

    [ASSESS_REFERENCE_STOCKS=FOLDER] python benchmarks/influence.py [--refits] [NAME...]

docs/validation/simulations.md has its table. With the reference stocks, it adds two of them.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import assess

HOME = Path(__file__).parents[1]
sys.path.append(str(HOME / "tests"))
from model.separable_stocks import asap_like, wham_like  # noqa: E402
from review import influence_refits as refits  # noqa: E402

REPEATS, LARGEST, AT_RANDOM = 3, 10, 20
OF_TIMES = ["compiled fit (s)", "ssb, in fits", "from a folder", "advice, in fits"]
OF_REFITS = [
    "elasticity: worst error",
    "ten largest: median error",
    "worst",
    "twenty others: median error",
    "correlation",
    "withheld",
]


def stocks(scratch: Path) -> dict[str, Callable[[], assess.Stock]]:
    def config(name: str, **settings: str) -> Callable[[], assess.Stock]:
        return partial(
            assess.read_stock, HOME / "assess/example/configs" / f"{name}.toml", settings
        )

    found = {
        "oregon": config("oregon-english-sole"),
        "oregon-laplace": config("oregon-english-sole", **{"model.method": "laplace"}),
        "two-fleets-simulated": config("two-fleets-simulated"),
        "random-walk-simulated": config("random-walk-simulated"),
        "asap-simulated": lambda: assess.read_stock(asap_like()),
        "wham-simulated": lambda: assess.read_stock(wham_like()),
    }
    if folder := os.environ.get("ASSESS_REFERENCE_STOCKS"):
        saithe, cod = Path(folder, "sam/pok-ns-2025"), Path(folder, "asap/gom-cod/asap3.dat")
        found["pok-ns-2025"] = lambda: assess.read_stock(
            assess.import_sam(saithe, scratch / "saithe").stock_file
        )
        found["gom-cod"] = lambda: assess.read_stock(
            assess.import_asap(cod, scratch / "cod", model="asap").stock_file
        )
    return found


def seconds(work: Callable[[], object]) -> float:
    """The least of a few repeats, after one that compiles."""
    times = []
    for _ in range(REPEATS + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def times(stock: assess.Stock, folder: Path) -> list[str]:
    fit, run = seconds(partial(assess.fit, stock)), assess.fit(stock)
    replace(run).save(folder)
    cases = (run, "ssb"), (folder, "ssb"), (run, "advice")
    return [f"{fit:.2f}", *(f"{seconds(partial(assess.influence, *c)) / fit:.1f}" for c in cases)]


def errors(stock: assess.Stock, _: Path) -> list[str]:
    """Each is a share of the refit's own change in the last spawning biomass."""
    run = assess.fit(stock)
    result, read = assess.influence(run), refits.series_reader(run, "ssb")
    rows = refits.strongest_of_each_source(result.table)
    slopes = [refits.elasticities(run, row, [read])[0] for row in rows.itertuples()]
    largest, given = result.largest("if_left_out", LARGEST), result.table["if_left_out"].notna()
    others = result.table[given].drop(largest.index).sample(AT_RANDOM, random_state=1)
    chosen = pd.concat([largest, others])
    real = np.array([refits.change_without(run, row, read) for row in chosen.itertuples()])
    misses = np.abs(chosen["if_left_out"].to_numpy() / real - 1)
    known = (result.table["data"] == "catch") & (stock.fleets[0].catch is not None)
    shares = np.nanmedian(misses[:LARGEST]), np.nanmax(misses[:LARGEST])
    return [
        f"{np.abs(rows['elasticity'] / slopes - 1).max():.4%}",
        *(f"{share:.0%}" for share in (*shares, np.nanmedian(misses[LARGEST:]))),
        f"{chosen['if_left_out'].corr(pd.Series(real, chosen.index)):.3f}",
        f"{(~given & ~known).sum()} of {(~known).sum():,}",
    ] + [f"{np.isnan(real).sum()} refits failed"] * bool(np.isnan(real).any())


def main() -> None:
    names = [name for name in sys.argv[1:] if name != "--refits"]
    measure, headings = (errors, OF_REFITS) if "--refits" in sys.argv else (times, OF_TIMES)
    print(f"| stock | {' | '.join(headings)} |\n{'|---' * (len(headings) + 1)}|")
    with tempfile.TemporaryDirectory() as scratch:
        known = stocks(Path(scratch))
        for name in names or known:
            cells = measure(known[name](), Path(scratch) / name)
            print(f"| {' | '.join([name, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
