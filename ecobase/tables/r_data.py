"""The objects in an R data file. They are parsed as data, and no R code is run."""

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ecobase.errors import InputError
from ecobase.tables.sources import MAX_FILE_BYTES

SUFFIXES = (".rda", ".rdata", ".rds")

_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def r_objects(path: Path, export: str) -> dict[str, Any]:
    """By name. ``export`` says what to do instead, if the file cannot be read."""
    try:
        import rdata
    except ImportError:
        raise InputError(
            f"{path.name} is an R data file. To read it, run pip install 'ecomar[formats]'. "
            f"Or, in R, {export}"
        ) from None
    unreadable = InputError(
        f"{path.name} is an R data file that cannot be read here. In R, {export}"
    )
    try:
        raw = _unpacked(path)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        raise unreadable from None
    if raw.startswith(tuple(_PACKINGS)):  # the library would unpack it again, without a limit
        raise unreadable
    try:
        with warnings.catch_warnings(action="ignore"):
            found = rdata.conversion.convert(rdata.parser.parse_data(raw))
    except Exception:  # the library raises whatever its parsing meets
        raise unreadable from None
    return (
        {str(name): value for name, value in found.items()}
        if raw.startswith(b"RD")
        else {path.stem: found}
    )


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        raw = file.read(MAX_FILE_BYTES + 1)
    for mark, opened in _PACKINGS.items():
        if raw.startswith(mark) and len(raw) <= MAX_FILE_BYTES:
            raw = opened(io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)
            break
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name} holds over {MAX_FILE_BYTES // 10**6} MB. Save only the object that is needed."
        )
    return raw
