"""Changing the keys of a stock file, or of any other config file, as `--set` does."""

import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from assess.errors import Fault, Faults, UnplacedError, suggest
from assess.files.config import (
    Change,
    ConfigFile,
    Key,
    Settings,
    describe,
    dotted,
    keys_beside,
)
from assess.stock.analyses import table_of
from assess.stock.quantities import QUANTITIES
from assess.stock.schema import (
    PROCESSES,
    CatchSumSettings,
    CovariateSettings,
    FleetSettings,
    IndexSettings,
    ModelSettings,
    ParameterSettings,
    SelectivityBlockSettings,
    StockSettings,
    TagSettings,
)

# The lists whose entries are picked by name.
_SERIES: dict[str, type[Settings]] = {
    "fleet": FleetSettings,
    "index": IndexSettings,
    "catch_sum": CatchSumSettings,
    "tags": TagSettings,
    "selectivity_block": SelectivityBlockSettings,
    "covariate": CovariateSettings,
}
_BY_NAME = ("catch_weights", "discard_weights", "index_weights", "f_steps", "q_steps", "months")
_FORECAST_LISTS = ("option", "intermediate", "catches")
_STEPS = ("cv", "weight")
# Keys for which `true` stands for a table of defaults.
_SWITCHES = (*PROCESSES, "deviations", "survival_deviations", "M_deviations")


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
    """A copy of a stock file with each setting applied. Those that cannot be are faults."""
    return _apply(config, settings, faults, _set_in_stock)


def with_settings(
    config: ConfigFile, settings: Mapping[str, Any] | None, options: Iterable[str] = ()
) -> ConfigFile:
    """As `apply_settings`, for the other kinds of file, whose keys have no shorthands.

    `options` are the keys that a flag or an argument has given already.
    """
    if not settings:
        return config
    faults = Faults()
    changed = _apply(config, settings, faults, _set_as_written)
    by_options = {(name,) for name in options}
    for change in changed.changes[changed.earlier_changes :]:
        if change.key in by_options:
            problem = f"'{dotted(change.key)}' is also given as an option."
            faults.add(changed.fault(change.key, problem, "Give it once."))
    faults.raise_any()
    return changed


def _apply(
    config: ConfigFile,
    settings: Mapping[str, Any],
    faults: Faults,
    set_key: Callable[[dict[str, Any], list[str], Any], Key | None],
) -> ConfigFile:
    """`set_key` changes a document, and returns the key that it changed, if any."""
    document, changes = plain(config.document), list(config.changes)
    for name, given in settings.items():
        value = plain(given)
        shown = "a table" if is_frame(value) else "none" if value is None else describe(value)
        description = f"the setting {name} = {shown}"
        try:
            if not all(words := str(name).split(".")):
                raise UnplacedError("this is not a key.", "Join its words with single dots.")
            if key := set_key(document, words, value):
                changes.append(Change(key, description, deleted=value is None))
        except UnplacedError as error:
            faults.add(Fault(error.args[0], error.args[1], f"{config.name}, with {description}"))
    earlier = len(config.changes)
    return replace(config, document=document, changes=tuple(changes), earlier_changes=earlier)


def _set_as_written(holder: Any, words: list[str], value: Any, above: Key = ()) -> Key:
    part, rest = _next_part(holder, words, dotted(above))
    key, is_table = (*above, part), isinstance(holder, dict)
    if value is None and is_table and part not in holder:
        remedy = suggest(part, holder) if holder else "Leave the setting out."
        raise UnplacedError(f"there is no '{dotted(key)}' to remove.", remedy)
    if rest:
        inner = holder.setdefault(part, {}) if is_table else holder[part]
        key = _set_as_written(inner, rest, value, key)
        if is_table and inner == {}:  # as when the line `a.b = 1` is deleted
            del holder[part]
    elif value is None:
        del holder[part]
    else:
        holder[part] = value
    return key


def _next_part(holder: Any, words: list[str], name: str) -> tuple[Any, list[str]]:
    """The key of a table, or the entry of a list, that the first words name, and the rest."""
    if isinstance(holder, dict):
        place, rest = _longest_name(list(holder), words)
        return (words[0], words[1:]) if place is None else (list(holder)[place], rest)
    if not isinstance(holder, list):
        raise UnplacedError(f"'{name}' has no part '{words[0]}'.", f"Set '{name}' itself.")
    place, rest = _find_entry(holder, words)
    if place is None:
        names = list(filter(None, _names_in(holder)))
        remedy = "Give a position counted from 0, or set the whole list."
        remedy = suggest(words[0], names) if names else remedy
        raise UnplacedError(f"'{name}' has no entry '{words[0]}'.", remedy)
    return place, rest


def _names_in(entries: list[Any]) -> list[str]:
    return [str(entry.get("name", "")) if isinstance(entry, dict) else "" for entry in entries]


def _longest_name(names: list[str], words: list[str]) -> tuple[int | None, list[str]]:
    """A name may hold dots, and so take several words."""
    for count in range(len(words), 0, -1):
        if (name := ".".join(words[:count])) in names:
            return names.index(name), words[count:]
    return None, words


