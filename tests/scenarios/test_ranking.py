import json
from dataclasses import replace

import pandas as pd
import pytest
from model.separable_stocks import asap_like, wham_like

import assess
from assess.diagnostics.retrospective import about_peel
from assess.model.problem import build_problem
from assess.scenarios.ranking import check_comparable

PRIOR = {"distribution": "lognormal", "median": 0.3, "sd": 0.5}
PLAIN = {
    "model.survival_deviations": None,
    "selectivity_block.trawl.deviations": None,
    "index.autumn.catchability_deviations": None,
    "covariate": None,
}
FREE = PLAIN | {"model.recruitment": "free"}
PENALISED = PLAIN | {"model.recruitment_cv": 0.5}
HELD = PLAIN | {"sigma_R": 0.4, "model.method": "joint"}
DRIFTING = HELD | {"index.autumn.catchability_deviations": "random-walk"}


def compare(stock, first, second):
    """Comparability rests on the inputs alone, so nothing is fitted."""
    stocks = {"a": assess.read_stock(stock, first), "b": assess.read_stock(stock, second)}
    check_comparable({name: build_problem(each) for name, each in stocks.items()})


def ages_as(likelihood):
    return {"fleet.age_likelihood": likelihood}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"model.survival_deviations": None, "model.M_deviations": True}),
        ({}, {"covariate.warmth.effects": None, "index.spring.name": "March"}),
        ({}, ages_as("dirichlet-multinomial")),
        (ages_as("logistic-normal"), ages_as("logistic-normal-ar1") | {"fleet.sample_size": 9.0}),
        (PLAIN, FREE),
        (PLAIN, PENALISED | {"model.method": "laplace"}),
    ],
)
def test_likelihoods_of_the_same_observations_are_comparable(first, second):
    compare(wham_like(), first, second)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({}, {"years": [2001, 2015]}, "years differ: 2001-2016 and 2001-2015"),
        ({}, {"index.spring.use": False}, "only a is fitted to the values of spring"),
        ({}, {"index.spring.years": [2003, 2016]}, "data differ in the ages of spring"),
        ({}, {"fleet.sample_size": 100.0}, "sample sizes differ in the ages of trawl"),
        ({}, ages_as("logistic-normal"), "of counts in one, and proportions in the other"),
        ({"covariate": None}, {}, "only b is fitted to the covariate warmth"),
        ({}, {"sigma_R": {"prior": PRIOR}}, "priors or penalties differ, on sigma_R"),
        ({}, {"R": {"penalty": {"centre": 2e4, "cv": 1.0}}}, "priors or penalties differ, on R"),
        (PLAIN, PENALISED, "b has a joint or penalised objective, and a a marginal"),
        (HELD, FREE, "a has a joint or penalised objective"),
        (PENALISED, PENALISED | {"model.recruitment_cv": 0.6}, "differ in recruitment_cv"),
        (DRIFTING | {"sigma_q": 0.1}, DRIFTING | {"sigma_q": 0.2}, "differ in sigma_q"),
    ],
)
def test_other_likelihoods_are_refused_with_what_differs(first, second, reason):
    with pytest.raises(assess.InputError, match=reason):
        compare(wham_like(), first, second)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"asap": None}, "only a has ASAP's objective"),
        ({"asap.likelihood_constants": True}, "differ in likelihood_constants"),
        ({"asap.recruitment_weight": 0.5}, "differ in recruitment_weight"),
        ({"fleet.discard_sample_size": 20.0}, "sample sizes differ in the ages of trawl discards"),
    ],
)
def test_asap_objectives_must_have_the_same_penalties(change, reason):
    with pytest.raises(assess.InputError, match=reason):
        compare(asap_like(), {}, change)


def test_different_numbers_of_diffuse_states_are_refused(repository):
    stock = repository / "assess/example/configs/random-walk-simulated.toml"
    ages = assess.read_stock(stock).settings.ages
    with pytest.raises(assess.InputError, match="diffuse states"):
        compare(stock, {}, {"fleet.0.f_groups": [[ages[0] + 1, ages[1]]]})


@pytest.fixture
def pair(asap_like_run, tmp_path):
    """The second fixes the width of one curve, near the value that was simulated."""
    replace(asap_like_run).save(tmp_path / "free")
    assess.fit(asap_like(), tmp_path / "fixed", settings={"width_late": 0.6})
    return tmp_path / "free", tmp_path / "fixed"


