"""The files that reference points and forecasts keep in a folder. Reading them needs no JAX."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from assess import __version__
from assess.errors import Fault, InputError
from assess.files.results import write_csv

POINTS = "refpoints.csv"
CURVES = "refpoints_curves.csv"
YIELDS = "refpoints_yields.csv"
STATUS = "refpoints_status.csv"
POINTS_SUMMARY = "refpoints.json"

DECISION = "forecast.csv"
BY_YEAR = "forecast_by_year.csv"
QUANTILES = "forecast_quantiles.csv"
RISK = "forecast_risk.csv"
FORECAST_SUMMARY = "forecast.json"

FORMAT_VERSION = 2
UNCONVERGED_DRAWS = "The posterior draws did not converge."


def new_summary(simulated: bool) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "version": __version__, "simulated": simulated}


def write_tables(tables: Mapping[str, pd.DataFrame | None], folder: Path) -> None:
    """By file name. One with nothing in it is not written."""
    for name, table in tables.items():
        if table is not None and not table.empty:
            write_csv(table, folder / name)


def read_summary(folder: Path | None, name: str) -> dict[str, Any] | None:
    """One of the two summaries, or None if its command has not been run."""
    if folder is None or not (folder / name).is_file():
        return None
    try:
        summary = json.loads((folder / name).read_text(encoding="utf-8"))
        return {**summary, "settings": dict(summary["settings"])}
    except (OSError, ValueError, KeyError, TypeError):
        remedy = f"Run `assess {Path(name).stem}` again."
        raise InputError(Fault("this file is damaged.", remedy, str(folder / name))) from None
