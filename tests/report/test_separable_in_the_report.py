"""The report and the printed summary of separable models. All data here are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from model import separable_stocks
from numpy.testing import assert_allclose

import assess
from assess.cli.commands.stocks import _show_parameters, _summarise_fit
from assess.cli.terminal import warn
from assess.core.precision import double_precision
from assess.model.presets import parameters_of
from assess.report import implied
from assess.report.assessment import assessment_sections
from assess.report.choices import describe_choices
from assess.report.description import describe_model
from assess.report.effects import effects_of
from assess.report.items import Plot, Table
from assess.report.sections import (
    asap,
    at_age,
    catches,
    covariates,
    data,
    deviations,
    estimates,
    history,
    indices,
    selectivity,
)
from assess.report.sections.status import status_section
from assess.report.stock_recruit import expected_lines, expected_recruits
from assess.report.style import house_style
from assess.run.fitting import solution_of


def items(run, module):
    found = (item for section in module.sections(run) for item in section.items)
    return {(type(item), item.name): item for item in found if isinstance(item, Plot | Table)}


def table(run, module, name):
    return items(run, module)[Table, name].rows


def draw(run, module, name):
    with house_style():
        return items(run, module)[Plot, name].draw()


def with_values(run, source, **values):
    """The run's tables and states beside another stock, whose parameters are as given."""
    stock, fitted = assess.read_stock(source), run.parameters["estimate"].to_dict() | values
    row = {"se": 0.1, "fixed": False, "derived": False}
    parameters = {
        p.name: row | {"estimate": fitted.get(p.name, p.value), "meaning": p.meaning}
        for p in parameters_of(stock)
    }
    return replace(run, stock=stock, summary=run.summary | {"parameters": parameters})


@pytest.mark.parametrize(
    ("fixture", "present", "absent"),
    [
        (
            "asap_like_run",
            {"ASAP's objective", "Fit to age composition: trawl discards"},
            "Covariates",
        ),
        ("wham_like_run", {"Covariates", "Process errors"}, "ASAP's objective"),
    ],
)
def test_every_section_of_a_saved_run_is_drawn(request, tmp_path, fixture, present, absent):
    replace(request.getfixturevalue(fixture)).save(tmp_path / "run")
    sections, warnings = assessment_sections(assess.load_run(tmp_path / "run"))
    assert not [text for text in warnings if "could not be" in text]
    titles = {section.title for section in sections}
    assert titles >= {"Fit to total catch", "Deviations", *present} and absent not in titles


def test_landings_and_discards_are_shown_as_given_and_add_up_to_the_fitted_catch(asap_like_run):
    (trawl,) = separable_stocks.asap_like()["fleet"]
    fits = table(asap_like_run, catches, "total_catch_fits").pivot(index="year", columns="name")
    given = np.column_stack([trawl["catch"]["catch"], trawl["discards"]["discards"]])
    assert_allclose(fits["observed"], given, rtol=1e-12)
    assert_allclose(table(asap_like_run, data, "catch").drop(columns="Year"), given)
    assert_allclose(fits["fitted"].sum(axis=1), asap_like_run.series("catch")["estimate"])
    assert set(table(asap_like_run, indices, "index_fits")["name"]) == {"survey"}


def test_an_index_named_like_a_fleets_discards_is_not_taken_for_them(asap_like_run):
    source = separable_stocks.asap_like()
    source["index"][0]["name"] = "trawl discards"
    run = with_values(asap_like_run, source)
    run.fitted_indices = run.fitted_indices.replace({"name": {"survey": "trawl discards"}})
    shown = table(run, indices, "index_fits")["observed"]
    assert_allclose(shown, source["index"][0]["data"]["value"])


def test_a_catch_in_numbers_is_not_called_tonnes_or_missing(wham_like_run):
    source = separable_stocks.wham_like()
    source["fleet"][0]["catch_units"] = "numbers"
    run = with_values(wham_like_run, source)
    assert list(table(run, data, "catch_in_numbers")) == ["Year", "trawl (thousands)"]
    (axes,) = draw(run, data, "catch_in_numbers").axes
    assert axes.get_ylabel() == "Catch (thousands)" and not axes.lines
    assert draw(run, catches, "total_catch_trawl").axes[0].get_ylabel() == "Catch (thousands)"
    assert "Crosses" not in items(run, history)[Plot, "history"].caption
    assert table(run, data, "data_coverage")["Data"][0] == "catch"


def test_selectivity_is_listed_by_block(asap_like_run):
    rows = table(asap_like_run, selectivity, "selectivity")
    assert rows[["Block", "Years"]].to_numpy().tolist() == [
        ["early", "2001-2008"],
        ["late", "2009-2016"],
        ["survey", "2001-2016"],
    ]
    (line,) = draw(asap_like_run, selectivity, "selectivity_by_year").axes[0].lines
    assert line.get_xdata()[0] == 2008.5


