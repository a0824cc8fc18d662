"""Fit each of ASAP's or WHAM's reference cases as a first command, and print the manual's table.

    ASSESS_REFERENCE_STOCKS=FOLDER python benchmarks/asap_wham_assessments.py asap|wham [NAME...]

Each is a whole `assess fit` with an empty cache. It needs Linux.
"""

import argparse
import os
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

from first_fit import first_fit

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from validation import asap_references, wham_references

# What is minimised, and then the other differences.
COLUMNS = {
    "asap": ("objective", "components", "series", "SDs"),
    "wham": ("nll", "series", "standard errors"),
}


def row(program: str, folder: Path, scratch: Path) -> str:
    references = asap_references if program == "asap" else wham_references
    stock = references.imported(folder, scratch / "stock")
    run, costs = first_fit(stock, scratch)
    if program == "asap":
        minimum, found = run.summary["asap_objective"], asap_references.compared(folder, stock, run)
    else:
        minimum, found = run.nll, wham_references.differences(folder, run)
    name = folder.name + ("" if run.converged else " (not converged)")
    cells = [f"{found[what]:.0e}" if what in found else "" for what in COLUMNS[program]]
    cells = [name, f"{minimum:.3f}", *cells, *costs]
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
