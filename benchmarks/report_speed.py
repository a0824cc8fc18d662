"""Time `assess report` in this checkout against an earlier commit, in one run.

    python benchmarks/report_speed.py [--against COMMIT] [--run FOLDER]

The run is the Oregon example with its retrospective and reference points, unless one is given.
The two take turns, and each figure is the least of its repeats. It needs git, and Linux or macOS.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

# The last commit that saved figures one after another, with the whole font.
EARLIER = "a930ba5"
HOME = Path(__file__).parents[1]


class Timing(NamedTuple):
    seconds: float
    processor_seconds: float
    figures: int


def command(code: Path, *arguments: object, **environment: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "assess", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""} | environment,
        cwd=code,
        capture_output=True,
        check=True,
    )


def timed(code: Path, run: Path, scratch: Path, **environment: str) -> Timing:
    """A whole process with its workers, on a fresh copy of the run."""
    copy = shutil.copytree(run, Path(tempfile.mkdtemp(dir=scratch)) / "run")
    start, before = time.perf_counter(), os.times()
    command(code, "report", copy, **environment)
    seconds, after = time.perf_counter() - start, os.times()
    used = after.children_user + after.children_system
    used -= before.children_user + before.children_system
    return Timing(seconds, used, len(list(copy.glob("figures/*.pdf"))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", default=EARLIER, metavar="COMMIT")
    parser.add_argument("--run", type=Path, help="a run folder that both versions can open")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, earlier = Path(folder), Path(folder, "earlier")
        archive = subprocess.check_output(["git", "archive", options.against, "assess"], cwd=HOME)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        if (run := options.run) is None:
            run = scratch / "run"
            command(earlier, "fit", earlier / "assess/example/stock.toml", "--out", run)
            command(earlier, "retro", run)
            command(earlier, "refpoints", run)
        cases = {
            options.against: (earlier, {}),
            "this checkout": (HOME, {}),
            "on one core": (HOME, {"LOKY_MAX_CPU_COUNT": "1"}),
        }
        turns = [
            [timed(code, run, scratch, **environment) for code, environment in cases.values()]
            for _ in range(options.repeats)
        ]
    best = [min(timings) for timings in zip(*turns, strict=True)]
    print(f"{'':<16}ratio  seconds  of processor  figures")
    for name, (seconds, used, figures) in zip(cases, best, strict=True):
        print(f"{name:<16}{seconds / best[0].seconds:5.2f}{seconds:9.1f}{used:14.1f}{figures:9}")


if __name__ == "__main__":
    main()
