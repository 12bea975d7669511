"""Running chunks on Dask, on workers that are there and have the same code as this process."""

import math
import os
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any, NoReturn

from ecobase import worker
from ecobase.checkpoints import Arrays
from ecobase.errors import EcoError, EcoWarning, InputError, Notes
from ecobase.names import listing
from ecobase.spelling import arg

CONNECT_SECONDS = 15
WORKER_WAIT_SECONDS = 120.0
_POLL_SECONDS = 0.01
_COUNT_WORKERS_SECONDS = 0.5
_LOST_SCHEDULER = (
    "The Dask scheduler went away, or cancelled the work. Check that it is running and run again; "
    "a rerun resumes from any checkpoint in the output folder."
)


def run_on_cluster(
    task: Callable[[range], Arrays], chunks: list[range], scheduler: Any
) -> Iterator[tuple[range, Arrays]]:
    """Run a task on Dask for each chunk, and yield each chunk with its arrays as it finishes."""
    try:
        import distributed
        from distributed.protocol.pickle import dumps
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install this package with its 'dask' extra."
        ) from None
    patience = _worker_wait()
    with ExitStack() as cleanup:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = cleanup.enter_context(_connect(scheduler))
        watch = _WorkerWatch(client, patience)
        watch.inspect_all()
        pickled_task = dumps(task)
        pending = {}
        for chunk in chunks:
            call = _Call(
                worker.run_chunk, worker.source_digest(), pickled_task, chunk.start, chunk.stop
            )
            future = client.submit(pickle.loads, pickle.dumps(call), pure=False)
            pending[future] = chunk
        cleanup.callback(_cancel, client, pending)
        # Results are fetched in the background, as fetching one whose worker has gone would block.
        finished = distributed.as_completed(
            pending, loop=client.loop, with_results=True, raise_errors=False
        )
        while pending:
            batch = finished.next_batch(block=False)
            for future, reply in batch:
                if not isinstance(reply, dict):
                    _raise_failure(reply, watch)
                watch.inspect_reply(reply["installation"])
                yield pending.pop(future), reply["arrays"]
                future.release()
            if not batch:
                watch.require_workers()
                time.sleep(_POLL_SECONDS)


class _Call:
    """A function call that happens when it is unpickled.

    Dask then handles only bytes and ``pickle.loads``. The scheduler needs none of this package, and
    a worker that lacks the function gives an ordinary import error, which can be explained.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function = function
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments


class _WorkerWatch:
    """Refuses workers with other code, and does not wait for ever when there are none."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client = client
        self._patience = patience
        self._notes = Notes()
        self._counted_at = -math.inf
        self._empty_since: float | None = None

    def inspect_all(self) -> None:
        """Check the code of the workers that are there now. Later ones are checked by their replies."""
        question = pickle.dumps(_Call(worker.installation))
        answers = self._client.run(pickle.loads, question, on_error="return")
        unfit: dict[str, list[str]] = {}
        for address, answer in answers.items():
            if mismatch := _mismatch(answer):
                unfit.setdefault(mismatch, []).append(address)
            elif isinstance(answer, dict):
                self._note_libraries(answer)
        if unfit:
            _refuse("; ".join(f"{listing(at, 3)}: {what}" for what, at in unfit.items()))

    def inspect_reply(self, answer: dict[str, str] | BaseException) -> None:
        """Check the code of the worker that ran a chunk."""
        if mismatch := _mismatch(answer):
            self.inspect_all()  # names the worker, unless it has left again
            _refuse(f"a worker that has since left: {mismatch}")
        if isinstance(answer, dict):
            self._note_libraries(answer)

    def _note_libraries(self, theirs: dict[str, str]) -> None:
        """Warn if a worker's numerical libraries are of other versions than ours."""
        ours = worker.installation()
        differences = [
            f"{name} {theirs[name]} (here {ours[name]})"
            for name in worker.LIBRARIES
            if theirs[name] != ours[name]
        ]
        if differences:
            self._notes.add(
                f"A Dask worker has {listing(differences)}, so seeded results can differ from "
                "those of this machine. To repeat them exactly, install the same versions.",
                EcoWarning,
            )

    def require_workers(self) -> None:
        """Warn while the cluster has no workers, and give up once the wait is over."""
        now = time.monotonic()
        if now - self._counted_at < _COUNT_WORKERS_SECONDS:
            return
        self._counted_at = now
        if self._has_workers():
            self._empty_since = None
            return
        if self._empty_since is None:
            self._empty_since = now
        address = self._client.scheduler.address
        if now - self._empty_since >= self._patience:
            raise EcoError(
                f"The Dask cluster has had no workers for {self._patience:g} seconds. Start one "
                f"with 'dask worker {address}', or set ECOMAR_WORKER_WAIT to the seconds to wait; "
                "a rerun resumes from any checkpoint in the output folder."
            )
        limit = "without limit"
        if math.isfinite(self._patience):
            limit = f"up to {self._patience:g} seconds"
        self._notes.add(
            f"The Dask cluster has no workers. Waiting {limit} for one; start it with "
            f"'dask worker {address}'.",
            EcoWarning,
        )

    def _has_workers(self) -> bool:
        if self._client.status != "running":
            raise EcoError(_LOST_SCHEDULER)
        try:
            return bool(self._client.nthreads())
        except OSError:
            raise EcoError(_LOST_SCHEDULER) from None


