"""Figures saved as PNG and PDF."""

import shutil
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from assess.files.results import file_stem
from assess.report import latin_font
from assess.report.characters import printable
from assess.report.items import Plot, joined
from assess.report.measuring import remember_measures
from assess.report.style import SMALLEST_POINTS, VERMILION, house_style
from assess.report.workers import Workers

# A width and a height.
Inches: TypeAlias = tuple[float, float]

_STAMP_WIDTH = 95
# No more than the layout's own margin, so that a page-wide figure stays page-wide.
_MARGIN_INCHES = 0.04


def drawn(plot: Plot, stamp: str = "") -> Figure:
    """The figure, with its own stamp and this one above it. Call it in the house style."""
    figure = plot.draw()
    if stamps := joined(plot.stamp, stamp):
        lines = textwrap.fill(printable(stamps), _STAMP_WIDTH)
        figure.text(0.99, 1, lines, ha="right", va="bottom", color=VERMILION)
    return figure


class FigureSaver:
    """Saves plots as PNG and PDF, each with this `stamp`."""

    def __init__(self, workers: Workers, stamp: str) -> None:
        self._workers, self.stamp = workers, stamp
        # By identity, as two plots may be equal. Holding each keeps its id from being used again.
        self._begun: dict[int, tuple[Plot, Path]] = {}
        # A worker must draw as this process would.
        self._rc = {key: mpl.rcParams[key] for key in mpl.rcParams if "backend" not in key}

    def begin(self, plot: Plot) -> None:
        """Let a worker start on a plot before its file has a name."""
        if id(plot) in self._begun:
            return
        with house_style():
            figure = drawn(plot, self.stamp)
            font = latin_font.write_font()
        path = self._workers.folder / str(len(self._begun)) / f"{file_stem(plot.name)}.png"
        self._begun[id(plot)] = plot, path
        task = partial(_save_with, font, self._rc, figure, path)
        self._workers.add(task, size=len(figure.axes))

    def finish(self, plots: Mapping[Path, Plot]) -> list[Inches]:
        """Save each as the PNG named and as a PDF beside it. Return their sizes."""
        for plot in plots.values():
            self.begin(plot)
        sizes = dict(zip(self._begun, self._workers.results(), strict=True))
        for path, plot in plots.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            for saved in self._begun[id(plot)][1].parent.iterdir():
                shutil.copyfile(saved, path.with_suffix(saved.suffix))
        return [sizes[id(plot)] for plot in plots.values()]


def _save_with(font: Path, rc: dict[Any, Any], figure: Figure, path: Path) -> Inches:
    path.parent.mkdir(exist_ok=True)
    with house_style(rc):
        latin_font.add_font(font)
        return _save(figure, path)


def _save(figure: Figure, path: Path) -> Inches:
    # Text is then measured once for both the layout and the PNG.
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    texts = _texts_of(figure)
    _set_fonts(texts)
    remember_measures(figure, texts)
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
    figure.savefig(path, bbox_inches=edges, pil_kwargs={"compress_level": 3})
    figure.savefig(path.with_suffix(".pdf"), bbox_inches=edges, metadata={"CreationDate": None})
    return float(edges.width), float(edges.height)


def _texts_of(figure: Figure) -> list[Text]:
    for axes in figure.axes:
        # Asking for the labels of ticks fills in their text.
        axes.get_xticklabels()
        axes.get_yticklabels()
    return figure.findobj(Text)


def _set_fonts(texts: list[Text]) -> None:
    """No text is too small to print. Ticks that are made later copy the first of their axis."""
    # Each further font is looked up again whenever a text is measured.
    is_latin = all(latin_font.covers(text.get_text()) for text in texts)
    for text in texts:
        font = text.get_fontproperties()
        font.set_size(max(font.get_size(), SMALLEST_POINTS))
        is_plain = (font.get_weight(), font.get_style()) == ("normal", "normal")
        if is_plain and font.get_family()[0] == "DejaVu Sans":
            font.set_family([latin_font.FAMILY, *([] if is_latin else font.get_family())])


def _pin_labels(figure: Figure) -> None:
    """Each drawing would otherwise measure every tick again to place the labels of the axes."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))
