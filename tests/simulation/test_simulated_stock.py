"""A stock simulated from another differs from it only in the values of its observations."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.model.problem import build_problem
from assess.simulation import stock as simulating
from assess.stock.write import write_stock

CPUE = pd.DataFrame({"year": [1959, 1960, 1975], "value": [0.2, 0.3, 0.1], "cv": [0.2, 0.3, 0.4]})
STOCKS = {
    "a closure": (
        "tests/faults/closed-years-are-fished/stock.toml",
        {"fleet.not_fished": [[2018, 2020]], "fleet.not_sampled": [2010]},
    ),
    "a folded plus group": ("tests/faults/plus-group-loses-weight/stock.toml", {}),
    "females and gaps": (
        "configs/oregon-english-sole.toml",
        {"fleet.proportion_female": 0.8, "fleet.not_sampled": [[1970, 1972]], "index.data": CPUE},
    ),
    "two fleets": ("configs/two-fleets-simulated.toml", {}),
}


@pytest.mark.parametrize("name", STOCKS)
def test_simulated_data_keep_closures_gaps_and_units(name, repository, tmp_path, monkeypatch):
    path, settings = STOCKS[name]
    real = assess.read_stock(repository / path, settings)

    def redrawn(problem, point, random):
        tables = [table.values * (1 + (table.quantity != "ages")) for table in problem.observations]
        return simulating.Replicate(problem.observing(tables), point, None, 1)

    # Doubled observations stand for a draw, so that the right tables are known and no fit is made.
    monkeypatch.setattr(simulating, "replicate", redrawn)
    monkeypatch.setattr(simulating, "_true_point", lambda problem: None)
    monkeypatch.setattr(simulating, "_truth", lambda drawn: {})
    drawn = assess.read_stock(write_stock(simulating.simulate_stock(real, 1).stock, tmp_path))
    ours, theirs = build_problem(drawn), build_problem(real)
    for key in ("catch", "fished", "weight", "maturity", "relative_m", "catch_weight"):
        np.testing.assert_allclose(getattr(ours.data, key), getattr(theirs.data, key), err_msg=key)
    for new, old in zip(ours.data.indices, theirs.data.indices, strict=True):
        for one, other in zip(new, old, strict=True):
            np.testing.assert_allclose(one, other)
    for new, old in zip(ours.observations, theirs.observations, strict=True):
        np.testing.assert_allclose(new.values, old.values * (1 + (old.quantity != "ages")))
    assert not [text for text in drawn.warnings if "no effect" in text]


@pytest.mark.validation
def test_the_truth_of_a_simulated_stock_has_no_fishing_in_a_closure(repository):
    path, settings = STOCKS["a closure"]
    study = assess.simulate(repository / path, settings=settings)
    truth = study.tables["true_series"].pivot(index="year", columns="quantity", values="value")
    assert not truth.loc[2018:2020, ["F", "catch"]].any(axis=None)
    assert (truth.loc[:2017, "F"] > 0).all()
