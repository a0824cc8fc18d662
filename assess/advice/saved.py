"""Saved reference points and forecasts, and how they are shown. This needs no JAX."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from assess import __version__
from assess.advice.sexes import is_of_females
from assess.errors import Fault, InputError
from assess.files.results import read_csv, write_csv
from assess.formatting import format_number
from assess.posterior.draws import posterior_summary
from assess.run import Run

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
_OF_POSTERIOR = (
    "chains",
    "draws",
    "thin",
    "warmup",
    "seed",
    "converged",
    "r_hat",
    "effective_size",
)
# Any effect of these on a forecast shows in its target and limit.
_IN_THE_NUMBERS = ("spr", "target", "limit")
# Enough to clear the solver's rounding from a catch that was met, and no more.
_DECIMALS = 8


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


def posterior_record(run: Run) -> dict[str, Any] | None:
    """Enough of a posterior's summary to tell it from another."""
    summary = posterior_summary(run)
    return summary and {key: summary.get(key) for key in _OF_POSTERIOR}


def why_stale(run: Run) -> list[str]:
    """A warning for each change since the forecast was saved. There is none with no forecast."""
    forecast = read_summary(run.folder, FORECAST_SUMMARY)
    if forecast is None:
        return []
    reasons = {
        "The reference points were changed after the saved forecast was made, and it still rests "
        "on the earlier ones.": _has_other_points(run, forecast),
        "The saved forecast was drawn from a posterior that the run no longer holds.": (
            "posterior" in forecast and forecast["posterior"] != posterior_record(run)
        ),
        "The saved forecast's catches are of females alone, not of both sexes.": (
            "proportion_female" not in forecast
            and (is_of_females(run.stock) or "proportion_female" in forecast["reference_settings"])
        ),
    }
    return [f"{text} Run `assess forecast` again." for text, applies in reasons.items() if applies]


def _has_other_points(run: Run, forecast: dict[str, Any]) -> bool:
    points = read_summary(run.folder, POINTS_SUMMARY)
    if points is None or run.folder is None:
        return False
    now, then = (
        {key: value for key, value in settings.items() if key not in _IN_THE_NUMBERS}
        for settings in (points["settings"], forecast["reference_settings"])
    )
    target = read_csv(run.folder / POINTS).set_index("point").loc[points["target"]].to_dict()
    levels = {"target_f": target["F"], "target_ssb": target["ssb"], "limit": points["limit"]}
    same = all(math.isclose(forecast[key], level, rel_tol=1e-6) for key, level in levels.items())
    return now != then or not same


def status_sentences(
    points: pd.DataFrame, status: pd.DataFrame, target: str, limit: float
) -> list[str]:
    """From refpoints.csv and refpoints_status.csv."""
    at_target = points.set_index("point").loc[target].to_dict()
    f, ssb = (status[status["quantity"] == name].iloc[-1] for name in ("F", "ssb"))
    side = "below" if ssb["ratio"] * at_target["ssb"] < limit else "above"
    return [
        f"F in {f['year']} was {_against(f, f'{target} = ' + format_number(at_target['F']))}.",
        f"Spawning biomass in {ssb['year']} was "
        + _against(ssb, f"the {format_number(at_target['ssb'])} t expected at {target}")
        + f". The estimate is {side} the limit of {format_number(limit)} t.",
    ]


def decision_with_headings(decision: pd.DataFrame) -> pd.DataFrame:
    """forecast.csv with headings that name the years and units. Its numbers stay numbers."""
    year, later = decision["year"][0], decision["ssb_year"][0]
    sexes = ", both sexes" if "catch_of_females" in decision else ""
    headings = {"option": "Option", "catch": f"Catch {year}{sexes} (t)"}
    headings |= {name: f"of which {name[6:]}" for name in decision.filter(regex="^catch:").columns}
    headings |= {"F": f"F {year}", "ssb": f"SSB {later} (t)"}
    if "ssb_lower" in decision:
        headings |= {"ssb_lower": "SSB lower", "ssb_upper": "SSB upper"}
    headings["ssb_change"] = "SSB change"
    if decision["shortfall"].any():
        headings["shortfall"] = "Mean shortfall (t)" if "ssb_lower" in decision else "Shortfall (t)"
    headings |= risk_headings(decision)
    return decision[list(headings)].round(_DECIMALS).set_axis(list(headings.values()), axis=1)


def decision_for_reading(decision: pd.DataFrame) -> pd.DataFrame:
    """The same table for the eye, with the change as a percentage."""
    table = decision_with_headings(decision)
    table["SSB change"] = table["SSB change"].map("{:+z.0%}".format)
    return table.round(dict.fromkeys(risk_headings(decision).values(), 3))


def in_quota_units(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table of reference points with the yields of both sexes, and words to add to a heading."""
    both = {str(c).removesuffix("_both_sexes"): table[c] for c in table.filter(like="_both_sexes")}
    return table.assign(**both), ", both sexes" if both else ""


def risk_headings(table: pd.DataFrame) -> dict[str, str]:
    """The columns that hold the risk of passing a reference point."""
    below = [str(name) for name in table if str(name).startswith("p_below_")]
    headings = {"p_f_above_target": "P(F > target)"} if below else {}
    return headings | {name: f"P(SSB < {name.removeprefix('p_below_')})" for name in below}


def _against(row: pd.Series, reference: str) -> str:
    ratio, lower, upper = (format_number(row[key]) for key in ("ratio", "lower", "upper"))
    if row["ratio"] == 0:
        return f"0, against {reference}"
    side = "above" if row["ratio"] > 1 else "below"
    verdict = f"{side} it, but not clearly" if row["lower"] < 1 < row["upper"] else f"{side} it"
    return f"{ratio} (95% interval {lower} to {upper}) times {reference}: {verdict}"
