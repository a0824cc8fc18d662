"""A pytest plugin, loaded by `make`, that shortens a run of the whole suite.

Most tests take longer to compile a program than to run it, so they compile without LLVM's
optimisations. That changes results only by rounding. Tests on the reference stocks keep them.
"""

import gc
import os
import subprocess
import sys

import pytest

# Started in this order, so that the workers end together. The first compiles the shared fits, and
# those just after it need none, so that two workers do not compile the same programs at once.
FIRST = (
    "tests/test_every_tool.py",
    "tests/validation/",
    "tests/simulation/test_every_key.py",
    "tests/stock/",
    "tests/core/",
    "tests/model/",
    "tests/simulation/",
    "tests/released/",
)
OLDER_EMITTERS = "--xla_cpu_use_fusion_emitters=false"
LEVEL = "xla_backend_optimization_level"


def pytest_configure():
    # Tracing makes millions of objects that last, and each collection walks them again.
    gc.set_threshold(50_000)
    flags = os.environ.get("XLA_FLAGS", "")
    if OLDER_EMITTERS not in flags:
        # A `Program` chooses these itself. The flag extends them to plain `jax.jit`.
        wanted = {"XLA_FLAGS": f"{flags} {OLDER_EMITTERS}".strip()}
        # XLA ends the process at a flag that it lacks, so another process tries it first.
        trial = [sys.executable, "-c", "import jax; jax.numpy.ones(2) + 1"]
        if subprocess.run(trial, env=os.environ | wanted, capture_output=True).returncode == 0:
            os.environ.update(wanted)


@pytest.hookimpl(trylast=True)  # after pytest has grouped the tests by their fixtures
def pytest_collection_modifyitems(items):
    def place(item):
        return next(
            (n for n, start in enumerate(FIRST) if item.nodeid.startswith(start)), len(FIRST)
        )

    items.sort(key=place)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    if "reference_stocks" in item.fixturenames:
        return (yield)
    import jax

    from assess.inference.program import Program
    from assess.posterior import nuts
    from assess.report import workers

    with pytest.MonkeyPatch.context() as patch:
        # The tests use every core already.
        patch.setattr(workers, "MOST_CORES", 1)
        # Chains run for long enough to repay the optimisations.
        patch.setattr(nuts._advance, "options", Program.options)
        patch.setattr(Program, "options", tuple((dict(Program.options) | {LEVEL: 0}).items()))
        jax.config.update("jax_disable_most_optimizations", True)
        try:
            return (yield)
        finally:
            jax.config.update("jax_disable_most_optimizations", False)
