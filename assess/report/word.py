"""The report as a Word document."""

import io
from copy import deepcopy
from datetime import UTC, datetime
from pathlib import Path

import docx
from docx.oxml.ns import qn
from docx.shared import Inches, Twips
from docx.text.paragraph import Paragraph as WordParagraph

from assess import __version__
from assess.report.document import (
    Alert,
    Document,
    Heading,
    Paragraph,
    Part,
    SavedFigure,
    SavedTable,
)
from assess.report.table_text import PADDING_EMS, Block
from assess.report.word_styles import LINE, TALLEST_FIGURE, TWIPS_AN_EM, cell_margins, new_document
from assess.report.word_xml import add_field, add_link, begin_field, bookmark, element, end_field

_MOST_ROWS_ON_ONE_PAGE = 30
# Of a longer table, at least these stay together at each end.
_FEWEST_ROWS_TOGETHER = 3
_LONGEST_PROPERTY = 255


def write_word(document: Document, path: Path) -> None:
    writer = _Writer()
    writer.describe(document)
    writer.word.add_paragraph(document.title, "Title")
    if document.stamp:
        writer.add(Alert([f"{document.stamp}."]))
    for part in document.summary:
        writer.add(part)
    writer.add_contents(document.headings)
    for part in document.details:
        writer.add(part)
    writer.word.add_paragraph(f"Made with assess {__version__}.", "Body Text")
    writer.word.save(str(path))


def is_written_from(document: Document, path: Path) -> bool:
    """Whether a Word file began as this document, whatever has been edited in it since."""
    try:
        return docx.Document(str(path)).core_properties.identifier == document.digest()
    # A damaged file can fail in any way.
    except Exception:
        return False


class _Writer:
    def __init__(self) -> None:
        self.word = new_document()
        self.bookmarks = 0

    def describe(self, document: Document) -> None:
        """The file's properties, and a footer that says which results a loose page is from."""
        about, now = self.word.core_properties, datetime.now(UTC)
        about.title, about.identifier = document.title[:_LONGEST_PROPERTY], document.digest()
        about.author = about.last_modified_by = f"assess {__version__}"
        about.created, about.modified, about.comments = now, now, ""
        footer = self.word.sections[0].footer.paragraphs[0]
        stamp = f"{document.stamp}. " if document.stamp else ""
        footer.add_run(f"{stamp}Written {now.astimezone():%Y-%m-%d %H:%M}. Page ")
        add_field(footer, "PAGE", "1")
        footer.add_run(" of ")
        add_field(footer, "NUMPAGES", "1")

    def add(self, part: Part) -> None:
        match part:
            case Heading():
                self._mark(self.word.add_heading(part.text or " ", 1), _anchor(part))
            case Paragraph():
                self.word.add_paragraph(part.text, "Body Text")
            case Alert():
                self._add_alert(part)
            case SavedFigure():
                self._add_figure(part)
            case SavedTable():
                self._add_table(part)

    def add_contents(self, headings: list[Heading]) -> None:
        """The headings are filled in here. Word adds their pages when it opens the file."""
        if not headings:
            return
        self.word.add_paragraph("Contents", "TOC Heading")
        for heading in headings:
            line = self.word.add_paragraph(style="toc 1")
            if heading is headings[0]:
                begin_field(line, r'TOC \o "1-2" \h \z \u')
            add_link(line, heading.text, _anchor(heading))
        end_field(line)
        # The schema fixes the order of settings.
        compatibility = self.word.settings.element.find(qn("w:compat"))
        compatibility.addprevious(element("updateFields", val="true"))

    def _add_alert(self, alert: Alert) -> None:
        if alert.heading:
            heading = self.word.add_paragraph(style="Warning")
            heading.add_run(alert.heading, "Strong")
            heading.paragraph_format.keep_with_next = True
        for line in alert.lines:
            self.word.add_paragraph(line, "Warning")

    def _add_figure(self, figure: SavedFigure) -> None:
        width, height = map(Inches, figure.inches)
        scale = min(1, LINE / width, TALLEST_FIGURE / height)
        run = self.word.add_paragraph(style="Figure").add_run()
        run.add_picture(io.BytesIO(figure.png), round(scale * width))
        (properties,) = run.element.xpath(".//wp:docPr")
        properties.set("name", f"Figure {figure.number}")
        properties.set("descr", figure.caption)
        self._add_caption("Figure", figure)

    def _add_caption(self, word: str, part: SavedFigure | SavedTable) -> WordParagraph:
        caption = self.word.add_paragraph(f"{word} ", "Caption")
        add_field(caption, rf"SEQ {word} \* ARABIC", str(part.number))
        self._mark(caption, f"_Ref{word}{part.number}")
        caption.add_run(".")
        for run in caption.runs:
            run.bold = True
        caption.add_run(f" {part.caption}")
        return caption

    def _add_table(self, table: SavedTable) -> None:
        self._add_caption("Table", table).paragraph_format.keep_with_next = True
        if table.rest:
            self.word.add_paragraph(table.rest, "Table Note")
        blocks = table.shown.blocks()
        for number, block in enumerate(blocks, 1):
            if number > 1:
                note = self.word.add_paragraph(style="Table Note")
                add_field(note, rf"REF _RefTable{table.number} \h", f"Table {table.number}")
                note.add_run(f", further columns ({number} of {len(blocks)}).")
            self._add_block(block, table.caption)

    def _add_block(self, block: Block, description: str) -> None:
        table = self.word.add_table(1, len(block.columns), "Report Table")
        table.autofit = False
        twips = [round(width * TWIPS_AN_EM) for width in block.widths]
        cells = table.rows[0].cells
        for place, cell, column, width in zip(
            table.columns, cells, block.columns, twips, strict=True
        ):
            place.width = cell.width = Twips(width)
            cell.paragraphs[0].style = "Table Number" if column.numeric else "Table Text"
            cell.paragraphs[0].add_run(" ")  # so that a cell keeps its leading spaces
        grid = table._tbl
        if block.padding != PADDING_EMS:
            margins = element("tblCellMar", cell_margins(block.padding))
            grid.tblPr.insert_element_before(margins, "w:tblLook")
        grid.tblPr.append(element("tblDescription", val=description))
        # Copying a row is many times faster than filling each cell through python-docx.
        loose = grid.tr_lst[0]
        loose.get_or_add_trPr().append(element("cantSplit"))
        grid.remove(loose)
        kept = deepcopy(loose)
        for properties in kept.iter(qn("w:pPr")):
            properties.append(element("keepNext"))
        rows = [tuple(column.heading for column in block.columns), *block.rows]
        for number, texts in enumerate(rows):
            row = deepcopy(kept if _stays_with_next(number, len(rows) - 1) else loose)
            for place, text in zip(row.iter(qn("w:t")), texts, strict=True):
                place.text = text
            grid.append(row)
        grid.tr_lst[0].trPr.append(element("tblHeader"))
        for cell in grid.tr_lst[0].tc_lst:
            cell.tcPr.append(element("vAlign", val="bottom"))

    def _mark(self, paragraph: WordParagraph, name: str) -> None:
        self.bookmarks += 1
        bookmark(paragraph, name, self.bookmarks)


def _stays_with_next(row: int, last: int) -> bool:
    is_at_an_end = min(row, last - row) < _FEWEST_ROWS_TOGETHER
    return row < last and (last <= _MOST_ROWS_ON_ONE_PAGE or is_at_an_end)


def _anchor(heading: Heading) -> str:
    return f"_Toc{heading.number:09}"
