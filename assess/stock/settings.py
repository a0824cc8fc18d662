"""A stock file's keys on their way to the schema: changed as by `--set`, and mended if at fault."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from assess.errors import Fault, Faults, UnplacedError, suggest
from assess.files.cells import plain_name
from assess.files.config import (
    MOST_FAULTS,
    Change,
    ConfigFile,
    Key,
    Settings,
    describe,
    keys_beside,
)
from assess.files.rows import frame_rows, rows_as_csv
from assess.files.table import TableFile
from assess.stock.quantities import QUANTITIES, file_named, table_keys
from assess.stock.schema import (
    FleetSettings,
    GearSettings,
    IndexSettings,
    ModelSettings,
    StockSettings,
)
from assess.stock.tables.headings import AGE, YEAR

_GEARS: dict[str, type[GearSettings]] = {"fleet": FleetSettings, "index": IndexSettings}
_STAND_INS = {"name": "?", "weight": 1.0, "maturity": 1.0, "biology": {}}
_ROUNDS = 6


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, Any]:
    """KEY=VALUE pairs as settings. A value is TOML, or else text; `none` deletes the key."""
    settings: dict[str, Any] = {}
    faults = Faults()
    for assignment in assignments or ():
        key, _, text = (part.strip() for part in assignment.partition("="))
        value: Any = None if text.casefold() == "none" else text
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            if not text or text.startswith(("[", "{")):
                remedy = "Write KEY=VALUE, such as M=0.2, years=[1960,1990] or M.fixed=false."
                faults.add(Fault("this cannot be read.", remedy, f"--set {assignment}"))
            value = _loosely(text, value)
        if not key:
            faults.add(Fault("there is no key.", "Write KEY=VALUE.", f"--set {assignment}"))
        settings.pop(key, None)  # settings apply in order, so a repeated key moves to the end
        settings[key] = value
    faults.raise_any()
    return settings


def _loosely(text: str, otherwise: Any) -> Any:
    """What R and Python users type, and TOML does not allow: .2, TRUE, False."""
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.casefold(), otherwise)


def is_frame(value: Any) -> bool:
    """Whether this is a DataFrame or a Series, without the cost of importing pandas."""
    return hasattr(value, "iloc")


def plain(value: Any) -> Any:
    """A copy made of the types that TOML has. DataFrames stay as they are."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, Settings):
        return plain(value.model_dump(exclude_unset=True))
    if isinstance(value, list | tuple | range | set):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") and not is_frame(value) else value


def apply_settings(config: ConfigFile, settings: Mapping[str, Any], faults: Faults) -> ConfigFile:
    """A copy of the file with each setting applied in turn. Those that cannot be are faults."""
    document, changes = plain(config.document), list(config.changes)
    for name, given in settings.items():
        value = plain(given)
        shown = "a table" if is_frame(value) else "none" if value is None else describe(value)
        description = f"the setting {name} = {shown}"
        try:
            key = _resolve(document, str(name))
            if _assign(document, key, value):
                changes.append(Change(key, description, deleted=value is None))
        except UnplacedError as error:
            faults.add(Fault(error.args[0], error.args[1], f"{config.name}, with {description}"))
    earlier = len(config.changes)
    return replace(config, document=document, changes=tuple(changes), earlier_changes=earlier)


def _resolve(document: dict[str, Any], name: str) -> Key:
    words = name.split(".")
    if not all(words):
        raise UnplacedError("this is not a key.", "Join its words with single dots.")
    if words[0] == "selectivity":
        words = ["fleet", *words]
    elif words[0] in ModelSettings.model_fields:
        raise UnplacedError(f"'{words[0]}' is not a parameter.", f"Write model.{name}.")
    elif words[0] not in StockSettings.model_fields:
        words = ["parameters", *words]
    if words[0] in _GEARS and words[1:]:
        position, rest = _find_gear(document, words[0], words[1:])
        return (words[0], position, *_positions(rest))
    if words[0] == "parameters" and words[1:]:
        # A parameter's own name may hold dots, so it runs up to the first of its keys.
        keys = ("value", "fixed", "bounds", "prior")
        end = next((i for i, word in enumerate(words) if i > 1 and word in keys), len(words))
        return ("parameters", ".".join(words[1:end]), *_positions(words[end:]))
    return _positions(words)


