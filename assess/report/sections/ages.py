"""Fits to data at age, and their residuals (Fargo et al. 2000, Figures 12 and 13)."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from assess.formatting import format_list
from assess.headings import in_words
from assess.report.implied import discards_name
from assess.report.items import Plot, Section, Table
from assess.report.panels import MOST_AGES_A_FIGURE, age_axis, fit_by_age, pages, residual_bubbles
from assess.report.style import (
    BLACK,
    BLUE,
    GREY,
    PAGE_WIDTH_INCHES,
    VERMILION,
    amount_axis,
    new_figure,
    year_axis,
)
from assess.run import Run
from assess.stock.stock import NOT_SAMPLED, CatchSum, Fleet, Index, Stock

MOST_YEARS_A_FIGURE = 40
KINDS = {"ages": "age composition", "catch": "catch at age", "index": "index at age"}


def sections(run: Run) -> list[Section]:
    found = []
    for key, rows in run.fitted_ages.groupby(["name", "role", "kind"], sort=False):
        name, role, kind = map(str, key)
        subject, stem = f"the {KINDS[kind]} of {name}", f"{kind}_{name}"
        rows, gear = with_plus(rows, run.stock), _gear(run.stock, name, role)
        if isinstance(gear, CatchSum):
            subject += f" ({format_list(gear.settings.fleets)} together)"
        elif isinstance(gear, Fleet) and gear.settings.catch_scaling:
            subject += " (as reported, without its scaling)"
        elif isinstance(gear, Fleet) and gear.discards:
            subject = f"the {KINDS[kind]} of the landings of {name}"
            if role == "discards":
                subject = f"the {KINDS[kind]} of the dead discards of {gear.settings.name}"
        elif isinstance(gear, Index) and gear.settings.age_units == "biomass":
            subject += " (by weight)"
        correlated = isinstance(gear, CatchSum) and any(
            run.stock.fleets[number].settings.correlation != "independent" for number in gear.fleets
        )
        correlated |= getattr(gear.settings, "correlation", "independent") != "independent"
        ratios = kind == "ages" and gear.settings.age_likelihood.startswith("logistic-normal")  # type: ignore[union-attr]
        fits = _compositions if kind == "ages" else _numbers
        caption = (
            f"Observed and fitted values of {subject}, and standardised residuals. Ages in one "
            "group share a residual, which is given at the youngest."
        )
        listed = rows[["year", "age", "group", "observed", "fitted", "residual"]]
        items: list[Plot | Table] = [
            *fits(rows, subject, stem),
            *_residuals(rows, subject, stem, correlated, ratios),
            Table(f"{stem}_fit", caption, listed, folded=True, shown=in_words(listed)),
        ]
        found.append(Section(f"Fit to {KINDS[kind]}: {name}", items))
    return found


def _gear(stock: Stock, name: str, role: str) -> Fleet | Index | CatchSum:
    if role == "discards":
        return next(fleet for fleet in stock.fleets if discards_name(fleet) == name)
    gears: dict[str, Sequence[Fleet | Index | CatchSum]]
    gears = {"fleet": stock.fleets, "index": stock.indices, "catch_sum": stock.catch_sums}
    return next(gear for gear in gears[role] if gear.settings.name == name)


def with_plus(rows: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """One table's rows of `fitted_ages`, with `plus`: whether a row holds older fish too."""
    name, role, kind = rows[["name", "role", "kind"]].iloc[0]
    key = {"ages": "composition", "catch": "catch_at_age", "index": "at_age"}[kind]
    gear: Any = _gear(stock, name, role)
    source = gear.discards if role == "discards" else gear
    last = getattr(source, key).classes[rows["year"] - stock.years[0], -1]
    has_older = stock.has_plus_group | (rows["age"] < stock.ages[-1])
    return rows.assign(plus=(last != NOT_SAMPLED) & (stock.ages[last] == rows["age"]) & has_older)


def _plus_age(rows: pd.DataFrame) -> int | None:
    oldest = rows[rows["age"] == rows["age"].max()]
    return int(oldest["age"].iloc[0]) if oldest["plus"].any() else None


def _compositions(rows: pd.DataFrame, subject: str, stem: str) -> list[Plot]:
    pooled = (rows["plus"] & (rows["age"] < rows["age"].max())).any()
    caption = f"Observed (bars) and fitted (line) proportions in {subject}, by year."
    if pooled:
        caption += " A dark bar holds that age and all older ones."
    plots = [
        Plot(f"{stem}_fit{ending}", caption, partial(_by_year, page, rows))
        for ending, page in pages(rows, "year", MOST_YEARS_A_FIGURE)
    ]
    caption = (
        f"Observed (bars, circles) and fitted (lines) values of {subject}: the mean proportions "
        "over the years, and the mean age in each. A plus group counts at its youngest age."
    )
    if pooled:
        caption += " Years with a younger plus group are left out of the mean proportions."
    return [*plots, Plot(f"{stem}_summary", caption, partial(_summary, rows))]


