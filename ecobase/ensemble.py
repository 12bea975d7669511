"""An ensemble is a pure function mapped over chunks of seeded replicates.

Seeds belong to replicates, so results do not depend on how the work is split or where it runs.
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase import checks
from ecobase.checkpoints import Arrays, Checkpoints, fingerprint
from ecobase.cluster import run_on_cluster
from ecobase.errors import InputError
from ecobase.files import PathName
from ecobase.progress import progress_bar
from ecobase.threads import map_threads
from ecobase.worker import source_digest

Task = Callable[[range], Arrays]
"""Runs the replicates with these numbers."""


@dataclass(frozen=True)
class Executor:
    """Where and how replicates run. None of it changes the results.

    Attributes:
        scheduler: A Dask scheduler's address or a ``distributed.Client``; this process by default.
        chunk_size: Replicates to a task.
        checkpoint: A folder that keeps finished chunks, so that a rerun resumes.
        progress: Show a progress bar; by default in terminals and notebooks.
    """

    scheduler: Any = None
    chunk_size: int | None = None
    checkpoint: PathName | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.chunk_size is not None:
            checks.count("chunk_size", self.chunk_size)


def replicate_rng(seed: int, *key: int) -> np.random.Generator:
    """Make the random generator of one replicate, or of another stream that ``key`` numbers."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def run_ensemble(
    task: Task,
    count: int,
    executor: Executor | None,
    label: str,
    chunk_size: int,
    *,
    threads: bool = False,
) -> Arrays:
    """Run replicates 0 to ``count - 1``, resuming from any checkpoint.

    Args:
        label: The text of the progress bar, which also names the checkpoint's folder.
        chunk_size: Replicates to a task, unless the executor says otherwise.
        threads: Run local chunks on threads, which suits a task that releases the GIL.

    Returns:
        The task's arrays, each of shape (count, ...).
    """
    executor = executor or Executor()
    store = None
    done = {}
    if executor.checkpoint is not None:
        name = re.sub(r"\W+", "-", label.lower())
        identity = fingerprint((source_digest(), np.__version__, task))[:20]
        store = Checkpoints(Path(executor.checkpoint) / f"{name}-{identity}")
        done = store.load(count)
    todo = _missing_chunks(list(done), count, executor.chunk_size or chunk_size)
    with progress_bar(label, count, executor.progress if count > 1 else False) as advance:
        advance(sum(map(len, done)))
        if executor.scheduler is None or not todo:
            results = _run_locally(task, todo, threads)
        else:
            results = run_on_cluster(task, todo, executor.scheduler)
        for chunk, arrays in results:
            if store is not None:
                store.save(chunk, arrays)
            done[chunk] = arrays
            advance(len(chunk))
    ordered = [done[chunk] for chunk in sorted(done, key=lambda chunk: chunk.start)]
    return {name: np.concatenate([arrays[name] for arrays in ordered]) for name in ordered[0]}


def stack(rows: Sequence[Mapping[str, Any]]) -> Arrays:
    """Stack the results of single replicates into arrays of shape (replicates, ...)."""
    try:
        stacked = {name: np.stack([np.asarray(row[name]) for row in rows]) for name in rows[0]}
        if all(values.dtype != object for values in stacked.values()):
            return stacked
    except (KeyError, TypeError, ValueError, IndexError):
        pass
    raise InputError(
        "Each replicate must return a dictionary of numbers or arrays, with the same keys and shapes."
    )


def run_replicates(
    function: Callable[[np.random.Generator], Mapping[str, Any]],
    count: int,
    *,
    seed: int,
    executor: Executor | None = None,
    label: str = "Replicates",
) -> Arrays:
    """Run your own replicate study, here or on Dask, with the same results either way.

    Args:
        function: Takes a numpy generator and returns a dictionary of numbers or arrays. Bind any
            settings with ``functools.partial``.
        count: The number of replicates. Raising it keeps the earlier ones as they were.
        seed: Each replicate's generator comes from this and the replicate's number.
        executor: Where to do the work: in this process by default, or on Dask.
        label: The text of the progress bar.

    Returns:
        The same keys, with a first axis of replicates.

    Examples:
        >>> import ecomar
        >>> def trial(rng):
        ...     return {"lowest": rng.normal(size=10).min()}
        >>> ecomar.run_replicates(trial, 100, seed=1)["lowest"].shape
        (100,)
    """
    task = functools.partial(_run_each, function, checks.count("seed", seed, 0, 2**63 - 1))
    return run_ensemble(
        task, checks.count("count", count), executor, label, max(1, min(50, count // 20))
    )


def _run_each(function: Callable[..., Mapping[str, Any]], seed: int, chunk: range) -> Arrays:
    """Call a user's function once for each replicate of a chunk."""
    return stack([function(replicate_rng(seed, replicate)) for replicate in chunk])


def _missing_chunks(done: list[range], count: int, size: int) -> list[range]:
    """Split the replicates that are not ``done`` into chunks of at most ``size``."""
    todo = []
    start = 0
    for chunk in [*done, range(count, count)]:
        todo += [range(a, min(a + size, chunk.start)) for a in range(start, chunk.start, size)]
        start = chunk.stop
    return todo


def _run_locally(task: Task, chunks: list[range], threads: bool) -> Iterator[tuple[range, Arrays]]:
    """Run chunks in this process, with BLAS on one thread so that its sums keep their order."""
    with ExitStack() as limits:
        if sum(map(len, chunks)) > 1:
            limits.enter_context(threadpool_limits(1))
        yield from zip(chunks, (map_threads if threads else map)(task, chunks), strict=True)
