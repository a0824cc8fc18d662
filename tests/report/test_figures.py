"""`assess.figures`."""

import json
import sys
from subprocess import run as run_process

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import assess
from assess.report import assessment
from assess.report.sections import history


def test_a_run_with_no_folder_has_the_figures_of_its_fit(fitted):
    run = fitted("oregon")
    figures = assess.figures(run)
    assert {"summary", "history", "selectivity", "index_cpue"} <= set(figures)
    figure = figures["exploitable_biomass"]
    assert isinstance(figure, Figure) and figure is not figures["exploitable_biomass"]
    drawn = figure.axes[0].lines[-1].get_ydata()
    assert_allclose(drawn, run.series("exploitable_biomass")["estimate"])
    assert {label.get_size() for label in figure.axes[0].get_yticklabels()} == {9}


def test_nothing_is_drawn_until_it_is_asked_for(fitted, monkeypatch):
    monkeypatch.setattr(history, "new_figure", lambda **_: 1 / 0)
    figures = assess.figures(fitted("oregon"))
    assert "fishing_mortality" in figures and "fishing_mortality" in figures._repr_html_()
    with pytest.raises(ZeroDivisionError):
        figures["fishing_mortality"]


def test_the_names_are_those_of_the_reports_files(analysed, monkeypatch):
    monkeypatch.setattr(assessment, "SECTIONS", {"indices": ("fit",), "refpoints": ("refpoints",)})
    report = assess.write_report(analysed)
    files = {path.stem for path in analysed.glob("figures/*.png")}
    assert set(assess.figures(analysed)) == set(assess.figures(report)) == files > {"kobe"}


def test_an_unknown_name_gets_a_suggestion(fitted):
    figures = assess.figures(fitted("oregon"))
    with pytest.raises(KeyError, match="Did you mean 'selectivity'"):
        figures["selectivty"]
    assert figures.get("selectivty") is None


@pytest.mark.parametrize("name", ["history", "ages_trawl_fit"])
def test_the_stamp_is_inside_the_figure_and_covers_nothing(fitted, name):
    figure = assess.figures(fitted("two-fleets"))[name]
    (stamp,) = (text for text in figure.texts if "Simulated data" in text.get_text())
    box = stamp.get_window_extent()
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    others = [each.get_tightbbox() for each in figure.axes]
    for each in (box, *(legend.get_window_extent() for legend in figure.legends)):
        assert not any(each.overlaps(other) for other in others)
        others.append(each)


def test_a_figure_shows_itself_without_pyplot_or_jax(analysed):
    script = (
        f"import sys, assess; figure = assess.figures({str(analysed)!r})['summary']\n"
        "assert figure._repr_png_().startswith(b'\\x89PNG')\n"
        "assert not {'matplotlib.pyplot', 'jax'} & set(sys.modules)"
    )
    (analysed / "posterior.nc").unlink()  # ArviZ imports pyplot
    assert run_process([sys.executable, "-c", script], check=False).returncode == 0


def test_a_damaged_analysis_is_a_warning_and_costs_only_its_own_figures(analysed):
    (analysed / "refpoints_curves.csv").unlink()
    with pytest.warns(UserWarning, match="assess refpoints"):
        figures = assess.figures(analysed)
    assert "kobe" not in figures and "retrospective" in figures


def test_a_survey_and_its_folder_have_the_same_figures(repository, tmp_path):
    samples, out = repository / "assess/example/data/samples-simulated", tmp_path / "survey"
    result = assess.survey_biomass(
        samples / "tows.csv", samples / "strata.csv", out, replicates=100
    )
    assert list(assess.figures(result)) == list(assess.figures(out)) == ["biomass", "density"]
    points = assess.figures(result)["biomass"].axes[0].lines[0].get_ydata()
    assert_allclose(points, pd.read_csv(out / "biomass.csv")["biomass"])
    for name in ("biomass", "density"):
        assert assess.figures(out)[name]._repr_png_() == assess.figures(result)[name]._repr_png_()
    # An earlier release saved too little to draw from.
    summary = json.loads((out / "summary.json").read_bytes())
    del summary["quartiles"]
    (out / "summary.json").write_text(json.dumps(summary))
    assert assess.figures(out)["biomass"].axes[0].images


def test_what_has_no_page_is_refused_with_a_remedy(tmp_path):
    with pytest.raises(assess.InputError, match="--out"):
        assess.figures(tmp_path / "nowhere")
    with pytest.raises(assess.InputError, match=r"figures\(run\)"):
        assess.figures(assess.Diagnosis())
