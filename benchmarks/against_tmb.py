"""Check that assess and TMB reach the same optimum, and then time them side by side.

    python benchmarks/against_tmb.py [--cores N] [--only WORK ...] [--stocks NAME ...]

It needs R with TMB (Debian: r-cran-tmb, r-base-dev, r-cran-rcppeigen). docs/speed.md has the
method. Without ASSESS_REFERENCE_STOCKS, the stocks in assess/example/configs stand in.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import peer

import assess
from assess.inference.solve import solve
from assess.model.problem import build_problem

CONFIGS = Path(__file__).parents[1] / "assess/example/configs"
SAME_NLL, SAME_SE = 1e-3, 0.01
WORK = ("fit", "laplace", "batch", "process", "first")


def find_stocks(scratch: Path) -> dict[str, Path]:
    stocks = {"oregon": CONFIGS / "oregon-english-sole.toml"}
    if not (folder := os.environ.get("ASSESS_REFERENCE_STOCKS")):
        names = ["hecate-rock-sole", "hecate-english-sole", "random-walk"]
        return stocks | {f"{n}-simulated": CONFIGS / f"{n}-simulated.toml" for n in names}
    stocks["perch"] = Path(folder, "goose-island-perch/stock.toml")
    stocks["rock-sole"] = Path(folder, "hecate-rock-sole/stock.toml")
    for name, ages in (("cod", (2, 4)), ("herring", (2, 6))):
        assess.import_lowestoft(Path(folder, f"north-sea-{name}"), scratch / name, fbar=ages)
        stocks[name] = scratch / name / "stock.toml"
    return stocks


def seconds(function, *arguments) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def median_seconds(count: int, function, *arguments) -> float:
    return statistics.median(seconds(function, *arguments) for _ in range(count))


def fit_with_errors(problem):
    solution = solve(problem)
    return solution, solution.series("ssb").se[-1]


@dataclass
class Contest:
    """Each method returns our seconds, TMB's, and the ratio of TMB's to ours that is the aim."""

    name: str
    path: Path
    scratch: Path
    cores: int

    def __post_init__(self) -> None:
        self.stock = assess.read_stock(self.path)
        self.known_catch = self.stock.settings.model.fishing == "known-catch"

    def agreed(self, method=None, **extra):
        stock = assess.revise(self.stock, {"model.method": method}) if method else self.stock
        problem = build_problem(stock)
        peer.ensure_compiled(peer.model_name(problem))
        case = peer.write_case(problem, self.scratch / f"{self.name}.R", **extra)
        (ours, se), theirs = fit_with_errors(problem), case.run("once")
        gaps = abs(ours.nll - theirs["nll"][0]), abs(se / theirs["last_ssb_se"][0] - 1)
        if not (ours.converged and gaps[0] < SAME_NLL and gaps[1] < SAME_SE):
            sys.exit(f"{self.name}: nll and SE are {ours.nll}, {se} here, and {theirs} by TMB")
        return problem, case

    def fit(self):
        return self._compiled("joint", 31, 2) if self.known_catch else None

    def laplace(self):
        return self._compiled("laplace", 5, 4)

    def _compiled(self, method, count, aim):
        problem, case = self.agreed(method)
        ours = median_seconds(count, fit_with_errors, problem)
        return ours, case.run("repeat", count)["seconds"][0], aim

    def batch(self):
        usual = assess.fit(self.stock).parameters.loc["M", "estimate"]
        values = (usual * np.linspace(0.75, 1.25, 1000 if self.known_catch else 40)).round(7)
        case = self.agreed(M=values)[1]
        plan = {"stock": self.stock, "grid": {"M": values.tolist()}}
        began = time.perf_counter()
        result = assess.sensitivity(plan, workers=1 if self.cores == 1 else None)
        ours = time.perf_counter() - began
        theirs = case.run("batch", self.cores)
        gap = np.abs(result.scenarios["nll"] - theirs["nll"]).max()
        if not (result.converged and gap < SAME_NLL):
            sys.exit(f"{self.name}: the batches differ by up to {gap} in nll")
        return ours, theirs["seconds"][0], 5

    def process(self):
        """Each run has other catches, so nothing but compiled code can be reused."""
        case = self.agreed()[1]
        run = assess.fit(self.stock, self.scratch / self.name / "saved")
        copy = run.folder / "inputs"
        fleet = assess.read_stock(copy).settings.fleet[0]
        table = copy / (fleet.catch or fleet.catch_at_age).file
        ours, theirs, peaks = [], [], []
        for _ in range(5):
            lines = table.read_text().splitlines()
            lines[-1] += "1" if "." in lines[-1].split(",")[-1] else ".1"
            table.write_text("\n".join(lines))
            ours.append(seconds(lambda: peaks.append(self._assess_fit(copy / "stock.toml"))))
            theirs.append(seconds(case.run, "once"))
        aim = 1 / 1.5 if self.known_catch else 1
        return statistics.median(ours), statistics.median(theirs), aim, max(peaks)

    def first(self):
        problem, case = self.agreed()
        peaks = []
        with tempfile.TemporaryDirectory() as empty:
            ours = seconds(lambda: peaks.append(self._assess_fit(self.path, ASSESS_CACHE=empty)))
        compiling = peer.compile_seconds(peer.model_name(problem))
        return ours, compiling + seconds(case.run, "once"), 5, *peaks

    def _assess_fit(self, stock: Path, **environment: str) -> float:
        """Run the command, and return its peak memory in MB as GNU time reports it."""
        command = [sys.executable, "-m", "assess", "fit", stock, "--out", self.scratch / "run"]
        printed = subprocess.run(
            ["/usr/bin/time", "-f", "%M", *command],
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment,
            capture_output=True,
            check=True,
        )
        return int(printed.stderr.split()[-1]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--only", nargs="+", choices=WORK, default=WORK)
    parser.add_argument("--stocks", nargs="+")
    given = parser.parse_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: given.cores])
    print(f"Cores for each side: {given.cores}. Speed-up is TMB's time over ours.")
    print(f"{'work':9}{'stock':31}{'assess, s':>10}{'TMB, s':>10}{'speed-up':>10}{'aim':>6}")
    with tempfile.TemporaryDirectory() as folder:
        stocks = find_stocks(Path(folder))
        for work in given.only:
            for name in given.stocks or stocks:
                contest = Contest(name, stocks[name], Path(folder), given.cores)
                if timed := getattr(contest, work)():
                    ours, theirs, aim, *peak = timed
                    notes = [f"{megabytes:.0f} MB" for megabytes in peak]
                    notes += ["missed"] * bool(theirs / ours < aim)
                    row = f"{work:9}{name:31}{ours:10.4f}{theirs:10.4f}{theirs / ours:10.2f}"
                    print(f"{row}{aim:6.2f}", *notes, sep="  ", flush=True)


if __name__ == "__main__":
    main()
