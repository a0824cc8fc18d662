"""The six-panel figure of equilibrium against fishing (Fargo et al. 2000, Figure 7)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from assess.report.style import BLACK, PALETTE, amount_axis, new_figure

_MARKERS = "osD^vP*X"
_PER_RECRUIT = {
    "yield_per_recruit": "Yield per recruit (kg)",
    "ssb_per_recruit": "Spawners per recruit (kg)",
    "mean_age": "Mean age (years)",
    "mean_weight": "Mean weight (kg)",
}


def six_panels(
    curve: pd.DataFrame,
    rate: tuple[str, str],
    amounts: Mapping[str, str],
    marks: Mapping[str, float],
) -> Figure:
    """`rate` is a column and its label; `amounts` two more; `marks` the rates of named points."""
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
            axes.plot(at, height, clip_on=False, zorder=3, **looks[name])
        axes.set_xlim(0, x.max())
        axes.set_ylim(top=1.08 * curve[column].max() or None)
        amount_axis(axes, label)
    for axes in panels[-2:]:
        axes.set_xlabel(rate[1])
    keys = [Line2D([], [], linestyle="none", label=name, **look) for name, look in looks.items()]
    if keys:
        figure.legend(handles=keys, loc="outside upper center", ncols=min(len(keys), 6))
    return figure
