"""Any parameter can be fixed, freed, bounded or given a prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import assess
from assess.model.presets import parameters_of

PRIORS = [
    ({"distribution": "normal", "mean": 0.2, "sd": 0.05}, stats.norm(0.2, 0.05)),
    ({"distribution": "lognormal", "median": 0.2, "sd": 0.3}, stats.lognorm(0.3, scale=0.2)),
    ({"distribution": "beta", "a": 4, "b": 16}, stats.beta(4, 16)),
    ({"distribution": "gamma", "shape": 8, "rate": 40}, stats.gamma(8, scale=1 / 40)),
]


@pytest.mark.parametrize(("prior", "distribution"), PRIORS)
def test_prior_is_scipys_density_and_pulls_the_estimate(oregon, prior, distribution):
    run = assess.fit(oregon({"M": {"prior": prior}}))
    unpulled = assess.fit(oregon({"M.fixed": False})).parameters.loc["M", "estimate"]
    estimate = run.parameters.loc["M", "estimate"]
    assert run.converged and 0.2 < estimate < unpulled
    assert run.components["prior"] == pytest.approx(-distribution.logpdf(estimate))
    assert sum(run.components.values()) == pytest.approx(run.nll)


@pytest.mark.parametrize(
    "name", ["alpha", "beta1", "delta", "q", "R", "gamma", "kappa2", "tau2", "sigma1", "tau1"]
)
def test_fixing_a_parameter_at_its_estimate_changes_nothing(fitted, oregon, name):
    base = fitted("oregon")
    run = assess.fit(oregon({name: float(base.parameters.loc[name, "estimate"])}))
    assert run.converged and run.parameters.loc[name, "fixed"]
    assert run.nll == pytest.approx(base.nll, abs=1e-8)


def test_wide_bounds_change_neither_estimates_nor_errors(fitted, oregon):
    bounds = {"alpha.bounds": [1, 10], "R.bounds": [0, 1e5], "delta.bounds": [-0.08, 0.5]}
    run, base = assess.fit(oregon(bounds)), fitted("oregon")
    assert_allclose(run.parameters[["estimate", "se"]], base.parameters[["estimate", "se"]], 1e-5)


def test_a_parameter_on_its_bound_is_named(oregon):
    run = assess.fit(oregon({"alpha.bounds": [1, 2]}))
    assert not run.converged
    assert "alpha sits on its upper bound, 2" in run.warnings[0]


def test_confounded_parameters_are_named(oregon, oregon_table):
    """With no catch, nothing sets the size of the stock."""
    run = assess.fit(oregon(catch=oregon_table("catch").assign(catch=0)))
    assert not run.converged
    assert "cannot separate q, R and the recruitments" in " ".join(run.warnings)
    assert np.isnan(run.parameters.loc["R", "se"])


def test_a_stock_too_small_for_its_catch_is_not_converged(oregon):
    run = assess.fit(oregon({"R": 100, "rho": 0}))
    assert not run.converged and run.components["catch_penalty"] > 0
    assert "more than the fitted stock can supply" in run.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": {"value": 12, "bounds": [1, 10]}}, "outside the bounds"),
        ({"gama": 0.5}, "Did you mean 'gamma'"),
        ({"rho.fixed": False}, "no maximum with rho free"),
        ({"beta1": 0.1, "delta": -0.2}, "outside 0 to 1"),
        ({"M": -0.1}, "M cannot be -0.1"),
        ({"sigma2": 0.2, "model.method": "joint"}, "--method laplace"),
    ],
)
def test_impossible_settings_are_refused(oregon, settings, message):
    with pytest.raises(assess.InputError, match=message):
        parameters_of(oregon(settings))