def test_the_table_has_aic_and_each_runs_own_rho(cli, pair, tmp_path):
    status, printed = cli("rank", *pair, "--peels", 2, "--out", tmp_path / "ranked")
    assert status == 0 and "delta AIC" in printed and "penalised" in printed, printed
    table = pd.read_csv(tmp_path / "ranked/ranking.csv", index_col="run")
    # 16 F, 4 first numbers, 2 curves of 2, 3 ages of the survey, q, R and steepness.
    counts = dict(zip(pair, (30, 29), strict=True))
    aics = {run: 2 * assess.load_run(run).nll + 2 * count for run, count in counts.items()}
    assert list(table.index) == [str(run) for run in sorted(aics, key=aics.get)]
    for run in pair:
        row, rho = table.loc[str(run)], json.loads((run / "retro.json").read_text())["mohn_rho"]
        assert row["fixed_effects"] == counts[run] and row["aic"] == pytest.approx(aics[run])
        assert row["delta_aic"] == pytest.approx(aics[run] - min(aics.values()))
        for name in ("ssb", "F", "recruitment"):
            assert row[f"rho_{name}"] == pytest.approx(rho[name])


def test_peels_must_agree_and_a_longer_retrospective_is_kept(pair):
    assert assess.rank(pair).table["rho_ssb"].isna().all()
    longer = assess.retro(pair[0], 2, rule="year")
    assert any(f"no retrospective of {pair[1]}" in text for text in assess.rank(pair).warnings)
    assess.retro(pair[1], 1, rule="year")
    with pytest.raises(assess.InputError, match="peels ending in 2014-2015"):
        assess.rank(pair)
    saved = (pair[0] / "retro.json").read_text()
    for rule in ("year", "series"):
        result = assess.rank({"a": pair[0], "b": pair[1]}, peels=1, rule=rule)
        rho = result.table.set_index("run").loc["a", "rho_ssb"]
        assert rho == pytest.approx(longer.peels["ssb"][0], abs=1e-6)
        assert (pair[0] / "retro.json").read_text() == saved


def test_a_run_with_a_failed_peel_has_no_rho(pair):
    assess.rank(pair, peels=2)
    saved = json.loads((pair[0] / "retro.json").read_text())
    saved["peels"][1]["status"] = "failed"
    (pair[0] / "retro.json").write_text(json.dumps(saved))
    result = assess.rank(pair, rho_only=True)
    assert result.table["rho_ssb"].isna().tolist() == [False, True]
    assert any("ending in 2014 failed" in text for text in result.warnings)


def test_a_peel_that_leaves_something_undetermined_is_named(pair):
    assess.rank(pair, peels=2)
    saved = json.loads((pair[0] / "retro.json").read_text())
    saved["warnings"].append(about_peel(2014) + "The data do not determine R.")
    (pair[0] / "retro.json").write_text(json.dumps(saved))
    for peels, expected in ((None, 1), (2, 1), (1, 0)):
        warnings = assess.rank(pair, peels=peels).warnings
        assert sum(f"rho of {pair[0]} may be arbitrary" in text for text in warnings) == expected


def test_a_fit_that_leaves_something_undetermined_is_named():
    stock = asap_like() | {"parameters": {}}
    stock["asap"]["recruitment_weight"] = 0.0
    runs = {"flat": assess.fit(stock), "held": assess.fit(stock, settings={"steepness": 0.8})}
    named = [text for text in assess.rank(runs).warnings if "among the fixed effects" in text]
    assert len(named) == 1 and named[0].startswith("In flat:") and "steepness" in named[0]


def test_rho_alone_ranks_runs_whose_aic_cannot_be_compared(cli, asap_like_run, tmp_path):
    replace(asap_like_run).save(tmp_path / "a")
    assess.fit(asap_like(), tmp_path / "b", settings={"fleet.sample_size": 30.0})
    arguments = "rank", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "ranked"
    status, printed = cli(*arguments)
    assert status == 2 and "--rho-only" in printed and not (tmp_path / "ranked").exists()
    assert cli(*arguments, "--rho-only")[0] == 2
    assert cli(*arguments, "--rho-only", "--peels", 1)[0] == 0
    table = pd.read_csv(tmp_path / "ranked/ranking.csv")
    assert not {"nll", "aic"} & set(table) and table["rho_ssb"].abs().is_monotonic_increasing


def test_what_cannot_be_ranked_is_refused(asap_like_run, pair):
    failed = replace(asap_like_run, summary=asap_like_run.summary | {"converged": False})
    for runs, options, reason in [
        (pair[:1], {}, "two runs or more"),
        ([pair[0], pair[0]], {}, "named twice"),
        ([asap_like_run, failed], {}, "run 2: this fit did not converge"),
        (pair, {"rule": "year"}, "no effect without --peels"),
        (pair, {"peels": 0}, "0 peels"),
    ]:
        with pytest.raises(assess.InputError, match=reason):
            assess.rank(runs, **options)
