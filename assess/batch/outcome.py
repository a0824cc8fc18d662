"""What becomes of a task, wherever it runs."""

import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from assess.errors import InputError

Work: TypeAlias = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Failure:
    """Stands in the place of the result of a task that raised an exception."""

    message: str


class Finished(NamedTuple):
    """The results of a chunk of tasks, and the seconds that it took."""

    results: list[Any]
    seconds: float


def run_chunk(work: Work, shared: Any, tasks: Sequence[Any]) -> Finished:
    started = time.perf_counter()
    results = [_attempt(work, shared, task) for task in tasks]
    return Finished(results, time.perf_counter() - started)


def run_payload(payload: bytes, tasks: Sequence[Any]) -> Finished:
    """Run a chunk in another process. The payload is the pickled work and what its tasks share."""
    return run_chunk(*_unpack(payload), tasks)


@lru_cache(maxsize=1)
def _unpack(payload: bytes) -> tuple[Work, Any]:
    return pickle.loads(payload)


def _attempt(work: Work, shared: Any, task: Any) -> Any:
    try:
        return work(shared, task)
    except InputError as error:
        return Failure(" ".join(str(error).split()))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
