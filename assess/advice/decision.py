"""Projected draws as tables: by year, the decision table, and the risk curve."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.advice import catalogue
from assess.advice.draws import chunks_of
from assess.advice.fitted_points import LIMIT_SHARE, FittedPoints
from assess.advice.trajectories import Outcomes
from assess.arrays import Floats, Integers
from assess.formatting import format_ranges
from assess.model.problem import Problem

PERCENTILES = (2.5, 10, 25, 50, 75, 90, 97.5)
# A draw that is fished at its own reference point is not above it by rounding.
_ROUNDING = 1e-9
_NOTABLE_SHARE = 0.01


class Yardsticks(NamedTuple):
    """The target's F, and spawning biomasses by name: each one number, or one for each draw."""

    f: Floats
    ssb: dict[str, Floats | float]
    warnings: list[str]

    def risks(self, f: Floats, ssb: Floats) -> dict[str, Floats]:
        """Shares of the draws, which are the last axis."""
        below = {
            f"p_below_{name}": (ssb < level * (1 - _ROUNDING)).mean(axis=-1)
            for name, level in self.ssb.items()
        }
        return {"p_f_above_target": (f > self.f * (1 + _ROUNDING)).mean(axis=-1)} | below


def yardsticks_of(
    problem: Problem, fitted: FittedPoints, thresholds: dict[str, float | str], draws: Floats
) -> Yardsticks:
    """Each draw is judged by its own reference points, which share its errors."""
    percentages, warnings = fitted.settings.percentages, []
    program = catalogue.by_draw.bind(*catalogue.pose(problem, fitted.assumptions, percentages))

    def solved(name: str) -> tuple[Floats, Floats, Floats]:
        place = np.array(list(catalogue.meanings(percentages)).index(name))
        parts = [program(draws[rows], place) for rows in chunks_of(len(draws))]
        f, ssb, found, lowest = (np.concatenate(a)[: len(draws)] for a in zip(*parts, strict=True))
        lacking = ~(found | (name == catalogue.UNFISHED)) | ~np.isfinite(f + ssb)
        if lacking.any():
            warnings.append(
                f"{name} does not exist in {lacking.sum():,} of {len(draws):,} draws, which are "
                "judged by its estimate instead."
            )
        estimate = fitted.points.loc[name].to_dict()
        return np.where(lacking, estimate["F"], f), np.where(lacking, estimate["ssb"], ssb), lowest

    f, ssb, lowest = solved(fitted.target)
    levels = {"target": ssb, "limit": fitted.settings.limit or LIMIT_SHARE * ssb, "lowest": lowest}
    for name, level in thresholds.items():
        levels[name] = solved(level)[1] if isinstance(level, str) else level
    return Yardsticks(f, levels, list(dict.fromkeys(warnings)))


def by_year_table(
    outcomes: Outcomes,
    years: Integers,
    fleets: list[str],
    female: Floats | None,
    yardsticks: Yardsticks | None,
) -> pd.DataFrame:
    """Medians. With no yardsticks there is one draw, and so no interval and no probability."""
    columns: dict[str, Floats | Integers] = {"year": years}
    for name, values in _quantities(outcomes).items():
        columns[name] = np.median(values, axis=1)
        if yardsticks is not None:
            ends = np.percentile(values, [2.5, 97.5], axis=1)
            columns |= {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    if female is not None:
        columns["catch_of_females"] = np.median(outcomes.fleet_catch @ female, axis=1)
    if len(fleets) > 1:
        medians = np.median(outcomes.fleet_catch, axis=1).T
        columns |= {f"catch:{fleet}": row for fleet, row in zip(fleets, medians, strict=True)}
    columns |= {"shortfall": outcomes.shortfall.mean(axis=1)}
    columns |= {"p_capped": outcomes.capped.mean(axis=1)}
    return pd.DataFrame(
        columns | (yardsticks.risks(outcomes.f, outcomes.ssb) if yardsticks else {})
    )


def quantile_table(outcomes: Outcomes, years: Integers) -> pd.DataFrame:
    headings, tables = [f"{percent:g}%" for percent in PERCENTILES], []
    for name, values in _quantities(outcomes).items():
        table = pd.DataFrame(np.percentile(values, PERCENTILES, axis=1).T, columns=headings)
        tables.append(pd.DataFrame({"year": years, "quantity": name}).join(table))
    return pd.concat(tables, ignore_index=True)


def decision_row(
    by_year: pd.DataFrame, outcomes: Outcomes, first: int, yardsticks: Yardsticks | None
) -> dict[str, float]:
    """Fishing in the advice year, which is number `first`, and the SSB of the year after."""
    now, then = (by_year.iloc[[number]].to_dict("records")[0] for number in (first, first + 1))

    def of(row: dict, *starts: str) -> dict[str, float]:
        return {name: value for name, value in row.items() if name.startswith(starts)}

    before, after = outcomes.ssb[first], outcomes.ssb[first + 1]
    change = np.median(after / np.where(before > 0, before, np.inf)) - 1
    row = of(now, "year", "catch", "F") | {"ssb_year": then["year"]} | of(then, "ssb")
    row |= {"ssb_change": float(change)} | of(now, "shortfall", "p_capped", "p_f_above")
    if yardsticks is not None:
        ever = (outcomes.ssb[first + 1 :] < yardsticks.ssb["limit"]).any(axis=0)
        row |= of(then, "p_below") | {"p_decline": float((after < before).mean())}
        row |= {"p_ever_below_limit": float(ever.mean())}
    return row


def risk_row(now: Outcomes, then: Outcomes, yardsticks: Yardsticks) -> dict[str, float]:
    """What one year's catch does to its F and to the next year's SSB."""
    row = {"F": np.median(now.f), "ssb": np.median(then.ssb), "p_capped": now.capped.mean()}
    row |= yardsticks.risks(now.f, then.ssb) | {"p_decline": (then.ssb < now.ssb).mean()}
    return {name: float(value) for name, value in row.items()}


def capping(name: str, outcomes: Outcomes, years: Integers, highest: float) -> list[str]:
    """A warning, if the plan could not be carried out in a notable share of the draws."""
    short = outcomes.capped | (outcomes.shortfall > 0)
    if short.mean(axis=1).max() < _NOTABLE_SHARE:
        return []
    draws = short.shape[1]
    share = f" in up to {short.sum(axis=1).max():,} of {draws:,} draws" if draws > 1 else ""
    text = (
        f"{name}: F reaches its cap ({highest:.2g} at the hardest-fished age) in "
        f"{format_ranges(years[short.any(axis=1)].tolist())}{share}."
    )
    if (most := outcomes.shortfall.mean(axis=1).max()) > 0:
        text += f" The catch cannot be taken in full: the shortfall averages up to {most:,.1f} t."
    return [text]


def _quantities(outcomes: Outcomes) -> dict[str, Floats]:
    return {
        "catch": outcomes.catch,
        "F": outcomes.f,
        "ssb": outcomes.ssb,
        "recruitment": outcomes.recruitment,
    }
