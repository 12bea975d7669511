"""What runs on a Dask worker.

A client of any version calls `installation` and `run_chunk` by name, to learn whether this worker
matches it. So their names, arguments and replies must stay as they are, in built-in types.
"""

import functools
import hashlib
import pickle
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ecobase import __version__

LIBRARIES = ("numpy", "scipy", "numba")
"""Those whose version can change a replicate's numbers."""


@functools.cache
def source_digest() -> str:
    """Hash the three packages' code, as two commits can share a version number."""
    root = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for package in ("ecobase", "ecomar", "ecolv"):
        names = (path.relative_to(root).as_posix() for path in (root / package).rglob("*.py"))
        for name in sorted(names):
            is_example = name.startswith("ecobase/data/")  # there in a wheel, not in a checkout
            if not is_example and "/." not in name:
                digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@functools.cache
def installation() -> dict[str, str]:
    """Report this process's release, its `source_digest` and the versions of `LIBRARIES`."""
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return {"ecomar": __version__, "source": source_digest(), **libraries}


def run_chunk(source: str, pickled_task: bytes, start: int, stop: int) -> dict[str, Any]:
    """Run replicates ``start`` to ``stop - 1``, and reply with their arrays and this `installation`.

    The task is unpickled only if this worker has the client's ``source``, as it may not load
    otherwise.
    """
    reply: dict[str, Any] = {"installation": installation()}
    if source == source_digest():
        task = pickle.loads(pickled_task)
        threadpool_limits(1)  # threaded BLAS sums in another order
        reply["arrays"] = task(range(start, stop))
    return reply
