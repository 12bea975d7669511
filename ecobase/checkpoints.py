"""Finished chunks of an ensemble on disk, and the hash that says which study they belong to.

The hash includes this distribution's source, so chunks from another release are left alone and not
reused.
"""

import dataclasses
import functools
import hashlib
import inspect
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase.errors import InputError
from ecobase.files import atomic, make_folder

Arrays = dict[str, Any]
"""Named arrays that share a first axis of replicates."""


class Checkpoints:
    """The finished chunks of one study, in a folder that is named after its `fingerprint`."""

    def __init__(self, folder: Path) -> None:
        self._folder = make_folder(folder)

    def save(self, chunk: range, arrays: Arrays) -> None:
        """Store the arrays of these replicates, in a file that appears whole or not at all."""
        with (
            atomic(self._folder / f"{chunk.start}-{chunk.stop}.npz") as path,
            path.open("wb") as file,
        ):
            np.savez(file, **{f"_{name}": values for name, values in arrays.items()})

    def load(self, count: int) -> dict[range, Arrays]:
        """Load chunks that do not overlap, cut to ``count`` replicates. A damaged one is left out."""
        names = (re.fullmatch(r"(\d+)-(\d+)\.npz", path.name) for path in self._folder.iterdir())
        found, reached = {}, 0
        for start, stop in sorted((int(name[1]), int(name[2])) for name in names if name):
            wanted = range(max(start, reached), min(stop, count))
            if not wanted:
                continue
            rows = slice(wanted.start - start, wanted.stop - start)
            try:
                with (
                    (self._folder / f"{start}-{stop}.npz").open("rb") as file,
                    np.load(file) as stored,
                ):
                    found[wanted] = {name[1:]: stored[name][rows] for name in stored.files}
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue
            reached = wanted.stop
        return found


def fingerprint(value: Any) -> str:
    """Hash everything that decides a study's results: its data, its settings and its functions' source."""
    digest = hashlib.sha256()
    for part in _hash_parts(value):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _hash_parts(value: Any) -> Iterator[bytes]:
    """Yield the bytes that identify a value and its type."""
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic | pd.Period):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    else:
        content = _content(value)
        yield str(len(content)).encode()
        for item in content:
            yield from _hash_parts(item)


def _content(value: Any) -> list[Any]:
    """List what a value consists of. A class can say so itself, with a ``__fingerprint__`` method."""
    if hasattr(value, "__fingerprint__"):
        return list(value.__fingerprint__())
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, pd.DataFrame | pd.Series):
        return [*map(list, value.axes), value.to_numpy()]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.isfunction(value):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__qualname__, _source(value), defaults, closure, _globals_read(value)]
    raise InputError(
        f"Finished chunks cannot be kept for a study that depends on a {type(value).__name__}, as "
        "a change to it could not be detected. Pass numbers and arrays, or drop the checkpoint."
    )


def _globals_read(function: Any) -> dict[str, Any]:
    """Collect the global data that a user's function names, itself or through its module's functions."""
    if function.__module__.split(".")[0] in ("ecobase", "ecomar", "ecolv"):
        return {}
    found: dict[str, Any] = {}
    seen: set[str] = set()
    space = function.__globals__
    waiting = [function.__code__]
    while waiting:
        code = waiting.pop()
        waiting += [constant for constant in code.co_consts if inspect.iscode(constant)]
        for name in set(code.co_names) & space.keys() - seen:
            seen.add(name)
            value = space[name]
            if inspect.isfunction(value) and value.__globals__ is space:
                waiting.append(value.__code__)
                found[name] = [value.__defaults__, value.__kwdefaults__]
            elif isinstance(value, functools.partial) or not (
                callable(value) or inspect.ismodule(value)
            ):
                found[name] = value
    return dict(sorted(found.items()))


def _source(function: Any) -> str:
    """Return the source of a function's whole module, so that an edit to a helper counts too."""
    try:
        return inspect.getsource(inspect.getmodule(function) or function)
    except (OSError, TypeError):
        raise InputError(
            f"Finished chunks cannot be kept for {function.__name__}, whose source is not in a "
            "file. Move it to one, or drop the checkpoint."
        ) from None
