"""A whole first `assess fit`, with an empty cache. It needs Linux."""

import os
import subprocess
import sys
import time
from pathlib import Path

import assess


def first_fit(stock: Path, scratch: Path) -> tuple[assess.Run, list[str]]:
    """The run, and its seconds and peak megabytes as cells of a table."""
    out = scratch / "run"
    environment = os.environ | {"ASSESS_CACHE": str(scratch / "cache")}
    command = [sys.executable, "-m", "assess", "fit", str(stock), "--out", str(out)]
    start = time.perf_counter()
    child = subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    usage, seconds = os.wait4(child.pid, 0)[2], time.perf_counter() - start
    return assess.load_run(out), [f"{seconds:.0f}", f"{usage.ru_maxrss / 1024:.0f}"]
