"""Profiles and priors with ties, bounds, and the random-walk model's options."""

import numpy as np
import pytest
from model.option_stocks import OPTION_STOCKS, one_of_each

import assess
from assess.errors import InputError
from assess.model.presets import parameters_of
from assess.posterior.density import _default
from assess.run.fitting import solution_of


@pytest.fixture(scope="module")
def on_a_bound(fitted):
    """`beta1` may not reach its estimate."""
    free = fitted("oregon")
    estimate = free.parameters.loc["beta1", "estimate"]
    run = assess.fit(free.stock, settings={"beta1": {"bounds": [1.5 * estimate, 1.0]}})
    assert run.converged and solution_of(run).verdict.on_bounds
    return run, 1.5 * estimate


def test_a_tied_parameter_is_refused_with_the_name_to_profile(one_of_each_run):
    with pytest.raises(InputError, match="Profile sigma_catch_trawl_0"):
        assess.profile(one_of_each_run, "sigma_catch_nets")


def test_a_parameter_on_a_bound_has_a_profile_that_ends_there(on_a_bound):
    run, bound = on_a_bound
    profile = assess.profile(run, "beta1")
    assert np.isnan(profile.se) and profile.lower == pytest.approx(bound) and profile.upper > bound


def test_a_parameter_on_a_bound_is_sampled_away_from_it(on_a_bound):
    run, bound = on_a_bound
    draws = assess.sample(run, chains=2, draws=100, warmup=100).draws["beta1"]
    assert bound < draws.min() < draws.median() and draws.median() > 1.001 * bound


@pytest.mark.parametrize("name", OPTION_STOCKS)
def test_no_default_prior_but_that_of_a_scale_rests_on_the_estimate(name):
    for parameter in parameters_of(assess.read_stock(OPTION_STOCKS[name]())):
        if not parameter.fixed and parameter.kind.role != "scale":
            assert _default(parameter, 0.1, True) == _default(parameter, 0.2, True)


def test_sams_bounds_leave_a_correlations_factor_its_normal_prior():
    stock = assess.read_stock(one_of_each(), {"cholesky": {"bounds": [-10, 10]}})
    entry = next(each for each in parameters_of(stock) if each.kind.name == "cholesky")
    assert _default(entry, 0.0, True).distribution == "normal"