def _find_entry(entries: list[Any], words: list[str]) -> tuple[int | None, list[str]]:
    """The entry that the first words give the name or the position of, and the words left."""
    place, rest = _longest_name(_names_in(entries), words)
    if place is None and words[0].isdecimal() and int(words[0]) < len(entries):
        return int(words[0]), words[1:]
    return place, rest


def _set_in_stock(document: dict[str, Any], words: list[str], value: Any) -> Key | None:
    key = _resolve(document, words)
    return key if _assign(document, key, value) else None


def _resolve(document: dict[str, Any], words: list[str]) -> Key:
    name = ".".join(words)
    if words[0] == "selectivity":
        words = ["fleet", *words]
    elif words[0] in ModelSettings.model_fields:
        raise UnplacedError(f"'{words[0]}' is not a parameter.", f"Write model.{name}.")
    elif words[0] not in StockSettings.model_fields:
        words = ["parameters", *words]
    if words[0] == "asap" and words[2:] and words[1] in _BY_NAME:
        # A gear's name may hold dots, or be a number.
        end = -1 if words[1].endswith("steps") and words[3:] and words[-1] in _STEPS else len(words)
        return ("asap", words[1], ".".join(words[2:end]), *words[end:])
    if words[0] == "analyses" and words[1:]:
        words[1] = _spelt_as_in(document.get("analyses"), words[1])
    if words[0] == "agreed_points" and words[1:]:  # a name such as F0.1 holds a dot
        return (words[0], ".".join(words[1:]))
    if words[0] == "forecast" and words[2:] and words[1] not in _FORECAST_LISTS:
        return tuple(words)  # a number after it is a year
    if words[0] in _SERIES and words[1:]:
        position, rest = _find_gear(document, words[0], words[1:])
        if rest[:1] == ["fixed_ages"]:  # a number after it is an age
            return (words[0], position, *rest)
        return (words[0], position, *_positions(rest))
    if words[0] == "parameters" and words[1:]:
        # A parameter's own name may hold dots, so it runs up to the first of its keys.
        keys = ParameterSettings.model_fields
        end = next((i for i, word in enumerate(words) if i > 1 and word in keys), len(words))
        return ("parameters", ".".join(words[1:end]), *_positions(words[end:]))
    if words[:2] == ["model", "survival_heavy_tails"]:  # a number after it is an age
        return tuple(words)
    return _positions(words)


def _spelt_as_in(analyses: Any, name: str) -> str:
    """leave-out and leave_out are one key, so a setting takes the spelling of the file's table."""
    keys = analyses if isinstance(analyses, dict) else ()
    own = name.replace("-", "_")
    return next((key for key in keys if key.replace("-", "_") == own), own)


def _positions(words: list[str]) -> Key:
    return tuple(int(word) if word.isdecimal() else word for word in words)


def _find_gear(document: dict[str, Any], kind: str, words: list[str]) -> tuple[int, list[str]]:
    """The entry of a list that the first words name, and the words that are left."""
    gears = document.get(kind)
    gears = gears if isinstance(gears, list) else []
    place, rest = _find_entry(gears, words)
    if place is not None:
        return place, rest
    names = [name or str(position) for position, name in enumerate(_names_in(gears))]
    if words[0] in _SERIES[kind].model_fields and gears:
        if len(gears) == 1:
            return 0, words
        remedy = f"Name one, as in {kind}.{names[0]}.{'.'.join(words)}."
        raise UnplacedError(
            f"the stock has more than one {kind.replace('tags', 'set of tags')}.", remedy
        )
    remedy = suggest(words[0], names) if names else f"Add [[{kind}]] to the stock file."
    as_key = suggest(words[0], _SERIES[kind].model_fields)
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
            if value is None and entry is False:  # a process that is off has no keys
                return False
            holder[part] = _expand(key[: depth + 1], entry)
            if key[0] == "parameters" and depth == 1 and value is not None:
                holder[part] = _beside(holder[part], key[2])
            holder = holder[part]
        elif value is None:
            del holder[part]
        else:
            holder[part] = value
    return True


def _beside(entry: Any, new: str | int) -> Any:
    """What a parameter's entry keeps when it gains a key. A tie stands alone."""
    if not isinstance(entry, dict):
        return entry
    return {key: value for key, value in entry.items() if (key == "same_as") == (new == "same_as")}


def _expand(key: Key, entry: Any) -> Any:
    """A shorthand as the table that it stands for."""
    number = isinstance(entry, int | float)
    if key[0] == "parameters":
        return {"value": entry, "fixed": True} if len(key) == 2 and number else entry
    if key == ("analyses",) and isinstance(entry, list | str):
        return table_of(entry)
    if key[0] == "analyses" and len(key) == 2 and isinstance(entry, bool):
        return {}
    if key[0] == "forecast":
        return entry
    if key[-1] in _SWITCHES and isinstance(entry, bool):
        return {}
    if key[-1] == "selectivity" and isinstance(entry, str):
        return {"form": entry}
    if key[-1] in ("selectivity_blocks", "effects") and isinstance(entry, str | dict):
        return [entry]
    if key[-2:-1] == ("selectivity_blocks",) and isinstance(entry, str):
        return {"block": entry}
    if len(key) > 1 and key[-1] in QUANTITIES and not isinstance(entry, dict | list):
        return {"value" if number else "file": entry}
    return entry
