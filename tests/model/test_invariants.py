"""What must hold whatever the data: fish are conserved, and units do not matter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import assess
from assess.inference.solution import implied
from assess.model.dynamics import History
from assess.run.fitting import solution_of

POWERS_OF_TEN = st.floats(-4, 4).map(lambda power: 10**power)


@settings(max_examples=15)
@given(catch=POWERS_OF_TEN, weight=POWERS_OF_TEN, index=POWERS_OF_TEN, ages=POWERS_OF_TEN)
def test_units_change_only_the_scale(fitted, oregon, oregon_table, catch, weight, index, ages):
    factors = {"catch": catch, "weight": weight, "cpue": index, "ages": ages}
    tables = {}
    for name, factor in factors.items():
        table = oregon_table(name)
        tables[name] = table.set_index(table.columns[0]) * factor
    run, base = assess.fit(oregon(**tables)), fitted("oregon")
    assert run.converged
    assert run.nll == pytest.approx(base.nll, abs=1e-8)
    for quantity, factor in {"ssb": catch, "recruitment": catch / weight, "F": 1}.items():
        ours, usual = run.series(quantity), base.series(quantity)
        assert_allclose(ours["estimate"], factor * usual["estimate"], rtol=1e-6)
        assert_allclose(ours["log_se"], usual["log_se"], rtol=1e-6)


@pytest.mark.parametrize("model", ["oregon", "two-fleets"])
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_every_fish_is_caught_dies_or_grows_older(fitted, model, seed):
    solution = solution_of(fitted(model))
    problem, point = solution.problem, solution.point
    point = point + 0.05 * np.abs(np.random.default_rng(seed).standard_normal(point.size))
    history = implied(problem.model, problem.packed, point).history
    history = History(*(by_year[: problem.stock.years.size] for by_year in history))
    caught, natural = history.catch.sum(axis=1), history.natural_mortality
    if problem.model.removals == "pulse":
        died = (history.numbers - caught) * -np.expm1(-natural)
    else:
        died = caught * natural / history.fishing.sum(axis=1)
    left = history.numbers - caught - died
    assert_allclose(history.numbers[1:, 1:-1], left[:-1, :-2], rtol=1e-9)
    assert_allclose(history.numbers[1:, -1], left[:-1, -2:].sum(axis=1), rtol=1e-9)
    landed = (history.catch * problem.data.catch_weight[problem.data.active]).sum(axis=2)
    assert_allclose(landed.T, [fleet.catch for fleet in problem.stock.fleets], rtol=1e-9)
