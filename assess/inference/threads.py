"""Compiled programs release Python's lock, so two that take milliseconds can run at once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_two(work: Callable[[Item], Result], items: Sequence[Item], split: int) -> list[Result]:
    """The items from `split` on are left to a second thread. Results are in the items' order."""
    if not items[split:]:
        return [*map(work, items)]
    later = _thread(os.getpid()).submit(lambda: [*map(work, items[split:])])
    return [*map(work, items[:split]), *later.result()]


@cache
def _thread(process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked one does not inherit it."""
    return ThreadPoolExecutor(1)
