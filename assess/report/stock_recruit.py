"""The recruitment that a fit expects of each spawning biomass."""

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.formatting import format_ranges
from assess.model.presets.choices import recruitment_form
from assess.model.processes.numbers import PenalisedRecruitment
from assess.model.processes.recruitment import HOCKEY_STICK
from assess.report.effects import recruitment_shifts
from assess.report.implied import base_m, declared, estimates_in, states_in
from assess.run import Run
from assess.stock.stock import Stock

_NAMES = {
    "beverton-holt": "Beverton-Holt curve",
    "ricker": "Ricker curve",
    HOCKEY_STICK: "Hockey stick",
}


def stock_recruit_pairs(run: Run) -> tuple[pd.Series, pd.Series]:
    """Spawning biomass, and the recruitment that it produced."""
    recruits = run.series("recruitment")["estimate"].iloc[run.stock.ages[0] :]
    return run.series("ssb")["estimate"].iloc[: len(recruits)], recruits


def expected_lines(run: Run, right: float | None = None) -> dict[str, tuple[Floats, Floats]]:
    """Spawning biomass and recruits along a curve, or along the level of each period, by label.

    A curve ends at the spawning biomass `right`. Covariates have their mean effect. There are no
    lines where recruitment is free, or is expected to follow that of the year before.
    """
    form, process = recruitment_form(run.stock), declared(run.stock).model.recruitment.process
    levels, (ssb, recruits) = estimates_in(run, process.level).value, stock_recruit_pairs(run)
    right, (rate, density) = right or 1.04 * ssb.max(), recruitment_shifts(run).mean(axis=1)
    if form in _NAMES:
        x = np.linspace(0, right, 200)
        if form == HOCKEY_STICK:
            corner = min(estimates_in(run, process.breakpoint).value[0] / np.exp(density), right)
            rounded = estimates_in(run, process.rounding).value[0] > 0
            x = np.union1d(x if rounded else x[[0, -1]], [corner])
        if form != HOCKEY_STICK or rounded:
            x[0] = 1e-9 * right  # a steepness of 1 has no value at 0
        flat = form == "beverton-holt" and estimates_in(run, process.steepness).value[0] == 1
        return {
            _NAMES[form] + ", at a steepness of 1" * bool(flat): (
                x,
                _on_curve(run, x, rate, density),
            )
        }
    if form != "constant":
        return {}
    stock, lines = run.stock, {}
    periods = np.searchsorted(stock.settings.model.recruitment_breaks, stock.years, side="right")
    for period in np.unique(periods):
        years, level = stock.years[periods == period], levels[np.argmax(periods == period)]
        spawners = ssb.to_numpy()[recruits.index.isin(years)]
        if spawners.size and np.isfinite(level):
            ends = np.array([0.96 * spawners.min(), 1.04 * spawners.max()])
            lines[f"Recruits of {format_ranges(years)}"] = ends, np.full(2, level * np.exp(rate))
    return lines


def expected_recruits(run: Run) -> pd.Series:
    """By year, with that year's covariates. The first year's SSB stands for any before it."""
    stock, (rate, density) = run.stock, recruitment_shifts(run)
    if recruitment_form(stock) in _NAMES:
        parents = (np.arange(stock.years.size) - stock.ages[0]).clip(0)
        ssb = run.series("ssb")["estimate"].to_numpy()[parents]
        return pd.Series(_on_curve(run, ssb, rate, density), stock.years)
    levels = estimates_in(run, declared(stock).model.recruitment.process.level).value
    walks = recruitment_form(stock) == "random-walk"
    return pd.Series((1.0 if walks else levels[: stock.years.size]) * np.exp(rate), stock.years)


def recruitment_deviations(run: Run) -> pd.Series | None:
    """By year, on the log scale. Those of a random walk are its steps, and are named "step"."""
    stock, recruitment = run.stock, declared(run.stock).model.recruitment
    if isinstance(recruitment, PenalisedRecruitment):
        errors = states_in(run, recruitment.states)[: stock.years.size]
        errors[0] -= recruitment.sums_to_zero * errors.sum()
        return pd.Series(errors, stock.years) if errors.any() else None
    if (form := recruitment_form(stock)) == "free":
        return None
    logs = (run.series("recruitment")["estimate"] / expected_recruits(run)).apply(np.log)
    return (logs.diff().rename("step") if form == "random-walk" else logs).iloc[1:]


def _on_curve(run: Run, ssb: Floats, rate: Floats, density: Floats) -> Floats:
    form, process = recruitment_form(run.stock), declared(run.stock).model.recruitment.process
    level, ssb = estimates_in(run, process.level).value[0], ssb * np.exp(density)
    if form == HOCKEY_STICK:
        share = ssb / estimates_in(run, process.breakpoint).value[0]
        relative = np.minimum(1, share)
        if (width := estimates_in(run, process.rounding).value[0]) > 0:
            relative = np.exp((np.log(share) - np.hypot(np.log(share), width)) / 2)
    else:
        h = estimates_in(run, process.steepness).value[0]
        share = ssb / (level * _unfished_ssb_per_recruit(run))
        if form == "ricker":
            relative = share * (5 * h) ** (1.25 * (1 - share))
        else:
            relative = 4 * h * share / (1 - h + (5 * h - 1) * share)
    return np.asarray(level * relative * np.exp(rate - density))


def steepness_year(stock: Stock) -> int:
    """The year to whose tables R and steepness refer, even where the biology is estimated."""
    return int(stock.years[0 if stock.settings.asap is None else -1])


def _unfished_ssb_per_recruit(run: Run) -> float:
    stock = run.stock
    row = steepness_year(stock) - stock.years[0]
    natural = base_m(run)[row]
    numbers = np.exp(natural - natural.cumsum())
    if stock.has_plus_group:
        numbers[-1] /= -np.expm1(-natural[-1])
    spawners = numbers * np.exp(-stock.m_before_spawning[row] * natural)
    return float(spawners @ (stock.weight[row] * stock.maturity[row]))
