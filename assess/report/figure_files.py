"""Figures saved as PNG and PDF, on several cores where there are many."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from assess.batch import Failure, run_batch
from assess.report import latin_font
from assess.report.characters import printable
from assess.report.style import SMALLEST_POINTS, VERMILION, house_style

if TYPE_CHECKING:  # it imports pandas, which a worker can do without
    from assess.report.items import Plot

# A worker takes as long to start as four figures take to save.
FIGURES_A_WORKER = 8
_MOST_WORKERS = 4
_STAMP_WIDTH = 95
# No more than the layout's own margin, so that a page-wide figure stays page-wide.
_MARGIN_INCHES = 0.04


class _Settings(NamedTuple):
    """What a worker needs to draw as this process would."""

    font: Path
    rc: dict[Any, Any]


def drawn(plot: "Plot", stamp: str = "") -> Figure:
    """The figure, with its own stamp and this one above it. Call it in the house style."""
    figure = plot.draw()
    if stamps := ". ".join(filter(None, (plot.stamp, stamp))):
        lines = textwrap.fill(printable(stamps), _STAMP_WIDTH)
        figure.text(0.99, 1, lines, ha="right", va="bottom", color=VERMILION)
    return figure


def save_figures(figures: Mapping[Path, Figure]) -> list[tuple[float, float]]:
    """Save each as the PNG named and as a PDF beside it. Return their sizes in inches."""
    if not figures:
        return []
    rc = {key: mpl.rcParams[key] for key in mpl.rcParams if not key.startswith("backend")}
    settings = _Settings(latin_font.write_font(), rc)
    tasks = [(figure, path.absolute()) for path, figure in figures.items()]
    sizes = run_batch(_save_task, settings, tasks, workers=_workers(len(tasks)))
    # A batch keeps only the words of an error. Trying again raises the error itself.
    return [
        _save_task(settings, task) if isinstance(size, Failure) else size
        for task, size in zip(tasks, sizes, strict=True)
    ]


def _workers(figures: int) -> int:
    if (worthwhile := figures // FIGURES_A_WORKER) < 2:
        return 1
    from loky import cpu_count

    return min(worthwhile, cpu_count(), _MOST_WORKERS)


def _save_task(settings: _Settings, task: tuple[Figure, Path]) -> tuple[float, float]:
    figure, path = task
    latin_font.add_font(settings.font)
    path.parent.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(settings.rc), house_style():
        return _save(figure, path)


def _save(figure: Figure, path: Path) -> tuple[float, float]:
    _set_fonts(figure)
    # Left to itself, savefig would solve the layout and measure the figure again for each format.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    # Otherwise a legend follows the edge of the cropped image, and covers the stamp there.
    for legend in figure.legends:
        place = legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
        legend.set_bbox_to_anchor(place.bounds, figure.transFigure)
    edges = figure.get_tightbbox().padded(_MARGIN_INCHES)
    _pin_labels(figure)
    figure.savefig(path, bbox_inches=edges)
    figure.savefig(path.with_suffix(".pdf"), bbox_inches=edges, metadata={"CreationDate": None})
    return float(edges.width), float(edges.height)


def _set_fonts(figure: Figure) -> None:
    """No text is too small to print. Ticks that are made later copy the first of their axis."""
    for text in figure.findobj(Text):
        font = text.get_fontproperties()
        font.set_size(max(font.get_size(), SMALLEST_POINTS))
        is_plain = (font.get_weight(), font.get_style()) == ("normal", "normal")
        if is_plain and font.get_family()[0] == "DejaVu Sans":
            font.set_family([latin_font.FAMILY, *font.get_family()])


def _pin_labels(figure: Figure) -> None:
    """Each drawing would otherwise measure every tick again to place the labels of the axes."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))
