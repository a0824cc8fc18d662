"""Time this checkout against the first release, on the reference stocks, in one run.

    ASSESS_REFERENCE_STOCKS=FOLDER python benchmarks/against_release.py

The two take turns, and each figure is the least of its repeats. It needs git, and Linux or macOS.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import assess
from assess.inference.laplace import LaplaceObjective, Mode
from assess.inference.solve import starting_point
from assess.model.problem import build_problem

RELEASE = "38ba598"
HOME = Path(__file__).parents[1]
RANDOM_WALK = {"north-sea-cod": (2, 4), "north-sea-herring": (2, 6)}
KNOWN_CATCH = ("oregon-english-sole", "goose-island-perch", "hecate-rock-sole")
# Run by either version, so it uses only what both have.
COMPILED_FIT = """
import sys, time, assess
from assess.inference.solve import solve
from assess.model.problem import build_problem
stock, seconds = assess.read_stock(sys.argv[1], {"model.method": sys.argv[2]}), []
while len(seconds) < 6 or sum(seconds[1:]) < 1:
    start = time.perf_counter()
    solution = solve(build_problem(stock))
    solution.series("ssb")
    seconds.append(time.perf_counter() - start)
print(min(seconds), solution.nll)
"""
# The same for a run's residuals and five peels, after a first call has compiled them.
DIAGNOSTICS = """
import sys, time, assess
run = assess.fit(sys.argv[1])
for work in (lambda: assess.diagnose(run, "residuals"), lambda: assess.retro(run)):
    work()
    start = time.perf_counter()
    work()
    print(time.perf_counter() - start)
