"""Other processes that share the saving of figures.

Unlike those of `assess.batch`, they start before their tasks exist, and take each figure as it is
made. Whatever they fail to do is done in this process, so a report never depends on them.
"""

import gc
import math
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, PriorityQueue, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any, Self

MOST_CORES = 4
# Workers whose command was killed leave after this many idle seconds.
_IDLE_SECONDS = 20
_STOP = -1


class Workers:
    """A context with a process for each further core, or with none if they are not `wanted`.

    Tasks may write in `folder`, which lasts as long as the context.
    """

    def __init__(self, wanted: bool = True) -> None:
        self._wanted = wanted
        self._executor: Any = None
        self._tasks: list[Callable[[], Any]] = []
        self._waiting: PriorityQueue[tuple[float, int]] = PriorityQueue()
        self._sent: SimpleQueue[tuple[int, Future[Any] | None]] = SimpleQueue()
        self._feeders = 0

    def __enter__(self) -> Self:
        # Unlike multiprocessing, loky neither forks JAX's threads nor runs the user's script again.
        from loky import ProcessPoolExecutor, cpu_count

        # On Windows a virus scanner can hold a new file open.
        self._scratch = TemporaryDirectory(prefix="assess-report-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        if self._wanted and (count := min(cpu_count(), MOST_CORES) - 1):
            # Some systems allow no more processes, or have no semaphores.
            with suppress(Exception):
                self._executor = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS)
                # Two feeders for each, so that its next task is on the way while it works.
                for ready in 2 * [self._executor.submit(_prepare) for _ in range(count)]:
                    threading.Thread(target=self._feed, args=(ready,), daemon=True).start()
                    self._feeders += 1
        return self

    def __exit__(self, *_: object) -> None:
        for _feeder in range(self._feeders):
            self._waiting.put((-math.inf, _STOP))
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
        self._scratch.cleanup()

    def add(self, task: Callable[[], Any], size: float) -> None:
        """The largest tasks go first, so that all cores finish together."""
        self._tasks.append(task)
        self._waiting.put((-size, len(self._tasks) - 1))

    def results(self) -> list[Any]:
        """Do here the tasks that no worker has taken. Return all results, in the order added."""
        results = {}
        while (number := self._take()) is not None:
            results[number] = self._tasks[number]()
        while len(results) < len(self._tasks):
            number, future = self._sent.get()
            if future is None or future.exception():
                results[number] = self._tasks[number]()
            else:
                results[number] = future.result()
        return [results[number] for number in range(len(self._tasks))]

    def _take(self) -> int | None:
        try:
            return self._waiting.get_nowait()[1]
        except Empty:
            return None

    def _feed(self, ready: Future[None]) -> None:
        """Every task that is taken here is reported in `_sent`, whatever becomes of it."""
        with suppress(Exception):
            ready.result()
            while (number := self._waiting.get()[1]) != _STOP:
                future = None
                try:
                    future = self._executor.submit(self._tasks[number])
                finally:
                    self._sent.put((number, future))
                future.exception()


def _prepare() -> None:
    # The command itself answers Ctrl-C, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)
    # A figure with reference lines calls on `levels` as it is drawn.
    for module in ("figure_files", "levels"):
        import_module(f"assess.report.{module}")
    import_module("matplotlib.backends.backend_pdf")
