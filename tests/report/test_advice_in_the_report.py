"""The report's figures and files agree with its text, and keep their warnings when taken out."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import assess
from assess.report import assessment, figure_files
from assess.report.items import Plot
from assess.report.sections import history
from assess.report.style import house_style
from assess.run.caveats import JOINT

SAVED = Path(__file__).parents[1] / "saved_runs"


@pytest.fixture
def report_of(monkeypatch):
    """Write some sections. This gives the warnings, and what each image has written above it."""

    def write(folder, *names):
        stamps = {}

        def save(figure, path):
            stamps[path.stem] = " ".join(" ".join(t.get_text() for t in figure.texts).split())
            path.write_bytes(b"")
            return 7, 3

        with monkeypatch.context() as patch:
            patch.setattr(figure_files, "_save", save)
            patch.setattr(assessment, "SECTIONS", {n: assessment.SECTIONS[n] for n in names})
            return assess.write_report(folder).warnings, stamps

    return write


def test_the_history_shows_the_target_and_the_limit_that_status_is_judged_by(run_folder):
    folder = run_folder("oregon")
    target = assess.refpoints(folder, limit=20_000.0).points.set_index("point").loc["F40%"]
    items = history.sections(assess.load_run(folder))[0].items
    with house_style():
        figures = {item.name: item.draw() for item in items if isinstance(item, Plot)}
    ssb, _, f, _ = figures["history"].axes

    def lines(axes):
        return sorted(line.get_ydata()[0] for line in axes.lines if line.get_gid())

    assert lines(ssb) == pytest.approx([target["ssb"], 20_000])
    assert "Limit" in [text.get_text() for text in ssb.texts]
    assert ssb.get_ylim()[1] > 20_000
    for axes in (f, *figures["fishing_mortality"].axes):
        assert lines(axes) == pytest.approx([target["F"]])
        assert "F40%" in axes.texts[0].get_text()


def test_the_mean_f_in_the_figure_is_that_of_the_status(fitted):
    run = fitted("random-walk")
    with house_style():
        mean = history.sections(run)[0].items[0].draw().axes[2].lines[0].get_ydata()[0]
    assert mean == pytest.approx(run.series("F")["estimate"].loc[:2020].mean())


def test_the_decision_tables_file_holds_numbers(run_folder, report_of):
    folder = run_folder("oregon")
    result = assess.forecast(folder, options=[{"catch": 600}, {"catch": 1e4}], draws=250)
    warnings, stamps = report_of(folder, "forecast", "selectivity")
    table = pd.read_csv(folder / "tables/decision.csv")
    assert list(table.select_dtypes(exclude="number")) == ["Option", "warning"]
    assert table["Catch 1981 (t)"][0] == 600 and table["Mean shortfall (t)"][1] > 0
    assert list(table["SSB change"]) == pytest.approx(list(result.decision["ssb_change"]))
    assert warnings.count(JOINT) == 1 and table["warning"].str.startswith("Joint method").all()
    assert "Joint method" in stamps["risk"] and not stamps["selectivity"]


def test_results_of_chains_that_did_not_converge_are_stamped(tmp_path, report_of):
    folder = shutil.copytree(SAVED / "format-1-two-fleets", tmp_path / "run")
    assess.forecast(folder, options=[{"F": 0.2}], uncertainty="posterior", draws=50)
    stamps = report_of(folder, "posteriors", "forecast")[1]
    assert {"posterior_marginals", "posterior_pairs", "fan", "risk"} <= set(stamps)
    assert "Chains" not in stamps.pop("summary")  # it is of the fit
    assert all("Chains not converged. Simulated data" in stamp for stamp in stamps.values())
    assert "Chains not converged" in pd.read_csv(folder / "tables/posterior.csv")["warning"][0]
    summary = json.loads((folder / "posterior.json").read_bytes())
    (folder / "posterior.json").write_text(json.dumps(summary | {"seed": 99}), encoding="utf-8")
    warnings, stamps = report_of(folder, "forecast")
    assert "posterior that the run no longer holds" in " ".join(warnings)
    assert "Out of date" in stamps["risk"]


def test_a_forecast_is_out_of_date_only_if_its_reference_points_have_changed(run_folder, report_of):
    folder = run_folder("oregon")
    assess.forecast(folder, options=[{"F": 0.2}], uncertainty="none")
    for options, stale in (({"target": "F40%", "spr": [35]}, False), ({"limit": 900.0}, True)):
        told = " ".join(assess.refpoints(folder, **options).warnings)
        assert ("Run `assess forecast` again" in told) == stale
        assert ("Out of date" in report_of(folder, "forecast")[1]["fan"]) == stale
    assess.forecast(folder, options=[{"F": 0.2}], uncertainty="none")
    assert "Out of date" not in report_of(folder, "forecast")[1]["fan"]
