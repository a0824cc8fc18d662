"""Forecasts against equilibria, closed forms and the runs they start from."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.advice import forecasting
from assess.advice.assumptions import assumptions_of
from assess.advice.draws import draw_starts, starts_at
from assess.report.page import Notice, Plot
from assess.report.sections import forecast as section
from assess.run.fitting import solution_of


def noiseless(run, option, **more):
    more = {"intermediate": False, "uncertainty": "none"} | more
    return assess.forecast(run, options=[option], **more)


@pytest.mark.parametrize(("name", "steepness"), [("two-fleets", None), ("oregon", 0.7)])
def test_200_noiseless_years_at_f_msy_settle_at_b_msy_and_yield_msy(fitted, name, steepness):
    points = assess.refpoints(fitted(name), steepness=steepness)
    result = noiseless(fitted(name), {"F": "Fmsy"}, years=200, reference_points=points)
    msy, end = points.points.set_index("point").loc["Fmsy"], result.by_year.iloc[-1]
    assert [end["F"], end["ssb"], end["catch"]] == pytest.approx(list(msy[["F", "ssb", "yield"]]))


@pytest.mark.parametrize("name", ["oregon", "oregon-laplace", "two-fleets", "random-walk"])
def test_f_of_0_in_one_year_gives_a_catch_of_exactly_0(fitted, name):
    options = [{"F": [0.2, 0, 0.2]}, {"catch": [50, 0, 50]}]
    table = assess.forecast(fitted(name), options=options, intermediate=False, draws=250).by_year
    for _, rows in table.groupby("option"):
        assert list(rows["catch_upper"] == 0) == [False, True, False, False, False]
        assert rows["F_upper"].iloc[1] == 0
    assert list(table["F"][:3]) == pytest.approx([0.2, 0, 0.2])


def test_two_large_quotas_are_both_met_under_the_shared_mortality(fitted):
    run = fitted("two-fleets")
    both, trawl_alone = (
        noiseless(run, {"catch": {"trawl": 9000, "longline": longline}}).by_year.iloc[0]
        for longline in (8000, 0)
    )
    longline_alone = noiseless(run, {"catch": {"trawl": 0, "longline": 8000}}).by_year.iloc[0]
    assert [both["catch:trawl"], both["catch:longline"]] == pytest.approx([9000, 8000], rel=1e-9)
    assert both["shortfall"] == 0
    assert both["F"] > 1.2 * (trawl_alone["F"] + longline_alone["F"])


@pytest.mark.parametrize("name", ["oregon", "two-fleets", "random-walk"])
def test_a_catch_twice_the_biomass_caps_f_and_reports_the_shortfall(fitted, name):
    run = fitted(name)
    wanted = 2 * float(run.numbers_at_age.set_index("year").iloc[-1] @ run.stock.weight[-1])
    result = noiseless(run, {"catch": wanted}, years=500)
    first, at_cap = result.by_year.iloc[0], noiseless(run, {"F": 100}).by_year.iloc[0]
    assert first["F"] <= np.log(100) + 1e-9 and first["p_capped"] == 1
    assert first["catch"] == pytest.approx(at_cap["catch"])
    assert first["catch"] + first["shortfall"] == pytest.approx(wanted)
    assert any("shortfall" in text for text in result.warnings)
    assert np.isfinite(result.by_year.select_dtypes("number")).all(axis=None)


def test_the_first_year_holds_the_fits_survivors_and_its_last_deviation(fitted):
    run = fitted("oregon")
    numbers, f = (
        table.iloc[-1, 1:].to_numpy(float) for table in (run.numbers_at_age, run.f_at_age)
    )
    log_level = np.log(run.series("recruitment")["estimate"]).mean()
    gamma = run.parameters["estimate"]["gamma"]
    survivors = numbers * np.exp(-f - 0.28)
    recruits = np.exp(log_level + gamma * (np.log(numbers[0]) - log_level))
    expected = np.array([recruits, *survivors[:-2], survivors[-2:].sum()])
    first = noiseless(run, {"F": "status quo"}).by_year.iloc[0]
    assert first["year"] == 1980 and first["F"] == pytest.approx(f.max())
    assert first["ssb"] == pytest.approx(expected @ (run.stock.weight * run.stock.maturity)[-1])


def test_a_last_year_with_only_a_survey_is_the_intermediate_year(fitted):
    run = fitted("random-walk")
    result = noiseless(run, {"F": 0.1}, intermediate={"catch": 12345})
    first = result.by_year.iloc[0]
    assert (first["year"], result.decision["year"][0]) == (2021, 2022)
    assert first["ssb"] == pytest.approx(run.series("ssb")["estimate"][2021])
    assert first["catch"] == pytest.approx(12345)


def test_the_control_rule_sets_f_from_the_years_spawning_biomass(fitted):
    rule = {"F": 0.5, "trigger": 1500, "cutoff": 1000}
    table = noiseless(fitted("oregon"), {"rule": rule}, years=40).by_year
    np.testing.assert_allclose(table["F"], np.interp(table["ssb"], [1000, 1500], [0, 0.5]))
    assert table["ssb"].min() < 1500 < table["ssb"].max()


def test_recruitment_spreads_as_an_autoregression_about_its_median(fitted):
    run = fitted("random-walk")
    result = assess.forecast(run, options=[{"F": 0.1}], years=15, draws=4000)
    point = solution_of(run)
    starts = draw_starts(
        point, assumptions_of(point.problem), 4000, np.random.default_rng(5)
    ).starts
    process, random = starts.basis.recruitment, np.random.default_rng(6)
    spread = process.sd / np.sqrt(1 - process.gamma**2)
    expected = np.percentile(
        process.level * np.exp(spread * random.normal(size=4000)), [10, 50, 90]
    )
    end = result.quantiles.query("quantity == 'recruitment'").iloc[-1]
    assert list(end[["10%", "50%", "90%"]]) == pytest.approx(expected, rel=0.04)


def test_draws_have_the_fits_interval(fitted):
    run = fitted("random-walk")
    first = assess.forecast(run, options=[{"F": 0.1}], draws=4000).by_year.iloc[0]
    fit = run.series("ssb").loc[2021]
    expected = list(fit[["lower", "estimate", "upper"]])
    assert list(first[["ssb_lower", "ssb", "ssb_upper"]]) == pytest.approx(expected, rel=0.05)


def test_draws_that_cannot_supply_the_catch_are_replaced_and_counted(fitted):
    solution = solution_of(fitted("oregon"))
    assumptions = assumptions_of(solution.problem)
    small = solution.point - 2 * (np.arange(solution.point.size) >= len(solution.values))
    points = np.array([solution.point, small])
    assert list(starts_at(solution.problem, assumptions, points, np.zeros((2, 9))).supplied) == [
        1,
        0,
    ]
    draws = draw_starts(solution, assumptions, 200, np.random.default_rng(1), points)
    assert (draws.points == solution.point).all() and len(draws.points) == 200
    assert "250 of 500 draws could not have supplied" in draws.warnings[0]
    with pytest.raises(assess.InputError, match="too few draws"):
        draw_starts(solution, assumptions, 200, np.random.default_rng(1), points[1:])


def test_a_posterior_of_one_point_leaves_no_doubt_of_the_present_stock(fitted, monkeypatch):
    run = fitted("random-walk")
    monkeypatch.setattr(forecasting, "posterior_points", lambda run: solution_of(run).point[None])
    result = assess.forecast(run, options=[{"F": 0.1}], uncertainty="posterior", draws=250)
    first, second = result.by_year.iloc[0], result.by_year.iloc[1]
    ssb = run.series("ssb")["estimate"][2021]
    assert [first["ssb_lower"], first["ssb_upper"]] == pytest.approx([ssb, ssb])
    assert second["ssb_upper"] > 1.2 * second["ssb_lower"]


def test_probabilities_agree_with_the_quantiles_and_rise_with_the_catch(fitted):
    run, given = fitted("oregon"), {"options": [{"catch": 300}], "draws": 1000}
    fan = assess.forecast(run, **given).quantiles.query("quantity == 'ssb' and year == 1982")
    result = assess.forecast(run, {"thresholds": {"quarter": fan["25%"].item()}}, **given)
    assert result.decision["p_below_quarter"][0] == 0.25
    assert (result.risk.filter(regex="^p_").diff().iloc[1:] >= 0).all(axis=None)
    assert result.risk["p_f_above_target"].iloc[[0, -1]].tolist() == [0, 1]


def test_the_seed_decides_the_result_and_other_options_do_not(fitted):
    def last_row(seed, *options):
        result = assess.forecast(fitted("oregon"), options=options, draws=250, seed=seed)
        return result.decision.iloc[-1].to_dict()

    assert last_row(3, {"F": 0.3}) == last_row(3, {"catch": 100}, {"F": 0.3})
    assert last_row(3, {"F": 0.3}) != last_row(4, {"F": 0.3})


def test_every_fault_of_a_forecast_file_is_named_with_its_line(cli, run_folder, tmp_path):
    config = tmp_path / "forecast.toml"
    config.write_text(
        '[[option]]\nF = "Fmsy"\n[[option]]\ncatch = { trowl = 5 }\n'
        "[[option]]\nrule = { trigger = 5, cutoff = 9 }\n[thresholds]\nlimit = 3\n"
    )
    status, printed = cli("forecast", run_folder("oregon"), "--config", config, "--draws", 250)
    assert status == 2
    for told in (
        "line 1: Fmsy is not determined",
        "line 3: there is no fleet 'trowl'",
        "line 5: the rule's cutoff is above its trigger",
        "line 8: 'limit' is already a threshold",
    ):
        assert told in printed


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--catch", "-5"], "0 or more"),
        (["--catch", "nan"], "0 or more"),
        (["--posterior"], "Run `assess sample`"),
        (["--posterior", "--deterministic"], "contradict"),
        (["--years", 0], "greater than or equal to 1"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(cli, run_folder, options, told):
    folder = run_folder("oregon")
    status, printed = cli("forecast", folder, *options)
    assert status == 2 and told in printed
    assert not list(folder.glob("forecast*"))


def test_the_command_needs_no_flags_and_the_report_shows_its_results(cli, run_folder):
    folder = run_folder("oregon")
    run = assess.load_run(folder)

    def shown():
        items = section.sections(run)[0].items
        notices = " ".join(item.text for item in items if isinstance(item, Notice))
        return [item.name for item in items if isinstance(item, Plot) and item.draw()], notices

    assert section.sections(run) == []
    assert cli("forecast", folder)[0] == 0
    table = pd.read_csv(folder / "forecast.csv", index_col="option")
    assert table["catch"]["No catch"] == 0 and not table.isna().any(axis=None)
    assert table["ssb"].idxmax() == table["p_below_limit"].idxmin() == "No catch"
    figures, notices = shown()
    assert figures == ["fan", "fan_by_option", "risk"] and "were changed" not in notices
    assert cli("forecast", folder, "--deterministic", "--f", "status-quo")[0] == 0
    assert not (folder / "forecast_risk.csv").exists()
    assess.refpoints(folder, target="F0.1")
    figures, notices = shown()
    assert figures == ["fan"] and "were changed" in notices


def test_the_example_file_is_carried_out(fitted, repository):
    config = repository / "assess/example/configs" / "oregon-forecast.toml"
    table = assess.forecast(fitted("oregon"), config, draws=250).by_year.set_index("option")
    assert list(table["catch_upper"]["Step down"][:5]) == pytest.approx([600, 600, 500, 400, 400])


def test_with_two_years_of_survey_alone_the_usual_options_start_from_the_last_catch(fitted):
    run = assess.fit(fitted("random-walk").stock, settings={"fleet.catch.years": [1991, 2019]})
    table = assess.forecast(run, uncertainty="none").decision.set_index("option")
    assert set(table["year"]) == {2022}
    assert table["catch"]["2019 catch"] == pytest.approx(run.series("catch")["estimate"][2019])


def test_the_notes_say_that_recruitment_starts_from_the_last_estimate(fitted):
    run = fitted("oregon")
    logs, gamma = np.log(run.series("recruitment")["estimate"]), run.parameters["estimate"]["gamma"]
    expected = np.exp(logs.mean() + gamma * (logs[1979] - logs.mean()))
    assert f"{expected:,.0f} thousand in 1980" in " ".join(noiseless(run, {"F": 0.3}).notes)
