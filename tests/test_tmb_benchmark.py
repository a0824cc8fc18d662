"""The benchmark against TMB reads the model's insides. These tests need no R."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from model import separable_stocks

import assess
from assess.model.problem import build_problem

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
CORRELATED = {"fleet.catch.correlation": "ar1", "index.spring.correlation": "ar1"}


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module("against_tmb")


@pytest.fixture
def examples(benchmark_module, monkeypatch, tmp_path):
    monkeypatch.delenv("ASSESS_REFERENCE_STOCKS", raising=False)
    paths = benchmark_module.find_stocks(tmp_path)
    return {name: assess.read_stock(path) for name, path in paths.items()}


def separable(**model):
    sea, seen = separable_stocks.Sea(1), separable_stocks.logistic(2.0, 0.5)
    sea.live(separable_stocks.M + sea.effort * seen, lambda ssb: 2e4, 0.2 * sea.field(15, 5))
    document = separable_stocks.stock(
        "Separable",
        {"survival_deviations": {"coupled": False}} | model,
        fleet=[sea.fleet("trawl", sea.effort * seen, 100, selectivity_blocks="all")],
        index=[sea.survey("spring", 0.25, 0.01 * seen, 0.2, 100, selectivity_blocks="all")],
        selectivity_block=[{"name": "all", "form": "by-age", "fixed_ages": {"5": 1.0}}],
    )
    return assess.read_stock(document)


def case_of(stock):
    """Each coordinate starts at its own position, so that it can be traced."""
    problem = build_problem(stock)
    return problem, import_module("peer").case_of(problem, np.arange(problem.free.size))


def assert_suits_its_model(stock):
    problem, case = case_of(stock)
    source = (BENCHMARKS / "tmb" / f"{import_module('peer').model_name(problem)}.cpp").read_text()
    assert set(case["data"]) == set(re.findall(r"DATA_\w+\((\w+)\)", source))
    assert set(case["start"]) == set(re.findall(r"PARAMETER\w*\((\w+)\)", source))
    assert not any(np.isnan(np.asarray(each, float)).any() for each in case["data"].values())
    starts = [each for name, each in case["start"].items() if name != case.get("fixed")]
    assert sorted(np.concatenate(starts, axis=None)) == np.flatnonzero(problem.free).tolist()


def test_each_tmb_model_gets_the_data_that_it_declares_and_every_start_once(examples):
    correlated = assess.revise(examples["random-walk-simulated"], CORRELATED)
    for stock in (*examples.values(), correlated, separable()):
        assert_suits_its_model(stock)
    assert (np.array(case_of(correlated)[1]["data"]["rho"]) >= 0).any()


def test_each_reference_stock_of_the_benchmark_suits_its_model(
    benchmark_module, reference_stocks, tmp_path
):
    for path in benchmark_module.find_stocks(tmp_path).values():
        assert_suits_its_model(assess.read_stock(path))


def test_a_stock_that_the_tmb_models_do_not_follow_is_refused(benchmark_module, examples):
    unstructured = {"index.spring.correlation": "unstructured"}
    refused = {
        "model.survival_deviations.ages": separable(survival_deviations={"ages": "ar1"}),
        "independent or AR": assess.revise(examples["random-walk-simulated"], unstructured),
    }
    for reason, stock in refused.items():
        with pytest.raises(benchmark_module.UnsupportedStockError, match=reason):
            case_of(stock)


@pytest.mark.parametrize(("batch", "change"), [("scenarios", "log_M"), ("replicates", "log_index")])
def test_tmb_is_given_each_fit_of_a_batch(benchmark_module, examples, tmp_path, batch, change):
    path = benchmark_module.find_stocks(tmp_path)["oregon"]
    _, fits, nll = getattr(benchmark_module.Contest("oregon", path, tmp_path), batch)(3)
    assert len(fits) == 3 + (batch == "scenarios")  # which also fit the base
    assert np.isfinite(nll).all()
    written = import_module("peer").write_case(fits[0], tmp_path / "case.R", fits).path.read_text()
    assert written.partition("batch = ")[2].count(f"{change} = ") >= 2
