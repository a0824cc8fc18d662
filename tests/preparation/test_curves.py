import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import expit, logit
from scipy.stats import linregress

from assess.preparation.curves import (
    UndeterminedError,
    fit_growth,
    fit_length_weight,
    fit_maturity,
    pauly_m,
)


def von_bertalanffy(age, asymptote=50.0, rate=0.2, start=-0.5):
    return asymptote * (1 - np.exp(-rate * (age - start)))


@pytest.mark.parametrize(
    ("asymptote", "rate", "printed"),
    [(39.9, 0.347, 0.43), (49.4, 0.275, 0.35), (40.6, 0.296, 0.39), (50.5, 0.207, 0.29)],
)
def test_paulys_m_is_that_of_fargos_table_6(asymptote, rate, printed):
    assert pauly_m(asymptote, rate, 7.0) == pytest.approx(printed, abs=0.005)


def test_growth_agrees_with_general_least_squares():
    random = np.random.default_rng(1)
    age = random.integers(1, 16, 4000).astype(float)
    length = von_bertalanffy(age) + random.normal(0, 2, age.size)
    values, covariance = curve_fit(von_bertalanffy, age, length, p0=[50, 0.2, -0.5])
    estimates = fit_growth(age, length).estimates[:3]
    assert [each.estimate for each in estimates] == pytest.approx(values, rel=1e-5)
    assert [each.se for each in estimates] == pytest.approx(np.diag(covariance) ** 0.5, rel=0.1)


@pytest.mark.parametrize("truth", [(12, 1.5, -0.1), (45, 0.04, -3), (280, 0.1, -1)])
def test_growth_needs_no_starting_values(truth):
    age = np.linspace(0.3, 3 / truth[1], 30)
    curve = fit_growth(age, von_bertalanffy(age, *truth))
    assert [curve["Linf"], curve["K"], curve["t0"]] == pytest.approx(truth, rel=1e-5)


def test_intervals_cover_the_truth_when_scatter_grows_with_size():
    random, hits = np.random.default_rng(2), []
    for _ in range(200):
        age = 1.0 + random.poisson(5, 500)
        length = von_bertalanffy(age) * random.normal(1, 0.08, age.size)
        mature = 1.0 * (random.random(age.size) < expit(0.5 * (length - 33)))
        asymptote, rate = fit_growth(age, length).estimates[:2]
        half = fit_maturity(length, mature, "L", "cm").estimates[0]
        pairs = ((asymptote, 50), (rate, 0.2), (half, 33))
        hits.append([each.lower < truth < each.upper for each, truth in pairs])
    # Three binomial standard errors.
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.046)


@pytest.mark.parametrize("slope", [3.0, 0.0, -1.0])
def test_growth_in_a_straight_line_has_no_asymptote(slope):
    age = np.repeat([1.0, 2, 3, 4], 5)
    with pytest.raises(UndeterminedError):
        fit_growth(age, 20 + slope * age)


def test_length_weight_is_the_regression_of_logs_and_predicts_the_mean():
    random = np.random.default_rng(3)
    length = random.uniform(20, 50, 20_000)
    weight = 1e-5 * length**3.1 * random.lognormal(0, 0.3, length.size)
    line, curve = linregress(np.log(length), np.log(weight)), fit_length_weight(length, weight)
    assert [curve["log_a"], curve["b"]] == pytest.approx([line.intercept, line.slope])
    assert curve.estimates[1].se == pytest.approx(line.stderr, rel=0.03)
    assert curve.predict(length).mean() == pytest.approx(weight.mean(), rel=0.01)


def test_maturity_at_two_lengths_has_its_closed_form():
    length, mature = np.repeat([30.0, 40], 50), np.repeat([1.0, 0, 1, 0], [10, 40, 40, 10])
    curve = fit_maturity(length, mature, "L", "cm")
    slope, variance = 2 * logit(0.8) / 10, 1 / 10 + 1 / 40
    assert [curve["L50"], curve["b1"]] == pytest.approx([35, slope])
    assert curve.estimates[0].se == pytest.approx(np.sqrt(variance / 2) / slope, rel=1e-5)


def test_separated_maturity_is_a_step_with_no_standard_error():
    length = np.array([20.0, 22, 24, 26, 28, 32, 34, 36, 38, 40])
    curve = fit_maturity(length, 1.0 * (length > 30), "L", "cm")
    assert curve["L50"] == 30 and np.isnan(curve.estimates[0].se) and "28 and 32" in curve.doubt


def test_an_age_at_which_both_kinds_meet_keeps_its_observed_proportion():
    age, mature = np.repeat([2.0, 3, 4], 4), np.repeat([0.0, 1], [7, 5])
    curve = fit_maturity(age, mature, "A", "years")
    assert curve.predict(np.array([2.0, 3, 4])).tolist() == [0, 0.25, 1]
