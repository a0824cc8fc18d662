"""OpenDocument spreadsheets.

The XML is read here because libraries expand repeated rows and columns before any limit can be
applied, and give an uncalculated formula as an empty cell.
"""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from assess.files.cells import clean
from assess.files.rows import MOST_CELLS, Row, Sheet, TooLargeError, as_cell

OFFICE, STYLE, TABLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)


def read(archive: ZipFile) -> list[Sheet]:
    content = archive.read("content.xml")
    if b"<!ENTITY" in content:  # entities could unpack to any size
        raise TooLargeError
    root = ElementTree.fromstring(content)
    hidden, raised = set(), set()
    for style in root.iter(f"{STYLE}style"):
        for properties in style:
            if properties.get(f"{TABLE}display") == "false":
                hidden.add(style.get(f"{STYLE}name", ""))
            if properties.get(f"{STYLE}text-position", "0").startswith(("super", *"123456789")):
                raised.add(style.get(f"{STYLE}name", ""))
    return [
        Sheet(
            table.get(f"{TABLE}name", ""),
            table.get(f"{TABLE}style-name") not in hidden,
            _rows(table, raised),
        )
        for table in root.iterfind(f"{OFFICE}body/{OFFICE}spreadsheet/{TABLE}table")
    ]


def _rows(table: Element, raised: set[str]) -> Iterator[Row]:
    line, count = 1, 0
    for row in table.iter(f"{TABLE}table-row"):
        cells: list[str] = []
        column = 0
        for element in row:
            start, column = column, column + _repeats(element, "columns")
            if cell := _cell(element, raised):
                if column > MOST_CELLS:
                    raise TooLargeError
                cells += [""] * (start - len(cells)) + [cell] * (column - start)
        repeats = _repeats(row, "rows")
        if cells:  # empty rows and columns are repeated to the edge of the sheet
            count += (len(cells) + 1) * repeats
            if count > MOST_CELLS:
                raise TooLargeError
            yield from (Row(line + repeat, cells) for repeat in range(repeats))
        line += repeats


def _repeats(element: Element, axis: str) -> int:
    return max(int(element.get(f"{TABLE}number-{axis}-repeated", 1)), 1)


def _cell(cell: Element, raised: set[str]) -> str:
    text = clean(" ".join(_text(part, raised) for part in cell.iterfind(f"{TEXT}p")))
    value, formula = cell.get(f"{OFFICE}value"), cell.get(f"{TABLE}formula")
    if formula and not text and not float(value or 0):
        # A spreadsheet program stores the text that a cell shows, even if that is none.
        gives_no_text = value is None and cell.find(f"{TEXT}p") is not None
        return "" if gives_no_text else "=" + formula.split("=", 1)[-1]
    # An error is stored as 0 and shown as #DIV/0! or Err:502, and 12 may be formatted as 12+.
    if value is None or text.endswith("+") or (formula and text.startswith(("#", "Err:"))):
        return cell.get(f"{OFFICE}date-value") or text or cell.get(f"{OFFICE}string-value") or ""
    number = float(value)
    return as_cell(int(number) if number.is_integer() else number)


def _text(element: Element, raised: set[str]) -> str:
    if element.tag in (f"{TEXT}s", f"{TEXT}tab", f"{TEXT}line-break"):
        return " "
    mark = "^" if element.get(f"{TEXT}style-name") in raised and element.text != "+" else ""
    inner = "".join(_text(child, raised) + (child.tail or "") for child in element)
    return mark + (element.text or "") + inner
