import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from jax.test_util import check_grads

from assess.core import catch, recruitment, selectivity
from assess.core.step import baranov, grow_older, perturb_survival, pulse

AGES = 5
NUMBERS = np.array([900.0, 700, 400, 250, 300])
WEIGHT = np.tile([0.2, 0.4, 0.6, 0.8, 1.0], (2, 1))
SELECTIVITY = np.array([[0.1, 0.5, 1, 1, 1], [1, 0.8, 0.5, 0.2, 0.1]])
NATURAL = np.full(AGES, 0.2)


def between(low, high, shape=AGES):
    return arrays(float, shape, elements=st.floats(low, high, allow_subnormal=False))


@given(between(0, 1e6), between(0, 3, (2, AGES)), between(0.01, 2))
def test_every_fish_is_caught_dies_or_survives_under_baranov(numbers, fishing, natural):
    outcome = baranov(numbers, fishing, natural)
    total = natural + fishing.sum(0)
    died = natural * numbers * (1 - np.exp(-total)) / total
    accounted = outcome.catch.sum(0) + died + outcome.survivors
    np.testing.assert_allclose(accounted, numbers, rtol=1e-12, atol=1e-200)


@given(between(0, 1e6), between(0, 0.5, (2, AGES)), between(0, 2))
def test_every_fish_is_caught_dies_or_survives_a_pulse(numbers, harvest, natural):
    outcome = pulse(numbers, harvest, natural)
    died = numbers * (1 - harvest.sum(0)) * (1 - np.exp(-natural))
    accounted = outcome.catch.sum(0) + died + outcome.survivors
    np.testing.assert_allclose(accounted, numbers, rtol=1e-12, atol=1e-200)


def test_ageing_keeps_every_survivor_in_the_plus_group():
    assert grow_older(NUMBERS, 5.0).tolist() == [5, 900, 700, 400, 550]
    assert grow_older(NUMBERS, 5.0, plus_group=False).tolist() == [5, 900, 700, 400, 250]


def test_fifty_two_weeks_make_a_year():
    numbers, caught = NUMBERS, 0
    for _ in range(52):
        week, numbers = baranov(numbers, 0.4 * SELECTIVITY, NATURAL, 1 / 52)
        caught += week
    year = baranov(NUMBERS, 0.4 * SELECTIVITY, NATURAL)
    np.testing.assert_allclose(caught, year.catch)
    np.testing.assert_allclose(numbers, year.survivors)


def test_survival_error_follows_equation_s7():
    error = np.linspace(-2, 2, AGES)
    factor = np.exp(error) / (1 - np.exp(-0.2) + np.exp(-0.2) * np.exp(error))
    np.testing.assert_allclose(np.exp(-perturb_survival(NATURAL, error)), np.exp(-0.2) * factor)


def landed(rate):
    fishing = np.asarray(rate)[:, None] * SELECTIVITY
    total = NATURAL + fishing.sum(0)
    return (fishing / total * NUMBERS * (1 - np.exp(-total)) * WEIGHT).sum(1)


solve = jax.jit(lambda quotas: catch.f_for_catch(quotas, NUMBERS, SELECTIVITY, WEIGHT, NATURAL))


@given(between(0, 4, 2))
def test_two_fleets_with_large_quotas_both_meet_them(rate):
    found = solve(landed(rate))
    np.testing.assert_allclose(found.rate, rate, atol=1e-8)
    assert found.excess == 0


def test_a_catch_beyond_the_stock_is_capped_and_the_other_fleet_still_meets_its_own():
    found = solve(np.array([5000.0, 100.0]))
    assert found.rate[0] == pytest.approx(-np.log(0.01))
    assert landed(found.rate)[1] == pytest.approx(100)
    assert found.excess == pytest.approx(np.log(5000 / landed(found.rate)[0]))


def test_solved_f_has_exact_derivatives():
    check_grads(lambda quotas: solve(quotas).rate, (np.array([300.0, 100.0]),), order=2)


@pytest.mark.parametrize("share", [0, 0.5, 0.989, 0.995, 2, 1000])
def test_the_harvest_floor_acts_only_above_99_percent(share):
    biomass = (NUMBERS * SELECTIVITY[0] * WEIGHT[0]).sum()
    quota = np.array([share * biomass])
    found = catch.harvest_for_catch(quota, NUMBERS, SELECTIVITY[:1], WEIGHT[:1])
    if share < 0.99:
        assert (found.rate[0], found.excess) == (pytest.approx(share), 0)
    else:
        assert 0.99 < found.rate[0] < 1
        assert found.excess > 0


def test_power_selectivity_is_a_straight_line_when_alpha_is_one():
    np.testing.assert_allclose(selectivity.power(5, 0.2, 1.0), [0.2, 0.4, 0.6, 0.8, 1])


@pytest.mark.parametrize("curve", [recruitment.beverton_holt, recruitment.ricker])
def test_steepness_is_recruitment_at_a_fifth_of_the_unfished_stock(curve):
    np.testing.assert_allclose(curve(np.array([0, 0.2, 1]), 0.75), [0, 0.75, 1])


def test_a_capped_fleet_stays_capped_whatever_the_rounding():
    """Compiled as forecasts are, without optimisation, which rounds in its own way."""
    quotas = np.random.default_rng(0).uniform([1200, 10], [8000, 300], (2000, 2))

    def rates(quota):
        return catch.f_for_catch(quota, NUMBERS, SELECTIVITY, WEIGHT, NATURAL).rate

    options = {"xla_backend_optimization_level": 0}
    found = np.asarray(jax.jit(lambda q: jax.lax.map(rates, q), compiler_options=options)(quotas))
    fishing = found[:, :, None] * SELECTIVITY
    total = fishing.sum(axis=1, keepdims=True) + NATURAL
    landed = (fishing / total * NUMBERS * -np.expm1(-total) * WEIGHT).sum(axis=2)
    capped = np.isclose(found, catch.HIGHEST_F) & (landed < quotas)
    assert capped.any() and (capped | np.isclose(landed, quotas)).all()
