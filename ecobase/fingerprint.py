"""A hash of everything that decides a study's results."""

import dataclasses
import functools
import hashlib
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase.errors import InputError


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
