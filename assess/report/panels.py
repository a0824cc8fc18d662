"""Panels that several figures of an assessment share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from assess.arrays import Floats, Integers
from assess.intervals import Z_95
from assess.report.style import (
    BLACK,
    BLUE,
    PALETTE,
    VERMILION,
    amount_axis,
    band,
    new_figure,
    year_axis,
)

# An interval may stretch its axis to this many times the highest estimate, and is then cut off.
MOST_HEADROOM = 3.0
MOST_AGES_A_FIGURE = 15
_MARKERS = "osD^vP*X"
_PER_RECRUIT = {
    "yield_per_recruit": "Yield per recruit (kg)",
    "ssb_per_recruit": "Spawners per recruit (kg)",
    "mean_age": "Mean age (years)",
    "mean_weight": "Mean weight (kg)",
}


def interval(value: Any, se: Any) -> tuple[Any, Any]:
    """The lognormal 95% interval of a positive parameter. NaN where it has no standard error."""
    spread = np.exp(np.minimum(Z_95 * np.where(se > 0, se, np.nan) / value, 700))
    return value / spread, value * spread


def pages(rows: pd.DataFrame, column: str, most: int) -> list[tuple[str, pd.DataFrame]]:
    """The rows split evenly among figures, with an ending for the file name of each."""
    values = np.unique(rows[column])
    split = np.array_split(values, math.ceil(values.size / most))
    return [
        (f"_{page[0]}-{page[-1]}" if split[1:] else "", rows[rows[column].isin(page)])
        for page in split
    ]


def grid_figure(
    count: int, columns: int, row_height: float, margin: float = 0.5, **options: bool
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, in rows of at most `columns`. Heights are in inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure, panels = new_figure(rows, columns, rows * row_height + margin, **options)
    for spare in panels[count:]:
        spare.remove()
    for lowest in panels[max(count - columns, 0) : count]:
        lowest.tick_params(labelbottom=True)
    return figure, panels[:count]


def draw_series(axes: Axes, series: pd.DataFrame, label: str, loose: Sequence[int] = ()) -> None:
    """Estimates by year with their interval, on an axis from zero. `loose` years have none."""
    finite = series["estimate"].where(np.isfinite(series["estimate"]))
    ceiling = MOST_HEADROOM * finite.max()
    levels = [np.nan_to_num(line.get_ydata()).max() for line in axes.lines]
    band(axes, series.index, series["lower"], series["upper"].clip(upper=2 * ceiling))
    axes.plot(series.index, finite.mask(series.index.isin(loose)), color=BLUE)
    if loose:
        axes.plot(finite, ":", color=BLUE, linewidth=1)
        marks = finite[series.index.isin(loose)]
        axes.plot(marks, "o", color=BLUE, mfc="white", ms=3, mew=0.8, label="Not determined")
    if ceiling > 0 and series["upper"].max() > ceiling:
        # Lines that were drawn first, such as a target, stay in view.
        axes.set_ylim(top=max([ceiling, *(1.05 * level for level in levels)]))
    year_axis(axes)
    amount_axis(axes, label)


def with_legend(figure: Figure, columns: int, side: str = "upper", title: str = "") -> Figure:
    """The figure, with a key beyond one side to what is labelled in any panel, once a label."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        place: Any = f"outside {side} center"
        figure.legend(entries.values(), entries, loc=place, ncols=columns, title=title)
    return figure


def draw_by_year(axes: Axes, ages: Integers, years: Integers, curves: Floats) -> None:
    """A curve at age for each year, coloured by year."""
    colours = ScalarMappable(Normalize(years[0], years[-1]), "viridis_r")
    lines = [np.column_stack([ages, curve]) for curve in curves]
    axes.add_collection(LineCollection(lines, colors=colours.to_rgba(years), linewidths=0.8))
    axes.autoscale_view()
    year_bar(axes, colours)


def year_bar(axes: Axes, colours: ScalarMappable, label: str = "") -> None:
    """A key to colours that stand for years."""
    ticks = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    axes.figure.colorbar(colours, ax=axes, ticks=ticks, format="{x:.0f}", label=label)


def age_axis(
    axes: Axes, ages: ArrayLike, plus: int | None, most: int = 12, vertical: bool = False
) -> None:
    """Ticks at whole ages, ending at the oldest. `plus` is the age of the plus group."""
    ages = np.asarray(ages)
    step = math.ceil((np.ptp(ages) + 1) / most)
    ticks = np.arange(ages.max(), ages.min() - 1, -step)
    axis = axes.yaxis if vertical else axes.xaxis
    axis.set_ticks(ticks, [f"{age}+" if age == plus else str(age) for age in ticks])
    axis.set_label_text("Age")


