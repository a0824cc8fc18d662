"""On a linear Gaussian model the Laplace approximation is exact, so it must match a filter."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import assess
from assess.core.lazy_jax import pytree
from assess.inference.solve import solve
from assess.model.model import Model
from assess.model.observations.catch import CatchAtAge
from assess.model.observations.table import Prediction
from assess.model.problem import build_problem
from assess.model.terms import Lag, Terms, after_first, normal_nll

YEARS, STATES = 30, 3
TRANSITION = np.array([[0.8, 0.0, 0.1], [0.6, 0.2, 0.0], [0.0, -0.3, 0.7]])
DESIGN = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, 0.5]])


def states_of(history):
    """Two ages and one F make three states a year."""
    return jnp.column_stack([history.log_numbers, jnp.log(history.fishing[:, 0, 0])])


def first_nll(stock, *_):
    return normal_nll(states_of(stock[0]), 1.0).sum(axis=1)


def step_nll(stock, sd, _):
    now, before = map(states_of, stock)
    return normal_nll(now - before @ TRANSITION.T, sd[:, None]).sum(axis=1)


@pytree
class Linear(Model):
    """Its states follow a vector autoregression."""

    def process_terms(self, data):
        first, sd = np.arange(data.active.size) == 0, self.recruitment.process.sd
        return [
            Terms("recruitment", first_nll, first, (Lag(),), ()),
            Terms("recruitment", step_nll, after_first(data.active), (Lag(), Lag(1)), sd),
        ]


@pytree
class LinearObserver(CatchAtAge):
    def predict(self, history, *_):
        return Prediction(states_of(history) @ DESIGN.T, self.errors.sd)


def smooth(logs, observation_sd, process_sd):
    smoother = KalmanSmoother(2, STATES, tolerance=0)
    smoother.bind(np.ascontiguousarray(logs))
    smoother["design"], smoother["transition"] = DESIGN, TRANSITION
    smoother["selection"] = np.eye(STATES)
    smoother["obs_cov"] = observation_sd**2 * np.eye(2)
    smoother["state_cov"] = process_sd**2 * np.eye(STATES)
    smoother.initialize_known(np.zeros(STATES), np.eye(STATES))
    return smoother.smooth()


def test_laplace_matches_the_kalman_filter(monkeypatch):
    # The cache watches the package's code, not this file's.
    monkeypatch.setenv("ASSESS_CACHE", "off")
    random, states = np.random.default_rng(3), np.zeros((YEARS, STATES))
    for year in range(YEARS):
        states[year] = TRANSITION @ states[year - 1] + 0.5 * random.standard_normal(STATES)
    logs = states @ DESIGN.T + 0.5 * random.standard_normal((YEARS, 2))
    logs[7], logs[12, 0] = np.nan, np.nan
    catch = pd.DataFrame(np.exp(logs), pd.RangeIndex(1, YEARS + 1, name="year"), ["1", "2"])
    stock = {
        "name": "linear",
        "years": [1, YEARS],
        "ages": [1, 2],
        "biology": {"weight": 1.0, "maturity": 1.0},
        "fleet": [{"name": "catch", "catch_at_age": catch}],
        "model": {"fishing": "random-walk"},
        "parameters": {"M": 0.2, "sigma_F": 1.0, "sigma_S": 1.0},
    }
    problem = build_problem(assess.read_stock(stock))
    observer = LinearObserver(**vars(problem.model.observers[0]) | {"pooled": True})
    problem = replace(problem, model=Linear(**vars(problem.model) | {"observers": (observer,)}))
    solution = solve(problem, np.zeros(problem.free.size))
    assert solution.converged

    def filter_nll(log_sds):
        return -smooth(logs, *np.exp(log_sds)).llf

    best = minimize(filter_nll, [0, 0], method="Nelder-Mead", tol=1e-9)
    assert solution.nll == pytest.approx(best.fun, abs=1e-8)
    assert_allclose(solution.optimum.position, best.x, atol=1e-6)
    smoothed = smooth(logs, *np.exp(best.x))
    assert_allclose(solution.mode.states.reshape(YEARS, -1).T, smoothed.smoothed_state, atol=1e-6)

    # A state's variance is the smoother's, plus what the parameters' uncertainty passes to it.
    def differences(function):
        return lambda x: (
            np.array([function(x + h) - function(x - h) for h in 1e-4 * np.eye(2)]) / 2e-4
        )

    covariance = np.linalg.inv(differences(differences(filter_nll))(best.x))
    slopes = differences(lambda x: smooth(logs, *np.exp(x)).smoothed_state[0])(best.x)
    variance = smoothed.smoothed_state_cov[0, 0] + (slopes * (covariance @ slopes)).sum(axis=0)
    recruitment = solution.series("recruitment")
    assert_allclose(recruitment.se / recruitment.value, np.sqrt(variance), rtol=1e-4)
