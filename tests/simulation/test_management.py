"""The model against closed forms, on the invented stock of the manual."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assess.files.config import ConfigFile
from assess.simulation.management import run
from assess.simulation.management.feedback import Noise, manage
from assess.simulation.management.model import Model, SeasonTotals
from assess.simulation.management.settings import Errors, ManagementSettings, Sampling

MANUAL = (Path(__file__).parents[2] / "docs/models/management.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
NO_HISTORY = pd.DataFrame(columns=["catch", "effort"])
NOISY = {source: {"sd": 0.2} for source in set(Errors.model_fields) - {"truncation"}}


def config(**changes):
    """The example for one replicate without errors. A change's keys replace the table's."""
    document = tomllib.loads(EXAMPLE) | {"errors": {}}
    del document["equilibrium"]
    document["feedback"] |= {"replicates": 1, "years": 12}
    for table, keys in changes.items():
        document[table] = document.get(table, {}) | keys if isinstance(keys, dict) else keys
    return ConfigFile("example.toml", Path(), document)


def model(**changes):
    return Model.build(config(**changes).validate(ManagementSettings))


def under_limits(limits, **changes):
    def rule(record, memory):
        return limits[min(record.catch.shape[1], len(limits) - 1)]

    fishery = model(**changes | {"feedback": {"first_limit": limits[0]}})
    series = manage(fishery, "rule", rule, NO_HISTORY, seed=0)
    return {name: values[:, 0] for name, values in series.items()}


def years_at(effort, count, **changes):
    return list(model(**changes).under_effort(np.full((count, 1), float(effort)), np.ones(count)))


def test_weekly_steps_give_the_yearly_equilibrium_of_baranov_and_beverton_holt():
    fishing = 0.3 * np.array([0, 0.3, 0.8, 1, 1, 1, 1, 1])

    def per_recruit(total):
        alive = np.exp(-np.append(0, np.cumsum(total)[:-1]))
        alive[-1] /= 1 - np.exp(-total[-1])
        return alive

    total = fishing + 0.25
    ratio = per_recruit(total)[2:].sum() / per_recruit(np.full(8, 0.25))[2:].sum()
    recruits = 10000 * (3 * ratio - 0.25) / (2.75 * ratio)
    catch = 2 * recruits * per_recruit(total) @ (fishing / total * (1 - np.exp(-total)))
    (year,) = years_at(3000, 1, stock={"weights": [2] * 8})
    assert [year.recruits[0], year.season.catch[0]] == pytest.approx([recruits, catch])


@pytest.mark.parametrize(
    "curve", [{}, {"depensation": 3}, {"form": "ricker"}, {"measure": "numbers"}], ids=str
)
def test_a_fifth_of_the_spawners_gives_the_steepness_until_the_lag_has_passed(curve):
    start = {"effort": 0, "scale": 0.2}
    years = years_at(0, 5, start=start, recruitment=curve | {"lag": 3})
    recruits = [year.recruits[0] for year in years]
    assert recruits == pytest.approx([2000, 7500, 7500, 7500, 7500])
    assert years_at(0, 7, start=start, recruitment=curve | {"lag": 3})[-1].recruits[0] > 7600


def test_crowding_multiplies_natural_mortality():
    crowded = [{"ages": [1, 8], "rate": 0.25, "numbers": [10, 20], "multipliers": [1, 2]}]
    for fish, natural in [(1.0, 0.25), (100.0, 0.5)]:
        start = {"effort": None, "numbers": [fish] * 8}
        (year,) = years_at(0, 1, stock={"mortality": crowded, "weights": [1] * 8}, start=start)
        assert year.biomass[0] == pytest.approx(8 * fish * np.exp(-natural))


def test_a_cohort_follows_gompertz_and_keeps_a_good_years_growth():
    fishery = model(stock={"weights": None, "growth": {"asymptote": 3, "b": 5, "k": 0.4}})
    weight = 3 * np.exp(-5 * np.exp(-0.4 * np.arange(5)))
    ordinary = fishery._fixed_effort(np.zeros(1), 1.0)
    population = fishery.start(1)
    for conditions in [ordinary._replace(growth=1.5 * ordinary.growth), ordinary, ordinary]:
        population, _ = fishery.advance(population, conditions)
    kept = 0.5 * (weight[2] - weight[1])
    assert np.asarray(population.weight)[0, :4] == pytest.approx(
        weight[1:] + np.array([0, 0, 0, kept])
    )


def test_a_trend_compounds_and_then_stays_level():
    changes = {"trend": {"years": [3, 4], "change": -0.1}, "events": [{"year": 2, "multiplier": 2}]}
    series = under_limits([100], recruitment=changes | {"steepness": 1})
    assert series["recruits"][:6] == pytest.approx([10000, 20000, 9000, 8100, 8100, 8100])


def test_the_season_closes_exactly_at_the_limit_and_a_limit_of_zero_takes_nothing():
    series = under_limits([2000, 0, 3, 1500])
    assert series["catch"][:4] == pytest.approx([2000, 0, 3, 1500])
    assert series["effort"][1] == series["season_weeks"][1] == 0


def test_whole_weeks_end_with_the_first_that_reaches_the_limit():
    exact, whole = under_limits([2000]), under_limits([2000], season={"closes_midweek": False})
    assert whole["effort"][0] == pytest.approx(160 * np.ceil(exact["effort"][0] / 160))
    assert whole["catch"][0] > 2000


def test_the_opening_moves_a_week_a_year_between_its_bounds():
    season = {"earliest": 17, "opens": 20, "target": 30, "last": 40}
    series = under_limits([1e6] * 5 + [10], season=season)
    assert series["opening_week"][:10].tolist() == [20, 19, 18, 17, 17, 17, 18, 19, 20, 20]
    assert series["season_weeks"][:2].tolist() == [21, 22]


def test_the_fleet_follows_last_years_catch_and_comes_and_goes_by_week():
    vessels = {"intercept": 5, "slope": 0.001, "weekly_effort": 4, "presence": [1, 0.2, 0.6]}
    vessels |= {"departure_week": 13, "departure_share": 0.75}
    series = under_limits([1e4], fleet={"vessels": vessels}, season={"opens": 10, "last": 14})
    assert series["vessels"] == pytest.approx(5 + 0.001 * np.append(1e4, series["catch"][:-1]))
    weeks = 1 + 0.2 + 0.6 + 2 * 0.6 * 0.25
    assert series["effort"] == pytest.approx(series["vessels"] * 4 * weeks)


def test_errors_have_their_stated_distributions():
    errors = Errors(recruitment={"sd": 0.1}, vessels={"sd": 0.1, "distribution": "uniform"})
    noise = Noise(errors, seed=0, scenario=0, year=1, replicates=5000)
    truncated, uniform = stats.truncnorm(-2.4, 2.4, 1, 0.1), stats.uniform(1 - 0.1732, 0.3464)
    assert stats.kstest(noise.yearly("recruitment"), truncated.cdf).pvalue > 0.01
    assert np.abs(noise.yearly("recruitment") - 1).max() <= 0.24
    assert stats.kstest(noise.yearly("vessels"), uniform.cdf).pvalue > 0.01


def test_samples_have_binomial_and_standard_errors():
    numbers = np.tile([20.0, 80.0, 0.0], (5000, 1))
    season = SeasonTotals(*[None] * 4, np.full(5000, 2), numbers, 3 * numbers)
    shares, weight = Noise(Errors(), 0, 0, 1, 5000).sample(
        season, Sampling(fish=500, weight_cv=0.3)
    )
    assert shares.mean(axis=0) == pytest.approx([0.2, 0.8, 0], abs=0.001)
    assert shares[:, 0].std() == pytest.approx(np.sqrt(0.2 * 0.8 / 1000), rel=0.05)
    assert weight[:, 1].std() == pytest.approx(3 * 0.3 / np.sqrt(800), rel=0.05)
    assert np.isnan(weight[:, 2]).all()


def test_rules_share_random_numbers_and_the_seed_fixes_them():
    def hold(record, memory):
        return record.limit[:, -1]

    def catches(replicates, seed, rules):
        file = config(errors=NOISY, feedback={"replicates": replicates}, rule=[])
        runs = run(file, seed, rules).tables["replicates"]
        return runs.pivot(index="replicate", columns="rule", values="mean_biomass")

    both = catches(3, 7, {"one": hold, "other": hold})
    assert both["one"].tolist() == both["other"].tolist()
    assert both["one"].nunique() == 3
    assert catches(1, 7, {"one": hold})["one"][1] == pytest.approx(both["one"][1], rel=1e-9)
    assert catches(1, 8, {"one": hold})["one"][1] != pytest.approx(both["one"][1], rel=1e-3)


def test_the_manuals_python_rule_runs_and_sees_the_history(tmp_path):
    names, records = {}, []
    exec(re.search(r"(import numpy.*?)study =", MANUAL, re.DOTALL)[1], names)
    (tmp_path / "history.csv").write_text(
        "year,catch,effort\n2001,90,30\n2000,80,20\nTotal,170,50\n"
    )
    file = replace(config(feedback={"history": "history.csv"}), folder=tmp_path)
    rules = {"follow": names["follow_cpue"], "spy": lambda record, _: records.append(record) or 1e6}
    study = run(file, rules=rules)
    assert study.tables["rules"]["rule"].tolist() == ["empirical", "follow", "spy"]
    assert records[0].cpue[0, :2].tolist() == [4, 3]
    assert "history.csv: left out totals or text on line 4" in study.warnings[0]
    assert [record.catch.shape[1] for record in records] == list(range(3, 14))


def test_a_collapse_is_reported():
    fleet = {"vessels": {"intercept": 400, "weekly_effort": 4}}
    study = run(config(fleet=fleet), rules={"greedy": lambda record, memory: 1e6})
    (warning,) = study.warnings
    assert "'greedy', biomass fell below 10% of the unfished level in 1 of 1 runs" in warning


def test_a_factorial_writes_its_tables_and_a_page_in_which_names_stay_text(cli, tmp_path):
    factor = """
        [[factor]]
        name = "<b>gear</b>"
        levels."=old" = {}
        levels."$new^$".fleet.catchability = 0.0002
    """
    text = EXAMPLE.replace("replicates = 100", "replicates = [2, 3]") + factor
    (tmp_path / "study.toml").write_text(re.sub(r"efforts = .*", "efforts = [0, 1500, 3000]", text))
    assert cli("simulate", tmp_path / "study.toml", "--out", tmp_path / "out")[0] == 0
    curve = pd.read_csv(tmp_path / "out/equilibrium.csv")
    assert curve["catch"][2] == pytest.approx(curve["catch"][4])
    anova = pd.read_csv(tmp_path / "out/anova.csv").query("response == 'mean_cpue'")
    assert anova[["replicates", "df"]].to_numpy().tolist() == [[2, 1], [2, 2], [3, 1], [3, 4]]
    assert "<b>gear" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


LEVEL = '\n[[factor]]\nname = "f"\nlevels.a = {}\n'


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ("steepness = 0.75", "steepness = 0.1", "greater than 0.2"),
        ("spawning_age = 3", "spawning_age = 30", "ages are 1-8"),
        ("step = 50", "stpe = 50", "Did you mean 'step'"),
        ("[[2, 4], [5, 8]]", "[[2, 4], [5, 9]]", "ages are 1-8"),
        ("ages = [1, 8], rate", "ages = [1, 6], rate", "exactly one"),
        ("1.55, 1.7]", "1.55]", "a value for each"),
        ("catchability = 0.0001", "catchability = 1", "one unit of the config's effort"),
        ("replicates = 100", "replicates = 0", "greater than or equal to 1"),
        ("{ sd = 0.3 }", "{ sd = nan }", "finite"),
        ('"biomass"', '"biomass"\nevents = [{ year = 1990, multiplier = 2 }]', "1-30"),
        ("after = 3", f"after = 3{LEVEL}levels.b.errors.growth.sd = -1", "greater than or equal"),
        ("after = 3", f"after = 3{LEVEL}levels.b.feedback.years = 3", "Use one of: stock"),
    ],
)
def test_a_bad_value_is_refused_at_its_line(cli, tmp_path, old, new, remedy):
    text = EXAMPLE.replace(old, new)
    line = text[: text.index(new) + len(new)].count("\n") + 1
    (tmp_path / "bad.toml").write_text(text)
    status, printed = cli("simulate", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert status == 2
    assert f"line {line}:" in printed
    assert remedy in printed
    assert not (tmp_path / "out").exists()


def test_every_bad_row_of_an_effort_table_is_named(cli, tmp_path):
    (tmp_path / "effort.csv").write_text("year,effort\n1990,5\n1991,-5\n1993,5\n1993,5\n1994,\n")
    (tmp_path / "bad.toml").write_text(EXAMPLE + '[hindcast]\ndata = "effort.csv"')
    status, printed = cli("simulate", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert status == 2
    assert sorted(re.findall(r"effort.csv, line (\d)", printed)) == ["3", "4", "5", "6"]
