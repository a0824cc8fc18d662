"""Fit each of ASAP's or WHAM's reference cases as a first command, and print the manual's table.

    ASSESS_REFERENCE_STOCKS=FOLDER python benchmarks/asap_wham_assessments.py asap|wham [NAME...]

Each is a whole `assess fit` with an empty cache. It needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import assess

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from validation import asap_references, wham_references

# What is minimised, and then the other differences.
COLUMNS = {
    "asap": ("objective", "components", "series", "SDs"),
    "wham": ("nll", "series", "standard errors"),
}


def row(program: str, folder: Path, scratch: Path) -> str:
    references = asap_references if program == "asap" else wham_references
    stock, out = references.imported(folder, scratch / "stock"), scratch / "run"
    environment = os.environ | {"ASSESS_CACHE": str(scratch / "cache")}
    command = [sys.executable, "-m", "assess", "fit", str(stock), "--out", str(out)]
    start = time.perf_counter()
    child = subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    usage, seconds = os.wait4(child.pid, 0)[2], time.perf_counter() - start
    run = assess.load_run(out)
    if program == "asap":
        minimum, found = run.summary["asap_objective"], asap_references.compared(folder, stock, run)
    else:
        minimum, found = run.nll, wham_references.differences(folder, run)
    name = folder.name + ("" if run.converged else " (not converged)")
    cells = [f"{found[what]:.0e}" if what in found else "" for what in COLUMNS[program]]
    cells = [name, f"{minimum:.3f}", *cells, f"{seconds:.0f}", f"{usage.ru_maxrss / 1024:.0f}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", choices=COLUMNS)
    parser.add_argument("names", nargs="*")
    chosen = parser.parse_args()
    home = Path(os.environ["ASSESS_REFERENCE_STOCKS"]) / chosen.program
    first, *others = COLUMNS[chosen.program]
    headings = ["stock", first, f"difference in {first}", *(f"in {what}" for what in others)]
    print(f"| {' | '.join(headings)} | seconds | MB |")
    print("|---" * (len(headings) + 2) + "|")
    for name in chosen.names or sorted(path.parent.name for path in home.glob("*/expected.json")):
        # A child's peak memory starts at its parent's, so each has a new parent.
        with tempfile.TemporaryDirectory() as scratch, get_context("spawn").Pool(1) as pool:
            print(pool.apply(row, (chosen.program, home / name, Path(scratch))), flush=True)


if __name__ == "__main__":
    main()
