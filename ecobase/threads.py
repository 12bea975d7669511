"""Threads for kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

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


@cache
def _blas() -> ThreadpoolController:
    """Find the loaded BLAS libraries once, as that takes milliseconds."""
    return ThreadpoolController()


def map_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Apply a function to each item on all cores, and yield the results in order.

    It works only a few items ahead of its reader, and BLAS meanwhile starts no threads of its own.
    """
    workers = min(thread_count(), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    pool, waiting = ThreadPoolExecutor(workers), deque[Future[R]]()
    with _blas().limit(limits=1):
        try:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 2 * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
