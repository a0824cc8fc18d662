"""The pure pieces, on stocks made by hand."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from assess.advice import life_history_points, per_recruit
from assess.advice.basis import Basis
from assess.advice.projection import advance, at_catch, at_f, hockey_stick
from assess.advice.reference_points import POINTS, Equilibria
from assess.model.dynamics import Dynamics, Population
from assess.model.packing import pack
from assess.model.processes.recruitment import RecruitmentProcess as Recruitment
from assess.model.processes.survival import LogitSurvival, Survival

compiled = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def basis_for(weight, recruitment, survival=None, **changes):
    """Every fish is mature and fully selected, and spawns after a pulse of fishing."""
    ones = np.ones(weight.size)
    basis = Basis(
        selectivity=ones[None, :],
        effort=np.ones(1),
        catch_weight=weight[None, :],
        natural_mortality=0.2 * ones,
        weight=weight,
        maturity=ones,
        f_before_spawning=ones,
        m_before_spawning=0 * ones,
        dynamics=Dynamics(recruitment, survival or Survival(None), "pulse"),
        mean_f_ages=None,
    )
    return replace(basis, **changes)


@pytest.mark.parametrize(
    ("form", "gamma", "steepness"), [("beverton-holt", -1.0, 5 / 9), ("ricker", 0.0, 5**0.8 / 5)]
)
def test_the_age_structured_points_are_appendix_bs_where_they_assume_the_same(
    form, gamma, steepness
):
    ages = np.arange(150)
    weight = 0.508 * 0.941**ages + 0.155 * (1 - 0.941**ages) / (1 - 0.941)
    unfished = (np.exp(-0.2 * ages) * weight).sum()
    basis = basis_for(weight, Recruitment(10 / unfished, 0.0, 0.0, steepness, unfished, form, 4))

    @compiled
    def solve(basis):
        curve = partial(per_recruit.equilibrium, basis)
        slope = per_recruit.criteria(curve, jnp.array(0.0))[0][per_recruit.YIELD_PER_RECRUIT_SLOPE]
        criteria = np.array(
            [POINTS[name][0] for name in ("Fmsy", "Fcrash", "F0.1", "Fmax", "Fmed")]
        )
        # The last level makes that point F50%.
        levels = jnp.array([0, unfished / 5, 0.1 * slope, 0, 0.5 * unfished])
        return jax.vmap(curve)(jax.vmap(partial(per_recruit.solve_for, curve))(criteria, levels)[0])

    life = life_history_points.LifeHistory(5.0, 10.0, gamma, 0.2, 0.508, 0.155, 0.941)
    solved, expected, _ = life_history_points.solve_case(
        None, pack(life), np.array([0.5, 0.6]), np.zeros(201)
    )
    assert solved.found.all()
    np.testing.assert_allclose(np.array(solve(basis)), np.array(expected)[:, :5], 1e-7, 1e-9)


@compiled
def msy_of(basis):
    """Fmsy, its equilibrium, its slope in the breakpoint, and where 500 years at 90% of it end."""

    def solved(breakpoint):
        process = replace(basis.recruitment, breakpoint=breakpoint)
        moved = replace(basis, dynamics=replace(basis.dynamics, recruitment=process))
        return per_recruit.solve_on(moved, per_recruit.YIELD_SLOPE, 0.0).apical

    f, slope = jax.jvp(solved, (basis.recruitment.breakpoint,), (1.0,))
    start = Population(np.full(6, 100.0), np.array(0.0), np.log([100.0]))
    years = jax.lax.scan(
        lambda s, e: advance(basis, s, at_f(0.9 * f), e), start, np.zeros((500, 6))
    )
    return f, per_recruit.equilibrium(basis, f), slope, years[1].ssb[-1]


@pytest.mark.parametrize("breakpoint", [20.0, 400.0])
def test_msy_on_a_hockey_stick_with_no_plus_group_is_at_fmax_or_on_the_cliff(breakpoint):
    ages, weight = np.arange(6), np.array([0.2, 1, 2, 3, 4, 5])
    process = Recruitment(100.0, 0.0, 0.0, 1.0, 1.0, "hockey-stick", 1, breakpoint, 0.0)
    basis = basis_for(weight, process, Survival(None, plus_group=False))
    f, state, slope, settled = msy_of(basis)

    def alive(f):
        return 100 * np.exp(-np.multiply.outer(f + 0.2, ages))

    rates = np.linspace(0, 2, 200_001)
    ssb, catch = (alive(rates) @ weight * share for share in (np.exp(-rates), -np.expm1(-rates)))
    best = (catch * (ssb >= breakpoint)).argmax()
    assert f == pytest.approx(rates[best], abs=2e-5)
    assert (state.ssb, state.catch) == pytest.approx((ssb[best], catch[best]), 1e-4)
    assert state.mean_age == pytest.approx(np.average(ages, weights=alive(float(f))))
    on_cliff = best < catch.argmax()
    assert on_cliff == (breakpoint == 400)
    assert slope == pytest.approx(on_cliff / np.gradient(ssb, rates)[best], 1e-3, 1e-12)
    assert settled == pytest.approx(np.interp(0.9 * f, rates, ssb))


@pytest.mark.parametrize("rounding", [0.003, 0.03, 0.1, 1.0])
def test_msy_on_a_rounded_hockey_stick_is_that_of_a_search(rounding):
    ages, weight = np.arange(6), np.array([0.2, 1, 2, 3, 4, 5])
    process = Recruitment(100.0, 0.0, 0.0, 1.0, 1.0, "hockey-stick", 1, 400.0, rounding)
    basis = basis_for(weight, process, Survival(None, plus_group=False))
    f, state, _, settled = msy_of(basis)
    rates = np.linspace(0, 0.3, 30_001)
    biomass = np.exp(-np.multiply.outer(rates + 0.2, ages)) @ weight
    per_recruit_ssb, low, high = biomass * np.exp(-rates), 0 * rates, 100 + 0 * rates
    for _ in range(50):  # bisect for the recruitment that replaces itself
        recruits = (low + high) / 2
        above = np.log(recruits * per_recruit_ssb / 400)
        grows = 100 * np.exp((above - np.hypot(above, rounding)) / 2) > recruits
        low, high = np.where(grows, recruits, low), np.where(grows, high, recruits)
    catch = low * biomass * -np.expm1(-rates)
    assert f == pytest.approx(rates[catch.argmax()], abs=2e-5)
    assert state.catch == pytest.approx(catch.max(), 1e-4)
    assert settled == pytest.approx(np.interp(0.9 * f, rates, low * per_recruit_ssb), 1e-3)

    crash = rates[(100 * per_recruit_ssb < 400).argmax()]
    apical = np.array([crash if name == "Fcrash" else f for name in POINTS])
    solved = per_recruit.Solved(apical, apical > 0)
    points = Equilibria(**dict.fromkeys(Equilibria._fields) | {"solved": solved, "basis": basis})
    assert points.msy_is_at_crash == (rounding < 1)


def test_recruits_of_age_0_come_from_the_same_years_spawners():
    recruitment = Recruitment(100.0, 0.0, 0.0, 0.6, 5.0, "beverton-holt", 0)
    basis = basis_for(np.array([0.1, 1, 2]), recruitment, maturity=np.array([0.0, 1, 1]))
    state = Population(np.array([1.0, 80, 60]), np.array(0.3), np.array([1.0]))
    _, (year, *_) = compiled(lambda: advance(basis, state, at_f(np.log(2)), np.zeros(3)))()
    depletion = (80 + 120) / 2 / 500
    assert year.numbers[0] == pytest.approx(
        100 * 2.4 * depletion / (0.4 + 2 * depletion) * np.exp(0.3)
    )


def test_a_pulse_meets_a_mean_f_and_a_catch_under_survival_error():
    basis = basis_for(
        np.array([1.0, 2, 3]),
        Recruitment(100.0, 0.5, 0.4, 1.0, 1.0, "ar1", 1),
        selectivity=np.array([[0.2, 0.6, 1.0]]),
        mean_f_ages=(0, 2),
        survival=LogitSurvival(None, 0.5, None),
    )
    state = Population(np.array([90.0, 80, 60]), np.array(0.3), np.array([1.0]))
    shocks = np.array([1.0, -1, 2])
    harvests = (at_f(0.25), at_catch(147.0))
    (_, by_f), (after, by_catch) = compiled(
        lambda: [advance(basis, state, harvest, shocks) for harvest in harvests]
    )()
    assert -np.log(1 - np.asarray(by_f.year.fishing)[0, :2]).mean() == pytest.approx(0.25)
    assert np.asarray(by_catch.year.fishing)[0] == pytest.approx([0.1, 0.3, 0.5])  # of 294 t
    survival = 1 / (1 + np.expm1(0.2) * np.exp([0.5, -1]))
    expected = [100 * np.exp(0.15 + 0.4), 81 * survival[0], (56 + 30) * survival[1]]
    assert np.asarray(after.numbers) == pytest.approx(expected)


def test_the_hockey_stick_is_zero_then_straight_then_flat():
    rule = compiled(hockey_stick)
    ssb = np.array([0.0, 100, 200, 300, 500, 900])
    assert np.asarray(rule(ssb, 0.4, 500.0, 100.0)) == pytest.approx([0, 0, 0.1, 0.2, 0.4, 0.4])
    assert np.asarray(rule(ssb, 0.4, 300.0, 300.0)) == pytest.approx([0, 0, 0, 0.4, 0.4, 0.4])
