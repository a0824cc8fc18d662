"""Scenarios of a simulated stock with separable F and ASAP's objective."""

import numpy as np
import pytest
from model.separable_stocks import YEARS, asap_like, by_year, wham_like

import assess
from assess.scenarios import messages
from assess.scenarios.variants import with_tables
from assess.stock.read import revise

CASES = [
    {"name": "high M", "M": 0.35},
    {"name": "flat top", "selectivity_5": 1.0},
    {"name": "weight", "asap.recruitment_weight": 0.5},
    {"name": "cv", "model.recruitment_cv": 0.8},
    {"name": "penalty", "steepness.penalty.cv": 0.2},
]


@pytest.fixture(scope="module")
def result(asap_like_run):
    return assess.sensitivity({"stock": asap_like_run, "case": CASES}, workers=1)


def test_a_scenario_is_the_fit_with_its_settings(result):
    run = assess.fit(assess.read_stock(asap_like(), {"M": 0.35}))
    assert result.converged
    assert result.scenarios["nll"][0] == pytest.approx(run.nll, abs=1e-5)


def test_other_weights_or_penalties_cannot_be_compared_by_aic(result):
    assert result.scenarios["aic"].notna().tolist() == [True, True, False, False, False]
    assert result.tests["note"][0].startswith(messages.PENALISED_TEST_NOTE)


def test_nothing_asks_for_a_method_that_asaps_objective_refuses(result):
    assert messages.PENALISED_NOTE in result.warnings
    assert "laplace" not in " ".join([*result.warnings, messages.joint_stamp(result)]).lower()


def test_the_cases_side_by_side_leave_out_each_years_f(result):
    quoted = messages.as_quoted(result)
    table = next(messages.side_by_side(quoted, messages.featured(quoted)))
    assert "age50_late" in set(table["Quantity"])
    assert not table["Quantity"].str.startswith("Fmult").any()


def test_blocks_and_covariates_are_set_by_name_with_files_beside_the_scenarios(tmp_path):
    by_year(np.cos(YEARS)).to_csv(tmp_path / "other.csv", index=False)
    changes = {
        "covariate.warmth.data": "other.csv",
        "covariate.warmth.effects.0.lag": 2,
        "selectivity_block.survey.form": "double-logistic",
        "selectivity_block.trawl.deviations.years": "ar1",
        "model.M_groups": [[1, 2], [3, 5]],
    }
    stock, (settings,) = with_tables(assess.read_stock(wham_like()), tmp_path, [changes])
    stock = revise(stock, settings)
    np.testing.assert_allclose(stock.covariates[0].values, np.cos(YEARS))
    assert stock.settings.covariate[0].effects[0].lag == 2
    trawl, survey = stock.settings.selectivity_block
    assert (trawl.deviations.years, survey.form) == ("ar1", "double-logistic")
