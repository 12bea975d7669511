"""Finished chunks of an ensemble on disk, and the hash that says which study they belong to."""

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
    """One folder for each fingerprint, so that chunks from other settings are never seen."""

    def __init__(self, folder: Path) -> None:
        self._folder = make_folder(folder)

    def save(self, chunk: range, arrays: Arrays) -> None:
        with (
            atomic(self._folder / f"{chunk.start}-{chunk.stop}.npz") as path,
            path.open("wb") as file,
        ):
            np.savez(file, **{f"_{name}": values for name, values in arrays.items()})

    def load(self, count: int) -> dict[range, Arrays]:
        """Chunks that do not overlap, cut to ``count`` replicates. A damaged one is run again."""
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
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic | pd.Period):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    else:
        content = _content(value)
        yield str(len(content)).encode()
        for item in content:
            yield from _parts(item)


def _content(value: Any) -> list[Any]:
    """What a value consists of. A class can say so itself, with a ``__fingerprint__`` method."""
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
    """The global data that a user's function names, itself or through its module's functions."""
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
    """The whole module, so that an edit to a helper or a constant counts too."""
    try:
        return inspect.getsource(inspect.getmodule(function) or function)
    except (OSError, TypeError):
        raise InputError(
            f"Finished chunks cannot be kept for {function.__name__}, whose source is not in a "
            "file. Move it to one, or drop the checkpoint."
        ) from None
