"""The report as one page that needs no other file and runs no script."""

import base64
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from assess import __version__
from assess.report.document import Document, Heading, Part, SavedFigure, SavedTable

# A screen of 360 pixels, less its margins, at 12.5 pixels to the em.
_PHONE_EMS = 26.5


def write_html(document: Document, path: Path) -> None:
    templates = Environment(
        loader=PackageLoader("assess.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    above, left, right = _first_screen(document.summary)
    page = templates.get_template("page.html").render(
        document=document,
        above=above,
        left=left,
        right=right,
        right_ems=_widest(right),
        phone=_PHONE_EMS,
        version=__version__,
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _widest(parts: list[Part]) -> float:
    tables = (part.shown for part in parts if isinstance(part, SavedTable))
    return max((sum(block.widths) for table in tables for block in table.blocks()), default=0)


def _first_screen(parts: list[Part]) -> tuple[list[Part], list[Part], list[Part]]:
    """What comes before the first figure, that figure with any heading, and what is beside it."""
    figure = next((n for n, part in enumerate(parts) if isinstance(part, SavedFigure)), None)
    if figure is None:
        return parts, [], []
    start = figure - isinstance(parts[figure - 1], Heading)
    return parts[:start], parts[start : figure + 1], parts[figure + 1 :]
