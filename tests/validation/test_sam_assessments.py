"""Accepted SAM assessments, imported and fitted from default starts, against SAM 0.12.0."""

import os
import time
from pathlib import Path

import pytest
from validation.sam_references import (
    LIMITS,
    differences,
    gain_over_sam,
    imported,
    starts_at_sams_estimates,
)

import assess

FOLDERS = sorted(Path(os.environ.get("ASSESS_REFERENCE_STOCKS", "")).glob("sam/*/expected.json"))


@pytest.mark.parametrize("name", [path.parent.name for path in FOLDERS] or ["none-found"])
def test_an_accepted_assessment_is_reproduced(reference_stocks, tmp_path, record_property, name):
    folder = reference_stocks / "sam" / name
    stock, start = imported(folder, tmp_path / "stock"), time.perf_counter()
    run = assess.fit(stock)
    seconds = time.perf_counter() - start
    assert run.converged, run.warnings
    if (gain := gain_over_sam(folder, run)) > LIMITS["nll"]:
        # SAM's optimum is not the best, but it must be one of ours, with all of its answers.
        name = f"{name}, from SAM's estimates (our default start gains {gain:.3f})"
        run = assess.fit(stock, settings=starts_at_sams_estimates(folder))
        assert run.converged, run.warnings
    found = differences(folder, run)
    record_property("row", {"stock": name, **found, "seconds": seconds})
    assert {what: size for what, size in found.items() if not size <= LIMITS[what]} == {}


def test_a_start_with_a_collapsed_variance_reaches_the_best_optimum(reference_stocks, tmp_path):
    """From its default start SAM stops at 2435.1442, with the third SD of F near 0."""
    stock = imported(reference_stocks / "sam" / "mac-2019", tmp_path / "stock")
    run = assess.fit(stock, settings={"sigma_F_catch_2": {"value": 1e-4, "fixed": False}})
    assert run.converged and run.nll == pytest.approx(2430.4722, abs=1e-3)
