"""Fits to indices of abundance that have one value a year (Fargo et al. 2000, Figure 10)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.headings import in_words
from assess.intervals import Z_95
from assess.report.implied import fitted_totals
from assess.report.items import Plot, Section, Table
from assess.report.style import BLACK, BLUE, GREY, amount_axis, as_label, new_figure, year_axis
from assess.run import Run

_UNITS = {
    "biomass": "biomass",
    "numbers": "numbers",
    "ssb": "spawning biomass",
    "fishable-biomass": "fishable biomass",
    "catch": "the catch in weight",
    "mean-f": "fishing mortality",
}


def sections(run: Run) -> list[Section]:
    rows = fitted_totals(run, "index")
    observed = rows.dropna(subset="observed")
    if observed.empty:
        return []
    units = {
        index.name: _UNITS[index.units] + ", raised to a power" * bool(index.catchability_power)
        for index in run.stock.settings.index
    }
    items: list[Plot | Table] = [
        Plot(
            f"index_{name}",
            f"Observed (circles) and fitted (line) values of {name}, an index of {units[name]}. "
            + fit_meaning(run),
            partial(fit_by_year, name, rows[rows["name"] == name]),
        )
        for name in observed["name"].unique()
    ]
    caption = (
        "Observed and fitted indices, the standard deviation of their logs, and standardised "
        "residuals."
    )
    items.append(Table("index_fits", caption, observed, folded=True, shown=in_words(observed)))
    return [Section("Fit to the indices", items)]


def fit_meaning(run: Run) -> str:
    """For the caption of `fit_by_year`."""
    text = (
        "Bars are 95% intervals from the observation error in the fit. Below are the residuals: "
        "the log of observed over fitted, in standard deviations."
    )
    if run.stock.settings.model.observation_centre == "mean":
        text += " Fitted values are medians, which the bias correction puts below the means."
    return text


def fit_by_year(name: str, rows: pd.DataFrame, label: str = "Index") -> Figure:
    """Rows of `fitted_indices`, above their residuals."""
    figure, (fit, misfit) = new_figure(2, 1, height=3.8, sharex=True, height_ratios=[2.4, 1])
    seen = rows.dropna(subset="observed")
    # An error of more than this would flatten the fit against the axis.
    spread, ceiling = np.exp(Z_95 * seen["sd"].clip(upper=20)), 3 * seen["observed"].max()
    fit.vlines(seen["year"], seen["observed"] / spread, seen["observed"] * spread, GREY, lw=0.8)
    fit.plot(seen["year"], seen["observed"], "o", color=BLACK, markerfacecolor="white", ms=4.5)
    fit.plot(rows["year"], rows["fitted"], color=BLUE)
    fit.set_ylim(top=min(fit.get_ylim()[1], max(ceiling, 1.05 * rows["fitted"].max())))
    fit.set_title(as_label(name, 70))
    amount_axis(fit, label)
    misfit.axhline(0, color=GREY, linewidth=0.8)
    misfit.vlines(seen["year"], 0, seen["residual"], BLUE, linewidth=1)
    misfit.plot(seen["year"], seen["residual"], "o", color=BLUE, markersize=3)
    reach = max(2.5, *np.abs(misfit.get_ylim()))
    misfit.set(ylabel="Residual", ylim=(-reach, reach))
    year_axis(misfit)
    figure.align_ylabels()
    return figure
