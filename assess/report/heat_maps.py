"""Tables by year and age, drawn as heat maps."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from assess.report.style import as_label, new_figure, year_axis

# Deviations whose variance has fallen to zero must not be magnified to fill the scale.
_SMALLEST_REACH = 0.05
_MOST_LABELS = 12


def draw_heat(axes: Axes, table: pd.DataFrame, **colours: Any) -> QuadMesh:
    """Its rows, which are consecutive years or one label, run across. Empty cells are grey."""
    by_year = table.index.dtype.kind == "i"
    across = (table.index[0] if by_year else 0) + np.arange(len(table) + 1) - 0.5
    up = np.arange(table.shape[1] + 1) - 0.5
    axes.set_facecolor("0.8")
    mesh = axes.pcolormesh(across, up, np.ma.masked_invalid(table.to_numpy(float).T), **colours)
    ticks = np.arange(table.shape[1])[:: -math.ceil(table.shape[1] / _MOST_LABELS)]
    axes.set_yticks(ticks, [str(name) for name in table.columns[ticks]])
    if by_year:
        year_axis(axes)
    else:
        axes.set_xticks([0], [str(table.index[0])])
    return mesh


def deviation_map(tables: dict[str, pd.DataFrame], rows: str, title: str = "") -> Figure:
    """A panel for each table, with a scale about 0 that bears its label."""
    heights = [float(np.clip(0.24 * table.shape[1], 0.6, 3.6)) for table in tables.values()]
    heights[-1] = max(heights[-1], 1.1)
    figure, panels = new_figure(
        len(tables), 1, sum(heights) + 0.6 + 0.25 * bool(title), sharex=True, height_ratios=heights
    )
    for axes, height, (label, table) in zip(panels, heights, tables.items(), strict=True):
        reach = np.fmax(_SMALLEST_REACH, table.abs().max().max())
        mesh = draw_heat(axes, table, cmap="RdBu", vmin=-reach, vmax=reach)
        figure.colorbar(mesh, ax=axes, label=label, aspect=height / 0.14, pad=0.02)
        if axes is not panels[-1]:
            axes.set_xlabel("")
    panels[0].set_title(as_label(title, 70))
    panels[-1].set_ylabel(rows if table.shape[1] > 1 else "")
    return figure
