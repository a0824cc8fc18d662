"""Other processes that share the saving of figures.

Unlike those of `assess.batch`, they start before their tasks exist, while the figures are being
made. Whatever they fail to do is done in this process, so a report never depends on them.
"""

import gc
import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module
from typing import Any, Self, TypeVar

MOST_CORES = 4
# Workers whose command was killed leave after this many idle seconds.
_IDLE_SECONDS = 20

Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers:
    """A context with a process for each further core, or with none if they are not `wanted`."""

    def __init__(self, wanted: bool = True) -> None:
        self._wanted = wanted
        self._executor: Any = None
        self._ready: list[Future[None]] = []

    def __enter__(self) -> Self:
        # Unlike multiprocessing, loky neither forks JAX's threads nor runs the user's script again.
        from loky import ProcessPoolExecutor, cpu_count

        if self._wanted and (count := min(cpu_count(), MOST_CORES) - 1):
            # Some systems allow no more processes, or have no semaphores.
            with suppress(Exception):
                self._executor = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS)
                self._ready = [self._executor.submit(_prepare) for _ in range(count)]
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """Do the tasks here, but for those that a worker is ready to take first."""
        waiting, lock = deque(range(len(tasks))), threading.Lock()
        sent: dict[int, Future[Result]] = {}
        results: dict[int, Result] = {}

        def feed(ready: Future[None]) -> None:
            with suppress(Exception):
                ready.result()
                while waiting:
                    with lock:
                        number = waiting.popleft()
                        sent[number] = self._executor.submit(work, tasks[number])
                    sent[number].exception()

        # Two for each worker, so that its next task is on the way while it works.
        for ready in 2 * self._ready:
            threading.Thread(target=feed, args=(ready,), daemon=True).start()
        try:
            while True:
                with lock:
                    if not waiting:
                        break
                    number = waiting.popleft()
                results[number] = work(tasks[number])
            for number, future in sent.items():
                with suppress(Exception):
                    results[number] = future.result()
        except BaseException:
            # No worker may still be writing when the caller clears up.
            self.__exit__()
            raise
        return [results[n] if n in results else work(task) for n, task in enumerate(tasks)]


def _prepare() -> None:
    # The command itself answers Ctrl-C, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(200_000)
    for module in ("figure_files", "levels"):
        import_module(f"assess.report.{module}")
    import_module("matplotlib.backends.backend_pdf")
