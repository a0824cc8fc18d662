"""Every part gives what it gave in the release. variants-1.json is from commit 38ba598."""

import json
from pathlib import Path

import pytest
from released.variants import results_of

RELEASED = json.loads(Path(__file__).with_name("variants-1.json").read_text())


@pytest.mark.validation
@pytest.mark.parametrize("name", RELEASED)
def test_a_fit_and_a_seeded_simulation_are_as_released(name):
    now, then = results_of(name), RELEASED[name]
    assert now["nll"] == pytest.approx(then["nll"], abs=1e-8)
    assert now["ssb"] == pytest.approx(then["ssb"], rel=1e-4)
    assert now["drawn_ssb"] == pytest.approx(then["drawn_ssb"], rel=1e-4)
