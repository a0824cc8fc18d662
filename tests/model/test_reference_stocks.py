"""The known-catch model against an independent TMB program, and its authors' own."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import assess

STOCKS = ["oregon-english-sole", "goose-island-perch", "hecate-rock-sole"]


def assert_matches(run, expected):
    assert run.converged, run.warnings
    assert run.nll == pytest.approx(expected["nll"], abs=1e-4)
    found = run.parameters["estimate"].to_dict()
    found |= {f"last_{name}": run.series(name)["estimate"].iloc[-1] for name in ("ssb", "F")}
    biomass = run.series("exploitable_biomass").iloc[-1]
    found["last_exploitable_biomass"] = biomass["estimate"]
    found.setdefault("delta", 0.0)
    found.setdefault("q", [value for name, value in found.items() if name.startswith("q_")])
    for name in expected.keys() - {"nll", "components", "last_log_biomass_se"}:
        assert found[name] == pytest.approx(expected[name], rel=1e-3), name
    assert biomass["log_se"] == pytest.approx(expected["last_log_biomass_se"], rel=0.01)


def answers(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
@pytest.mark.parametrize("name", STOCKS)
def test_joint_fit_matches_the_independent_program(reference_stocks, name, optimizer):
    folder = reference_stocks / name
    run = assess.fit(folder / "stock.toml", optimizer=optimizer)
    assert run.summary["optimizer"].startswith(optimizer)
    assert_matches(run, answers(folder)["base"])
    for component, value in answers(folder)["base"]["components"].items():
        assert run.components[component] == pytest.approx(value, abs=1e-3)
    series = pd.read_csv(folder / "expected_series.csv")
    for quantity in ("exploitable_biomass", "ssb", "recruitment", "F"):
        assert_allclose(run.series(quantity)["estimate"], series[quantity], rtol=1e-3)
    assert_allclose(run.series("exploitable_biomass")["log_se"], series["log_biomass_se"], 0.01)


@pytest.mark.parametrize("name", STOCKS)
def test_laplace_fit_matches_the_independent_program(reference_stocks, name):
    run = assess.fit(reference_stocks / name / "stock.toml", method="laplace")
    assert_matches(run, answers(reference_stocks / name)["laplace"])


def test_laplace_estimates_rho(reference_stocks):
    folder = reference_stocks / "oregon-english-sole"
    run = assess.fit(folder / "stock.toml", method="laplace", settings={"rho.fixed": False})
    assert_matches(run, answers(folder)["laplace_rho_free"])


def test_shipped_oregon_stock_is_the_reference_one(fitted, reference_stocks):
    assert_matches(fitted("oregon"), answers(reference_stocks / "oregon-english-sole")["base"])


def test_perch_biomass_matches_the_authors_program(reference_stocks):
    folder = reference_stocks / "goose-island-perch"
    ours = assess.fit(folder / "stock.toml").series("exploitable_biomass")["estimate"]
    theirs = pd.read_csv(folder / "published.csv", index_col="year")["exploitable_biomass"]
    assert np.abs(ours / theirs - 1).max(skipna=False) < 0.01
