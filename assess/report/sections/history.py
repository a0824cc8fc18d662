"""The stock through the years (Fargo et al. 2000, Figures 10 and 11)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.labels import LABELS
from assess.report.page import Plot, Section, Table
from assess.report.panels import MOST_HEADROOM, draw_series, year_bar
from assess.report.style import BLUE, GREY, VERMILION, amount_axis, new_figure
from assess.run import Run
from assess.stock.stock import Floats

_OVERVIEW = ("ssb", "recruitment", "F", "catch")
_COLUMNS = {
    "ssb": "SSB",
    "exploitable_biomass": "Exploitable biomass",
    "recruitment": "Recruitment",
    "F": "F",
    "catch": "Catch",
}


def sections(run: Run) -> list[Section]:
    age, natural = run.stock.ages[0], natural_mortality(run)
    guide = 2 / 3 * natural.mean() if np.ptp(natural) < 1e-12 else None
    items: list[Plot | Table] = [
        Plot(
            "history",
            f"Spawning biomass, recruitment at age {age}, fishing mortality ({f_meaning(run)}) "
            f"and {catch_meaning(run)}. {_bands(run, *_OVERVIEW)} Dot-dash lines are the means of "
            "the series.",
            partial(_overview, run),
        ),
        Plot(
            "exploitable_biomass",
            "Exploitable biomass: the biomass at the start of the year, weighted by the "
            f"selectivity of the fishery. {_bands(run, 'exploitable_biomass')} The dot-dash line "
            "is the mean of the series.",
            partial(_exploitable, run),
        ),
        Plot(
            "fishing_mortality",
            f"Fishing mortality, {f_meaning(run)}. {_bands(run, 'F')}"
            + ("" if guide is None else " The dotted line is two thirds of natural mortality."),
            partial(_fishing, run, guide),
        ),
    ]
    if run.stock.years.size > age + 1:
        caption = (
            f"Recruitment at age {age} against the spawning biomass that produced it, coloured "
            "by the year of spawning. Both are estimates, and the latest are the least certain."
        )
        items.append(Plot("stock_recruitment", caption, partial(_stock_recruitment, run)))
    caption = (
        f"Estimates by year, with 95% intervals. Biomass and catch are in tonnes, recruitment is "
        f"in thousands at age {age}, and F is {f_meaning(run)}."
    )
    items.append(Table("history", caption, _by_year(run), folded=True))
    return [Section("History of the stock", items)]


def f_meaning(run: Run) -> str:
    ages = run.stock.settings.model.mean_f_ages
    if ages is None:
        return "that of the hardest-fished age"
    return (
        f"that at age {ages[0]}" if ages[0] == ages[1] else "the mean of ages {}-{}".format(*ages)
    )


def catch_meaning(run: Run) -> str:
    return "catch" if run.summary["fishing"] == "known-catch" else "fitted catch"


def natural_mortality(run: Run) -> Floats:
    """M by year and age. With a table of M, the parameter is that table's mean."""
    table, mean = run.stock.natural_mortality, run.parameters["estimate"]["M"]
    return np.full_like(run.stock.weight, mean) if table is None else table * mean / table.mean()


def _bands(run: Run, *quantities: str) -> str:
    series = [run.series(quantity) for quantity in quantities]
    if not any((each["log_se"] > 0).any() for each in series):
        return "There are no intervals."
    cut = any(each["upper"].max() > MOST_HEADROOM * each["estimate"].max() for each in series)
    return f"Shading shows pointwise 95% intervals{', cut off at the top' if cut else ''}."


def _overview(run: Run) -> Figure:
    figure, panels = new_figure(2, 2, height=5, sharex=True)
    for axes, quantity in zip(panels, _OVERVIEW, strict=True):
        series = run.series(quantity)
        axes.axhline(series["estimate"].mean(), color=GREY, linestyle="-.", linewidth=0.8)
        if (series["log_se"] == 0).all() and quantity == "catch":
            axes.bar(series.index, series["estimate"], color=BLUE, alpha=0.75)
            axes.set_xlabel("Year")
            amount_axis(axes, LABELS[quantity])
        else:
            draw_series(axes, series, LABELS[quantity])
    for axes in panels[:2]:
        axes.set_xlabel("")
    figure.align_ylabels()
    return figure


def _exploitable(run: Run) -> Figure:
    figure, (axes,) = new_figure(height=2.8)
    series = run.series("exploitable_biomass")
    axes.axhline(series["estimate"].mean(), color=GREY, linestyle="-.", linewidth=0.8)
    draw_series(axes, series, LABELS["exploitable_biomass"])
    return figure


def _fishing(run: Run, guide: float | None) -> Figure:
    figure, (axes,) = new_figure(height=2.8)
    if guide is not None:
        axes.axhline(guide, color=VERMILION, linestyle=":", label="2/3 M")
        figure.legend(loc="outside upper center")
    draw_series(axes, run.series("F"), LABELS["F"])
    return figure


def _stock_recruitment(run: Run) -> Figure:
    figure, (axes,) = new_figure()
    recruits = run.series("recruitment")["estimate"].iloc[run.stock.ages[0] :]
    ssb = run.series("ssb")["estimate"].iloc[: len(recruits)]
    axes.plot(ssb, recruits, color="0.8", linewidth=0.7, zorder=1)
    points = axes.scatter(ssb, recruits, c=ssb.index, cmap="viridis_r", ec="0.3", linewidths=0.4)
    year_bar(axes, points, "Year class")
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params("x", nbins=6)
    axes.set_xlabel(LABELS["ssb"])
    amount_axis(axes, LABELS["recruitment"])
    return figure


def _by_year(run: Run) -> pd.DataFrame:
    columns = {}
    for quantity, name in _COLUMNS.items():
        series = run.series(quantity)
        columns[name] = series["estimate"]
        if (series["log_se"] > 0).any():
            columns |= {f"{name} {end}": series[end] for end in ("lower", "upper")}
    return pd.DataFrame(columns).rename_axis("Year").reset_index()
