"""A batch on this machine's cores.

This process starts on the tasks at once, and calls in others only if enough work is left to repay
their start-up. They get no task until they are ready, so a short batch never waits for them.
"""

import logging
import pickle
import threading
from collections.abc import Generator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from assess.batch.backlog import Backlog
from assess.batch.outcome import Finished, Work, run_chunk, run_parcel

# A worker takes about two seconds to import JAX and load the compiled programs.
WORTHWHILE_SECONDS = 3.0
_MOST_CREWS = 3
# Workers whose command was killed leave after this many idle seconds.
_IDLE_SECONDS = 20
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}

_log = logging.getLogger(__name__)


def run_locally(
    work: Work, shared: Any, backlog: Backlog, workers: int | None
) -> Generator[tuple[list[int], Finished], None, None]:
    """Yield chunks as they finish. A number of workers that was asked for is always started."""
    returns: SimpleQueue[tuple[list[int], Finished | None]] = SimpleQueue()
    crews: list[_Crew] = []
    left = total = len(backlog)
    try:
        # Threads only slow matrices this small, and could change how their sums are rounded.
        with threadpool_limits(1):
            while left:
                finished: Finished | None
                if returns.empty() and (numbers := backlog.take()):
                    finished = run_chunk(work, shared, backlog.tasks(numbers))
                else:
                    numbers, finished = _wait_for(returns)
                if finished is None:
                    backlog.put_back(numbers)
                    continue
                left -= len(numbers)
                backlog.timed(numbers, finished.seconds)
                yield numbers, finished
                vacancy = len(crews) < _MOST_CREWS and all(crew.lost for crew in crews)
                if vacancy and (size := _crew_size(backlog, workers, total - left)):
                    crews.append(_Crew(size, pickle.dumps((work, shared)), backlog, returns))
    finally:
        for crew in crews:
            crew.dismiss()


def _wait_for(
    returns: "SimpleQueue[tuple[list[int], Finished | None]]",
) -> tuple[list[int], Finished | None]:
    """On Windows, Ctrl-C cannot interrupt a wait that has no time limit."""
    while True:
        with suppress(Empty):
            return returns.get(timeout=0.5)


def _crew_size(backlog: Backlog, workers: int | None, done: int) -> int:
    """How many processes to add to this one."""
    if workers is None:
        # The first task loads or compiles programs, so it says little unless it was very long.
        pace = backlog.pace if done > 1 or backlog.pace > 10 * WORTHWHILE_SECONDS else 0.0
        seconds = pace * len(backlog)
        if seconds < WORTHWHILE_SECONDS:
            return 0
        from loky import cpu_count

        workers = min(cpu_count(), 1 + int(2 * seconds / WORTHWHILE_SECONDS))
    return max(min(workers, len(backlog)) - 1, 0)


class _Crew:
    """Worker processes, each fed by a thread. A chunk that is lost comes back with no results."""

    def __init__(
        self,
        size: int,
        parcel: bytes,
        backlog: Backlog,
        returns: "SimpleQueue[tuple[list[int], Finished | None]]",
    ) -> None:
        # Unlike multiprocessing, loky neither forks JAX's threads nor runs the user's script again.
        from loky import ProcessPoolExecutor

        self.lost = False
        self._size, self._parcel, self._backlog, self._returns = size, parcel, backlog, returns
        self._pool = None
        try:
            self._pool = ProcessPoolExecutor(size, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        except (OSError, NotImplementedError) as error:
            _log.warning("Worker processes cannot start (%s), so one core is used.", error)
            return
        for _ in range(size):
            threading.Thread(target=self._feed, daemon=True).start()

    def dismiss(self) -> None:
        self.lost = True
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)

    def _feed(self) -> None:
        assert self._pool is not None
        numbers: list[int] = []
        try:
            self._pool.submit(run_parcel, self._parcel, []).result()
            while numbers := self._backlog.take(self._size + 1):
                tasks = self._backlog.tasks(numbers)
                finished = self._pool.submit(run_parcel, self._parcel, tasks).result()
                self._returns.put((numbers, finished))
        except Exception as error:
            if not self.lost:
                self.lost = True
                _log.warning("A worker was lost (%s). Its tasks are redone.", type(error).__name__)
            self._returns.put((numbers, None))
