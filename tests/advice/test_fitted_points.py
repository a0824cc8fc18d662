"""Reference points of runs, against textbook sums over the runs' own tables."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import assess
from assess.advice import reference_points
from assess.advice.assumptions import assumptions_of
from assess.advice.named_points import spr_equations
from assess.advice.sexes import female_shares
from assess.report.page import Notice, Plot
from assess.report.sections import refpoints as section
from assess.run.fitting import solution_of
from assess.stock.point_settings import PointSettings

MODELS = ["oregon", "oregon-laplace", "two-fleets", "random-walk"]


@pytest.fixture(scope="module")
def result(fitted):
    return cache(lambda name, **options: assess.refpoints(fitted(name), **options))


def per_recruit(run, f, year):
    """Spawners and yield per recruit over 300 years, with the selectivity up to `year`."""
    stock, by_age = run.stock, run.f_at_age.set_index("year")
    ages = np.minimum(np.arange(300), stock.ages.size - 1)
    natural = 0.28 if stock.natural_mortality is None else stock.natural_mortality[-1][ages]
    timing = stock.settings.biology.spawning_time
    if stock.settings.model.mean_f_ages is None:
        harvest = 1 - np.exp(-by_age.loc[year].to_numpy())[ages]
        caught = harvest / harvest.max() * (1 - np.exp(-f))
        total = natural - np.log(1 - caught)
    else:
        shape = by_age.loc[year - 4 : year]
        if stock.settings.model.fishing == "random-walk":
            shape = shape.div(shape.max(axis=1), axis=0)
        first, last = stock.settings.model.mean_f_ages
        shape = shape.mean().to_numpy()
        fishing = f * shape[ages] / shape[(stock.ages >= first) & (stock.ages <= last)].mean()
        total = natural + fishing
        caught = fishing / total * (1 - np.exp(-total))
    alive = np.exp(total - np.cumsum(total)) * stock.weight[-1][ages]
    return (alive * np.exp(-timing * total) * stock.maturity[-1][ages]).sum(), (
        alive * caught
    ).sum()


@pytest.mark.parametrize("name", MODELS)
def test_per_recruit_points_meet_their_definitions_on_the_runs_scale_of_f(fitted, result, name):
    run, points = fitted(name), result(name).points.set_index("point")
    year = int(run.series("catch").index[-1])

    def slope(f):
        return (per_recruit(run, f + 1e-6, year)[1] - per_recruit(run, f - 1e-6, year)[1]) / 2e-6

    spawners, catch = per_recruit(run, points["F"]["F40%"], year)
    assert spawners / per_recruit(run, 0, year)[0] == pytest.approx(0.4)
    assert points["yield_per_recruit"]["F40%"] == pytest.approx(catch)
    assert slope(points["F"]["F0.1"]) == pytest.approx(0.1 * slope(0), rel=1e-5)
    if "Fmax" in points.index:
        assert slope(points["F"]["Fmax"]) == pytest.approx(0, abs=1e-7)
    assert not points.isna().any(axis=None)


def test_fmed_is_where_the_median_year_class_replaces_its_spawners(fitted, result):
    run, points = fitted("two-fleets"), result("two-fleets").points.set_index("point")
    recruits, ssb = (run.series(name)["estimate"].to_numpy() for name in ("recruitment", "ssb"))
    for name, percent in (("Flow", 10), ("Fmed", 50), ("Fhigh", 90)):
        survival = np.percentile(recruits[1:] / ssb[:-1], percent)
        assert per_recruit(run, points["F"][name], 2020)[0] * survival == pytest.approx(1)


def test_msy_is_the_most_that_the_fitted_curve_can_yield(fitted, result):
    run, points = fitted("two-fleets"), result("two-fleets").points.set_index("point")
    level, steepness = run.parameters["estimate"][["R", "steepness"]]
    unfished = per_recruit(run, 0, 2020)[0]

    def sustained(f):
        spawners, catch = per_recruit(run, f, 2020)
        share = (4 * steepness - (1 - steepness) * unfished / spawners) / (5 * steepness - 1)
        return level * share * catch

    f_msy = points["F"]["Fmsy"]
    assert points["yield"]["Fmsy"] == pytest.approx(sustained(f_msy))
    assert sustained(f_msy) > max(sustained(0.999 * f_msy), sustained(1.001 * f_msy))
    assert sustained(points["F"]["Fcrash"]) == pytest.approx(0, abs=1e-5)


def test_intervals_are_those_of_differencing_the_solution(fitted, result):
    solution = solution_of(fitted("two-fleets"))
    root, equations = solution.covariance_root(), spr_equations(PointSettings()).values()
    arguments = reference_points.pack_inputs(
        solution.problem, assumptions_of(solution.problem), equations
    )

    def logs(point):
        values = reference_points.estimate_points(*arguments, point, root)[0]
        return np.log([values.f[1], values.ssb[1], values.fitted_ssb[-1] / values.ssb[1]])

    steps = [logs(solution.point + way) - logs(solution.point - way) for way in 1e-4 * root.T]
    expected = np.exp(1.959964 * np.linalg.norm(steps, axis=0) / 2e-4)
    msy = result("two-fleets").points.set_index("point").loc["Fmsy"]
    last = result("two-fleets").status.iloc[-1]
    found = [
        msy["F_upper"] / msy["F"],
        msy["ssb_upper"] / msy["ssb"],
        last["upper"] / last["ratio"],
    ]
    assert found == pytest.approx(expected, rel=1e-5)


def test_points_that_do_not_exist_are_named_and_not_given(result):
    oregon = result("oregon")
    assert set(oregon.undetermined) == {"Fmsy", "Fcrash", "Fmax"}
    assert not set(oregon.undetermined) & set(oregon.points["point"])
    assert "no maximum" in oregon.undetermined["Fmax"]
    assert any("Fmsy" in text and "no stock-recruit curve" in text for text in oregon.warnings)
    assert oregon.target == "F40%"


def test_recruitment_without_a_curve_is_the_geometric_mean(fitted, result):
    for name, years in (("oregon", slice(None)), ("random-walk", slice(2011, 2020))):
        recruits = fitted(name).series("recruitment")["estimate"].loc[years]
        level = result(name).points["recruitment"]
        np.testing.assert_allclose(level, np.exp(np.log(recruits).mean()))


def test_a_given_steepness_is_scaled_through_the_fitted_recruitments(fitted, result):
    run, unfished = fitted("oregon"), result("oregon", steepness=0.7).points.iloc[0]
    recruits, ssb = (run.series(name)["estimate"].to_numpy() for name in ("recruitment", "ssb"))
    depletion = ssb[:-3] / unfished["ssb"]
    expected = unfished["recruitment"] * 2.8 * depletion / (0.3 + 2.5 * depletion)
    assert np.log(recruits[3:] / expected).mean() == pytest.approx(0, abs=1e-10)
    assert result("oregon", steepness=0.7).target == "Fmsy"


def test_a_steepness_of_1_gives_no_msy_where_there_is_no_fmax(result):
    assert "yield has no maximum" in result("oregon", steepness=1.0).undetermined["Fmsy"]


def test_selectivity_comes_from_the_years_chosen(fitted, result):
    f = result("oregon", selectivity_years=(1959, 1968)).points.set_index("point")["F"]["F40%"]
    ratio = per_recruit(fitted("oregon"), f, 1968)[0] / per_recruit(fitted("oregon"), 0, 1968)[0]
    assert ratio == pytest.approx(0.4)


def test_yields_are_the_last_biomass_times_each_rate_for_both_sexes(fitted, result):
    yields = result("oregon", proportion_female=0.8).yields.set_index("point")
    biomass = fitted("oregon").series("exploitable_biomass")["estimate"][1979]
    assert yields["yield_both_sexes"]["F=M"] == pytest.approx(biomass / 0.8 * (1 - np.exp(-0.28)))


def test_the_proportion_female_is_the_mean_of_the_stocks_own(repository):
    stock = assess.read_stock(
        repository / "assess/example/configs" / "hecate-rock-sole-simulated.toml"
    )
    assert female_shares(stock) == pytest.approx([0.817], abs=0.002)  # Fargo et al., section 10


def test_status_leaves_out_the_f_of_a_year_with_only_a_survey(result):
    last = result("random-walk").status.groupby("quantity")["year"].max()
    assert last.to_dict() == {"F": 2020, "ssb": 2021}


def test_no_catch_in_the_last_year_leaves_no_nan(repository):
    catch = pd.read_csv(repository / "assess/example/data" / "oregon-english-sole" / "catch.csv")
    catch.loc[catch["year"] == 1979, "catch"] = 0
    config = repository / "assess/example/configs" / "oregon-english-sole.toml"
    run = assess.fit(config, settings={"fleet.catch": catch})
    points, forecast = assess.refpoints(run), assess.forecast(run, draws=250)
    assert points.status.query("quantity == 'F'")["ratio"].iloc[-1] == 0
    for table in (points.points, points.status, points.yields, forecast.by_year, forecast.decision):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--biology-years", 1975, 1985], "Choose years in 1959-1979"),
        (["--recruitment-years", 1978, 1979], "too few recruitments"),
        (["--steepness", 1.2], "cannot be above 1"),
        (["--curve", "ricker"], "without a steepness"),
        (["--spr", 0.4], "greater than or equal to 1"),
        (["--target", "Fmsy"], "no stock-recruit curve"),
        (["--target", "Fmd"], "Did you mean 'Fmed'?"),
        (["--target", "F=0"], "no stock or no fishery"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(cli, run_folder, options, told):
    folder = run_folder("oregon")
    status, printed = cli("refpoints", folder, *options)
    assert status == 2 and told in printed
    assert not list(folder.glob("refpoints*"))


def test_the_command_saves_what_the_report_shows(cli, run_folder):
    folder = run_folder("oregon")
    run = assess.load_run(folder)
    assert section.sections(run) == section.status(run) == []
    assert cli("refpoints", folder, "--target", "F35%", "--limit", 2000)[0] == 0
    f_35 = pd.read_csv(folder / "refpoints.csv", index_col="point")["F"]["F35%"]
    on_f, on_ssb, basis = section.status(run)
    assert basis.startswith("The target is F35%")
    assert f"{run.series('F')['estimate'][1979] / f_35:.3g} (95% interval" in on_f
    assert ") times F35%" in on_f
    assert "below the limit of 2,000 t" in on_ssb
    items = section.sections(run)[0].items
    panels = {item.name: len(item.draw().axes) for item in items if isinstance(item, Plot)}
    assert panels == {"kobe": 1, "equilibrium": 6, "replacement": 1}
    assert any("Fmax" in item.text for item in items if isinstance(item, Notice))


def test_a_yield_near_zero_has_an_interval_within_the_stock(result):
    low = result("oregon").yields.set_index("point").loc["Flow"]
    assert low["yield_lower"] == 0 and low["yield"] < low["yield_upper"] < low["biomass"]
