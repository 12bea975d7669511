"""Threads for kernels that release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ecobase.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


def thread_count() -> int:
    """Return ``ECOMAR_THREADS``, or else the number of cores that this process may use."""
    setting = os.environ.get("ECOMAR_THREADS", "").strip()
    if not setting:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"ECOMAR_THREADS must be a whole number, 1 or more; got '{setting}'.")
    return int(setting)


def map_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Apply a function to each item on all cores, and yield the results in order."""
    workers = min(thread_count(), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)
