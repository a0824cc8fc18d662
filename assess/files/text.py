"""Bytes to text, however the file was saved."""

from pathlib import Path

from assess.errors import Fault, InputError


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(Fault(f"{error.strerror}.", "Check the path.", str(path))) from None
