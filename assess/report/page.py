"""One self-contained HTML page, with each figure also as PNG and PDF and each table as CSV."""

import base64
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from assess import __version__
from assess.files.results import file_stem, write_csv
from assess.formatting import format_cell, format_number
from assess.report.style import VERMILION, house_style

PAGE = "report.html"
CAPTIONS = "captions.csv"
MOST_ROWS_UNFOLDED = 30
MOST_ROWS_SHOWN = 150
_STAMP_WIDTH = 110


@dataclass(frozen=True)
class Plot:
    """A figure. `draw` is called in the house style; the caption must stand alone."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    stamp: str = ""


@dataclass(frozen=True)
class Table:
    """`digits` are significant figures on the page. A long or `folded` table opens on a click.

    `rows` go into the file, and on the page too unless it has its own form of them, `shown`.
    """

    name: str
    caption: str
    rows: pd.DataFrame
    digits: int = 3
    folded: bool = False
    shown: pd.DataFrame | None = None
    stamp: str = ""


@dataclass(frozen=True)
class Notice:
    """A warning that the reader must not miss. Under a `heading`, each line is one of a list."""

    text: str
    heading: str = ""


Item: TypeAlias = str | Notice | Plot | Table


@dataclass(frozen=True)
class Section:
    """A heading and what follows it. A plain string is a paragraph.

    A `summary` section is part of the first screen, before the table of contents.
    """

    title: str
    items: Sequence[Item]
    summary: bool = False


def write_page(folder: Path, title: str, sections: Sequence[Section], stamp: str = "") -> Path:
    """Write report.html, figures/ and tables/.

    A `stamp` ("Simulated") joins each figure's and table's own, in its image or in a last column.
    """
    writer = _Writer(folder, stamp)
    shown = [(section.title, [writer.add(item) for item in section.items]) for section in sections]
    write_csv(pd.DataFrame(writer.captions, columns=["file", "caption"]), folder / CAPTIONS)
    templates = Environment(
        loader=PackageLoader("assess.report"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html").render(
        title=title, sections=shown, stamp=stamp, version=__version__
    )
    (folder / PAGE).write_text(page, encoding="utf-8", newline="\n")
    return folder / PAGE


def joined(*stamps: str) -> str:
    return ". ".join(filter(None, stamps))


class _Writer:
    """Saves figures and tables, and gives the template what it needs to show them."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self.folder = folder
        self.stamp = stamp
        self.captions: list[tuple[str, str]] = []

    def add(self, item: Item) -> dict[str, Any]:
        match item:
            case Plot():
                return self._add_plot(item)
            case Table():
                return self._add_table(item)
            case Notice():
                return {"kind": "notice", "text": item.text, "heading": item.heading}
        return {"kind": "paragraph", "text": item}

    def _add_plot(self, plot: Plot) -> dict[str, Any]:
        entry = self._register("figures", ".png", plot)
        path = self.folder / entry["file"]
        path.parent.mkdir(parents=True, exist_ok=True)
        with house_style():
            figure = plot.draw()
            if stamp := joined(plot.stamp, self.stamp):
                lines = textwrap.fill(stamp, _STAMP_WIDTH)
                figure.text(1, 1, lines, ha="right", va="bottom", size=8, color=VERMILION)
            _save(figure, path)
        return entry | {"kind": "figure", "png": base64.b64encode(path.read_bytes()).decode()}

    def _add_table(self, table: Table) -> dict[str, Any]:
        entry = self._register("tables", ".csv", table)
        written = table.rows.copy()
        if stamp := joined(table.stamp, self.stamp):
            written.insert(written.shape[1], "warning", stamp, allow_duplicates=True)
        write_csv(written, self.folder / entry["file"])
        shown = table.rows if table.shown is None else table.shown
        names = [str(name) for name in shown.columns]
        rows = [
            [_cell(value, name, table.digits) for value, name in zip(row, names, strict=True)]
            for row in shown.head(MOST_ROWS_SHOWN).itertuples(index=False)
        ]
        return entry | {
            "kind": "table",
            "names": names,
            "rows": rows,
            "length": len(table.rows),
            "folded": table.folded or len(rows) > MOST_ROWS_UNFOLDED,
            "numeric": [dtype.kind in "fiu" for dtype in table.rows.dtypes],
        }

    def _register(self, subfolder: str, suffix: str, item: Plot | Table) -> dict[str, Any]:
        taken = [file.lower() for file, _ in self.captions if file.startswith(subfolder)]
        stem = f"{subfolder}/{file_stem(item.name)}"
        # Two users' names can reduce to one file name.
        while f"{stem}{suffix}".lower() in taken:
            stem += "_"
        stamp = joined(item.stamp, self.stamp)
        caption = f"{item.caption} {stamp}." if stamp else item.caption
        self.captions.append((stem + suffix, caption))
        return {"file": stem + suffix, "caption": caption, "number": len(taken) + 1}


def _save(figure: Figure, path: Path) -> None:
    # Left to itself, savefig would solve the layout and measure the figure again for each format.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    # Otherwise a legend follows the edge of the cropped image, and covers the stamp there.
    for legend in figure.legends:
        place = legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
        legend.set_bbox_to_anchor(place.bounds, figure.transFigure)
    edges = figure.get_tightbbox().padded(0.08)
    figure.savefig(path, bbox_inches=edges)
    figure.savefig(path.with_suffix(".pdf"), bbox_inches=edges, metadata={"CreationDate": None})


def _cell(value: Any, column: str, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format_number(value, digits)
    return format_cell(None if value is pd.NA else value, column)
