"""The report's first screen."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation, Text
from model import separable_stocks
from numpy.testing import assert_allclose

import assess
from assess.diagnostics import Diagnostic, save_diagnostic
from assess.inference.refits import FAILED
from assess.report.assessment import assessment_sections, undrawn_sections
from assess.report.cautions import cautions_of
from assess.report.discards import split_catch
from assess.report.items import Notice, Plot, Table
from assess.report.levels import spread_apart
from assess.report.overview import reported_series
from assess.report.sections import data
from assess.run.fitting import solution_of
from assess.run.job import Failed, Record

AGREED = {"Fmsy": 0.3, "Fpa": 0.31, "Flim": 5 / 2, "Blim": 900, "Bpa": 920, "MSY Btrigger": 920}


@pytest.fixture
def agreed(fitted):
    run = fitted("oregon-laplace")
    return replace(run, stock=assess.revise(run.stock, {"agreed_points": AGREED}))


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes), encoding="utf-8")


def said(folder):
    return " ".join(cautions_of(assess.load_run(folder)))


def test_it_has_status_the_panels_and_the_catch_options_before_any_detail(agreed, tmp_path):
    agreed.save(tmp_path / "run")
    assess.refpoints(agreed)
    assess.forecast(agreed, options=[{"F": "Fmsy"}], uncertainty="none")
    summary, *details = undrawn_sections(agreed)
    assert summary.summary and not any(section.summary for section in details)
    assert [type(item) for item in summary.items if not isinstance(item, str)] == [Plot, Table]
    # Spawning biomass is about 1,650 t and F about 0.78.
    assert "above Blim (900 t), Bpa (920 t) and MSY Btrigger (920 t)" in summary.items[0]
    assert "above Fmsy (0.3) and Fpa (0.31) but below Flim (2.5)" in summary.items[0]
    assert "agreed" not in summary.items[0]
    assert [each.title for each in details[1:3]] == ["Forecast", "Reference points"]


def test_points_that_were_not_agreed_say_so(run_folder):
    folder = run_folder("oregon")
    assert "no reference points" in undrawn_sections(assess.load_run(folder))[0].items[0]
    assess.refpoints(folder)
    said = undrawn_sections(assess.load_run(folder))[0].items[0]
    assert said.endswith("F40%, SSB at F40% and Limit are defaults, not agreed points.")
    assess.refpoints(folder, target=0.3)
    said = undrawn_sections(assess.load_run(folder))[0].items[0]
    assert "above Target (0.3). Limit is a default" in said


@pytest.mark.parametrize("name", ["summary", "history"])
def test_six_agreed_points_are_drawn_at_their_values_with_names_that_do_not_meet(agreed, name):
    figure = assess.figures(agreed)[name]
    drawn = {line.get_gid(): (axes, line) for axes in figure.axes for line in axes.lines}
    for point, value in AGREED.items():
        axes, line = drawn[point]
        assert line.get_ydata()[0] == value < axes.get_ylim()[1]
        assert axes.get_ylabel().startswith("Fishing" if point[0] == "F" else "Spawning")
    boxes = {text.get_text(): Text.get_window_extent(text) for text in figure.findobj(Annotation)}
    assert set(boxes) == set(AGREED)
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))
    for box in boxes.values():
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert not any(box.overlaps(axes.bbox) for axes in figure.axes)


def test_names_move_only_as_far_as_they_must():
    assert_allclose(spread_apart([10, 50, 90], 10, 0, 100), [10, 50, 90])
    assert_allclose(spread_apart([50, 50], 10, 0, 100), [45, 55])
    assert_allclose(spread_apart([0, 1, 99, 100], 10, 0, 100), [0, 10, 90, 100])


def test_a_sound_fit_has_no_cautions_and_a_joint_one_understates_uncertainty(fitted):
    assert cautions_of(fitted("oregon-laplace")) == []
    assert ["understated" in text for text in cautions_of(fitted("oregon"))] == [True]
    assert "simulated" in cautions_of(fitted("random-walk"))[0]


@pytest.mark.parametrize(
    ("rho", "word"),
    [(0.19, None), (-0.14, None), (0.21, "overestimated"), (-0.16, "underestimated")],
)
def test_a_retrospective_pattern_is_judged_by_rho_and_not_by_its_warning(analysed, rho, word):
    edit(analysed / "retro.json", mohn_rho={"ssb": rho}, warnings=[])
    assert word in said(analysed) if word else "Mohn" not in said(analysed)


def test_residuals_are_judged_by_their_tests_with_allowance_for_their_number(run_folder):
    folder, tests = run_folder("oregon"), ("p_mean", "p_sd", "p_autocorrelation", "p_normal")
    # Eight tests share 5%, which is 0.00625 each.
    summary = pd.DataFrame({"name": ["mild", "severe"], **dict.fromkeys(tests, 0.5)})
    summary["p_sd"] = [0.007, 0.006]
    save_diagnostic(Diagnostic("", summary, summary, []), folder, "residuals", "")
    assert "residuals of severe fail" in said(folder)


def test_a_better_optimum_is_a_caution(analysed):
    assert "best optimum" not in said(analysed)
    edit(next(analysed.glob("profiles/*.json")), better_fit={"M": 0.3})
    assert "not the best optimum: a profile" in said(analysed)


def test_advice_that_is_stale_unreachable_or_unreadable_is_a_caution(run_folder):
    def cautions():
        items = undrawn_sections(assess.load_run(folder))[0].items
        return next(item.text for item in items if isinstance(item, Notice))

    folder = run_folder("oregon")
    assess.forecast(folder, options=[{"name": "greedy", "catch": 1e5}], uncertainty="none")
    assert "greedy" in cautions() and "again" not in cautions()
    assess.refpoints(folder, limit=900.0)
    assert cautions().count("`assess forecast` again") == 1
    (folder / "forecast.csv").write_text("cut off")
    assert "could not be read: Forecast" in cautions()


def test_a_failed_analysis_is_on_the_first_screen_with_its_reason_later(run_folder, monkeypatch):
    monkeypatch.setattr("assess.report.assessment.SECTIONS", {})
    folder = run_folder("oregon")
    Record(failed={"retro": Failed("Too few\nyears.", ["retro.json"])}).write(folder)
    sections, warnings = assessment_sections(assess.load_run(folder))
    assert "the retrospective analysis" in sections[0].items[1].text
    assert "could not be made. Too few years." in warnings[-1]


def test_a_fit_that_did_not_converge_has_neither_status_nor_advice(analysed):
    edit(analysed / "summary.json", converged=False)
    notice, plot = undrawn_sections(assess.load_run(analysed))[0].items
    assert notice.text.startswith("The fit did not converge") and plot.name == "summary"


def test_landings_and_discards_are_those_that_the_model_fitted(asap_like_run):
    split, fits = split_catch(asap_like_run), asap_like_run.fitted_indices.set_index("name")
    assert_allclose(split["landings"], fits["fitted"]["trawl"], rtol=1e-3)
    assert_allclose(split["discards"], fits["fitted"]["trawl discards"], rtol=1e-2)
    total = asap_like_run.series("catch")["estimate"]
    assert_allclose(split["landings"] + split["discards"], total)


@pytest.mark.parametrize("model", ["oregon", "two-fleets", "random-walk"])
def test_a_proportion_landed_splits_the_catch_that_the_model_took(fitted, model):
    run = fitted(model)
    stock, history = run.stock, solution_of(run).evaluation.history
    assert split_catch(run) is None
    landed = np.linspace(0.2, 1, stock.ages.size)
    table = pd.DataFrame({"age": stock.ages, "proportion_landed": landed})
    stock = assess.revise(stock, {"fleet.0.proportion_landed": table})
    split = split_catch(replace(run, stock=stock))
    tonnes = np.asarray(history.catch * history.catch_weight)[: len(split)]
    assert_allclose(split["discards"], tonnes[:, 0] @ (1 - landed), rtol=1e-6)
    assert_allclose(split["landings"] + split["discards"], tonnes.sum(axis=(1, 2)), rtol=1e-6)


def test_a_year_with_no_proportion_landed_has_unknown_discards(fitted):
    run = fitted("random-walk")
    shares = pd.DataFrame(0.75, pd.Index(run.stock.years[2:], name="year"), run.stock.ages)
    stock = assess.revise(run.stock, {"fleet.0.proportion_landed": shares.reset_index()})
    run, fleet = replace(run, stock=stock), stock.fleets[0]
    assert list(split_catch(run)["discards"].isna()[:3]) == [True, True, False]
    tables = (item for item in data.sections(run)[0].items if isinstance(item, Table))
    table = next(table for table in tables if table.name == "catch")
    landings, discards, unknown = table.rows.to_numpy()[:, 1:4].T
    assert_allclose(unknown[:2], fleet.tonnes[:2])
    assert_allclose([landings[2:], discards[2:]], np.outer([0.75, 0.25], fleet.tonnes[2:]))


def test_discards_that_were_not_observed_do_not_look_like_none(asap_like_run):
    source = separable_stocks.asap_like()
    source["fleet"][0]["discards"] = source["fleet"][0]["discards"].iloc[3:]
    run = replace(asap_like_run, stock=assess.read_stock(source))
    figures = assess.figures(run)
    bars = {each.get_label(): each for each in figures["summary"].axes[0].containers}
    unseen = bars["Discards, not all observed"]
    assert [round(bar.get_center()[0]) for bar in unseen] == [2001, 2002, 2003]
    assert all(bar.get_height() > 0 and bar.get_hatch() for bar in unseen)
    assert list(reported_series(run).isna()) == [True] * 3 + [False] * 13
    (marks,) = figures["catch"].axes[0].lines
    assert list(marks.get_xdata()) == [2001, 2002, 2003]


def test_a_check_that_breaks_says_so_and_hides_no_other(analysed):
    edit(analysed / "diagnostics/jitter.json", details={})
    edit(next(analysed.glob("profiles/*.json")), better_fit={"M": 0.3})
    assert "the jitter could not be checked" in said(analysed)
    assert "a profile found a better one" in said(analysed)


@pytest.mark.parametrize(
    "name", ["retro.json", "refpoints.json", "diagnostics/jitter.csv", "profiles/*.json"]
)
def test_a_damaged_file_is_one_caution(analysed, name):
    next(analysed.glob(name)).write_text("")
    items = undrawn_sections(assess.load_run(analysed))[0].items
    (text,) = (item.text for item in items if isinstance(item, Notice))
    assert text.count("could not be") == 1 and "could not be read" in text


def test_a_jittered_start_below_the_fit_is_a_caution(run_folder, monkeypatch):
    folder = run_folder("oregon")
    assess.diagnose(folder, "jitter", starts=1, jitter_sd=0.01, workers=1)
    assert "jitter" not in said(folder)
    monkeypatch.setattr("assess.diagnostics.jitter._outcome", lambda *_: "better")
    assess.diagnose(folder, "jitter", starts=1, jitter_sd=0.01, workers=1)
    assert "not the best optimum: a jittered start" in said(folder)


def test_an_index_without_which_the_estimate_leaves_its_interval_is_named(run_folder):
    folder = run_folder("oregon")
    assess.diagnose(folder, "leave_out")  # the only index stays, so the table is empty
    assert "eaving out" not in said(folder) and "checked" not in said(folder)
    # The fit's interval is 1,305 to 2,133 t.
    last = {"low": 1200, "inside": 1700, "high": 2300, "failed": np.nan}
    summary = pd.DataFrame(last.items(), columns=["name", "last_ssb"])
    save_diagnostic(Diagnostic("", summary, summary, []), folder, "leave_out", "")
    assert "Leaving out low or high moves" in said(folder)


def test_a_self_test_with_warnings_gives_its_scores_of_spawning_biomass(analysed):
    assert "self-test" not in said(analysed)
    path = analysed / "diagnostics/self_test_summary.csv"
    scores = pd.read_csv(path)
    scores.loc[scores["quantity"] == "ssb", ["bias", "coverage"]] = -0.25, 0.6
    scores.to_csv(path, index=False)
    edit(analysed / "diagnostics/self_test.json", warnings=["Biased."])
    assert "a bias of -25% and a 95% interval with a coverage of 60%." in said(analysed)


def test_a_self_test_whose_refits_all_failed_says_so(run_folder, monkeypatch):
    folder = run_folder("oregon")
    monkeypatch.setattr("assess.diagnostics.self_test.status_of", lambda _: FAILED)
    assess.diagnose(folder, "self_test", replicates=2, workers=1)
    assert said(folder).endswith("The self-test has warnings. 2 of its 2 refits failed.")


def test_points_that_the_stock_file_has_replaced_are_neither_quoted_nor_drawn(agreed, tmp_path):
    agreed.save(tmp_path / "run")
    assess.refpoints(agreed)
    assert cautions_of(agreed) == []
    run = replace(agreed, stock=assess.revise(agreed.stock, {"agreed_points.Blim": 800}))
    sentence, cautions, *_ = undrawn_sections(run)[0].items
    assert "Blim (800 t)" in sentence and "`assess refpoints` again" in cautions.text
    lines = (line for axes in assess.figures(run)["history"].axes for line in axes.lines)
    assert [line.get_ydata()[0] for line in lines if line.get_gid() == "Blim"] == [800]
