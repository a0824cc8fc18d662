import runpy

import pandas as pd
import pytest


@pytest.fixture(scope="module")
def benchmark(repository):
    return runpy.run_path(str(repository / "benchmarks" / "interval_coverage.py"))


def test_a_failed_fit_counts_among_all_and_never_as_covered(benchmark):
    fits = {"estimate": [100, 120, 125, 100], "converged": [True, True, True, False]}
    alike = {"stock": "a", "quantity": "ssb", "method": "joint", "stocks_drawn": 1}
    # With a log standard error of 0.1, an interval reaches down by a factor of 1.2165.
    table = benchmark["coverage"](pd.DataFrame(fits | alike | {"truth": 100, "log_se": 0.1}))
    found = table.iloc[0][["failed", "of converged", "of all", "too high"]]
    assert found.tolist() == pytest.approx([1, 200 / 3, 50, 1])
