"""One-step-ahead residuals as bubbles and as normal quantiles."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtri

from assess.diagnostics import Diagnostic
from assess.intervals import Z_95
from assess.report.page import Plot
from assess.report.panels import grid_figure, residual_bubbles
from assess.report.style import BLUE, GREY, as_label, band, year_axis
from assess.run import Run

_KINDS = {"catch": "catch at age", "index": "index", "ages": "age composition"}
_SERIES = ["name", "role", "kind"]
_FEWEST_QUANTILES = 3


def residual_plots(residuals: Diagnostic, run: Run) -> list[Plot]:
    rows = residuals.table.dropna(subset="residual")
    plots = [
        Plot(
            f"one_step_{role}_{name}",
            f"One-step-ahead residuals of {name} ({_KINDS[str(kind)]}). A bubble's area is its "
            "size, and a filled one is an observation above its prediction. A right model leaves "
            "no pattern along years, ages or cohorts.",
            partial(residual_bubbles, series, int(run.stock.ages[-1])),
        )
        for (name, role, kind), series in rows.dropna(subset="age").groupby(_SERIES, sort=False)
    ]
    if not (by_year := rows[rows["age"].isna()]).empty:
        caption = (
            "One-step-ahead residuals of each aggregated index. With a right model, 95% lie in the "
            "band, and they form no runs."
        )
        plots.append(Plot("one_step_indices", caption, partial(_draw_by_year, by_year)))
    caption = (
        "One-step-ahead residuals against the quantiles of the standard normal distribution. With "
        "a right model they follow the line, and each lies in the band 95% of the time."
    )
    enough = rows.groupby(_SERIES).filter(lambda series: len(series) >= _FEWEST_QUANTILES)
    if not enough.empty:
        plots.append(Plot("one_step_quantiles", caption, partial(_draw_quantiles, enough)))
    return plots


def _draw_by_year(rows: pd.DataFrame) -> Figure:
    indices = rows.groupby("name", sort=False)
    figure, panels = grid_figure(indices.ngroups, 2, 2.0, sharey=True)
    for axes, (name, series) in zip(panels, indices, strict=True):
        span = [series["year"].min() - 1, series["year"].max() + 1]
        band(axes, span, -Z_95, Z_95, GREY)
        axes.plot(span, [0, 0], color=GREY, linewidth=0.8)
        axes.vlines(series["year"], 0, series["residual"], color=BLUE, linewidth=0.8)
        axes.plot(series["year"], series["residual"], "o", color=BLUE, markersize=4)
        axes.set(title=as_label(str(name)), ylabel="Residual", xlim=span)
        year_axis(axes)
    return figure


def _draw_quantiles(rows: pd.DataFrame) -> Figure:
    every = rows.groupby(_SERIES, sort=False)
    figure, panels = grid_figure(every.ngroups, 2 if every.ngroups == 4 else 3, 2.4)
    for axes, ((name, _, kind), series) in zip(panels, every, strict=True):
        # The k-th of n uniform numbers has a beta distribution.
        place, count = np.arange(1, len(series) + 1), len(series)
        lower, middle, upper = (
            ndtri(betaincinv(place, count + 1 - place, level)) for level in (0.025, 0.5, 0.975)
        )
        band(axes, middle, lower, upper, GREY)
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.plot(middle, np.sort(series["residual"]), "o", color=BLUE, markersize=2.5)
        axes.set_title(f"{as_label(str(name), 24)}\n{_KINDS[str(kind)]}")
        axes.set(xlabel="Normal quantile", ylabel="Residual")
    return figure
