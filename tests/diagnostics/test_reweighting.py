import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from model.separable_stocks import asap_like
from numpy.testing import assert_allclose

import assess
from assess.diagnostics.reweighting import francis_multiplier, interval_of, mean_age_residuals

# How many fish the simulated stock's samples really hold.
TRUE_SIZES = {"trawl": 150, "trawl discards": 50, "survey": 100}


def by_hand(run, name, sizes):
    """TA1.8 from a run's table of fitted ages, a year at a time."""
    residuals = []
    for year, rows in (
        run.fitted_ages.query("name == @name").dropna(subset="observed").groupby("year")
    ):
        seen, fitted = (np.average(rows["age"], weights=rows[k]) for k in ("observed", "fitted"))
        variance = np.average(rows["age"] ** 2, weights=rows["fitted"]) - fitted**2
        residuals.append((seen - fitted) / np.sqrt(variance / sizes(year)))
    return 1 / pd.Series(residuals).var()


def test_the_multiplier_is_that_of_a_calculation_by_hand():
    # Expected mean ages are 2, 2 and 1.5, with variances of 0.5, 1 and 0.25. Those seen are 2.2,
    # 1.8 and 1.5, with standard errors of 0.1, 0.2 and 0.05. The variance of 2, -1 and 0 is 7/3.
    expected = np.array([[1, 2, 1], [1, 0, 1], [1, 1, 0]])
    observed = np.array([[20, 40, 40], [60, 0, 40], [50, 50, 0]])
    residuals = mean_age_residuals(observed, expected, np.array([50, 25, 100]), np.arange(1, 4))
    assert_allclose(residuals, [2, -1, 0], atol=1e-12)
    assert francis_multiplier(residuals) == pytest.approx(3 / 7)


def test_the_interval_is_that_of_tables_of_chi_squared():
    assert_allclose(interval_of(2.0, 11), [2 * 3.247 / 10, 2 * 20.483 / 10], rtol=1e-4)


def test_intervals_cover_a_known_effective_size():
    """Samples of 40 fish are said to be of 200."""
    random, years, ages = np.random.default_rng(1), 25, np.arange(1.0, 9)
    shares, said = random.dirichlet(np.full(8, 5), years), np.full(years, 200)
    found = [
        francis_multiplier(mean_age_residuals(random.multinomial(40, shares), shares, said, ages))
        for _ in range(1000)
    ]
    lower, upper = np.transpose([interval_of(each, years) for each in found])
    assert np.mean(1 / np.array(found)) == pytest.approx(5, rel=0.03)
    assert np.mean((lower < 0.2) & (upper > 0.2)) == pytest.approx(0.95, abs=0.02)


def test_overstated_sample_sizes_come_back_to_the_true_ones(cli, tmp_path):
    stock = asap_like()
    stock["fleet"][0] |= {"sample_size": 1500.0, "discard_sample_size": 250.0}
    stock["index"][0]["sample_size"] = pd.DataFrame({"year": range(2001, 2017), "n": 800.0})
    assess.fit(stock, tmp_path / "first")
    status, printed = cli("reweight", tmp_path / "first", "--out", tmp_path / "new")
    assert status == 0 and "settled in" in printed and "trawl discards" in printed, printed

    table = pd.read_csv(tmp_path / "new/reweighting.csv", index_col="name")
    assert_allclose(table["mean_size_before"], [1500, 250, 800])
    true = pd.Series(TRUE_SIZES) / table["mean_size_before"]
    assert ((table["lower"] < true) & (true < table["upper"])).all(), table

    saved, again = assess.load_run(tmp_path / "new"), assess.fit(tmp_path / "new/inputs")
    assert saved.converged and again.nll == pytest.approx(saved.nll, abs=1e-6)
    fleet, sizes = again.stock.fleets[0], table["mean_size_before"] * table["multiplier"]
    for name, gear in zip(TRUE_SIZES, (fleet, fleet.discards, again.stock.indices[0]), strict=True):
        assert_allclose(gear.composition.sample_size, sizes[name])
        assert by_hand(again, name, lambda _, n=sizes[name]: n) == pytest.approx(1, abs=0.01)


