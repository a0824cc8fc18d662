from dataclasses import replace

import pytest

import assess


@pytest.fixture(scope="session")
def revised(fitted):
    """One of the shared fits, with keys changed that have no bearing on the fit."""

    def revise(run, settings):
        run = fitted(run) if isinstance(run, str) else run
        return replace(run, stock=assess.revise(run.stock, settings))

    return revise
