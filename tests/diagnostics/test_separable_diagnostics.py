"""Diagnostics of models with separable F, blocks, discards and covariates, on simulated stocks."""

import numpy as np
import pytest
from model.separable_stocks import YEARS, asap_like, by_year, wham_like

import assess
from assess.core.precision import double_precision
from assess.diagnostics.hindcast import _predict
from assess.diagnostics.leave_out import without
from assess.diagnostics.one_step import _cells_of, one_step_residuals
from assess.diagnostics.peeling import peel
from assess.diagnostics.self_test import performance
from assess.inference.solve import solve
from assess.model.problem import build_problem
from assess.run.fitting import solution_of


@pytest.fixture(autouse=True)
def _precise():
    with double_precision():
        yield


def cut(content, last):
    """A stock's mapping, as if its tables had ended in an earlier year."""
    if hasattr(content, "iloc"):
        return content[content["year"] <= last]
    if isinstance(content, dict):
        return {key: cut(value, last) for key, value in content.items()}
    return [cut(each, last) for each in content] if isinstance(content, list) else content


def shapes(problem):
    return problem.model, problem.packed.vector.shape, problem.free.shape


def test_a_peel_is_the_fit_to_tables_that_end_earlier(asap_like_run):
    result = assess.retro(asap_like_run, 2)
    short = assess.fit(cut(asap_like(), 2014) | {"years": [2001, 2014]})
    assert result.rule == "year"
    assert result.converged
    assert result.peels["nll"].iloc[-1] == pytest.approx(short.nll, abs=1e-5)
    ssb = [run.series("ssb")["estimate"][2014] for run in (short, asap_like_run)]
    assert result.peels["ssb"].iloc[-1] == pytest.approx(ssb[0] / ssb[1] - 1, abs=1e-4)


@pytest.mark.parametrize("rule", ["year", "series"])
def test_a_peel_may_lose_a_block_and_years_that_have_settings(rule):
    settings = {"Fmult_trawl_2016": 0.3, "Fmult_2015.value": 0.3, "age50_late.value": 2.0}
    whole = build_problem(assess.read_stock(asap_like(), settings))
    peeled = peel(whole, 9, rule)
    estimated = {each.name for each in peeled.parameters if not each.fixed}
    assert {"Fmult_2007", "age50_early"} <= estimated
    assert not {"Fmult_2008", "age50_late"} & estimated
    assert shapes(peeled) == shapes(whole)


@pytest.mark.parametrize(
    ("end", "rule", "last_seen"),
    [
        (2016, "year", 2013),
        (2019, "year", 2013),
        (2019, "series", 2016),
        (2015, "year", 2013),
        (2011, "year", 2011),
        (2011, "series", 2008),
    ],
)
def test_a_peel_cuts_a_covariate_and_keeps_its_programs(end, rule, last_seen):
    stock, years = wham_like(), np.arange(2000, end + 1)
    stock["covariate"][0]["data"] = by_year(years - 1990.0, years=years)
    whole = build_problem(assess.read_stock(stock))
    peeled = peel(whole, 3, rule)
    values = peeled.observations[-1].values
    assert sorted(values[np.isfinite(values)] + 1990) == list(range(2000, last_seen + 1))
    assert shapes(peeled) == shapes(whole)


def test_a_hindcast_does_not_see_what_it_predicts(asap_like_run):
    other = asap_like()
    survey, trawl = other["index"][0], other["fleet"][0]
    survey["data"].loc[YEARS >= 2015, "value"] *= 1.5
    trawl["discards"].loc[YEARS >= 2015, "discards"] *= 2
    trawl["ages"].loc[YEARS >= 2015, "1"] += 30
    ours, theirs = (_predict(solution_of(run), 14) for run in (asap_like_run, assess.fit(other)))
    assert ours[4] == pytest.approx(theirs[4], abs=1e-4)
    # The landings alone set that year's F.
    assert np.exp(ours[0]) == pytest.approx(trawl["catch"]["catch"][14], rel=1e-3)


def test_asaps_residuals_are_errors_over_their_sds(asap_like_run):
    found = assess.diagnose(asap_like_run, "residuals").residuals
    totals = found.table[found.table["kind"] == "catch"].set_index(["name", "year"])
    fitted = asap_like_run.fitted_indices.set_index(["name", "year"])
    for name, cv in (("trawl", 0.05), ("trawl discards", 0.2)):
        errors = np.log(totals.loc[name, "observed"] / fitted.loc[name, "fitted"])
        expected = errors / np.sqrt(np.log1p(cv**2))
        np.testing.assert_allclose(totals.loc[name, "residual"], expected, atol=1e-4)
    assert not [text for text in found.warnings if text.startswith("The residuals")]


def test_a_covariates_first_residual_is_about_its_stationary_distribution(
    wham_like_run, monkeypatch
):
    solution = solution_of(wham_like_run)
    cells = _cells_of(solution.problem)
    first_two = cells._replace(wanted=cells.wanted & (cells.rank < np.sort(cells.rank)[2]))
    monkeypatch.setattr("assess.diagnostics.one_step._cells_of", lambda _: first_two)
    found = one_step_residuals(solution)[-1][0, ::-1]  # 2000 and 2001
    names = ["mean_covariate", "sigma_covariate", "rho_years_covariate"]
    mean, sd, rho = wham_like_run.parameters["estimate"][names]
    covariance = sd**2 / (1 - rho**2) * np.array([[1, rho], [rho, 1]]) + 0.1**2 * np.eye(2)
    errors = wham_like()["covariate"][0]["data"]["value"][:2] - mean
    expected = np.linalg.solve(np.linalg.cholesky(covariance), errors)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_an_index_that_is_left_out_takes_its_drift_with_it(wham_like_run):
    base = solution_of(wham_like_run)
    problem = without(base, "index", "autumn")
    pairs = zip(problem.parameters, base.problem.parameters, strict=True)
    assert {new.name for new, old in pairs if new.fixed and not old.fixed} == {
        "q_autumn",
        "sigma_q",
    }
    assert solve(problem, base, second_try=False).converged


def test_jitter_and_the_self_test_find_a_separable_fit_again(asap_like_run):
    found = assess.diagnose(
        asap_like_run, ["jitter", "self_test"], starts=3, replicates=10, workers=1
    )
    assert found.jitter.details["same"] == 3
    assert found.self_test.details["failed"] == 0
    summary = found.self_test.summary.set_index("quantity")
    assert abs(summary.loc["ssb", "bias"]) < 0.15
    assert not summary.index.str.startswith("Fmult").any()


def test_an_estimate_without_an_interval_is_not_scored_as_a_miss():
    replicates = np.array([[[1.0], [1.1], [0.2]], [[1.0], [5.0], [np.nan]]])
    assert performance(replicates, 1)["coverage"] == [1.0]
