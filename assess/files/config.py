"""TOML files to validated settings, with faults that name the line."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from assess.errors import Fault, InputError, suggest
from assess.files.text import read_text

Key: TypeAlias = tuple[str | int, ...]


class Settings(BaseModel):
    """A table of a TOML file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


SettingsType = TypeVar("SettingsType", bound=Settings)


@dataclass(frozen=True)
class ConfigFile:
    """A parsed TOML file that can still say on which line a key stands."""

    name: str
    folder: Path
    document: Mapping[str, Any]
    text: str = ""

    @classmethod
    def read(cls, path: str | Path) -> "ConfigFile":
        path = Path(path)
        text = read_text(path)
        try:
            return cls(str(path), path.absolute().parent, tomllib.loads(text), text)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r" \(at line (\d+).*", str(error))
            problem = f"this is not valid TOML: {str(error).removesuffix(line[0] if line else '')}."
            remedy = "Write each setting as key = value, with text in straight quotes."
            raise InputError(Fault(problem, remedy, str(path), line and int(line[1]))) from None

    def validate(self, schema: type[SettingsType]) -> SettingsType:
        """The file as `schema`, or an InputError that lists every fault."""
        try:
            return schema.model_validate(self.document)
        except ValidationError as error:
            faults = [self._explain(schema, detail) for detail in error.errors()]
            raise InputError(*faults) from None

    def fault(self, key: Key, problem: str, remedy: str) -> Fault:
        """A fault at the line of `key`, such as ("fleet", 0, "catch"), or of its table."""
        return Fault(problem, remedy, self.name, self._line_of(key))

    def _line_of(self, key: Key) -> int | None:
        # tomllib keeps no positions, so find the shortest start of the file that holds the key.
        lines = self.text.split("\n")
        best, deepest, statement_start = None, 0, 1
        for count in range(1, len(lines) + 1):
            try:
                depth = _depth_reached(tomllib.loads("\n".join(lines[:count]) + "\n"), key)
            except tomllib.TOMLDecodeError:
                continue
            if depth > deepest:
                best, deepest = statement_start, depth
            if deepest == len(key):
                break
            statement_start = count + 1
        return best

    def _explain(self, schema: type[Settings], detail: Mapping[str, Any]) -> Fault:
        key = detail["loc"]
        name = ".".join(part for part in key if isinstance(part, str)) or "the file"
        if detail["type"] == "extra_forbidden":
            remedy = suggest(str(key[-1]), _keys_beside(schema, key))
            return self.fault(key, f"'{name}' is not a known key.", remedy)
        if detail["type"] == "missing":
            return self.fault(key, f"'{name}' is missing.", "Add it.")
        remedy = detail["msg"].removeprefix("Value error, ").replace("Input should", "It should")
        shown = "" if isinstance(detail["input"], Mapping) else f" = {detail['input']!r}"
        return self.fault(key, f"{name}{shown} cannot be used.", f"{remedy.rstrip('.')}.")


def _depth_reached(document: Any, key: Key) -> int:
    for depth, part in enumerate(key):
        try:
            document = document[part]
        except (KeyError, IndexError, TypeError):
            return depth
    return len(key)


def _keys_beside(schema: type[Settings], key: Key) -> list[str]:
    tables = [schema]
    for part in key[:-1]:
        fields = [
            f for t in tables for name, f in t.model_fields.items() if part in (name, f.alias)
        ]
        tables = [t for field in fields for t in _tables_in(field.annotation)] or tables
    return [field.alias or name for table in tables for name, field in table.model_fields.items()]


def _tables_in(annotation: Any) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
