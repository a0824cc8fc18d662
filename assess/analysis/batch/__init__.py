"""Run many independent tasks, here or on a cluster, with the same results either way."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from assess.analysis.batch.journal import Journal
from assess.analysis.batch.outcome import Failure, attempt

__all__ = ["Failure", "Journal", "run_batch"]

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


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
    """`work(shared, task)` for every task, in the order of the tasks."""
    results = []
    for task in tasks:
        results.append(attempt(work, shared, task))
        if progress:
            progress(len(results), len(tasks))
    return results
