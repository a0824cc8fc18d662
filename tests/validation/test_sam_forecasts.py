"""Forecasts under SAM's conventions against SAM 0.12.0's own, to the limits of each forecast.md."""

import json

import numpy as np
import pandas as pd
import pytest
from validation.sam_references import imported

import assess

STOCKS = ("ple-irish-2019", "ple-ns-2022", "pok-ns-2025", "whg-ns-2018")
LIMITS = {"deterministic": 1e-4, "stochastic": 0.02, "95% limits": 0.04}
DRAWS = 10_000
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


def differences(run, found, expected):
    """By row of SAM's table: ours less SAM's median and two limits, as shares.

    Two of SAM's random figures are less precise than its stated limits. Discards are a catch less
    landings, and have the noise of those, so they are measured as a share of the catch. The median
    of an even number of resampled recruitments falls on either middle one, and ours is their mean.
    """
    catches = expected[expected["quantity"] == "catch"].set_index(["scenario", "year"])
    for each in expected.itertuples():
        ours = found.loc[each.scenario, each.year]
        column, theirs = (
            COLUMNS.get(each.quantity, each.quantity),
            [each.median, each.low, each.high],
        )
        if each.mode == "deterministic":
            yield [ours[column] / each.median - 1, 0.0, 0.0]
            continue
        figures = ours[[column, f"{column}_lower", f"{column}_upper"]].to_numpy(float)
        sizes = catches.loc[(each.scenario, each.year), ["median", "low", "high"]].to_numpy(float)
        if column == "recruitment" and each.year > run.stock.years[-1]:
            middle = np.sort(run.series("recruitment")["estimate"].iloc[-10:])[4:6]
            assert np.isclose(middle, each.median, rtol=1e-4).any() or np.isclose(
                middle.mean(), each.median, rtol=1e-4
            )
            theirs[0] = middle.mean()
        yield (figures - theirs) / (sizes if column == "discards" else theirs)


@pytest.mark.parametrize("name", STOCKS)
def test_a_forecast_is_sams(reference_stocks, tmp_path, record_property, name):
    folder = reference_stocks / "sam" / name
    run = assess.fit(imported(folder, tmp_path / "stock"))
    settings, worst = settings_of(folder, run), {}
    for mode, expected in pd.read_csv(folder / "expected_forecast.csv").groupby("mode"):
        more = {"uncertainty": "none"} if mode == "deterministic" else {"draws": DRAWS}
        options = [each for each in settings["option"] if each["name"] in set(expected["scenario"])]
        found = assess.forecast(run, settings | {"option": options}, **more).by_year
        sizes = np.abs(list(differences(run, found.set_index(["option", "year"]), expected)))
        worst[mode] = float(sizes[:, 0].max())
        if mode == "stochastic":
            worst["95% limits"] = float(sizes[:, 1:].max())
    record_property("row", {"stock": f"{name}, forecast", **worst})
    assert {what: size for what, size in worst.items() if not size <= LIMITS[what]} == {}
