"""Densities against SciPy's, and each sampler against its density's moments."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space

from assess.model.likelihoods import LIKELIHOODS
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.observations.bins import group_small_classes
from assess.model.observations.table import Observation, Prediction
from assess.stock.stock import NOT_SAMPLED

COUNTS = np.array([12, 0, 25, 3])
EXPECTED = np.array([0.3, 0.1, 0.4, 0.2])
COMPOSITIONS = [n for n, each in LIKELIHOODS.items() if isinstance(each, CompositionLikelihood)]


def ages(likelihood, counts=COUNTS, years=1, classes=(0, 1, 2, 3)):
    values = np.tile(counts / np.nansum(counts), (years, 1))
    layout = np.tile(classes, (years, 1)), np.full(years, np.nansum(counts))
    return Observation(
        "trawl", "fleet", "ages", LIKELIHOODS[likelihood], values, *layout, threshold=0.02
    )


def spreads(observation, spread):
    """One likelihood has a correlation too."""
    correlated = observation.likelihood is LIKELIHOODS["logistic-normal-ar1"]
    return np.array([spread, 0.6] if correlated else [spread])


def nll_and_gradient(observation, spread):
    def nll(expected):
        return observation.likelihood.nll(
            observation.prepared(), Prediction(expected, spreads(observation, spread))
        )[0]

    return jax.jit(jax.value_and_grad(nll))(1000 * EXPECTED[None, :])


def test_multinomial_matches_scipy():
    nll = nll_and_gradient(ages("multinomial"), 1.0)[0]
    assert nll == pytest.approx(-stats.multinomial.logpmf(COUNTS, 40, EXPECTED))


def test_dirichlet_multinomial_matches_scipy():
    nll = nll_and_gradient(ages("dirichlet-multinomial"), 0.5)[0]
    assert nll == pytest.approx(-stats.dirichlet_multinomial.logpmf(COUNTS, 20 * EXPECTED, 40))


def test_multivariate_logistic_is_the_normal_density_of_centred_log_ratios():
    counts = np.array([12, 5, 25, 3])
    contrasts = null_space(np.ones((1, 4))).T @ np.log(counts / EXPECTED)
    # The density is of three of the four centred ratios, which is a factor of root 4.
    expected = -stats.norm.logpdf(contrasts, scale=0.4).sum() - np.log(4) / 2
    assert nll_and_gradient(ages(COMPOSITIONS[0], counts), 0.4)[0] == pytest.approx(expected)


@pytest.mark.parametrize("likelihood", COMPOSITIONS)
def test_zeros_give_a_finite_value_and_gradient(likelihood):
    value, gradient = nll_and_gradient(ages(likelihood, np.array([0, 30, 10, 0])), 0.5)
    assert np.isfinite(value) and np.isfinite(gradient).all()


@pytest.mark.parametrize(
    ("proportions", "groups"),
    [
        ([0.01, 0.015, 0.9, 0.075], [0, 0, 2, 3]),
        ([0.02, 0.5, 0.47, 0.01], [0, 0, 2, 2]),
        ([0.0, 0.0, 1.0, 0.0], [0, 0, 0, 0]),
    ],
)
def test_ages_join_until_they_exceed_two_percent(proportions, groups):
    found = group_small_classes(np.array([proportions]), np.arange(4)[None, :], 0.02)
    assert found[0].tolist() == groups


@pytest.mark.parametrize(("likelihood", "size"), [(COMPOSITIONS[1], 40), (COMPOSITIONS[2], 14)])
def test_sampled_proportions_have_the_effective_sample_size(likelihood, size):
    prediction = Prediction(np.tile(EXPECTED, (8000, 1)), np.array([0.5]))
    drawn = ages(likelihood, years=8000).sample(prediction, np.random.default_rng(1), 8000)
    assert_allclose(drawn.mean(axis=0), EXPECTED, atol=0.005)
    assert_allclose(drawn.var(axis=0), EXPECTED * (1 - EXPECTED) / size, rtol=0.07)


@pytest.mark.parametrize("likelihood", COMPOSITIONS)
def test_simulator_and_likelihood_agree_that_the_youngest_age_is_not_sampled(likelihood):
    survey = ages(likelihood, np.array([np.nan, 5, 25, 10]), classes=(NOT_SAMPLED, 1, 2, 3))
    prediction = Prediction(np.tile(EXPECTED, (2, 1)), spreads(survey, 0.5))
    drawn = survey.resized(2).sample(prediction, np.random.default_rng(1), 2)
    assert np.isnan(drawn[0, 0]) and drawn[0, 1:].sum() == pytest.approx(1)
    assert nll_and_gradient(survey, 0.5)[1][0, 0] == 0


def test_logistic_normal_is_the_normal_density_of_log_ratios_to_the_oldest_age_seen():
    """WHAM's "miss0": the second and the last age are left out, and 37 fish were aged."""
    seen, fitted = np.array([12, 25]) / 37, EXPECTED[[0, 2]]
    ratio = np.log(seen[0] / seen[1]) - np.log(fitted[0] / fitted[1])
    expected = -stats.norm.logpdf(ratio, scale=3 / np.sqrt(37)) + np.log(seen).sum()
    table = ages("logistic-normal", np.array([12, 0, 25, 0]))
    assert nll_and_gradient(table, 3.0)[0] == pytest.approx(expected)


@pytest.mark.parametrize("dispersion", [30.0, 0.5, 1e-3, 1e-12])
def test_the_negative_binomial_is_scipys_and_becomes_the_poisson(dispersion):
    counts, means = np.array([[0.0, 1, 7, 400]]), np.array([[0.01, 3, 5, 350]])
    table = Observation("tags", "tags", "tags", LIKELIHOODS["negative-binomial"], counts)
    found = table.likelihood.nll(
        table.prepared(), Prediction(np.log(means), np.array([[dispersion]]))
    )
    law = stats.nbinom(means / dispersion, 1 / (1 + dispersion))
    assert_allclose(
        found, -(law if dispersion > 1e-6 else stats.poisson(means)).logpmf(counts), 1e-9
    )
