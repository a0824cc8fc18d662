"""Planted differences between stocks are found, and nothing else is. No test here fits a model."""

import numpy as np
import pandas as pd
import pytest
from model.option_stocks import one_of_each
from model.separable_stocks import asap_like, wham_like

import assess
from assess.model.problem import build_problem
from assess.review.changes import changes_between
from assess.review.data_differences import DataDifferences
from assess.review.intermediate import Intermediates, signature
from assess.review.setting_differences import settings_table, stock_settings


@pytest.fixture
def sole(repository):
    def read(settings=None):
        return assess.read_stock(
            repository / "assess/example/configs/oregon-english-sole.toml", settings
        )

    return read


@pytest.fixture
def table(repository):
    return lambda name: pd.read_csv(
        repository / f"assess/example/data/oregon-english-sole/{name}.csv", comment="#"
    )


def differences(first, second):
    """The data's rows, the settings' values by key, and the names of the bridge's steps."""
    between = Intermediates(DataDifferences(first, second))
    keys = stock_settings(between)
    settings = {row.setting: row[-2:] for row in settings_table(between, keys, []).itertuples()}
    return between.data.summary(), settings, [step.name for step in changes_between(between, keys)]


def test_revised_values_are_counted_and_the_largest_is_named(sole, table):
    catch = table("catch").set_index("year").astype(float)
    catch.loc[1970] *= 1.05
    catch.loc[1975] *= 0.8
    index = table("cpue").query("year != 1962")
    data, settings, steps = differences(sole(), sole({"fleet.catch": catch, "index.data": index}))
    revised, dropped = data.to_dict("records")
    assert (revised["source"], revised["years"], revised["values"]) == (
        "fleet trawl",
        "1970, 1975",
        2,
    )
    assert (revised["largest_year"], revised["after"]) == (1975, catch.loc[1975].item())
    assert revised["change"] == pytest.approx(-0.2)
    assert (dropped["difference"], dropped["years"]) == ("years dropped", "1962")
    assert not settings
    assert steps == ["Revised catch of fleet trawl", "Revised values of index cpue"]


def test_units_layout_and_defaults_written_out_are_no_difference(sole, table):
    ages = table("ages").set_index("year").mul(7).reset_index().melt("year", var_name="age")
    same = {
        "fleet.catch": {
            "file": table("catch").assign(catch=lambda t: 1e3 * t.catch),
            "units": "kg",
        },
        "fleet.ages": ages,
        "fleet.age_likelihood": "multivariate-logistic",
        "fleet.years": [1959, 1979],
        "index.timing": None,
        "model": {"method": "joint", "recruitment": "ar1", "removals": "pulse"},
        "M": 0.28,
    }
    data, settings, steps = differences(sole(), sole(same))
    assert data.empty and not settings and not steps


def test_groups_that_say_what_the_default_does_are_no_difference(repository):
    path = repository / "assess/example/configs/random-walk-simulated.toml"
    first = assess.read_stock(path)
    same = assess.read_stock(path, {"fleet.variance_groups": [[1, 5]]})
    other = assess.read_stock(path, {"fleet.variance_groups": [[2, 5]]})
    assert not differences(first, same)[1]
    assert differences(first, other)[1] == {"fleet.catch.variance_groups": ("not set", "[[2, 5]]")}


def test_a_number_in_the_stock_file_is_a_setting_and_not_data(sole):
    changed = {"index.timing": 0.6, "biology.spawning_time": 0.25, "M": 0.3, "alpha.value": 3}
    data, settings, _ = differences(sole(), sole(changed))
    assert data.empty
    assert settings == {
        "index.cpue.timing": ("0.5", "0.6"),
        "biology.spawning_time": ("0", "0.25"),
        "parameters.M": ("{ value = 0.28, fixed = true }", "0.3"),
        "starting value of alpha": ("not set", "3"),
    }


def test_tables_that_only_a_forecast_reads_are_differences_too(repository):
    def read(landed=None, weight=None):
        def table(value):
            return value and pd.DataFrame(value, pd.Index(first.years, name="year"), first.ages)

        tables = {"fleet.proportion_landed": landed, "fleet.landings_weight": weight}
        return assess.read_stock(path, {key: table(v) for key, v in tables.items() if v})

    path = repository / "assess/example/configs/random-walk-simulated.toml"
    first = assess.read_stock(path)
    data, _, steps = differences(first, read(0.9))
    assert data[["data", "difference"]].values.tolist() == [["proportion landed", "table added"]]
    assert steps == ["Revised proportion landed of fleet catch"]
    data, _, steps = differences(read(0.9, 1.0), read(0.8, 1.5))
    assert data["data"].tolist() == ["proportion landed", "weights of landings"]
    assert data["after"].tolist() == [0.8, 1.5]
    assert steps == ["Revised proportion landed and weights of landings of fleet catch"]


def test_another_plus_group_is_no_revision_of_the_same_tables(sole):
    data, settings, steps = differences(sole(), sole({"ages": [3, 9]}))
    assert data.empty
    assert (list(settings), steps) == (["ages"], ["Ages 3-9"])


def test_a_renamed_index_is_known_by_its_values(sole):
    data, settings, steps = differences(sole(), sole({"index.cpue.name": "trawl rate"}))
    assert data.empty
    assert (list(settings), steps) == (
        ["index.trawl rate.name"],
        ["Use index trawl rate in place of cpue"],
    )


def test_data_that_come_late_are_new_and_not_a_revision(sole, table):
    earlier = sole({"years": [1959, 1978], "index.data": table("cpue").query("year < 1977")})
    assert differences(earlier, sole())[2] == [
        "Move to 1979, with the new biology and catch",
        "New ages of fleet trawl, 1979",
        "New values of index cpue, 1977-1979",
    ]


@pytest.mark.parametrize("source", [asap_like, wham_like, one_of_each])
@pytest.mark.parametrize("backwards", [False, True])
def test_every_step_to_another_year_is_a_stock_and_the_ends_are_the_two(source, backwards):
    later = assess.read_stock(source())
    first, last = later.settings.years
    stocks = [assess.read_stock(source(), {"years": [first, last - 1]}), later]
    stocks = stocks[::-1] if backwards else stocks
    between = Intermediates(DataDifferences(*stocks))
    choices = [between.start]
    for change in changes_between(between, stock_settings(between)):
        choices.append(choices[-1].plus(change.choice))
    problems = [between.problem(choice) for choice in choices]
    for problem, stock in zip((problems[0], problems[-1]), stocks, strict=True):
        assert signature(problem) == signature(build_problem(stock, later.years.size))
    seen = [sum(np.isfinite(table.values).sum() for table in p.observations) for p in problems]
    assert seen == sorted(seen, reverse=backwards)


def test_what_only_another_model_can_use_changes_with_that_model(sole):
    separable = {
        "model.fishing": "separable",
        "selectivity_block": [{"name": "curve", "form": "logistic"}],
        "fleet.selectivity": None,
        "fleet.selectivity_blocks": "curve",
        "fleet.cv": 0.05,
        "rho": None,
    }
    data, settings, steps = differences(sole(), sole(separable))
    assert data.empty
    assert settings["fleet.trawl.cv"] == ("not set", "0.05")
    assert steps == ["The separable model in place of the known-catch, with its settings"]
