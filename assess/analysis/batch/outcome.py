"""What becomes of one task."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from assess.errors import InputError


@dataclass(frozen=True)
class Failure:
    """Stands in the place of the result of a task that raised an exception."""

    message: str


def attempt(work: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
    try:
        return work(shared, task)
    except InputError as error:
        return Failure(" ".join(str(error).split()))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
