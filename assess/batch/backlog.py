"""The tasks that are still to do, handed out in chunks that suit their pace."""

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import Any

# Long enough to hide the cost of sending a chunk, short enough that little is lost with it.
CHUNK_SECONDS = 0.25


class TaskQueue:
    """Deals in the tasks' numbers. Threads may share it."""

    def __init__(self, tasks: Sequence[Any], numbers: Iterable[int]) -> None:
        self._tasks = tasks
        self._waiting = deque(numbers)
        self._paces: deque[float] = deque(maxlen=15)
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def pace(self) -> float:
        """Seconds for a task. A median, because a task that compiles is no guide to the rest."""
        with self._lock:
            return median_low(self._paces) if self._paces else 0.0

    def take(self, takers: int = 0) -> list[int]:
        """One task, or a chunk that leaves enough for this many takers to finish together."""
        pace = self.pace
        with self._lock:
            size = min(CHUNK_SECONDS / pace, len(self) / (2 * takers)) if takers and pace else 1
            return [self._waiting.popleft() for _ in range(min(max(int(size), 1), len(self)))]

    def tasks(self, numbers: list[int]) -> list[Any]:
        return [self._tasks[number] for number in numbers]

    def put_back(self, numbers: list[int]) -> None:
        with self._lock:
            self._waiting.extend(numbers)

    def timed(self, numbers: list[int], seconds: float) -> None:
        with self._lock:
            self._paces.append(seconds / len(numbers))