def _by_year(page: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    """Years run down the columns, so that a strong cohort shows as a diagonal."""
    count = page["year"].nunique()
    across = min(count, 3 if count <= 21 else 4)
    down = math.ceil(count / across)
    height = down * min(1.2, 8 / down) + 0.5
    # With this many panels, a constrained layout would take most of the report's time.
    figure = Figure(figsize=(PAGE_WIDTH_INCHES, height))
    edges = {"left": 0.08, "right": 0.99, "bottom": 0.45 / height, "top": 1 - 0.05 / height}
    grid = figure.add_gridspec(down, across, wspace=0.08, hspace=0.14, **edges)
    youngest, oldest = rows["age"].min(), rows["age"].max()
    top = 1.2 * np.nanmax(rows[["observed", "fitted"]].clip(upper=1))
    for number, (year, sample) in enumerate(page.groupby("year")):
        column, row = divmod(number, down)
        axes = figure.add_subplot(grid[row, column], xlim=(youngest - 0.8, oldest + 0.8))
        bars = [
            [(age - 0.42, 0), (age - 0.42, share), (age + 0.42, share), (age + 0.42, 0)]
            for age, share in zip(sample["age"], sample["observed"], strict=True)
        ]
        shades = np.where(sample["plus"] & (sample["age"] < oldest), "0.45", "0.75").tolist()
        axes.add_collection(PolyCollection(bars, facecolors=shades, linewidths=0))
        axes.plot(sample["age"], sample["fitted"], color=BLUE, lw=1, marker="o", markersize=1.8)
        axes.text(0.97, 0.97, str(year), ha="right", va="top", transform=axes.transAxes)
        axes.set_ylim(0, top)
        if column == 0:
            axes.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
        else:
            axes.set_yticks([])
        if row == down - 1 or number == count - 1:
            age_axis(axes, rows["age"], _plus_age(rows), most=7)
            axes.set_xlabel("")
        else:
            axes.set_xticks([])
    figure.supxlabel("Age", y=0, size=9)
    figure.supylabel("Proportion", x=0, size=9)
    return figure


def _summary(rows: pd.DataFrame) -> Figure:
    figure, (shares, ages) = new_figure(1, 2, height=2.7, width_ratios=[2, 3])
    values = rows[["observed", "fitted"]]
    whole = rows["year"].isin(rows["year"][rows["age"] == rows["age"].max()])
    mean = values[whole].groupby(rows["age"]).mean()
    shares.bar(mean.index, mean["observed"], color="0.75")
    shares.plot(mean.index, mean["fitted"], color=BLUE, marker="o", markersize=3)
    age_axis(shares, mean.index, _plus_age(rows), most=7)
    amount_axis(shares, "Mean proportion")
    mean_age = values.mul(rows["age"], axis=0).groupby(rows["year"]).sum(min_count=1)
    # Ages that the gear cannot select are left out, so observed proportions may sum to less than 1.
    mean_age /= values.groupby(rows["year"]).sum()
    mean_age = mean_age.reindex(range(mean_age.index[0], mean_age.index[-1] + 1))
    ages.plot(mean_age["observed"], "o", color=BLACK, markerfacecolor="white", markersize=4)
    ages.plot(mean_age["fitted"], color=BLUE, marker="o", markersize=2)
    ages.set_ylabel("Mean age (years)")
    year_axis(ages)
    return figure


def _numbers(rows: pd.DataFrame, subject: str, stem: str) -> list[Plot]:
    caption = (
        f"Observed (circles) and fitted (line) values of {subject}. Each age has its own scale."
    )
    label = "Catch (thousands)" if (rows["kind"] == "catch").all() else "Index"
    years = range(rows["year"].min(), rows["year"].max() + 1)
    return [
        Plot(f"{stem}_fit{ending}", caption, partial(fit_by_age, page, years, label))
        for ending, page in pages(rows, "age", MOST_AGES_A_FIGURE)
    ]


def _residuals(
    rows: pd.DataFrame, subject: str, stem: str, correlated: bool, ratios: bool
) -> list[Plot]:
    if not np.isfinite(rows["residual"]).any():
        return []
    bubbles = (
        f"Standardised residuals of {subject}. Area is in proportion to size. Filled circles "
        "show more fish than were fitted, and open ones fewer."
    )
    if (rows["group"] != rows["age"]).any():
        bubbles += " A grey line joins ages that were too scarce to fit apart."
    if ratios:
        bubbles += (
            " Each is that of an age's log ratio to the oldest age seen in the year, which has "
            "none, so a year's residuals share that age's error."
        )
    if correlated:
        bubbles += " The model expects a year's residuals to be correlated between ages."
    trends = (
        f"Standardised residuals of {subject} by year, age and year class, with their means "
        "(lines). Year classes leave out plus groups and joined ages. Means that stay on one "
        "side of zero point to something that the model lacks."
    )
    if np.allclose(rows.groupby("year")["residual"].mean().dropna(), 0):
        trends += " Under this likelihood, each year's mean is zero by construction."
    return [
        Plot(f"{stem}_residuals", bubbles, partial(_bubbles, rows)),
        Plot(f"{stem}_residual_trends", trends, partial(_trends, rows)),
    ]


def _bubbles(rows: pd.DataFrame) -> Figure:
    figure = residual_bubbles(rows, _plus_age(rows))
    joined = rows[rows["group"] != rows["age"]].groupby(["year", "group"], as_index=False)["age"]
    axes, ends = figure.axes[0], joined.max()
    axes.vlines(ends["year"], ends["group"], ends["age"], "0.8", linewidth=0.8, zorder=0)
    return figure


def _trends(rows: pd.DataFrame) -> Figure:
    figure, panels = new_figure(3, 1, height=4.8, sharey=True)
    alone = ~rows.duplicated(["year", "group"], keep=False) & ~rows["plus"]
    cohort = (rows["year"] - rows["age"]).where(alone)
    across = {"Year": rows["year"], "Age": rows["age"], "Year class": cohort}
    for axes, (label, x) in zip(panels, across.items(), strict=True):
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.plot(x, rows["residual"], "o", color=BLUE, alpha=0.35, markersize=3, mew=0)
        means = rows["residual"].groupby(x).mean()
        if not means.empty:
            means = means.reindex(np.arange(means.index[0], means.index[-1] + 1))
        axes.plot(means, color=VERMILION, linewidth=1.2, marker="o", markersize=2)
        axes.set_ylabel("Residual")
        year_axis(axes, label)
    age_axis(panels[1], rows["age"], _plus_age(rows))
    return figure