@pytest.mark.parametrize(("fixture", "first"), [("asap_like_run", 0), ("wham_like_run", 1)])
@double_precision()
def test_recruitment_deviations_are_the_models(request, fixture, first):
    run = request.getfixturevalue(fixture)
    solution, years = solution_of(run), run.stock.years.size
    process = solution.model.recruitment_process(solution.problem.data)
    errors = process.deviations(solution.evaluation.history)[1:years]
    shown = table(run, deviations, "recruitment_deviations")
    assert shown["Year"].tolist() == run.stock.years[first:].tolist()
    assert_allclose(shown["Deviation"][1 - first :], errors, atol=1e-10)
    assert_allclose(
        np.log(run.series("recruitment")["estimate"] / expected_recruits(run))[1:], errors
    )
    assert first or shown["Deviation"].sum() == pytest.approx(0, abs=1e-10)


def test_the_deviations_of_a_curve_give_its_selectivity(wham_like_run):
    logits = table(wham_like_run, deviations, "selectivity_deviations_trawl").set_index("Year")
    mean = wham_like_run.parameters["estimate"][["age50_trawl", "width_trawl"]].to_numpy()
    odds = mean / (5 - mean) * np.exp(logits[["age50", "width"]].to_numpy())
    curves = separable_stocks.logistic(*np.hsplit(5 * odds / (1 + odds), 2))
    assert_allclose(table(wham_like_run, selectivity, "selectivity").iloc[:16, 4:], curves)


def test_drifting_catchability_explains_the_fitted_index(wham_like_run):
    run, estimate = wham_like_run, wham_like_run.parameters["estimate"]
    numbers, f = (each.set_index("year").to_numpy() for each in (run.numbers_at_age, run.f_at_age))
    m = table(run, at_age, "m_at_age").set_index("Year").to_numpy()
    curve = separable_stocks.logistic(estimate["age50_survey"], estimate["width_survey"])
    steady = estimate["q_autumn"] * (curve * numbers * np.exp(-0.75 * (f + m))).sum(axis=1)
    fitted = run.fitted_indices.query("name == 'autumn'")["fitted"]
    assert_allclose(table(run, deviations, "catchability_by_year")["autumn"], fitted / steady)


def test_each_effect_is_its_coefficient_times_the_covariate_at_its_lag(wham_like_run):
    run = wham_like_run
    warmth = table(run, covariates, "covariate_warmth").set_index("year")["estimate"]
    rows = table(run, covariates, "covariate_effects").set_index("Acts on")
    on_recruitment, on_m = effects_of(run)
    lagged = warmth.loc[:2015] - run.stock.covariates[0].values.mean()
    assert_allclose(on_recruitment.by_year(), rows["Estimate"]["recruitment"] * lagged)
    factors = implied.natural_mortality(run) / separable_stocks.M
    assert_allclose(np.exp(on_m.by_year()), factors[:, 0])
    value, se = run.parameters.loc[rows["Parameter"]["M"], ["estimate", "se"]]
    assert rows["Upper"]["M"] == pytest.approx(value + 1.96 * se, rel=1e-4)


@pytest.mark.parametrize(
    ("how", "on_a", "on_b"), [("controlling", 1, 0), ("limiting", 0, 1), ("masking", 1, 1)]
)
def test_a_covariate_moves_the_curve_as_it_is_said_to(wham_like_run, how, on_a, on_b):
    source = separable_stocks.wham_like()
    source["model"]["recruitment"] = "beverton-holt"
    source["covariate"][0]["effects"] = [{"on": "recruitment", "lag": 1, "how": how}]
    run = with_values(wham_like_run, source, R=2e4, steepness=0.6, beta=0.7)
    m, alive, unfished = separable_stocks.M[0], 2e4, 0.0
    for age in np.arange(400).clip(max=4):
        fecundity = separable_stocks.WEIGHT[0, age] * separable_stocks.MATURITY[0, age]
        unfished, alive = (
            unfished + alive * np.exp(-m[age] / 4) * fecundity,
            alive * np.exp(-m[age]),
        )
    a, b = 6 * 2e4 / unfished, 5 / unfished  # a steepness of 0.6

    def curve(ssb, x):
        return a * np.exp(on_a * x) * ssb / (1 + b * np.exp(on_b * x) * ssb)

    x = 0.7 * (run.covariates["estimate"].to_numpy()[:16] - run.covariates["observed"].mean())
    ssb = run.series("ssb")["estimate"].to_numpy()
    assert_allclose(expected_recruits(run)[1:], curve(ssb[:-1], x[1:]))
    ((spawners, recruits),) = expected_lines(run).values()
    assert_allclose(recruits, curve(spawners, x.mean()))