def _positions(words: list[str]) -> Key:
    return tuple(int(word) if word.isdecimal() else word for word in words)


def _find_gear(document: dict[str, Any], kind: str, words: list[str]) -> tuple[int, list[str]]:
    """The fleet or index that the first words name, and the words that are left."""
    gears = document.get(kind)
    gears = gears if isinstance(gears, list) else []
    names = [str(gear.get("name")) if isinstance(gear, dict) else "" for gear in gears]
    for count in range(len(words), 0, -1):
        if (name := ".".join(words[:count])) in names:
            return names.index(name), words[count:]
    if words[0].isdecimal() and int(words[0]) < len(gears):
        return int(words[0]), words[1:]
    if words[0] in _GEARS[kind].model_fields and gears:
        if len(gears) == 1:
            return 0, words
        remedy = f"Name one, as in {kind}.{names[0]}.{'.'.join(words)}."
        raise UnplacedError(f"the stock has more than one {kind}.", remedy)
    remedy = suggest(words[0], names) if names else f"Add [[{kind}]] to the stock file."
    as_key = suggest(words[0], _GEARS[kind].model_fields)
    if len(gears) == 1 and as_key.endswith("?") and not remedy.endswith("?"):
        raise UnplacedError(f"'{words[0]}' is not a known key.", as_key)
    raise UnplacedError(f"there is no {kind} '{words[0]}'.", remedy)


def _assign(document: dict[str, Any], key: Key, value: Any) -> bool:
    """Set or delete a key, and say whether there was anything to do."""
    holder: Any = document
    for depth, part in enumerate(key):
        if isinstance(holder, list):
            if not isinstance(part, int) or part >= len(holder):
                remedy = "Give a position counted from 0, or set the whole list."
                raise UnplacedError(f"'{key[depth - 1]}' has no entry '{part}'.", remedy)
        elif not isinstance(holder, dict) or isinstance(part, int):
            problem = f"'{key[depth - 1]}' has no part '{part}'."
            raise UnplacedError(problem, f"Set '{key[depth - 1]}' itself.")
        elif part not in holder and value is None:
            known = keys_beside(StockSettings, key[: depth + 1])
            if key[0] != "parameters" and part not in known:
                raise UnplacedError(f"'{part}' is not a known key.", suggest(part, known))
            return False
        if depth + 1 < len(key):
            entry = holder[int(part)] if isinstance(holder, list) else holder.get(part, {})
            holder[part] = _expand(key[: depth + 1], entry)
            holder = holder[part]
        elif value is None:
            del holder[part]
        else:
            holder[part] = value
    return True


def _expand(key: Key, entry: Any) -> Any:
    """A shorthand as the table that it stands for."""
    number = isinstance(entry, int | float)
    if key[0] == "parameters":
        return {"value": entry, "fixed": True} if len(key) == 2 and number else entry
    if key[-1] == "selectivity" and isinstance(entry, str):
        return {"form": entry}
    if len(key) > 1 and key[-1] in QUANTITIES and not isinstance(entry, dict | list):
        return {"value" if number else "file": entry}
    return entry


def adopt_frames(
    config: ConfigFile, tables: Mapping[str, Any], files: dict[str, TableFile], faults: Faults
) -> None:
    """Move the DataFrames of the document, and of `tables`, into `files`, leaving their names.

    Each is kept as CSV, so a saved stock reads back the same.
    """
    named = []
    for key, holder in table_keys(config.document):
        entry = holder[str(key[-1])]
        frame = file_named(entry)
        if isinstance(frame, str):
            named.append(frame)
            frame = tables.get(frame)
        if not is_frame(frame):
            continue
        gear = [str(holder.get("name", key[1]))] if key[0] != "biology" else []
        label = ".".join([str(key[0]), *gear, str(key[-1])])
        name = f"<{label}>"
        while name in files:  # an earlier table of this name may still serve another key
            name += "'"
        files[name] = _as_file(frame, label, key)
        # Hints on how the replaced file was saved do not apply to the frame.
        hints = entry if isinstance(entry, dict) else {}
        kept = {k: v for k, v in hints.items() if k not in ("sheet", "encoding", "decimal")}
        holder[str(key[-1])] = kept | {"file": name} if kept.keys() - {"file"} else name
    for name, table in tables.items():
        if name not in named:
            problem = f"'tables' has '{name}', which the stock does not name as a file."
            faults.add(Fault(problem, suggest(str(name), named), config.name))
        elif not is_frame(table):
            faults.add(Fault(f"tables['{name}'] is not a table.", "Give a pandas DataFrame."))


