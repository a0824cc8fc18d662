"""Results show themselves in a notebook."""

import inspect
from dataclasses import replace
from html import escape

import pandas as pd
import pytest

import assess
from assess.notebook import Display, as_html

HOSTILE = "<script>alert('$x$')</script>&amp;"


@pytest.fixture(scope="module")
def run(fitted):
    run = fitted("oregon")
    return replace(run, stock=assess.revise(run.stock, {"name": HOSTILE, "simulated": True}))


def test_every_public_result_shows_itself():
    classes = {name for name in assess.__all__ if inspect.isclass(getattr(assess, name))}
    # An error and two inputs.
    results = classes - {"InputError", "Record", "Stock"}
    assert {name for name in results if not hasattr(getattr(assess, name), "_repr_html_")} == set()


def test_users_text_stays_text_in_every_part():
    table = pd.DataFrame({HOSTILE: [HOSTILE]})
    html = as_html(Display(HOSTILE, table, [HOSTILE], [HOSTILE], parts=[Display(HOSTILE)]))
    assert "<script" not in html and html.count(escape(HOSTILE)) == 6


def test_a_long_table_says_that_it_is_cut():
    html = as_html(Display("Long", pd.DataFrame({"Year": range(1000, 3000)})))
    assert ">1039<" in html and ">1040<" not in html and "40 of 2,000 rows" in html


def test_a_run_shows_its_last_estimates_and_whether_it_converged(run):
    assert f">{run.series('ssb')['estimate'][1979]:,.0f}<" in run._repr_html_()
    failed = replace(run, summary=run.summary | {"converged": False})
    assert "DID NOT CONVERGE" in failed._repr_html_()


@pytest.mark.parametrize(
    "tool",
    [
        lambda run: run,
        lambda run: assess.retro(run, 1),
        lambda run: assess.profile(run, "ssb"),
        lambda run: assess.diagnose(run, "hindcast", hindcast_years=1),
        lambda run: assess.refpoints(run),
        lambda run: assess.forecast(run, uncertainty="none"),
        lambda run: assess.sensitivity({"stock": run, "case": [{"name": HOSTILE, "M": 0.3}]}),
    ],
    ids=["run", "retro", "profile", "diagnose", "refpoints", "forecast", "sensitivity"],
)
def test_a_result_has_its_stock_its_table_and_its_warnings(run, tool):
    html = tool(run)._repr_html_()
    assert escape(HOSTILE) in html and "<script" not in html and "simulated" in html
    assert "<table>" in html and "joint method" in html
    assert not any("_" in cell.partition("</th>")[0] for cell in html.split("<th ")[1:])


def test_a_ranking_a_comparison_and_an_influence_name_their_runs(run):
    runs = {HOSTILE: run, "other": assess.fit(run.stock, settings={"M": 0.3})}
    for result in (
        assess.rank(runs),
        assess.compare(runs, bridge=False),
        assess.influence(run, "ssb"),
    ):
        html = result._repr_html_()
        assert escape(HOSTILE) in html and "<script" not in html
        assert "<table>" in html and "simulated" in html


def test_results_from_samples_show_their_tables(repository):
    samples = repository / "assess/example/data/samples-simulated"
    for result in (
        assess.fit_biology(samples / "fish.csv"),
        assess.survey_biomass(samples / "tows.csv", samples / "strata.csv", replicates=100),
    ):
        assert "<table>" in result._repr_html_() and "simulated" in result._repr_html_()
