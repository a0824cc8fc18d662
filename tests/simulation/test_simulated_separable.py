"""`simulate` of stocks with total catches, discards, blocks and covariates."""

import numpy as np
import pytest
from model.separable_stocks import YEARS, asap_like, by_year, wham_like

import assess
from assess.core.precision import double_precision
from assess.inference.replicates import replicate
from assess.model.presets import observations_of
from assess.model.problem import build_problem
from assess.run.fitting import solution_of
from assess.simulation.stock import _observation_tables, simulate_stock
from assess.stock.read import revise
from assess.stock.write import write_stock


@pytest.fixture(autouse=True)
def _precise():
    with double_precision():
        yield


def test_the_files_hold_every_observation_that_was_drawn(asap_like_run, tmp_path):
    solution = solution_of(asap_like_run)
    drawn = replicate(solution.problem, solution.point, np.random.default_rng(1), False).problem
    file = write_stock(revise(drawn.stock, _observation_tables(drawn)), tmp_path)
    stock = assess.read_stock(file)
    for read, own in zip(observations_of(stock), drawn.observations, strict=True):
        np.testing.assert_allclose(read.values, own.values[: YEARS.size], rtol=1e-9)
    np.testing.assert_allclose(stock.fleets[0].total.cv, 0.05)


def test_closures_gaps_and_a_covariates_own_years_and_sds_are_kept():
    document, years = wham_like(), np.arange(1998, 2019)
    catch = document["fleet"][0]["catch"]
    catch.loc[3, "catch"], catch.loc[6, "catch"] = 0.0, np.nan
    document["selectivity_block"][1] |= {"form": "by-age", "fixed_ages": {3: 1.0, 5: 0.0}}
    values = np.where(years == 2005, np.nan, np.sin(years))
    document["covariate"][0]["data"] = by_year(values, years=years, sd=(years - 1990) / 100)
    del document["covariate"][0]["sd"]
    stock = assess.read_stock(document)
    again = revise(stock, _observation_tables(build_problem(stock)))
    assert again.fleets[0].fished.tolist() == (YEARS != 2004).tolist()
    np.testing.assert_allclose(again.fleets[0].total.values, stock.fleets[0].total.values)
    np.testing.assert_allclose(again.covariates[0].values, values)
    np.testing.assert_allclose(again.covariates[0].sd[-1], 0.28)
    assert again.indices[0].composition.classes[0].tolist() == [0, 1, 2, 3, 4]


def test_a_refit_recovers_the_stock_that_was_simulated(asap_like_run):
    study = simulate_stock(assess.read_stock(asap_like()), 3)
    truth = study.tables["true_series"].set_index(["quantity", "year"])["value"]["ssb"]
    ssb = assess.fit(study.stock).series("ssb")
    assert (np.abs(np.log(ssb["estimate"] / truth)) < 3.5 * ssb["log_se"]).all()
