"""Time the three commands from another program's files to a Word document, with an empty cache.

    ASSESS_REFERENCE_STOCKS=FOLDER python benchmarks/files_to_document.py [--keep DIR]

It prints a table of seconds in Markdown, with each step of `run` and a second `run`.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STOCKS = {
    "North Sea saithe": ("sam", "sam/pok-ns-2025"),
    "Gulf of Maine cod": ("asap", "asap/gom-cod"),
}
_STEP = re.compile(r"^(.+): done in ([\d.]+) s", re.MULTILINE)


def timed(scratch: Path, *arguments: object) -> tuple[float, str]:
    """The seconds that a whole command takes, and what it prints."""
    command = [sys.executable, "-m", "assess", *map(str, arguments)]
    environment = os.environ | {"ASSESS_CACHE": str(scratch / "cache")}
    start = time.perf_counter()
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if ended.returncode:
        sys.exit(f"{ended.stdout}{ended.stderr}`{arguments[0]}` ended with {ended.returncode}.")
    return time.perf_counter() - start, ended.stdout


def times_of(program: str, source: Path, scratch: Path) -> dict[str, float]:
    stock, out = scratch / "stock", scratch / "run"
    files = [source] if program == "sam" else [next(source.glob("*.dat")), "--model", "asap"]
    times = {"`import`": timed(scratch, "import", program, *files, "--out", stock)[0]}
    run = ("run", stock / "stock.toml", "--out", out)
    times["`run`"], printed = timed(scratch, *run)
    times |= {f"of which: {step.lower()}": float(s) for step, s in _STEP.findall(printed)}
    times["`run` again"] = timed(scratch, *run)[0]
    times["`report --format docx`"] = timed(scratch, "report", out, "--format", "docx")[0]
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the results")
    keep = parser.parse_args().keep
    if keep and keep.exists():
        parser.error(f"{keep} exists, so its cache may not be empty")
    if not (references := os.environ.get("ASSESS_REFERENCE_STOCKS")):
        parser.error("set ASSESS_REFERENCE_STOCKS to the folder of the reference stocks")
    with tempfile.TemporaryDirectory() as scratch:
        columns = [
            times_of(program, Path(references, folder), Path(keep or scratch, program))
            for program, folder in STOCKS.values()
        ]
    print(f"| seconds | {' | '.join(STOCKS)} |\n{'|---' * (len(STOCKS) + 1)}|")
    for row in columns[0]:
        print(f"| {row} | {' | '.join(f'{times[row]:.1f}' for times in columns)} |")


if __name__ == "__main__":
    main()