def test_one_round_is_the_published_step_and_says_that_it_has_not_settled(
    cli, asap_like_run, tmp_path
):
    replace(asap_like_run).save(tmp_path / "first")
    status, printed = cli("reweight", tmp_path / "first", "--out", tmp_path / "new", "--rounds", 1)
    assert status == 3 and "NOT SETTLED" in printed
    table = pd.read_csv(tmp_path / "new/reweighting.csv", index_col="name")
    for name, size in TRUE_SIZES.items():
        expected = by_hand(asap_like_run, name, lambda _, n=size: n)
        assert table.loc[name, "multiplier"] == pytest.approx(expected, rel=1e-3)
    assert not json.loads((tmp_path / "new/reweighting.json").read_text())["settled"]
    assert any("not settled" in text for text in assess.load_run(tmp_path / "new").warnings)


def test_few_years_are_left_out_and_pooled_ages_and_yearly_sizes_are_kept():
    stock, years = asap_like(), np.arange(2001, 2017)
    sizes = pd.Series(np.where(years == 2005, 0.0, 10.0 * (years - 1995)), years)
    stock["fleet"][0]["discard_ages"] = stock["fleet"][0]["discard_ages"].head(4)
    stock["index"][0] |= {"sample_size": sizes, "pooled": [{"years": [2001, 2008], "from_age": 4}]}
    stock["index"][0]["name"] = "0"
    run = assess.fit(stock)
    result = assess.reweight(run, rounds=1)
    assert list(result.table["name"]) == ["trawl", "0"] and list(result.table["years"]) == [16, 15]
    assert "trawl discards" in result.left_out[0] and "they have 4" in result.left_out[0]
    multiplier = result.table["multiplier"].iloc[1]
    assert multiplier == pytest.approx(by_hand(run, "0", sizes.get), rel=1e-3)
    assert_allclose(result.run.stock.indices[0].composition.sample_size, multiplier * sizes)
    assert result.run.stock.fleets[0].discards.composition.sample_size[0] == 50


def test_a_fit_with_random_effects_is_reweighted(wham_like_run):
    result = assess.reweight(wham_like_run, rounds=1)
    assert result.run.converged and result.run.summary["method"] == "laplace"
    expected = [by_hand(wham_like_run, name, lambda _: 400) for name in result.table["name"]]
    assert_allclose(result.table["multiplier"], expected, rtol=1e-3)


def test_with_a_known_catch_only_the_multinomial_ages_are_reweighted(fitted):
    result = assess.reweight(fitted("two-fleets"))
    assert result.settled and list(result.table["role"]) == ["fleet", "index"]
    assert ((result.table["lower"] < 1) & (result.table["upper"] > 1)).all()  # as simulated
    assert "longline are left as they are: their dirichlet-multinomial" in result.left_out[0]
    assert np.nanmax(result.run.stock.fleets[1].composition.sample_size) == 300
    html = result._repr_html_()
    assert "multipliers settled" in html and ">Mean sample size<" in html and "simulated" in html
    assert "summary" in assess.figures(result)


def test_a_likelihood_that_estimates_its_own_weight_is_not_reweighted(fitted):
    with pytest.raises(assess.InputError, match="multivariate-logistic likelihood estimates its"):
        assess.reweight(fitted("oregon"))


def test_what_cannot_be_done_is_refused(asap_like_run, tmp_path):
    replace(asap_like_run).save(tmp_path)
    with pytest.raises(assess.InputError, match="original sample sizes"):
        assess.reweight(tmp_path, tmp_path)
    with pytest.raises(assess.InputError, match="0 rounds"):
        assess.reweight(asap_like_run, rounds=0)
    failed = replace(asap_like_run, summary=asap_like_run.summary | {"converged": False})
    with pytest.raises(assess.InputError, match="needs a fit that converged"):
        assess.reweight(failed)
