"""Forecasts under SAM's conventions against SAM 0.12.0's own, to the limits of each forecast.md."""

import json

import pandas as pd
import pytest
from validation.sam_references import imported

import assess

STOCKS = ("ple-irish-2019", "ple-ns-2022", "pok-ns-2025", "whg-ns-2018")
# Of the median, and of the 95% limits.
LIMITS = {"deterministic": (1e-4, 1e-4), "stochastic": (0.02, 0.04)}
DRAWS = 20_000
COLUMNS = {"fbar": "F", "fbar_landings": "F_landings"}
RULES = {"fscale": "multiplier", "fval": "F", "catchval": "catch", "nextssb": "ssb"}


def fishing_by_year(scenario):
    years = len(scenario["fscale"])
    return [
        {RULES[rule.removesuffix(".exact")]: values[year], "exact": rule.endswith(".exact")}
        for year in range(years)
        for rule, values in scenario.items()
        if values[year] is not None
    ]


def settings_of(folder, run):
    given = json.loads((folder / "forecast_settings.json").read_text(encoding="utf-8"))
    options = given["options"]
    spans = {"ave.years": "biology", "rec.years": "recruitment", "overwriteSelYears": "selectivity"}
    settings = {
        f"{ours}_years": [min(options[theirs]), max(options[theirs])]
        for theirs, ours in spans.items()
        if theirs in options
    }
    # A base year that has a catch is projected at its own F before any option.
    skipped = int(pd.notna(run.stock.fleets[0].tonnes[-1]))
    scenarios = [
        {"name": name, "by_year": fishing_by_year(scenario)[skipped:]}
        for name, scenario in given["scenarios"].items()
    ]
    settings |= {"conventions": "sam", "base_year": given["base_year"], "intermediate": False}
    return settings | {"f_noise": options["processNoiseF"], "option": scenarios, "years": 3}


@pytest.mark.parametrize("name", STOCKS)
def test_a_forecast_is_sams(reference_stocks, tmp_path, record_property, name):
    folder = reference_stocks / "sam" / name
    run = assess.fit(imported(folder, tmp_path / "stock"))
    settings, row, passed = settings_of(folder, run), {"stock": name}, True
    for mode, expected in pd.read_csv(folder / "expected_forecast.csv").groupby("mode"):
        more = {"uncertainty": "none"} if mode == "deterministic" else {"draws": DRAWS}
        options = [each for each in settings["option"] if each["name"] in set(expected["scenario"])]
        found = assess.forecast(run, settings | {"option": options}, **more).by_year
        found, worst = found.set_index(["option", "year"]), [0.0, 0.0]
        for each in expected.itertuples():
            ours, column = (
                found.loc[each.scenario, each.year],
                COLUMNS.get(each.quantity, each.quantity),
            )
            worst[0] = max(worst[0], abs(ours[column] / each.median - 1))
            if mode == "stochastic":
                ends = ours[f"{column}_lower"] / each.low, ours[f"{column}_upper"] / each.high
                worst[1] = max(worst[1], *(abs(end - 1) for end in ends))
        row |= {f"{mode} medians": worst[0]} | ({"limits": worst[1]} if worst[1] else {})
        passed &= all(size <= limit for size, limit in zip(worst, LIMITS[mode], strict=True))
    record_property("row", row)
    assert passed, row
