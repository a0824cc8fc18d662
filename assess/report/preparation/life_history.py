"""Life history by sex (Fargo et al. 2000, Figures 1 to 6) and the tables made from it."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.headings import in_words
from assess.preparation.curves import Curve
from assess.preparation.life_history import MODELS, LifeHistory
from assess.preparation.yearly import GROUPS
from assess.report.items import Plot, Section, Table
from assess.report.panels import age_axis, bubble_figure, draw_by_year
from assess.report.style import BLACK, BLUE, GREEN, VERMILION, amount_axis, new_figure, year_axis

MOST_POINTS = 3000
_COLOURS = {"female": VERMILION, "male": BLUE, "all": GREEN}
_LABELS = {
    "length": "Length (cm)",
    "weight": "Weight (kg)",
    "age": "Age (years)",
    "mature": "Proportion mature",
}
_POINTS = f"Points are fish, up to {MOST_POINTS:,} of them a panel."
_CIRCLES = "Circles are observed proportions, with area in proportion to the number of fish."
_CAPTIONS = {
    "length-weight": f"Weight at length, and the fitted mean. {_POINTS}",
    "growth": f"Length at age, and the fitted von Bertalanffy curve. {_POINTS}",
    "maturity at length": f"Maturity at length, and the fitted logistic curve. {_CIRCLES}",
    "maturity at age": f"Maturity at age, and the fitted logistic curve. {_CIRCLES}",
}


def sections(result: LifeHistory) -> list[Section]:
    groups, curves = result._fish, result._curves
    fits: list[Plot | Table] = []
    for model, (_, x, y) in MODELS.items():
        pairs = {sex: fish[[x, y]].dropna() for sex, fish in groups.items()}
        if pairs := {sex: rows for sex, rows in pairs.items() if not rows.empty}:
            fitted = {sex: each[model] for sex, each in curves.items() if model in each}
            fits.append(Plot(model, _CAPTIONS[model], partial(_fit, pairs, fitted)))
    caption = (
        "Parameters by sex, with standard errors and 95% intervals that take the fish as "
        "independent. Fish from one haul are alike, so the true errors are larger."
    )
    rows = result.parameters
    fits.append(Table("parameters", caption, rows, digits=4, shown=in_words(rows)))
    caption = "Numbers of fish sampled, by year and sex."
    rows = result.tables["samples"]
    samples = Table("samples", caption, rows, folded=True, shown=in_words(rows))
    found = [Section("Fitted curves", fits)]
    if yearly := _yearly(result.tables):
        found.append(Section("Tables for the assessment", yearly))
    return [*found, Section("Samples", [samples])]


def _yearly(tables: Mapping[str, pd.DataFrame]) -> list[Plot]:
    plots = []
    for sex, group in GROUPS.items():
        if (name := f"ages_{sex}") in tables:
            caption = f"Age composition of {group.lower()}, as in {name}.csv. Area shows the share."
            plots.append(Plot(name, caption, partial(_ages, tables[name], _COLOURS[sex])))
        if "year" in tables.get(name := f"weight_{sex}", ()):
            caption = f"Mean weight at age of {group.lower()} in each year, as in {name}.csv."
            plots.append(Plot(name, caption, partial(_weights, tables[name])))
    if (name := "proportion_female") in tables:
        caption = f"The females' share of the weight of sexed fish, as in {name}.csv."
        plots.append(Plot(name, caption, partial(_females, tables[name])))
    return plots


def _fit(pairs: Mapping[str, pd.DataFrame], curves: Mapping[str, Curve]) -> Figure:
    figure, panels = new_figure(1, len(pairs), height=2.9, sharex=True, sharey=True)
    for axes, (sex, rows) in zip(panels, pairs.items(), strict=True):
        x, y = rows.columns
        if y == "mature":
            _draw_proportions(axes, rows, _COLOURS[sex])
        else:
            some = rows.sample(min(len(rows), MOST_POINTS), random_state=0)
            look = {"color": _COLOURS[sex], "alpha": 0.3 if len(some) > 200 else 0.7}
            axes.plot(some[x], some[y], "o", markersize=2.5, mew=0, **look)  # type: ignore[arg-type]
        if sex in curves:
            grid = np.linspace(rows[x].min(), rows[x].max(), 300)
            axes.plot(grid, curves[sex].predict(grid), color=BLACK, linewidth=1.2)
        axes.set_title(f"{GROUPS[sex]} (n = {len(rows):,})")
        year_axis(axes, _LABELS[x])
    amount_axis(panels[0], _LABELS[y])
    if y == "mature":
        panels[0].set_ylim(-0.06, 1.06)
    return figure


def _draw_proportions(axes: Axes, rows: pd.DataFrame, colour: str) -> None:
    size = rows.iloc[:, 0].rename("class")
    classes = rows.groupby(size if size.nunique() <= 30 else pd.cut(size, 25), observed=True)
    means, counts = classes.mean().to_numpy(), classes.size()
    axes.scatter(means[:, 0], means[:, 1], 2 + 60 * counts / counts.max(), colour, alpha=0.6, lw=0)


def _ages_in(table: pd.DataFrame) -> np.ndarray:
    return np.array([int(label.rstrip("+")) for label in table.columns[1:]])


def _ages(table: pd.DataFrame, colour: str) -> Figure:
    ages, shares = _ages_in(table), table.iloc[:, 1:].to_numpy()
    figure, axes, cell = bubble_figure(table["year"], ages, ages[-1])
    age, year = np.meshgrid(ages, table["year"])
    axes.scatter(year, age, cell * shares / shares.max(), colour, alpha=0.7, linewidths=0)
    return figure


def _weights(table: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.6)
    ages = _ages_in(table)
    draw_by_year(axes, ages, table["year"].to_numpy(), table.iloc[:, 1:].to_numpy())
    age_axis(axes, ages, ages[-1])
    amount_axis(axes, _LABELS["weight"])
    return figure


def _females(table: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=2.4)
    axes.plot(table["year"], table["proportion_female"], color=VERMILION, marker="o", ms=3.5)
    axes.set(ylim=(0, 1.03), ylabel="Proportion female by weight")
    year_axis(axes)
    return figure
