"""The shipped configs against Southward (1968)."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from assess.files.config import ConfigFile
from assess.simulation.management import run
from assess.simulation.management.checks import scenarios_of
from assess.simulation.management.settings import ManagementSettings

ROOT = Path(__file__).parents[2]
CONFIGS = sorted((ROOT / "assess/example/configs").glob("halibut-*.toml"))
LABELS = ("simulation", "name", "source", "kind", "catch", "effort", "cpue")


def tables(name, **feedback):
    file = ConfigFile.read(ROOT / f"assess/example/configs/halibut-{name}.toml")
    if feedback:
        feedback = file.document["feedback"] | feedback
        file = replace(file, document=file.document | {"feedback": feedback})
    return run(file).tables


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_every_value_says_where_it_came_from(path):
    settings = re.findall(r"^([^#\s=][^#=\n]*) = (.*)$", path.read_text(), re.MULTILINE)
    values = [value for key, value in settings if key not in LABELS]
    assert len(values) > 20
    assert [v for v in values if not re.search("# (printed|recovered|calibrated|assumed)", v)] == []


def test_the_configs_describe_one_stock_and_the_papers_designs():
    stocks, sizes = set(), {}
    for path in CONFIGS:
        file = ConfigFile.read(path)
        settings = file.validate(ManagementSettings)
        # A config gives the fishable age only if its results use it.
        assert settings.stock.fishable_age in (None, 8)
        stock = settings.stock.model_copy(update={"fishable_age": None})
        stocks.add((stock, settings.start, settings.recruitment))
        sizes[path.stem] = len(scenarios_of(file, settings)) * len(settings.rule)
    assert len(stocks) == 1
    designs = [sizes[f"halibut-{name}"] for name in ("variability", "recruitment", "trends")]
    assert designs == [3 * 2 * 2 * 2, 3 * 3, 3 * 2 * 4]


def test_equilibrium_is_within_3_percent_of_table_9(cli, tmp_path):
    out = tmp_path / "out"
    status, printed = cli(
        "simulate", ROOT / "assess/example/configs/halibut-equilibrium.toml", "--out", out
    )
    assert status == 0
    assert "788 and 1,053" in printed
    ours = pd.read_csv(out / "equilibrium.csv", index_col="effort")
    paper = pd.read_csv(ROOT / "assess/example/data/halibut/equilibrium.csv", index_col="effort")
    columns = ["catch", "cpue", "biomass", "fishable_biomass"]
    np.testing.assert_allclose(ours.loc[131:525, columns], paper.loc[131:525, columns], rtol=0.03)
    assert ours["biomass"][0] == pytest.approx(378, rel=0.03)


def test_hindcasts_follow_table_8_once_the_start_is_forgotten(tmp_path):
    study = assess.simulate(ROOT / "assess/example/configs/halibut-hindcast.toml", tmp_path / "out")
    ours = study.tables["hindcast"].pivot(index="year", columns="recruitment", values="catch")
    paper = pd.read_csv(ROOT / "assess/example/data/halibut/catches.csv", index_col="year")
    np.testing.assert_allclose(ours["asymptotic"], paper["asymptotic"], atol=0.1)
    np.testing.assert_allclose(ours["dome"].loc[1932:], paper["dome"].loc[1932:], rtol=0.06)
    # In the paper the strong year class adds to the catch from 1944, and most in 1948 and 1949.
    extra = ours["strong year class"] - ours["asymptotic"]
    assert extra[extra > 0].index[0] == 1944
    assert extra.idxmax() in (1948, 1949)


def test_each_rules_mean_catch_is_within_5_percent_of_table_12():
    rules = tables("rules", replicates=50)["rules"]
    assert list(rules) == ["rule", "mean_catch", "sd_catch", "mean_cpue"]
    assert rules["mean_catch"].tolist() == pytest.approx([30.35, 30.35, 29.9], rel=0.05)


def test_every_rule_finishes_from_every_starting_stock():
    catch = tables("starts")["timeseries"].query("quantity == 'catch'")["mean"]
    assert len(catch) == 3 * 5 * 50
    assert (catch > 0).all()
