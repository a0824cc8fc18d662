"""Time a closed loop of 1,000 replicates by 20 years, which is 20,000 fits.

    python benchmarks/closed_loop.py [--sam FOLDER] [--replicates N] [--years N] [--workers N]

The stock is Oregon's by the joint method, or that of a folder of SAM's files. The time is that of
the whole command, with its page, after a run of one replicate has filled the cache of compiled
code. Memory is the peak of the sum over the command and its workers.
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

import assess

CONFIG = Path(__file__).parents[1] / "assess/example/configs/oregon-closed-loop.toml"
REPLICATES, YEARS = 1000, 20
SAM_RULE = {"name": "F40%", "kind": "assessment", "F": "F40%", "trigger": "40%", "cutoff": "10%"}


def measure(folder, stock, replicates, years, workers):
    """Seconds, peak bytes, and the row of results, for the example's first rule or a `stock`."""
    example = tomllib.loads(CONFIG.read_text())
    example |= {"stock": str(CONFIG.parent.resolve() / example["stock"])}
    example |= {"rule": example["rule"][:1], "replicates": replicates, "years": years}
    if stock:
        example = {
            key: example[key] for key in ("simulation", "replicates", "years", "implementation")
        }
        example |= {"stock": str(stock), "rule": [SAM_RULE]}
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
    parser.add_argument("--sam", type=Path)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    parser.add_argument("--years", type=int, default=YEARS)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        stock = given.sam and assess.import_sam(given.sam, Path(folder, "stock")).stock_file
        first = measure(Path(folder), stock, 1, given.years, 1)[0]
        seconds, peak, rule = measure(
            Path(folder), stock, given.replicates, given.years, given.workers
        )
    print(f"one replicate, with any compiling: {first:.1f} s")
    print(
        f"{given.replicates:,} replicates of {given.years} years: {int(rule['fits']):,} fits in "
        f"{seconds:.1f} s and {peak / 1e9:.2f} GB; {float(rule['failed']):.2%} failed"
    )


if __name__ == "__main__":
    main()
