"""ArviZ's trace, density and pair plots, under either of its interfaces.

Each takes draws by chain, under the label that they are to have.
"""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from assess.arrays import Floats
from assess.formatting import format_number
from assess.posterior.draws import load_arviz
from assess.report import style

arviz = load_arviz()
_BEFORE_1 = arviz.__version__.startswith("0.")
_COLUMNS = 3
_MOST_PAIRED_DRAWS = 400  # of each chain


def traces(draws: Mapping[str, Floats]) -> Figure:
    data, logs = _dataset(draws), _logged(draws)
    rows, height = _size(draws)
    if _BEFORE_1:
        figure, panels = style.new_figure(rows, _COLUMNS, height)
        # This ArviZ draws a density beside each trace, which the other figure already shows.
        both = np.array([(Figure().subplots(), axes) for axes in panels[: len(draws)]])
        lines = {"linewidth": 0.4, "alpha": 0.6}
        arviz.plot_trace(data, compact=False, axes=both, trace_kwargs=lines, show=False)
    else:
        visuals = {"trace": {"width": 0.4, "alpha": 0.6}, "divergence": False}
        figure, panels = _drawn(arviz.plot_trace, data, height, visuals=visuals, col_wrap=_COLUMNS)
    for axes, name in zip(panels, draws, strict=False):
        axes.set_title(_label(name, logs), size=9)
        axes.set_xlabel("")
        axes.tick_params(labelsize=9)
    figure.supxlabel("Draw", size=9)
    return _without_spare(figure, panels[len(draws) :])


def marginals(draws: Mapping[str, Floats]) -> Figure:
    data, logs = _dataset(draws), _logged(draws)
    rows, height = _size(draws)
    if _BEFORE_1:
        figure, panels = style.new_figure(rows, _COLUMNS, height)
        used = np.array(panels[: len(draws)])
        arviz.plot_posterior(data, ax=used, hdi_prob="hide", point_estimate=None, show=False)
    else:
        hidden = ("credible_interval", "point_estimate", "point_estimate_text")
        options = {"kind": "kde", "visuals": dict.fromkeys(hidden, False), "col_wrap": _COLUMNS}
        figure, panels = _drawn(arviz.plot_dist, data, height, **options)
    # The intervals are the table's, which ArviZ 0.23 cannot draw: it has only the shortest.
    for axes, (name, values), key in zip(panels, draws.items(), data, strict=False):
        lower, median, upper = np.quantile(data[key], [0.025, 0.5, 0.975])
        axes.plot([lower, upper], [0, 0], "-", color=style.BLACK, linewidth=2)
        axes.plot(median, 0, "o", color=style.BLACK)
        ends = " to ".join(map(format_number, np.quantile(values, [0.025, 0.975])))
        middle = format_number(float(np.median(values)))
        axes.set_title(f"{_label(name, set())}\n{middle} ({ends})", size=9)
        style.value_axis(axes, "log10" if name in logs else "", ticks=3)
        axes.tick_params(labelsize=9)
    return _without_spare(figure, panels[len(draws) :])


def pairs(draws: Mapping[str, Floats]) -> Figure:
    data, logs, size = _dataset(draws), _logged(draws), len(draws) - 1
    data = data.isel(draw=slice(None, None, -(-data.sizes["draw"] // _MOST_PAIRED_DRAWS)))
    dots = {"alpha": 0.4, "color": style.BLUE, "rasterized": True}
    if _BEFORE_1:
        figure, panels = style.new_figure(size, size, 6.5, sharex="col", sharey="row")
        grid = np.reshape(np.array(panels), (size, size))
        axes = grid if size > 1 else panels[0]
        # ArviZ adds lw=0 itself, and Matplotlib refuses a line width under two names.
        arviz.plot_pair(data, ax=axes, scatter_kwargs=dots | {"s": 4}, show=False)
    else:
        visuals = {"scatter": dots | {"size": 4, "width": 0}}
        figure, panels = _drawn(arviz.plot_pair, data, 6.5, marginal=False, visuals=visuals)
        whole = np.reshape(np.array(panels), (size + 1, size + 1))
        _without_spare(figure, [*whole[0], *whole[1:, -1]])
        grid, places = whole[1:, :-1], figure.add_gridspec(size, size)
        for place, axes in np.ndenumerate(grid):
            axes.set_subplotspec(places[place])
    labels = [_label(name, logs, 16) for name in draws]
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.set_visible(False)
        axes.set_xlabel(labels[column] if row == size - 1 else "", size=9)
        axes.set_ylabel(labels[row + 1] if column == 0 else "", size=9)
        axes.tick_params(labelsize=9, labelbottom=row == size - 1, labelleft=column == 0)
        axes.tick_params("x", labelrotation=45)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(3))
            axis.set_major_formatter("{x:,.8g}")
    return figure


def _logged(draws: Mapping[str, Floats]) -> set[str]:
    """Quantities whose long tail would squeeze the rest of a panel into a line."""
    return {n for n, each in draws.items() if each.min() > 0 and each.max() > 15 * np.median(each)}


def _dataset(draws: Mapping[str, Floats]) -> xr.Dataset:
    """Under plain names, as users' own may mean something to ArviZ or to xarray."""
    logs, shape = _logged(draws), next(iter(draws.values())).shape
    variables = {
        f"v{number}": (("chain", "draw"), np.log10(values) if name in logs else values)
        for number, (name, values) in enumerate(draws.items())
    }
    return xr.Dataset(variables, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})


def _label(name: str, logs: set[str], width: int = 30) -> str:
    return textwrap.fill(f"log10 {name}" if name in logs else name, width)


def _size(draws: Mapping[str, Floats]) -> tuple[int, float]:
    """The rows of panels, and their height in inches."""
    rows = -(-len(draws) // _COLUMNS)
    return rows, 0.3 + 1.5 * rows


def _drawn(plot: Any, data: xr.Dataset, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """The figure of an ArviZ 1 plot, released from pyplot, which would otherwise keep it open."""
    from matplotlib import pyplot

    tree = xr.DataTree.from_dict({"posterior": data})
    page = {"figsize": (style.PAGE_WIDTH_INCHES, height), "layout": "constrained"}
    figure = plot(tree, backend="matplotlib", figure_kwargs=page, **options).viz["figure"].item()
    pyplot.close(figure)
    return figure, list(figure.axes)


def _without_spare(figure: Figure, spare: list[Axes]) -> Figure:
    for axes in spare:
        axes.remove()
    return figure
