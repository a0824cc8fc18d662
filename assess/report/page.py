"""One self-contained HTML page, with each figure also as PNG and PDF and each table as CSV."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from assess import __version__
from assess.files.results import file_stem, write_csv
from assess.formatting import format_cell, format_number
from assess.report.style import house_style

PAGE = "report.html"
CAPTIONS = "captions.csv"
MOST_ROWS_UNFOLDED = 30
MOST_ROWS_SHOWN = 150


@dataclass(frozen=True)
class Plot:
    """A figure. `draw` is called in the house style; the caption must stand alone."""

    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Table:
    """`digits` are significant figures on the page. A long or `folded` table opens on a click."""

    name: str
    caption: str
    rows: pd.DataFrame
    digits: int = 3
    folded: bool = False


@dataclass(frozen=True)
class Notice:
    """A warning that the reader must not miss. Under a `heading`, each line is one of a list."""

    text: str
    heading: str = ""


@dataclass(frozen=True)
class Section:
    """A heading and what follows it. A plain string is a paragraph."""

    title: str
    items: Sequence[str | Notice | Plot | Table]


def write_page(folder: Path, title: str, sections: Sequence[Section], stamp: str = "") -> Path:
    """Write report.html, figures/ and tables/. A `stamp` ("Simulated") marks every figure."""
    writer = _Writer(folder, stamp)
    shown = [(section.title, [writer.add(item) for item in section.items]) for section in sections]
    write_csv(pd.DataFrame(writer.captions, columns=["file", "caption"]), folder / CAPTIONS)
    templates = Environment(
        loader=PackageLoader("assess.report"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html").render(
        title=title, sections=shown, stamp=stamp, version=__version__
    )
    (folder / PAGE).write_text(page, encoding="utf-8")
    return folder / PAGE


class _Writer:
    """Saves figures and tables, and gives the template what it needs to show them."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self.folder = folder
        self.stamp = stamp
        self.captions: list[tuple[str, str]] = []

    def add(self, item: str | Notice | Plot | Table) -> dict[str, Any]:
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
            if self.stamp:
                figure.text(1, 1, self.stamp, ha="right", va="bottom", size=7, color="0.4")
            _save(figure, path)
        return entry | {"kind": "figure", "png": base64.b64encode(path.read_bytes()).decode()}

    def _add_table(self, table: Table) -> dict[str, Any]:
        entry = self._register("tables", ".csv", table)
        write_csv(table.rows, self.folder / entry["file"])
        names = [str(name) for name in table.rows.columns]
        rows = [
            [_cell(value, name, table.digits) for value, name in zip(row, names, strict=True)]
            for row in table.rows.head(MOST_ROWS_SHOWN).itertuples(index=False)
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
        caption = f"{item.caption} {self.stamp}." if self.stamp else item.caption
        self.captions.append((stem + suffix, caption))
        return {"file": stem + suffix, "caption": caption, "number": len(taken) + 1}


def _save(figure: Figure, path: Path) -> None:
    # Left to itself, savefig would solve the layout and measure the figure again for each format.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    edges = figure.get_tightbbox().padded(0.08)
    figure.savefig(path, bbox_inches=edges)
    figure.savefig(path.with_suffix(".pdf"), bbox_inches=edges, metadata={"CreationDate": None})


def _cell(value: Any, column: str, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format_number(value, digits)
    return format_cell(None if value is pd.NA else value, column)
