"""Output files that appear whole or not at all, and JSON and CSV that other programs can trust."""

import json
import math
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ecobase.errors import InputError

PathName: TypeAlias = str | PathLike[str]


def make_folder(path: PathName) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot use '{path}' as an output folder: {error.strerror}. Choose another."
        ) from None
    return Path(path)


@contextmanager
def atomic(path: PathName) -> Iterator[Path]:
    """Yields a scratch path that replaces ``path`` only if the block succeeds."""
    target = Path(path)
    scratch = make_folder(target.parent) / f".{uuid.uuid4().hex}.part"
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write '{target}': {error.strerror or error}. Close it if it is open "
            "elsewhere, free some space, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_text(path: PathName, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def plain(value: Any) -> Any:
    """Built-in types only, with ``None`` for whatever is missing or not finite."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return str(value) if isinstance(value, pd.Period) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False)


def write_csv(path: PathName, table: pd.DataFrame) -> None:
    """A file with letters beyond ASCII gets the byte-order mark that Excel needs to show them."""
    text = to_csv(table)
    write_text(path, text if text.isascii() else "\ufeff" + text)


def to_csv(table: pd.DataFrame) -> str:
    """With the index if that is named. Text that would run as a formula gets a leading apostrophe."""
    flat = table.reset_index() if any(table.index.names) else table.copy()
    for column in flat.select_dtypes(exclude=["number", "bool"]):
        flat[column] = flat[column].map(_inert)
    return str(flat.rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