def fit_by_age(page: pd.DataFrame, years: range, label: str, from_zero: bool = True) -> Figure:
    """Observed and fitted values by year, in a panel for each age."""
    count = page["age"].nunique()
    figure, panels = grid_figure(count, 2 if count <= 10 else 3, 1.5, sharex=True)
    for axes, (age, rows) in zip(panels, page.groupby("age"), strict=True):
        series = rows.set_index("year").reindex(years)
        axes.plot(series["observed"], "o", color=BLACK, mfc="white", markersize=3, mew=0.7)
        axes.plot(series["fitted"], color=BLUE, linewidth=1.2, marker="o", markersize=1.2)
        axes.set_title(f"Age {age}{'+' if rows['plus'].all() else ''}", size=9)
        year_axis(axes, "")
        axes.locator_params("x", nbins=5 if count <= 10 else 3)
        if from_zero:
            amount_axis(axes, "")
        else:
            # A value that hardly changes must look flat.
            (low, high), middle = axes.get_ylim(), series["fitted"].mean()
            axes.set_ylim(min(low, 0.96 * middle), max(high, 1.04 * middle))
    figure.supxlabel("Year", size=9)
    figure.supylabel(label, size=9)
    return figure


def bubble_figure(
    years: ArrayLike, ages: ArrayLike, plus: int | None
) -> tuple[Figure, Axes, float]:
    """A grid of years and ages, and the area of a bubble that about fills one cell."""
    years, ages = np.asarray(years), np.asarray(ages)
    wide, tall = np.ptp(years) + 2, np.ptp(ages) + 1.6
    height = float(np.clip(0.22 * tall, 1.5, 5.0))
    figure, (axes,) = new_figure(height=height + 0.9)
    axes.set_xlim(years.min() - 1, years.max() + 1)
    axes.set_ylim(ages.min() - 0.8, ages.max() + 0.8)
    year_axis(axes)
    age_axis(axes, ages, plus, vertical=True)
    return figure, axes, min(72 * 6.4 / wide * 1.3, 72 * height / tall) ** 2


def residual_bubbles(rows: pd.DataFrame, plus: int | None, unit: float = 1.0) -> Figure:
    """Residuals by year and age, with a key at 1 and 2 `unit`s. Fill shows the sign in grey too."""
    figure, axes, cell = bubble_figure(rows["year"], rows["age"].astype(int), plus)
    per_unit = cell / 2.5 / unit
    looks = {1: (f"{BLUE}aa", BLUE), -1: ("#ffffff88", VERMILION)}
    for sign, (face, edge) in looks.items():
        chosen = rows[sign * rows["residual"] > 0]
        areas = per_unit * chosen["residual"].abs().clip(upper=25 * unit)
        axes.scatter(chosen["year"], chosen["age"], areas, face, edgecolors=edge, linewidths=0.8)
    for value in (-2 * unit, -unit, unit, 2 * unit):
        size, (face, edge) = math.sqrt(per_unit * abs(value)), looks[1 if value > 0 else -1]
        axes.plot([], [], "o", markersize=size, mfc=face, mec=edge, label=f"{value:+g}")
    figure.legend(loc="outside upper center", ncols=4, handletextpad=0.7)
    return figure


def equilibrium_figure(
    curve: pd.DataFrame,
    rate: tuple[str, str],
    amounts: Mapping[str, str],
    marks: Mapping[str, float],
) -> Figure:
    """Six panels of equilibrium against fishing (Fargo et al. 2000, Figure 7).

    `rate` is a column and its label; `amounts` two more; `marks` the rates of named points.
    """
    figure, panels = new_figure(3, 2, 6.8, sharex=True)
    x = curve[rate[0]]
    # Open marks, so that points at nearly the same rate do not hide each other.
    open_mark = {"markersize": 6, "markerfacecolor": "none", "markeredgewidth": 1.3}
    looks: dict[str, dict[str, Any]] = {
        name: {"color": PALETTE[n % 6], "marker": _MARKERS[n % len(_MARKERS)], **open_mark}
        for n, name in enumerate(marks)
    }
    for axes, (column, label) in zip(panels, {**amounts, **_PER_RECRUIT}.items(), strict=True):
        axes.plot(x, curve[column], color=BLACK, linewidth=1.3)
        for name, at in marks.items():
            height = np.interp(at, x, curve[column])
            axes.plot([at, at], [0, height], ":", color=looks[name]["color"], linewidth=0.9)
            axes.plot(at, height, ls="none", label=name, clip_on=False, zorder=3, **looks[name])
        axes.set_xlim(0, x.max())
        amount_axis(axes, label, top=1.08 * curve[column].max() or None)
    for axes in panels[-2:]:
        axes.set_xlabel(rate[1])
    return with_legend(figure, min(len(marks), 6))