def test_free_recruits_have_no_curve_and_stay_out_of_the_parameters(asap_like_run, capsys):
    source = separable_stocks.asap_like() | {"parameters": {}}
    source["model"] = {"fishing": "separable", "recruitment": "free"}
    del source["asap"]
    run = with_values(asap_like_run, source)
    assert not expected_lines(run) and not items(run, deviations)
    assert "free parameter" in items(run, history)[Plot, "stock_recruitment"].caption
    listed = table(run, estimates, "parameters")["Parameter"]
    assert not listed.str.match("Fmult|recruits").any()
    assert len(table(run, estimates, "yearly_parameters")) == 16 + 15
    _show_parameters(run)
    printed = capsys.readouterr().out
    assert "2005" not in printed and "first_N_3" in printed and "summary.json" in printed


def test_asaps_components_are_all_listed_and_its_objective_is_printed(asap_like_run, capsys):
    rows = table(asap_like_run, asap, "asap_objective").set_index("Component")["Value"]
    assert rows.drop("total").to_dict() == asap_like_run.summary["asap_components"]
    assert rows["total"] == pytest.approx(rows.drop("total").sum())
    _summarise_fit(asap_like_run)
    assert f"ASAP's objective: {rows['total']:.4f}" in capsys.readouterr().out
    parameters = items(asap_like_run, estimates)[Table, "parameters"]
    assert "M of 2016" in parameters.caption
    assert "cv 0.1" in parameters.rows.set_index("Parameter")["Penalty"]["steepness"]


def test_what_the_data_do_not_determine_is_marked_and_is_not_called_a_bound(asap_like_run):
    series, parameters = asap_like_run.timeseries.copy(), asap_like_run.summary["parameters"]
    early = (series["quantity"] == "ssb") & (series["year"] < 2004)
    series.loc[early, ["log_se", "lower", "upper"]] = np.nan
    lost = {name: parameters[name] | {"se": None} for name in ("first_N_5", "width_late")}
    summary = {"parameters": parameters | lost, "warnings": ["width_late sits on its lower bound"]}
    run = replace(asap_like_run, timeseries=series, summary=asap_like_run.summary | summary)
    status = table(run, estimates, "parameters").set_index("Parameter")["Status"]
    assert status[list(lost)].tolist() == ["not determined", "on a bound"]
    assert "do not determine it in 2001-2003" in status_section(run).items[0]
    assert "spawning biomass in 2001-2003" in items(run, history)[Plot, "history"].caption
    lines = {line.get_label(): line for line in draw(run, history, "history").axes[0].lines}
    assert list(lines["Not determined"].get_xdata()) == [2001, 2002, 2003]


def test_many_bounds_make_one_warning(capsys):
    source = separable_stocks.asap_like()
    for name in ("selectivity_survey_1", "selectivity_survey_2"):
        source["parameters"][name] = {"value": 0.1, "bounds": [0.01, 0.2]}
    run = assess.fit(source)
    assert sum("sits on its upper bound" in text for text in run.warnings) == 2
    warn(["First.", *run.warnings])
    printed = capsys.readouterr().out
    assert "selectivity_1 and selectivity_2 at 0.2 (upper)" in printed
    assert printed.startswith("Warning: First.") and "sits on" not in printed


def test_groups_of_m_are_described_and_rescale_their_own_ages(wham_like_run):
    source = separable_stocks.wham_like()
    source["model"]["M_groups"] = [[1, 2], [3, 5]]
    run = with_values(wham_like_run, source, M_1=0.7, M_3=0.65)
    assert_allclose(implied.base_m(run)[0], [0.8, 0.6, 0.75, 0.6, 0.6])
    assert "each group of ages" in " ".join(describe_choices(run.stock, parameters_of(run.stock)))
    assert "ages 1-2 and ages 3-5" in " ".join(describe_model(run.stock))


def test_deviations_of_m_that_all_ages_share_are_one_row(wham_like_run):
    source = separable_stocks.wham_like()
    source["model"]["M_deviations"] = {"years": "random-walk", "ages": "constant"}
    run = with_values(wham_like_run, source)
    rows = [("M", np.nan, year, age, 0.1) for year in range(2002, 2017) for age in range(1, 6)]
    run.deviations = pd.DataFrame(rows, columns=run.deviations.columns)
    assert table(run, deviations, "m_deviations")["All ages"].tolist() == [0] + [0.1] * 15


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (
            separable_stocks.asap_like,
            ["separable", "60% die", "penalised, with a CV of 0.5", "sum to"],
        ),
        (
            separable_stocks.wham_like,
            ["random effects", "AR(1) over years and ages", "a year before"],
        ),
    ],
)
def test_the_description_says_nothing_that_is_true_only_of_other_models(source, said):
    text = " ".join(describe_model(assess.read_stock(source())))
    unsaid = ["latent states", "Log F", "catch at age", "as known", "Schnute"]
    assert [words for words in said + unsaid if words in text] == said
