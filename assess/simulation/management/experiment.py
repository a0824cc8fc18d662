"""Every rule in every scenario, and the tables that sum the runs up."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.simulation.management.feedback import manage
from assess.simulation.management.model import Model
from assess.simulation.management.scenarios import Scenario
from assess.simulation.rules import Rule
from assess.simulation.study import labelled

RESPONSES = ["mean_catch", "sd_catch", "mean_cpue", "sd_cpue"]
# A run has collapsed if its biomass falls below this share of the unfished biomass.
COLLAPSE = 0.1


def experiment(
    scenarios: Sequence[Scenario],
    rules: Mapping[str, Rule],
    history: pd.DataFrame,
    counts: Sequence[int],
    seed: int,
) -> dict[str, pd.DataFrame]:
    """The tables of a closed-loop study. An analysis at n replicates uses the first n."""
    summaries, series = [], []
    for position, scenario in enumerate(scenarios):
        model = Model.build(scenario.settings)
        floor = COLLAPSE * model.unfished_biomass()
        fleet = scenario.settings.fleet.vessels
        fewest = fleet.fewest if fleet and fleet.slope > 0 else 0.0
        for name, rule in rules.items():
            run = manage(model, name, rule, history, seed, position)
            labels = {**scenario.levels, "rule": name}
            summaries.append(labelled(_by_replicate(run, floor, fewest), labels))
            series.append(labelled(_by_year(run), labels))
    runs = pd.concat(summaries, ignore_index=True)
    factors = list(scenarios[0].levels)
    measures = list(runs.columns[len(factors) + 2 :])
    tables = {
        "rules": runs.groupby("rule", sort=False, as_index=False)[RESPONSES[:3]].mean(),
        "scenarios": runs.groupby([*factors, "rule"], sort=False, as_index=False)[measures].mean(),
        "replicates": runs,
        "timeseries": pd.concat(series, ignore_index=True),
    }
    return tables | _comparisons(runs, factors, sorted(set(counts)))


def _by_replicate(run: Mapping[str, Floats], floor: float, fewest: float) -> pd.DataFrame:
    catch, cpue, biomass = (pd.DataFrame(run[name]) for name in ("catch", "cpue", "biomass"))
    return pd.DataFrame(
        {
            "replicate": np.arange(catch.shape[1]) + 1,
            "mean_catch": catch.mean(),
            "sd_catch": catch.std(),
            "mean_cpue": cpue.mean(),
            "sd_cpue": cpue.std(),
            "mean_biomass": biomass.mean(skipna=False),
            "lowest_biomass": biomass.min(),
            "collapsed": 1 * (biomass.min() < floor),
            "fleet_left": 1 * (run["vessels"] <= fewest).any(axis=0),
        }
    )


def _by_year(run: Mapping[str, Floats]) -> pd.DataFrame:
    parts = []
    for quantity, values in run.items():
        by_year = pd.DataFrame(values.T)
        lower, median, upper = by_year.quantile([0.05, 0.5, 0.95]).to_numpy()
        place = {"year": np.arange(1, len(values) + 1), "quantity": quantity}
        spread = {"mean": by_year.mean(), "median": median, "lower": lower, "upper": upper}
        parts.append(pd.DataFrame(place | spread))
    return pd.concat(parts, ignore_index=True)


def _comparisons(
    runs: pd.DataFrame, factors: list[str], counts: list[int]
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {"levels": [], "anova": [], "tukey": []}
    for count in counts:
        first = runs[runs["replicate"] <= count]
        for factor in ["rule", *factors]:
            means = first.groupby(factor, sort=False)[RESPONSES].mean().reset_index(names="level")
            parts["levels"].append(labelled(means, {"replicates": count, "factor": factor}))
        if count == 1 or len(first) == count:
            continue
        # statsmodels is slow to import, and many studies compare nothing.
        from assess.simulation.management.analysis import analyse

        for response in RESPONSES:
            # CPUE has no value in a run without fishing, and the analysis needs every run.
            if first[response].notna().all():
                anova, tukey = analyse(first, factors, response)
                labels = {"replicates": count, "response": response}
                parts["anova"].append(labelled(anova, labels))
                parts["tukey"].append(labelled(tukey, labels))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items() if tables}
