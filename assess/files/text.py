"""Bytes to text, however the file was saved."""

import codecs
import os
from pathlib import Path

from assess.errors import Fault, InputError, suggest
from assess.files.transaction import recover_around

MOST_BYTES = 50_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Only the bytes that are not UTF-8 are read as Windows-1252, as a file may hold both.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is missing, unreadable or too large."""
    try:
        recover_around(path)  # from a command killed while replacing its output
        if path.is_file():
            with path.open("rb") as file:
                if os.fstat(file.fileno()).st_size <= MOST_BYTES:
                    return file.read(MOST_BYTES)
            problem = f"this file is larger than the limit of {MOST_BYTES // 10**6} MB."
            remedy = "Keep only the rows and columns that are needed."
        elif path.exists():
            problem = f"this is {'a folder, ' if path.is_dir() else ''}not a file."
            remedy = "Give the name of a file."
        else:
            problem, remedy = "there is no such file.", _nearest_file(path)
    except OSError as error:
        problem = f"this file cannot be read ({error.strerror})."
        remedy = "Check its path and permissions, and close any program that has it open."
    raise InputError(Fault(problem, remedy, str(path)))


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """Decode by byte-order mark, else by `encoding`, else as Unicode, else as Windows-1252.

    Returns the text, with line feeds as its line ends, and whether Windows-1252 was a guess.
    """
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        remedy = 'Name one such as "utf-8", "cp1252" or "cp1251".'
        raise InputError(Fault(f"the encoding '{known}' is not known.", remedy, name)) from None
    except ValueError:
        if known:
            problem = f"this is not valid {known} text."
            raise InputError(Fault(problem, "Save the file again as UTF-8.", name)) from None
        text, guessed = content.decode("utf-8", "surrogateescape").translate(_WINDOWS), True
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(Fault("this is not a text file.", "Save it as UTF-8 text.", name))
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _nearest_file(path: Path) -> str:
    beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = suggest(path.name, beside)
    return nearest if nearest.endswith("?") else "Check the name and the folder."
