"""Finished tasks on disk, so that an interrupted batch need not repeat them.

A journal is a line of JSON for each task, behind a checksum. A line that a kill cut short fails
its checksum, and that task is done again. Reading a journal runs no code.
"""

import base64
import hashlib
import json
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from assess import __version__
from assess.batch.tasks import Failure, Work
from assess.files.transaction import DRAFT_PREFIX

# With this prefix, a folder that holds only a journal still counts as empty.
_PREFIX = f"{DRAFT_PREFIX}journal"
_BARE = (str, float, int, bool, type(None))


@dataclass(frozen=True)
class Journal:
    """Where a batch notes its finished tasks. `key` is a digest of all that determines them.

    Results may hold numbers, text, None, NumPy arrays, and lists, tuples, dicts, NamedTuples and
    dataclasses of these. Call `remove` once the results are safely written.
    """

    folder: Path
    key: str

    def remove(self) -> None:
        """Delete this journal, and any that the same work left when its inputs were different."""
        folder = Path(self.folder)
        for own in list(folder.glob(f"{_PREFIX}-*-{_short(self.key)}-*")):
            work = own.name.split("-")[-3]
            for path in folder.glob(f"{_PREFIX}-{work}-*"):
                # Windows cannot delete a journal that another command has open.
                with suppress(OSError):
                    path.unlink()

    def read(self, work: Work, count: int) -> dict[int, Any]:
        """The results noted so far in a batch of `count` tasks, by the number of the task."""
        results = {}
        with suppress(FileNotFoundError), self._path(work, count).open("rb") as lines:
            for line in lines:
                checksum, _, content = line.rstrip().partition(b" ")
                if checksum == b"%08x" % zlib.crc32(content):
                    with suppress(ValueError, TypeError, LookupError, AttributeError):
                        number, result = json.loads(content)
                        results[range(count)[number]] = _decode(result)
        return results

    @contextmanager
    def appending(
        self, work: Work, count: int
    ) -> Iterator[Callable[[Sequence[int], Sequence[Any]], None]]:
        """Yield a function that notes results. A failure is not noted: it may not happen again."""
        Path(self.folder).mkdir(parents=True, exist_ok=True)
        with self._path(work, count).open("ab") as file:

            def note(numbers: Sequence[int], results: Sequence[Any]) -> None:
                for number, result in zip(numbers, results, strict=True):
                    if not isinstance(result, Failure):
                        content = json.dumps([number, _encode(result)]).encode()
                        file.write(b"%08x %b\n" % (zlib.crc32(content), content))
                file.flush()

            file.write(b"\n")  # ends a line that was cut short
            yield note

    def _path(self, work: Work, count: int) -> Path:
        name = _short(f"{work.__module__}.{work.__qualname__}")
        return Path(self.folder) / f"{_PREFIX}-{name}-{_short(self.key)}-{count}.jsonl"


def key_of(*parts: object) -> str:
    """A journal's key, from arrays and from anything else whose `repr` tells it apart."""
    # Arrays are rounded, because a point read back from a run folder differs in its last digits.
    plain = [(p.round(8) + 0.0).tobytes() if isinstance(p, np.ndarray) else p for p in parts]
    return hashlib.sha256(repr(plain).encode()).hexdigest()


def _short(text: str) -> str:
    return hashlib.sha256(f"{__version__} {text}".encode()).hexdigest()[:16]


def _encode(value: Any) -> Any:
    """JSON that keeps every type and every bit."""
    kind = type(value)
    if kind in _BARE:
        return value
    if kind is list:
        return [_encode(item) for item in value]
    if kind is tuple:
        return {"tuple": [_encode(item) for item in value]}
    if kind is dict:
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        shape = value.shape if isinstance(value, np.ndarray) else None
        return {"array": [value.dtype.str, shape, base64.b64encode(value.tobytes()).decode()]}
    parts = [_encode(getattr(value, name)) for name in _field_names(kind)]
    return {"record": [kind.__module__, kind.__qualname__, parts]}


def _decode(value: Any) -> Any:
    match value:
        case list():
            return [_decode(item) for item in value]
        case {"tuple": items}:
            return tuple(_decode(items))
        case {"dict": pairs}:
            return dict(_decode(pairs))
        case {"array": [dtype, shape, text]}:
            array = np.frombuffer(base64.b64decode(text), dtype).copy()
            return array[0] if shape is None else array.reshape(shape)
        case {"record": [module, name, parts]}:
            kind = vars(sys.modules[module])[name]
            named = dict(zip(_field_names(kind), _decode(parts), strict=True))
            if issubclass(kind, tuple):
                return tuple.__new__(kind, named.values())
            record = object.__new__(kind)
            for field, part in named.items():
                object.__setattr__(record, field, part)
            return record
    return value


def _field_names(kind: Any) -> Sequence[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind)]
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return kind._fields
    raise TypeError(f"a journal holds plain data, not a {kind.__name__}")
