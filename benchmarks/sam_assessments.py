"""Fit each of SAM's accepted assessments as a first command, and print the manual's table.

    ASSESS_REFERENCE_STOCKS=FOLDER python benchmarks/sam_assessments.py [NAME...]

Each is a whole `assess fit` with an empty cache. It needs Linux.
"""

import os
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

from first_fit import first_fit

import assess

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from validation.sam_references import (
    LIMITS,
    differences,
    gain_over_sam,
    imported,
    starts_at_sams_estimates,
)


def row(folder: Path, scratch: Path) -> str:
    stock = imported(folder, scratch / "stock")
    run, costs = first_fit(stock, scratch)
    name = folder.name + ("" if run.converged else " (not converged)")
    if (gain := gain_over_sam(folder, run)) > LIMITS["nll"]:
        name += f" (from SAM's estimates; the default start gains {gain:.3f})"
        run = assess.fit(stock, settings=starts_at_sams_estimates(folder))
    found = differences(folder, run)
    cells = [f"{found[name]:.0e}" for name in ("nll", "series", "standard errors")]
    cells = [name, f"{run.nll:.3f}", *cells, *costs]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    home = Path(os.environ["ASSESS_REFERENCE_STOCKS"]) / "sam"
    print("| stock | nll | difference in nll | in series | in standard errors | seconds | MB |")
    print("|---" * 7 + "|")
    for name in sys.argv[1:] or sorted(path.name for path in home.iterdir() if path.is_dir()):
        # A child's peak memory starts at its parent's, so each has a new parent.
        with tempfile.TemporaryDirectory() as scratch, get_context("spawn").Pool(1) as pool:
            print(pool.apply(row, (home / name, Path(scratch))), flush=True)


if __name__ == "__main__":
    main()
