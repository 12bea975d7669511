"""From a path to bytes, within a limit on size that also holds after decompression."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ecobase.errors import InputError

MAX_FILE_BYTES = 50_000_000
MAX_DEPTH = 100
"""Of lists within lists, or elements within elements."""

_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise too_large(path.name)
    return raw


def unpacked(raw: bytes, name: str) -> bytes:
    """What gzip, bzip2 or xz has compressed; any other bytes as they are."""
    if (opened := _opener(raw)) is None:
        return raw
    try:
        raw = opened(io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        raise InputError(
            f"{name} is a compressed file that is damaged or cut off. Copy or save it again."
        ) from None
    if len(raw) > MAX_FILE_BYTES:
        raise too_large(f"{name}, once unpacked,")
    if _opener(raw):
        raise InputError(f"{name} is compressed twice. Unpack it, and give the file that it holds.")
    return raw


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {MAX_FILE_BYTES // 10**6} MB. Keep only the rows, columns or "
        "objects that the analysis needs."
    )


def too_deep(name: str) -> InputError:
    return InputError(
        f"{name} is nested over the limit of {MAX_DEPTH} levels. Save only the table that the "
        "analysis needs."
    )


def _opener(raw: bytes) -> Callable[..., Any] | None:
    return next((opened for mark, opened in _PACKINGS.items() if re.match(mark, raw)), None)
