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
    """Create an output folder and its parents, if they do not exist."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot use '{path}' as an output folder: {error.strerror}. Choose another."
        ) from None
    return Path(path)


@contextmanager
def atomic(path: PathName) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block succeeds."""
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
    """Write a UTF-8 file that appears whole or not at all."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def plain(value: Any) -> Any:
    """Convert a value to built-in types, with ``None`` for whatever is missing or not finite."""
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
    """Format a value as strict JSON, which has no NaN."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def write_csv(path: PathName, table: pd.DataFrame) -> None:
    """Write a table as CSV, with the byte-order mark that Excel needs if it has letters beyond ASCII."""
    text = to_csv(table)
    write_text(path, text if text.isascii() else "\ufeff" + text)


def to_csv(table: pd.DataFrame) -> str:
    """Format a table as CSV, with its index if that is named."""
    flat = table.reset_index() if any(table.index.names) else table.copy()
    for column in flat.select_dtypes(exclude=["number", "bool"]):
        flat[column] = flat[column].map(_escape_formula)
    return str(flat.rename(columns=_escape_formula).to_csv(index=False, lineterminator="\n"))


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell
