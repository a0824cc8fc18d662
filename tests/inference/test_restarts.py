"""A fit that stalls starts again, and says when its starts disagree."""

from dataclasses import replace

import pytest

import assess
from assess.inference import newton
from assess.inference.restarts import best_of
from assess.run.fitting import run_of, solution_of


def test_a_first_search_that_stalls_is_followed_by_one_that_converges(fitted, monkeypatch):
    run, minimise, searches = fitted("random-walk"), newton.minimise, []

    def stalling_at_first(evaluate, here, *arguments, **options):
        searches.append(here)
        return here if len(searches) <= 2 else minimise(evaluate, here, *arguments, **options)

    monkeypatch.setattr(newton, "minimise", stalling_at_first)
    again = assess.fit(run.stock)
    assert again.converged and again.summary["optimizer"] == "newton, after a restart"
    assert again.nll == pytest.approx(run.nll, abs=1e-8)


def test_the_best_of_several_optima_is_kept_and_the_others_are_told(fitted):
    solution = solution_of(fitted("random-walk"))

    def ended_at(change, gradient=0.0):
        optimum = solution.optimum._replace(
            value=solution.nll + change, gradient=solution.optimum.gradient + gradient
        )
        return replace(solution, optimum=optimum)

    worse, stalled = ended_at(4.7), ended_at(2.0, gradient=1.0)
    best = best_of([worse, stalled, solution, ended_at(1e-5)])
    assert best.nll == solution.nll
    (warning,) = (text for text in run_of(best).warnings if "more than one optimum" in text)
    assert f"other starts ended at {worse.nll:.3f}." in warning
    # An optimum is not passed off as the best when a stalled search has already beaten it.
    assert not best_of([worse, stalled]).converged

    def without_hessian(fit):
        return replace(
            fit, optimum=fit.optimum._replace(hessian=fit.optimum.hessian * float("nan"))
        )

    # Nor when a stationary one has, unless that is steep too, as where a mode is about to vanish.
    assert not best_of([worse, without_hessian(solution)]).converged
    assert best_of([worse, without_hessian(ended_at(-3.0, gradient=1e4))]).nll == worse.nll


def test_a_restart_leaves_the_optimum_at_which_a_variance_collapsed(repository):
    stock = repository / "assess/example/configs/random-walk-simulated.toml"
    noisy = {"sigma_catch": 3.0, "sigma_index": 3.0, "sigma_S": 0.5}
    # From the default start, rounding decides whether the first search collapses.
    start = {"sigma_F": {"value": 0.002}, "rho_F": {"value": 0.0}}
    run = assess.fit(stock, settings=noisy | start)
    collapsed = assess.fit(stock, settings=noisy | {"sigma_F": 0.001, "rho_F": 0.5})
    assert run.converged and run.nll < collapsed.nll - 0.01
    assert any("more than one optimum" in text for text in run.warnings)
