"""A stock simulated from another differs from it only in the values of its observations."""

import numpy as np
import pandas as pd
import pytest
from model.option_stocks import OPTION_STOCKS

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
        "assess/example/configs/oregon-english-sole.toml",
        {"fleet.proportion_female": 0.8, "fleet.not_sampled": [[1970, 1972]], "index.data": CPUE},
    ),
    "two fleets": ("assess/example/configs/two-fleets-simulated.toml", {}),
}


def changed(table):
    return table.values * {"ages": 1, "biology": 0.5}.get(table.quantity, 2)


def with_empty_rows(stock):
    """The first and last rows of a survey whose missing cells are states."""
    for index in stock["index"]:
        if "heavy_tails" in index:
            index["at_age"].iloc[[0, -1], 1:] = np.nan
    return stock


@pytest.mark.parametrize("name", [*STOCKS, *OPTION_STOCKS])
def test_simulated_data_keep_closures_gaps_and_units(name, repository, tmp_path, monkeypatch):
    if name in STOCKS:
        real = assess.read_stock(repository / STOCKS[name][0], STOCKS[name][1])
    else:
        real = assess.read_stock(with_empty_rows(OPTION_STOCKS[name]()))

    def redrawn(problem, point, random):
        tables = [changed(table) for table in problem.observations]
        return simulating.Replicate(problem.observing(tables), point, None, 1)

    # Scaled observations stand for a draw, so that the right tables are known and no fit is made.
    monkeypatch.setattr(simulating, "replicate", redrawn)
    for name in ("_given_point", "_fitted_point"):
        monkeypatch.setattr(simulating, name, lambda problem: None)
    monkeypatch.setattr(simulating, "_truth", lambda drawn: {})
    drawn = assess.read_stock(write_stock(simulating.simulate_stock(real, 1).stock, tmp_path))
    ours, theirs = build_problem(drawn), build_problem(real)
    assert ours.model == theirs.model and ours.parameters.names == theirs.parameters.names
    np.testing.assert_array_equal(ours.free_states, theirs.free_states)
    for new, old in zip(drawn.tags, real.tags, strict=True):
        for key in ("examined", "release_year", "release_age"):
            np.testing.assert_allclose(getattr(new, key), getattr(old, key))
    biology = () if real.measurements else ("weight", "maturity", "relative_m", "catch_weight")
    for key in ("catch", "fished", *biology):
        np.testing.assert_allclose(getattr(ours.data, key), getattr(theirs.data, key), err_msg=key)
    for new, old in zip(ours.data.indices, theirs.data.indices, strict=True):
        for one, other in list(zip(new, old, strict=True))[bool(real.measurements) :]:
            np.testing.assert_allclose(one, other)
    for new, old in zip(ours.observations, theirs.observations, strict=True):
        np.testing.assert_allclose(new.values, changed(old))
    assert not [text for text in drawn.warnings if "no plus group" in text]
    assert not [text for text in drawn.warnings if "no effect" in text]


@pytest.mark.validation
def test_the_truth_of_a_simulated_stock_has_no_fishing_in_a_closure(repository):
    path, settings = STOCKS["a closure"]
    study = assess.simulate(repository / path, settings=settings)
    truth = study.tables["true_series"].pivot(index="year", columns="quantity", values="value")
    assert not truth.loc[2018:2020, ["F", "catch"]].any(axis=None)
    assert (truth.loc[:2017, "F"] > 0).all()
