"""How a settings file points at a table."""

from typing import Any, Literal, Self

from pydantic import model_validator

from assess.files.config import Settings


class TableSource(Settings):
    """A file name, one number for every cell, or a file with hints on how to read it."""

    file: str | None = None
    value: float | None = None
    sheet: str | None = None
    column: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"value": given}
        if isinstance(given, list | bool):
            raise ValueError("Give a file name in quotes, or one number")
        return given

    @model_validator(mode="after")
    def _file_or_value(self) -> Self:
        if (self.file is None) == (self.value is None):
            raise ValueError("Give either a file name or a number")
        return self
