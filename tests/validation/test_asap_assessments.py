"""ASAP's own runs, imported and fitted from their files' guesses, against ASAP's output."""

import os
import time
from pathlib import Path

import pytest
from validation.asap_references import LIMITS, compared, imported, programs_first

import assess

FOUND = Path(os.environ.get("ASSESS_REFERENCE_STOCKS", "")).glob("asap/*/expected.json")
FOLDERS = sorted((path.parent for path in FOUND), key=programs_first)


@pytest.mark.parametrize("name", [folder.name for folder in FOLDERS] or ["none-found"])
def test_an_asap_run_is_reproduced(reference_stocks, tmp_path, record_property, name):
    folder = reference_stocks / "asap" / name
    stock, start = imported(folder, tmp_path / "stock"), time.perf_counter()
    run = assess.fit(stock)
    seconds = time.perf_counter() - start
    found = compared(folder, stock, run)
    record_property("row", {"stock": f"ASAP: {name}", **found, "seconds": seconds})
    assert run.converged, run.warnings
    assert {what: size for what, size in found.items() if not size <= LIMITS[what]} == {}