"""


class Version:
    def __init__(self, code: Path, scratch: Path) -> None:
        self.code, self.scratch = code, scratch
        self.empty_cache()

    def empty_cache(self) -> None:
        cache = tempfile.mkdtemp(dir=self.scratch)
        self.environment = os.environ | {"PYTHONPATH": str(self.code), "ASSESS_CACHE": cache}

    def command(self, stock: Path, *options: str) -> tuple[float, float]:
        """The seconds and the peak megabytes of `assess fit`."""
        out = Path(tempfile.mkdtemp(dir=self.scratch)) / "run"
        arguments = [sys.executable, "-m", "assess", "fit", str(stock), "--out", str(out), *options]
        start = time.perf_counter()
        process = subprocess.Popen(
            arguments, env=self.environment, cwd=self.scratch, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{' '.join(arguments)} failed")
        return time.perf_counter() - start, usage.ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )

    def first(self, stock: Path, method: str) -> tuple[float, float]:
        self.empty_cache()
        return self.command(stock, "--method", method)

    def compiled(self, stock: Path, method: str) -> tuple[float, float]:
        """The seconds of a fit with standard errors, and its likelihood."""
        arguments = [sys.executable, "-c", COMPILED_FIT, str(stock), method]
        printed = subprocess.check_output(arguments, env=self.environment, cwd=self.scratch)
        seconds, nll = map(float, printed.split())
        return seconds, nll

    def diagnostics(self, stock: Path) -> list[float]:
        arguments = [sys.executable, "-c", DIAGNOSTICS, str(stock)]
        printed = subprocess.check_output(arguments, env=self.environment, cwd=self.scratch)
        return list(map(float, printed.split()))


def report(work: str, ours: float, theirs: float, unit: str = "s") -> None:
    print(f"  {work:<22}{ours / theirs:5.2f}   {ours:.3g} {unit} against {theirs:.3g}", flush=True)


def compare(new: Version, old: Version, stock: Path, method: str, repeats: int) -> None:
    print(stock.parent.name, method)
    firsts = [[each.first(stock, method) for each in (new, old)] for _ in range(repeats)]
    ours, theirs = (list(map(min, zip(*runs, strict=True))) for runs in zip(*firsts, strict=True))
    report("first command", ours[0], theirs[0])
    report("its peak memory", ours[1], theirs[1], "MB")
    fits = [[each.compiled(stock, method) for each in (new, old)] for _ in range(repeats)]
    ours, theirs = map(min, zip(*fits, strict=True))
    if abs(ours[1] - theirs[1]) > 1e-8:
        raise SystemExit(f"the likelihoods differ: {ours[1]} and {theirs[1]}")
    report("compiled fit", ours[0], theirs[0])


def diagnostics(new: Version, old: Version, stock: Path, repeats: int) -> None:
    turns = np.array([[each.diagnostics(stock) for each in (new, old)] for _ in range(repeats)])
    for work, (ours, theirs) in zip(("residuals", "five peels"), turns.T, strict=True):
        report(work, ours.min(), theirs.min())
        print(f"  {'':<22}turn by turn: {np.round(ours / theirs, 2)}")


def changes(new: Version, stock: Path, repeats: int) -> None:
    """Against a plain repeat. Each is the first command of its kind that the cache has met."""
    settings = assess.read_stock(stock).settings
    (first, last), youngest = settings.years, settings.ages[0]
    shorter = "--set", f"years=[{first},{last - 1}]"
    groups = f"fleet.variance_groups=[[{youngest + 1},{settings.ages[1]}]]"
    timings = []
    for _ in range(repeats):
        new.empty_cache()
        new.command(stock, *shorter)
        kinds = ((), ("--set", groups), ())
        timings.append([new.command(stock, *options)[0] for options in kinds])
    year, grouping, plain = map(min, zip(*timings, strict=True))
    report("a year added", year, plain)
    report("a group changed", grouping, plain)


def gradient_cost() -> None:
    """One gradient of a made-up stock of 20 ages and 3 surveys, with many parameters and few."""
    random, years, ages = np.random.default_rng(1), range(1981, 2021), range(1, 21)

    def table() -> pd.DataFrame:
        logs = 8 - 0.4 * np.array(ages) + 0.2 * random.standard_normal((len(years), len(ages)))
        return pd.DataFrame(np.exp(logs), pd.Index(years, name="year"), ages)

    catch, surveys, found = table(), {name: table() for name in "abc"}, []
    for groups in ([], [[1, 20]]):
        shared = {"variance_groups": groups}
        stock = {
            "name": "made up",
            "years": [years[0], years[-1]],
            "ages": [1, 20],
            "biology": {"weight": 1.0, "maturity": 1.0},
            "fleet": [
                {"name": "catch", "catch_at_age": catch, "f_variance_groups": groups} | shared
            ],
            "index": [
                {"name": name, "at_age": at_age, "catchability_groups": groups} | shared
                for name, at_age in surveys.items()
            ],
            "model": {"fishing": "random-walk"},
            "parameters": {"M": 0.2},
        }
        problem = build_problem(assess.read_stock(stock))
        objective = LaplaceObjective(problem, start := starting_point(problem))
        mode = objective.mode(start[objective.free])

        def gradient(mode: Mode = mode) -> None:
            factor = mode.density.curvature(mode.parameters, mode.states).hessian.factor()
            assert np.isfinite(replace(mode, factor=factor).gradient).all()

        found.append((min(timeit.repeat(gradient, number=1, repeat=50)), objective.free.size))
    print("a made-up stock")
    report(f"gradient, {found[0][1]} over {found[1][1]}", found[0][0], found[1][0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stocks", nargs="*", default=[*RANDOM_WALK, *KNOWN_CATCH])
    parser.add_argument("--repeats", type=int, default=2)
    options, references = parser.parse_args(), Path(os.environ["ASSESS_REFERENCE_STOCKS"]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        archive = subprocess.check_output(["git", "archive", RELEASE, "assess"], cwd=HOME)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / "release", filter="data")
        new, old = Version(HOME, scratch), Version(scratch / "release", scratch)
        for name in options.stocks:
            if name in RANDOM_WALK:
                fbar = RANDOM_WALK[name]
                stock = assess.import_lowestoft(
                    references / name, scratch / name, fbar=fbar
                ).stock_file
                compare(new, old, stock, "laplace", options.repeats)
                if name == "north-sea-cod":
                    diagnostics(new, old, stock, options.repeats)
                changes(new, stock, options.repeats)
            else:
                for method in ("joint", "laplace"):
                    compare(new, old, references / name / "stock.toml", method, options.repeats)
    gradient_cost()


if __name__ == "__main__":
    main()
