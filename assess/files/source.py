"""How a settings file points at a table."""

import json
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
    units: str | None = None
    where: dict[str, str | int | float] | None = None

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

    def written_with(self, **hints: Any) -> str:
        """This entry with further hints, as it would be typed in a settings file."""
        return _inline(self.model_dump(exclude_none=True) | hints)


def _inline(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    keys = [key if key.isidentifier() and key.isascii() else _inline(key) for key in value]
    pairs = (f"{key} = {_inline(item)}" for key, item in zip(keys, value.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"
