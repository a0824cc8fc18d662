"""A run of ASAP's as a stock, and how far a fit of it is from ASAP's output."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import assess

LIMITS = {"objective": 0.01, "components": 0.01, "series": 1e-4, "SDs": 1e-3}
SERIES = ("ssb", "recruitment", "F")


def imported(folder: Path, out: Path) -> Path:
    """Import the folder's file into `out`, and return the stock file."""
    return assess.import_asap(folder / "asap3.dat", out, model="asap").stock_file


def programs_first(folder: Path) -> tuple:
    """A key that sorts together the runs that may share a compiled program."""
    expected = json.loads((folder / "expected.json").read_text())
    return expected["ages"], expected["fleets"], len(expected["indices_used"]), folder.name


def unseen_first_numbers(stock) -> list[str]:
    """The first year's numbers at ages older than any that a gear counts."""
    ranges = [fleet.settings.observed_ages for fleet in stock.fleets]
    ranges += [index.settings.age_range for index in stock.indices]
    oldest = max((ages or stock.settings.ages)[1] for ages in ranges)
    return [f"first_N_{age}" for age in stock.ages if age > oldest]


def held_at_their_starts(stock) -> dict[str, float]:
    """Settings that leave those numbers where ASAP does. Without them SSB is not unique."""
    starts = stock.settings.parameters
    return {name: starts[name].value for name in unseen_first_numbers(stock)}


def component_differences(folder: Path, run) -> dict[str, float]:
    theirs = json.loads((folder / "expected.json").read_text())["components"]
    return {name: run.summary["asap_components"][name] - value for name, value in theirs.items()}


def differences(folder: Path, run, held=None) -> dict[str, float]:
    """From ASAP's output: absolute in the objective, and the largest relative ones in the rest.

    Where SSB is not unique it is taken from `held`, a fit with `held_at_their_starts`, and its SD
    is not compared. "SDs" is absent if ASAP's were not published.
    """
    expected = json.loads((folder / "expected.json").read_text())
    theirs = pd.read_csv(folder / "expected_series.csv", index_col="year")
    ours = {name: (held if held and name == "ssb" else run).series(name) for name in SERIES}

    def largest(pairs):
        return float(np.max([np.abs(a.reindex(b.index) / b - 1).to_numpy() for a, b in pairs]))

    found = {
        "objective": abs(run.summary["asap_objective"] - expected["objective"]),
        "components": float(np.abs(list(component_differences(folder, run).values())).max()),
        "series": largest((ours[name]["estimate"], theirs[name]) for name in SERIES),
    }
    if "ssb_sd" in theirs:
        found["SDs"] = largest(
            (ours[name]["estimate"] * ours[name]["log_se"], theirs[f"{name}_sd"])
            for name in SERIES
            if not (held and name == "ssb")
        )
    return found


def compared(folder: Path, stock_file: Path, run) -> dict[str, float]:
    """As `differences`, making the second fit where one is needed."""
    settings = held_at_their_starts(assess.read_stock(stock_file))
    return differences(folder, run, assess.fit(stock_file, settings=settings) if settings else None)
