"""WHAM's fits, imported and fitted from their files' guesses, against WHAM 2.1."""

import os
import time
from pathlib import Path

import pytest
from validation.wham_references import LIMITS, differences, imported, programs_first

import assess

FOUND = Path(os.environ.get("ASSESS_REFERENCE_STOCKS", "")).glob("wham/*/expected.json")
FOLDERS = sorted((path.parent for path in FOUND), key=programs_first)


@pytest.mark.parametrize("name", [folder.name for folder in FOLDERS] or ["none-found"])
def test_a_wham_fit_is_reproduced(reference_stocks, tmp_path, record_property, name):
    folder = reference_stocks / "wham" / name
    stock, start = imported(folder, tmp_path / "stock"), time.perf_counter()
    run = assess.fit(stock)
    seconds = time.perf_counter() - start
    found = differences(folder, run)
    record_property("row", {"stock": f"WHAM: {name}", **found, "seconds": seconds})
    assert run.converged, run.warnings
    assert {what: size for what, size in found.items() if not size <= LIMITS[what]} == {}
