"""Running a loop on several threads. Work is cut the same way for any number, so results are identical."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from etascli import progress
from etascli.errors import InputError

T = TypeVar("T")
_limit: int | None = None


def count() -> int:
    """The number of threads in use: as limited, or every core that this process may run on."""
    if _limit is not None:
        return _limit
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def limit(threads: int | None) -> Iterator[None]:
    """Use this many threads inside the block. None changes nothing."""
    global _limit
    if threads is not None and threads < 1:
        raise InputError("--threads is a count. Give 1 or more.")
    previous, _limit = _limit, threads or _limit
    try:
        yield
    finally:
        _limit = previous


def over_ranges(work: Callable[[int, int], T], size: int, step: int, task: str | None = None) -> list[T]:
    """`work(first, last)` for consecutive ranges of `step` items, with the results in order."""
    ranges = [(first, min(first + step, size)) for first in range(0, size, step)]
    if count() == 1 or len(ranges) < 2:
        return _collect((work(*r) for r in ranges), len(ranges), task)
    pool = ThreadPoolExecutor(min(count(), len(ranges)))
    try:
        # The later ranges of a pair loop are the long ones; starting with them evens out the finish.
        return _collect(pool.map(lambda r: work(*r), ranges[::-1]), len(ranges), task)[::-1]
    finally:
        pool.shutdown(cancel_futures=True)


def _collect(results: Iterator[T], total: int, task: str | None) -> list[T]:
    done = []
    for result in results:
        done.append(result)
        if task is not None:
            progress.update(task, len(done), total)
    return done
