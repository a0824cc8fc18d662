"""Small multiples that share their axes and one legend."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.report.panels import grid_figure
from assess.report.style import amount_axis


def panels(titles: Iterable[str], share_y: bool = True) -> tuple[Figure, list[Axes]]:
    """A panel for each title, at most three abreast."""
    titles = list(titles)
    columns = 2 if len(titles) == 4 else 3
    figure, axes = grid_figure(len(titles), columns, 2.2, margin=1.0, sharey=share_y)
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
    return figure, axes


def label_amounts(axes: Sequence[Axes], label: str) -> None:
    """Start the panels' shared y axis at zero, and label it on the left. Call after plotting."""
    top = max(panel.dataLim.ymax for panel in axes)
    for panel in axes:
        panel.set_ylim(top=1.05 * top if top > 0 else 1)
        amount_axis(panel, label if panel.yaxis.get_tick_params()["labelleft"] else "")


def legend_below(figure: Figure, axes: Sequence[Axes]) -> Figure:
    """One legend for all panels, with each label once."""
    drawn: list[Any] = [artist for panel in axes for artist in (*panel.lines, *panel.containers)]
    return legend_of(figure, {artist.get_label(): artist for artist in drawn}.values())


def legend_of(figure: Figure, artists: Iterable[Any], width: int = 100) -> Figure:
    """A legend below the figure to every labelled artist, in rows of up to `width` characters."""
    # These are Matplotlib's names for what has no label; a user's name may also start with _.
    unnamed = ("_child", "_container", "_nolegend_")
    if handles := [artist for artist in artists if not artist.get_label().startswith(unnamed)]:
        labels = [artist.get_label() for artist in handles]
        columns = max(1, min(len(labels), width // (max(map(len, labels)) + 8)))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure
