"""Workbooks as rows of cells. A formula that was never calculated is a cell that starts with =."""

import io
import warnings
import zipfile

from assess.errors import Fault, InputError, suggest
from assess.files.rows import MOST_CELLS, Row, Sheet, TooLargeError
from assess.files.text import MOST_BYTES
from assess.files.workbooks import ods, xls, xlsx


def workbook_suffix(content: bytes) -> str | None:
    """The kind of workbook, by its content and not its name."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return ".xls"
    if content.startswith(b"PK\x03\x04"):
        # A zip file lists its members at its end.
        return ".ods" if b"META-INF/manifest.xml" in content[-100_000:] else ".xlsx"
    return None


def read_sheets(
    content: bytes, name: str, wanted: str | None, as_stored: bool = False
) -> dict[str, list[Row]]:
    """The rows of the sheet `wanted`, or else of every visible sheet.

    `as_stored` takes an xlsx file's cells at face value: the 0 that stands in for a formula's
    result, and a superscript as ordinary text.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions not read
            sheets = _open(content, as_stored)
            return {sheet.title: list(sheet.rows) for sheet in _choose(sheets, wanted, name)}
    except InputError:
        raise
    except TooLargeError:
        problem = (
            f"unpacked, this workbook is larger than the limit of {MOST_BYTES // 10**6} MB "
            f"or {MOST_CELLS:,} cells."
        )
        raise InputError(Fault(problem, "Save the table that is needed as CSV.", name)) from None
    except Exception:  # the libraries have no one error for a damaged file
        problem = "this workbook is damaged, has a password, or is not xlsx, xls or ods."
        remedy = "Save it as xlsx or CSV, with no password."
        raise InputError(Fault(problem, remedy, name)) from None


def _open(content: bytes, as_stored: bool) -> list[Sheet]:
    suffix = workbook_suffix(content)
    if suffix == ".xls":
        return xls.read(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise TooLargeError
        return ods.read(archive) if suffix == ".ods" else xlsx.read(content, archive, as_stored)


def _choose(sheets: list[Sheet], wanted: str | None, name: str) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.visible]
    chosen = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
    if not chosen:
        remedy = suggest(wanted, [sheet.title for sheet in sheets])
        raise InputError(Fault(f"there is no sheet '{wanted}'.", remedy, name))
    return chosen
