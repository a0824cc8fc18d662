"""Advice on a simulated stock with the random-walk model's options."""

from dataclasses import replace

import numpy as np
import pytest
from model.option_stocks import fleets, one_of_each

import assess
from assess.advice.assumptions import has_final_catch
from assess.run.fitting import solution_of

RECENT = slice(6, 11)  # 2007-2011, as the last year has no catch


@pytest.fixture(scope="module")
def run(one_of_each_run):
    return replace(one_of_each_run)


@pytest.fixture(scope="module")
def points(run):
    return assess.refpoints(run)


def test_equilibria_have_the_estimated_maturity_and_the_last_periods_recruitment(run, points):
    history, stock = solution_of(run).evaluation.history, run.stock
    maturity = (history.spawners / history.numbers / history.weight)[RECENT].mean(axis=0)
    assert not np.allclose(maturity, stock.maturity[RECENT].mean(axis=0), rtol=1e-3)
    alive = np.exp(
        -np.append(0, (natural := stock.natural_mortality[RECENT].mean(0))[:-1].cumsum())
    )
    alive[-1] /= 1 - np.exp(-natural[-1])
    per_recruit = (alive * maturity * stock.weight[RECENT].mean(axis=0)).sum()
    unfished = points.points.set_index("point").loc["F=0"]
    assert unfished["ssb"] == pytest.approx(per_recruit * run.parameters["estimate"]["R_2006"])
    notes = " ".join(points.notes)
    assert "R since 2006" in notes and "has no mean" in notes and "true catch" in notes
    scale = run.parameters["estimate"]["catch_scale"]
    assert any(f"trawl is {scale:.3g} times that reported" in text for text in points.warnings)


def test_a_projection_without_error_reaches_the_equilibrium_whatever_is_centred(run, points):
    keys = {"years": 80, "uncertainty": "none", "reference_points": points}
    end = assess.forecast(run, options=[{"F": "F40%"}], **keys).by_year.iloc[-1]
    point = points.points.set_index("point").loc["F40%"]
    assert (end["ssb"], end["catch"]) == pytest.approx((point["ssb"], point["yield"]), 1e-6)


def test_a_last_catch_that_is_known_only_as_a_sum_is_a_catch():
    stock = fleets()
    stock["years"] = [2001, 2006]
    stock["catch_sum"][0]["catch_at_age"]["year"] = [2001, 2002, 2003, 2006]
    for fleet in stock["fleet"]:
        fleet["not_sampled"] = [[2006, 2006]]
    assert has_final_catch(assess.read_stock(stock))
    assert not has_final_catch(assess.read_stock(one_of_each()))
