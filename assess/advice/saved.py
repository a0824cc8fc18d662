"""Reference points and forecasts as they are returned, saved and shown. This needs no JAX."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from assess.advice.sexes import is_of_females
from assess.files.results import checking_saved, load_summary, load_table, save_result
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

UNCONVERGED_DRAWS = "The posterior draws did not converge."
_OF_DRAWS = ("chains", "draws", "thin", "warmup", "seed", "converged", "r_hat", "effective_size")
# Any effect of these on a forecast shows in its target and limit.
_IN_THE_NUMBERS = ("spr", "target", "limit")
# Enough to clear the solver's rounding from a catch that was met, and no more.
_DECIMALS = 8


@dataclass(frozen=True)
class ReferencePoints:
    """From a run, `points` has a row for each point that exists; from a file, for each case.

    `undetermined` says why the others do not. `notes` state what was assumed, and `settings`
    what was asked. `status` (ratios to the `target` by year) and `limit` belong to runs alone.
    """

    name: str
    points: pd.DataFrame
    curves: pd.DataFrame
    yields: pd.DataFrame
    undetermined: dict[str, str]
    notes: list[str]
    warnings: list[str]
    settings: dict[str, Any]
    status: pd.DataFrame | None = None
    target: str | None = None
    limit: float | None = None


@dataclass(frozen=True)
class Forecast:
    """`decision` has a row for each option, and `by_year` for each option and year.

    `risk` gives probabilities against the first year's catch. It and `quantiles` are empty in a
    forecast without uncertainty. `notes` state what was assumed. Catches are of both sexes.
    """

    name: str
    decision: pd.DataFrame
    by_year: pd.DataFrame
    quantiles: pd.DataFrame
    risk: pd.DataFrame
    notes: list[str]
    warnings: list[str]


class Levels(NamedTuple):
    """What status and risk are judged by: the target's name, its F and SSB, and the limit."""

    target: str
    target_f: float
    target_ssb: float
    limit: float

    def of(self, quantity: str) -> list[float]:
        return {"ssb": [self.target_ssb, self.limit], "F": [self.target_f]}.get(quantity, [])


class Saved(NamedTuple):
    """What one of the two commands left in a folder."""

    folder: Path
    command: str
    summary: dict[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        return load_table(self.folder, name, self.command, text=("option", "stock", "point"))

    def levels(self) -> Levels:
        return levels_of(self.table(POINTS), self.summary["target"], self.summary["limit"])


def load(folder: Path | None, command: Literal["refpoints", "forecast"]) -> Saved | None:
    """None if the command has not been run."""
    if folder is None or (summary := load_summary(folder, f"{command}.json", command)) is None:
        return None
    with checking_saved(folder / f"{command}.json", command):
        return Saved(folder, command, summary | {"settings": dict(summary["settings"])})


def levels_of(points: pd.DataFrame, target: str, limit: float) -> Levels:
    """From a table with the columns of refpoints.csv."""
    by_name = points.set_index("point")
    return Levels(target, by_name["F"][target], by_name["ssb"][target], limit)


def save_points(folder: Path, result: ReferencePoints, simulated: bool) -> None:
    keys = ("name", "settings", "target", "limit", "undetermined", "notes", "warnings")
    summary = {"simulated": simulated} | {key: getattr(result, key) for key in keys}
    tables = {POINTS: result.points, CURVES: result.curves, YIELDS: result.yields}
    save_result(folder, POINTS_SUMMARY, summary, _not_empty(tables) | {STATUS: result.status})


def save_forecast(folder: Path, result: Forecast, record: dict[str, Any]) -> None:
    """`record` says what the forecast rests on, so that `why_stale` can tell of a change."""
    summary = record | {"notes": result.notes, "warnings": result.warnings}
    tables = {DECISION: result.decision, BY_YEAR: result.by_year}
    tables |= _not_empty({QUANTILES: result.quantiles, RISK: result.risk})
    save_result(folder, FORECAST_SUMMARY, summary, tables)


def _not_empty(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: table for name, table in tables.items() if not table.empty}


def posterior_record(run: Run) -> dict[str, Any] | None:
    """Enough of a posterior's summary to tell it from another."""
    summary = posterior_summary(run)
    return summary and {key: summary.get(key) for key in _OF_DRAWS}


def why_stale(run: Run) -> list[str]:
    """A warning for each change since the forecast was saved. There is none with no forecast."""
    if (found := load(run.folder, "forecast")) is None:
        return []
    forecast = found.summary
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
    if (points := load(run.folder, "refpoints")) is None:
        return False
    now, then = (
        {key: value for key, value in settings.items() if key not in _IN_THE_NUMBERS}
        for settings in (points.summary["settings"], forecast["reference_settings"])
    )
    levels = zip(Levels._fields[1:], points.levels()[1:], strict=True)
    same = all(math.isclose(forecast[key], level, rel_tol=1e-6) for key, level in levels)
    return now != then or not same


def status_sentences(status: pd.DataFrame, levels: Levels) -> list[str]:
    """The last ratios of refpoints_status.csv, in words."""
    target, target_f, target_ssb, limit = levels
    f, ssb = (status[status["quantity"] == name].iloc[-1] for name in ("F", "ssb"))
    side = "below" if ssb["ratio"] * target_ssb < limit else "above"
    return [
        f"F in {f['year']} was {_against(f, f'{target} = ' + format_number(target_f))}.",
        f"Spawning biomass in {ssb['year']} was "
        + _against(ssb, f"the {format_number(target_ssb)} t expected at {target}")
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
