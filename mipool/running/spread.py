"""Independent tasks over this machine's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Spread(Protocol):
    """Runs ``task`` on each item, and returns the answers in the items' order.

    On a cluster a task is pickled and may run twice, so it must be a pure top-level function (or a
    ``functools.partial`` of one) whose random numbers depend on its item alone. It watches the clock
    itself, and holds no `Run` and no whole `Instance`.
    """

    def __call__(self, task: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]: ...


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Kernels release the GIL, so threads fill the cores with no start-up and no process to leave behind."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or cores()

    def __call__(self, task: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        if self.jobs == 1 or len(items) <= 1:
            return [task(item) for item in items]
        size = max(1, len(items) // (256 * self.jobs))
        batches = [items[first : first + size] for first in range(0, len(items), size)]
        with ThreadPoolExecutor(self.jobs) as pool:
            done = pool.map(lambda batch: [task(item) for item in batch], batches)
            return [answer for batch in done for answer in batch]
