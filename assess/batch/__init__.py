"""Run many independent tasks, here or on a cluster, with the same results either way."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any, TypeAlias, TypeVar

from assess.batch.cluster import run_on_cluster
from assess.batch.journal import Journal, key_of
from assess.batch.local import run_locally
from assess.batch.tasks import Failure, TaskQueue
from assess.errors import Fault, InputError

__all__ = ["Failure", "Journal", "Runner", "key_of", "run_batch"]

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")
# `run_batch`, with the choice of where to run already made.
Runner: TypeAlias = Callable[..., list[Any]]


def run_batch(
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    journal: Journal | None = None,
) -> list[Result | Failure]:
    """`work(shared, task)` for every task, in the order of the tasks.

    `work` is a module-level function whose result depends on its arguments alone. `workers` is
    the number of processes here; by default, as many cores as the work repays. `scheduler` is the
    address of a Dask cluster to use instead. `progress` is told the numbers done and in all,
    beginning with what the journal already held.
    """
    if workers is not None and workers < 1:
        raise InputError(Fault(f"workers = {workers} cannot be used.", "Give 1 or more."))
    results = journal.read(work, len(tasks)) if journal else {}
    queue = TaskQueue(tasks, (number for number in range(len(tasks)) if number not in results))
    if progress:
        progress(len(results), len(tasks))
    if queue:
        with ExitStack() as stack:
            note = stack.enter_context(journal.appending(work, len(tasks))) if journal else None
            if scheduler:
                chunks = run_on_cluster(work, shared, queue, scheduler)
            else:
                chunks = run_locally(work, shared, queue, workers)
            for numbers, finished in stack.enter_context(closing(chunks)):
                if note:
                    note(numbers, finished.results)
                results.update(zip(numbers, finished.results, strict=True))
                if progress:
                    progress(len(results), len(tasks))
    return [results[number] for number in range(len(tasks))]
