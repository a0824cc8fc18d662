"""The recruitment that a fit expects of each spawning biomass."""

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.formatting import format_ranges
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import CURVES, HOCKEY_STICK
from assess.report.implied import declared, estimates_in, given_m, m_factor
from assess.run import Run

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

    A curve ends at the spawning biomass `right`. There are no lines where a year's recruitment is
    expected to follow that of the year before.
    """
    form, process = recruitment_form(run.stock), declared(run.stock).model.recruitment.process
    levels, (ssb, recruits) = estimates_in(run, process.level).value, stock_recruit_pairs(run)
    right = right or 1.04 * ssb.max()
    if form == HOCKEY_STICK:
        corner = estimates_in(run, process.breakpoint).value[0]
        if (width := estimates_in(run, process.rounding).value[0]) > 0:
            x = np.union1d(np.linspace(1e-9 * right, right, 200), [min(corner, right)])
            above = np.log(x / corner)
            return {_NAMES[form]: (x, levels[0] * np.exp((above - np.hypot(above, width)) / 2))}
        x = np.array([0, min(corner, right), right])
        return {_NAMES[form]: (x, levels[0] * np.minimum(1, x / corner))}
    if form in CURVES:
        x, h = np.linspace(0, right, 200), estimates_in(run, process.steepness).value[0]
        x[0] = 1e-9 * right  # a steepness of 1 has no value at 0
        share = x / (levels[0] * _unfished_ssb_per_recruit(run))
        if form == "ricker":
            return {_NAMES[form]: (x, levels[0] * share * (5 * h) ** (1.25 * (1 - share)))}
        return {_NAMES[form]: (x, levels[0] * 4 * h * share / (1 - h + (5 * h - 1) * share))}
    if form != "constant":
        return {}
    stock, lines = run.stock, {}
    periods = np.searchsorted(stock.settings.model.recruitment_breaks, stock.years, side="right")
    for period in np.unique(periods):
        years, level = stock.years[periods == period], levels[np.argmax(periods == period)]
        spawners = ssb.to_numpy()[recruits.index.isin(years)]
        if spawners.size and np.isfinite(level):
            ends = np.array([0.96 * spawners.min(), 1.04 * spawners.max()])
            lines[f"Recruits of {format_ranges(years)}"] = ends, np.full(2, level)
    return lines


def _unfished_ssb_per_recruit(run: Run) -> float:
    """Steepness refers to the first year's tables, even where the biology is estimated."""
    stock = run.stock
    natural = m_factor(run) * given_m(stock)[0]
    numbers = np.exp(natural - natural.cumsum())
    if stock.has_plus_group:
        numbers[-1] /= -np.expm1(-natural[-1])
    spawners = numbers * np.exp(-stock.m_before_spawning[0] * natural)
    return float(spawners @ (stock.weight[0] * stock.maturity[0]))
