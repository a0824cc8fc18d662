"""What every part must satisfy: its draws agree with its density, its lag is true, and its
residuals are standard normal. A new likelihood is tested as soon as it is in the registry, and a
new process as soon as one of the stocks here uses it."""

from dataclasses import replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from released.variants import HOME, OREGON, WALK, variants
from scipy import stats

import assess
from assess.inference.sparse import SparseDensity
from assess.model import processes
from assess.model.likelihoods import LIKELIHOODS
from assess.model.likelihoods.base import CompositionLikelihood
from assess.model.objective import evaluate, objective
from assess.model.observations.table import Observation, Prediction
from assess.model.problem import build_problem
from assess.model.transforms import constrain, unconstrain

quickly = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
STOCKS = variants() | {"survival-error": (OREGON, {"sigma2": 0.3}), "walk": (WALK, {})}
COMPONENTS = {
    "log_recruitment": "recruitment",
    "survival_error": "survival",
    "log_F": "fishing",
    "log_N": "survival",
}


@cache
def posed(name):
    """A problem, and a point at which the stock is large enough to supply its catches."""
    config, settings = STOCKS[name]
    problem = build_problem(assess.read_stock(HOME / "configs" / f"{config}.toml", settings))
    values = [5e4 if p.kind.role == "scale" else p.value for p in problem.parameters]
    parameters = unconstrain(np.array(values), problem.inputs.constraints)
    states = np.where(problem.states.kind == "log_F", -1.5, 11.0 - problem.states.age / 2)
    wobble = 0.1 * np.sin(np.arange(states.size))
    return problem, np.append(parameters, (states + wobble) * problem.free_states)


def test_these_stocks_use_every_process():
    def classes(part):
        yield type(part)
        for inner in part if isinstance(part, tuple) else getattr(part, "__dict__", {}).values():
            yield from classes(inner)

    used = {each for name in STOCKS for each in classes(posed(name)[0].model)}
    modules = [each for each in vars(processes).values() if hasattr(each, "__file__")]
    parts = {each for m in modules for each in vars(m).values() if isinstance(each, type)}
    assert {part for part in parts if hasattr(part, "terms")} - used == set()


@pytest.mark.parametrize("name", [name for name in STOCKS if name != "constant-recruitment"])
def test_a_process_recovers_the_standard_normal_shocks_that_it_was_drawn_from(name):
    """Then its density is that of its draws, and its residuals are standard normal."""
    problem, point = posed(name)
    model, inputs, labels, count = (
        problem.model,
        problem.inputs,
        problem.states,
        len(problem.parameters),
    )

    @quickly
    def components(shocks):
        values = constrain(point[:count], inputs.constraints)
        data = jax.tree.map(jnp.asarray, inputs.data)
        states = model.draw_states(inputs.wiring, values, point[count:], shocks, data)
        return evaluate(model, inputs._replace(data=data), (point[:count], states)).components

    shocks = np.random.default_rng(1).standard_normal(labels.kind.size)
    counted = problem.free_states & ~labels.diffuse
    owner = np.array([COMPONENTS.get(kind, "") for kind in labels.kind], dtype=object)
    owner[(labels.kind == "log_N") & (labels.age == 0)] = "recruitment"
    drawn, still = components(shocks), components(0 * shocks)
    for part in set(owner[counted]):
        squares = (shocks[counted & (owner == part)] ** 2).sum()
        assert float(drawn[part] - still[part]) == pytest.approx(squares / 2, rel=1e-6), part


@pytest.mark.parametrize("name", [name for name, (config, _) in STOCKS.items() if config == WALK])
def test_no_density_reads_further_back_than_its_terms_say(name):
    """The band from the terms times a vector is the whole model's Hessian times that vector."""
    problem, point = posed(name)
    count, free = len(problem.parameters), problem.free_states
    direction = np.random.default_rng(1).standard_normal(free.size) * free
    inputs = jax.tree.map(jnp.asarray, problem.inputs)
    joint = jax.value_and_grad(lambda u: objective(problem.model, inputs, (point[:count], u)))
    (value, gradient), (_, product) = quickly(lambda *at: jax.jvp(joint, *at))(
        (point[count:],), (direction,)
    )
    found = SparseDensity(problem).curvature(point[:count], point[count:][free])
    assert found.value == pytest.approx(float(value), rel=1e-12)
    assert_allclose(found.gradient, gradient[free], rtol=1e-9, atol=1e-9)
    assert_allclose(found.hessian.times(direction[free]), product[free], rtol=1e-9, atol=1e-8)


YEARS = 2000


@pytest.fixture(params=LIKELIHOODS)
def sampled(request):
    """A table drawn from a likelihood, and the prediction that it was drawn from."""
    likelihood, expected = LIKELIHOODS[request.param], np.tile([10.0, 30, 20, 15, 25], (YEARS, 1))
    classes, sizes = np.tile(np.arange(5), (YEARS, 1)), np.full(YEARS, 60.0)
    table = Observation("trawl", "fleet", "ages", likelihood, expected, classes, sizes)
    prediction = Prediction(expected, np.array([0.4]))
    values = table.sample(prediction, np.random.default_rng(1), YEARS)
    return replace(table, values=values), prediction


def test_the_score_of_a_likelihood_has_a_mean_of_zero_over_its_own_draws(sampled):
    table, (expected, spread, _) = sampled
    observed = table.prepared()

    def by_year(change):
        prediction = Prediction(expected + change[:-1], spread + change[-1])
        return table.likelihood.nll(observed, prediction).reshape(YEARS, -1).sum(axis=1)

    scores = np.asarray(quickly(jax.jacfwd(by_year))(np.zeros(6)))
    assert scores[:, :-1].std(axis=0).min() > 0
    assert (np.abs(scores.mean(axis=0)) <= 4 * scores.std(axis=0) / np.sqrt(YEARS)).all()


def test_the_residuals_of_a_likelihoods_own_draws_are_standard_normal(sampled):
    table, prediction = sampled
    likelihood, observed = table.likelihood, table.prepared()
    residuals = likelihood.fitted(table, observed, prediction)[1]
    tolerance = 4 * np.sqrt(2 / YEARS)  # four standard errors of a variance
    assert_allclose(np.mean(residuals[:, :-1] ** 2, axis=0), 1, atol=tolerance)
    if isinstance(likelihood, CompositionLikelihood):
        residuals = likelihood.conditional_residuals(observed, prediction, np.random.default_rng(2))
        assert np.isnan(residuals[:, -1]).all()
    complete = residuals[np.isfinite(residuals[:, :-1]).all(axis=1), :-1]
    assert stats.kstest(complete.ravel(), "norm").pvalue > 0.01
    assert_allclose(np.cov(complete.T), np.eye(4), atol=tolerance)