def _mismatch(answer: dict[str, str] | BaseException) -> str:
    """Describe what a worker has in place of this process's code; empty if no difference shows."""
    if isinstance(answer, ModuleNotFoundError):
        if answer.name == "ecobase":
            return "no ecomar"
        if answer.name == worker.__name__:
            return "the 0.1.0 release of ecomar, or older code"
    if isinstance(answer, dict) and answer["source"] != worker.source_digest():
        return f"ecomar {answer['ecomar']}, source {answer['source']}"
    return ""


def _refuse(workers: str) -> NoReturn:
    """Raise the error for workers whose code differs, which ``workers`` describes."""
    ours = worker.installation()
    raise EcoError(
        f"Every Dask worker needs the same ecomar as this process ({ours['ecomar']}, source "
        f"{ours['source']}), since other code can give other numbers. These differ: {workers}. "
        "Install the same version on them and restart them, or take them out of the cluster."
    ) from None


def _raise_failure(reply: Any, watch: _WorkerWatch) -> NoReturn:
    """Raise the error of a failed or cancelled chunk, with a remedy where one is known.

    Dask gives a failure as type, error and traceback, and a cancellation as the error alone.
    """
    import distributed

    error = reply[1] if isinstance(reply, tuple) else reply
    if isinstance(error, CancelledError):
        raise EcoError(_LOST_SCHEDULER)
    if isinstance(error, distributed.KilledWorker):
        raise EcoError(
            "Dask workers died repeatedly on one chunk. Give them more memory or use smaller "
            "chunks; a rerun resumes from any checkpoint in the output folder."
        )
    watch.inspect_reply(error)
    raise error


def _cancel(client: Any, futures: dict[Any, range]) -> None:
    if futures and client.status == "running":
        client.cancel(list(futures))


def _connect(address: Any) -> Any:
    import distributed

    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}': {error}. Start one with 'dask "
            f"scheduler' and give its address, or leave out {arg('scheduler')}."
        ) from None


def _worker_wait() -> float:
    """Return the seconds to wait for a worker, which ``ECOMAR_WORKER_WAIT`` can set."""
    setting = os.environ.get("ECOMAR_WORKER_WAIT", "").strip()
    if not setting:
        return WORKER_WAIT_SECONDS
    try:
        seconds = float(setting)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(
            f"ECOMAR_WORKER_WAIT must be a number of seconds, 0 or more, or inf; got '{setting}'."
        )
    return seconds
