"""Profiles and priors of a simulated stock with separable F and a penalty."""

import numpy as np
import pytest
from model.separable_stocks import asap_like

import assess
from assess.core.precision import double_precision
from assess.posterior.density import describe_priors, with_default_priors
from assess.run.fitting import solution_of


def test_the_profile_of_a_q_far_below_its_bound_is_that_of_fits_with_it_fixed(asap_like_run):
    stock = asap_like()
    stock["index"][0]["data"]["value"] *= 1e-3
    run = assess.fit(assess.read_stock(stock, {"q.bounds": [0, 1000]}))
    value = 1.2 * run.parameters["estimate"]["q"]
    profile = assess.profile(run, "q", at=[value])
    held = assess.fit(assess.read_stock(stock, {"q": value}))
    rise = profile.table.set_index("value")["delta_nll"][value]
    assert rise == pytest.approx(held.nll - run.nll, abs=1e-4)
    assert profile.lower < profile.estimate < profile.upper < 2 * profile.estimate
    assert {"catch:trawl", "catch:trawl discards"} <= set(profile.table)


@pytest.mark.parametrize("fixture", ["asap_like_run", "wham_like_run"])
def test_every_parameter_has_a_proper_prior(fixture, request):
    with double_precision():
        problem = with_default_priors(solution_of(request.getfixturevalue(fixture)))
    free = [each for each in problem.parameters if not each.fixed]
    assert all(each.prior or np.isfinite(each.upper - each.lower) for each in free)


def test_a_penalty_is_its_parameters_prior(asap_like_run):
    with double_precision():
        solution = solution_of(asap_like_run)
        priors = describe_priors(solution.problem, with_default_priors(solution))
    row = priors.set_index("parameter").loc["steepness"]
    assert row["prior"].startswith("lognormal (median 0.75, sd 0.0998)")
    assert row["source"] == "stock file"