def _as_file(frame: Any, label: str, key: Key) -> TableFile:
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name if isinstance(frame.name, str) else "value")
    labels = ["", "", *map(str, frame.index)]
    labelled = any(plain_name(str(name)) in YEAR + AGE for name in frame.columns)
    counts_rows = frame.index.tolist() == list(range(len(frame)))
    if frame.index.names == [None] and not labelled and not counts_rows:
        by_age = QUANTITIES[str(key[-1])].by in ("age", "either") and frame.shape[1] == 1
        by_age |= frame.shape[1] > 1 and all(len(str(name)) == 4 for name in frame.columns)
        short = all(len(row.removesuffix(".0")) < 4 for row in labels)
        numbered = frame.shape[1] == 1 or all(str(name).isdecimal() for name in frame.columns)
        frame = frame.rename_axis("age" if by_age and short and numbered else "year")
    return TableFile(label, label, rows_as_csv(frame_rows(frame)), labels)


def validate(config: ConfigFile, faults: Faults) -> tuple[StockSettings | None, set[Key]]:
    """The settings, and the keys that were at fault and have been mended or dropped from them.

    They are mended so that one bad key does not hide the faults in the stock's tables.
    """
    document, mended = config.document, set[Key]()
    for attempt in range(_ROUNDS):
        try:
            return StockSettings.model_validate(document), mended
        except ValidationError as error:
            details = error.errors()[:MOST_FAULTS]
        document = plain(document)
        unknown = [detail["loc"] for detail in details if detail["type"] == "extra_forbidden"]
        meant = {_respell(document, key) for key in unknown}
        for detail in details:
            key = detail["loc"]
            # Pydantic counts a list as too short once it has refused the entries.
            echo = detail["type"] == "too_short" and len(detail["input"]) > 0
            if key in meant or echo:
                continue
            if attempt == 0:
                fault = config.explain(StockSettings, detail)
                if key[0] == "parameters" and len(key) == 2 and detail["type"] == "model_type":
                    fault = replace(fault, remedy="Give a number, or keys such as { value = 0.2 }.")
                faults.add(fault)
            if key not in unknown:
                mended.add(_mend(document, key, missing=detail["type"] == "missing"))
    return None, mended


def _respell(document: Any, key: Key) -> Key | None:
    """Give an unknown key the name that was probably meant, and return that; or else drop it."""
    with suppress(LookupError, TypeError, AttributeError):
        holder = document
        for part in key[:-1]:
            holder = holder[part]
        value = holder.pop(key[-1])
        known = keys_beside(StockSettings, key)
        free = {name.lower(): name for name in known if name not in holder}
        for nearest in get_close_matches(str(key[-1]).lower(), free, n=1, cutoff=0.7):
            holder[free[nearest]] = value
            return (*key[:-1], free[nearest])
    return None


def _mend(document: Any, key: Key, missing: bool) -> Key:
    """Drop the innermost key that holds the fault, or stand in for one that is required."""
    holder, found = document, (document, key[:1])
    for depth, part in enumerate(key):
        if isinstance(holder, dict) and part in holder:
            found = holder, key[: depth + 1]
        elif isinstance(holder, dict) and missing and part in _STAND_INS:
            holder[part] = plain(_STAND_INS[str(part)])
            return key
        try:
            holder = holder[part]
        except (LookupError, TypeError):
            break
    holder, dropped = found
    holder.pop(dropped[-1], None)
    if dropped == ("model", "fishing") and "catch_at_age" in str(document.get("fleet")):
        holder["fishing"] = "random-walk"
    return dropped
