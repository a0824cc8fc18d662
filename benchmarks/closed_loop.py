"""Time a closed loop on the Oregon stock: 200 replicates by 20 years, which is 4,000 fits.

    python benchmarks/closed_loop.py [--replicates N] [--years N] [--workers N]

The time is that of the whole command, with its page, after a run of one replicate has filled the
cache of compiled code. Memory is the peak of the sum over the command and its workers. At the
default size, exits with 1 if the command takes a minute or 2 GB.
"""

import argparse
import contextlib
import csv
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import psutil
import tomli_w

CONFIG = Path(__file__).parents[1] / "assess/example/configs/oregon-closed-loop.toml"
REPLICATES, YEARS = 200, 20
MOST_SECONDS, MOST_BYTES = 60, 2e9


def measure(folder, replicates, years, workers):
    """Seconds, peak bytes, and the row of results, for the example's first rule."""
    example = tomllib.loads(CONFIG.read_text())
    example |= {"stock": str(CONFIG.parent.resolve() / example["stock"])}
    example |= {"rule": example["rule"][:1], "replicates": replicates, "years": years}
    (folder / "loop.toml").write_text(tomli_w.dumps(example))
    command = [sys.executable, "-m", "assess", "simulate", folder / "loop.toml"]
    command += ["--out", folder / "out", *(["--workers", str(workers)] if workers else [])]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    seconds = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"assess simulate ended with status {process.returncode}")
    with (folder / "out/rules.csv").open() as rows:
        return seconds, peak, next(csv.DictReader(rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--years", type=int, default=YEARS)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        first = measure(Path(folder), 1, given.years, 1)[0]
        seconds, peak, rule = measure(Path(folder), given.replicates, given.years, given.workers)
    print(f"one replicate, with any compiling: {first:.1f} s")
    print(
        f"{given.replicates:,} replicates of {given.years} years: {int(rule['fits']):,} fits in "
        f"{seconds:.1f} s and {peak / 1e9:.2f} GB; {float(rule['failed']):.2%} failed"
    )
    judged = (given.replicates, given.years) == (REPLICATES, YEARS)
    raise SystemExit(judged and (seconds >= MOST_SECONDS or peak >= MOST_BYTES))


if __name__ == "__main__":
    main()
