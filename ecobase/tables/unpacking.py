"""From a path to text: reading within a limit on size, decompressing and decoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ecobase.errors import InputError, Notes
from ecobase.spelling import arg

MAX_FILE_BYTES = 50_000_000
MAX_DEPTH = 100
"""Of lists within lists, or elements within elements."""

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def read_bytes(path: Path) -> bytes:
    """Read a file, and refuse one that is over the limit on size."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise too_large(path.name)
    return raw


def unpacked(raw: bytes, name: str) -> bytes:
    """Decompress gzip, bzip2 or xz, and return any other bytes as they are."""
    if (opened := _decompressor(raw)) is None:
        return raw
    try:
        raw = opened(io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        raise InputError(
            f"{name} is a compressed file that is damaged or cut off. Copy or save it again."
        ) from None
    if len(raw) > MAX_FILE_BYTES:
        raise too_large(f"{name}, once unpacked,")
    if _decompressor(raw):
        raise InputError(f"{name} is compressed twice. Unpack it, and give the file that it holds.")
    return raw


def too_large(name: str) -> InputError:
    """Make the error for a file over the limit on size."""
    return InputError(
        f"{name} is over the limit of {MAX_FILE_BYTES // 10**6} MB. Keep only the rows, columns or "
        "objects that the analysis needs."
    )


def too_deep(name: str) -> InputError:
    """Make the error for a file over the limit on nesting."""
    return InputError(
        f"{name} is nested over the limit of {MAX_DEPTH} levels. Save only the table that the "
        "analysis needs."
    )


def _decompressor(raw: bytes) -> Callable[..., Any] | None:
    return next((opened for mark, opened in _DECOMPRESSORS.items() if re.match(mark, raw)), None)


_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]


def decode(raw: bytes, name: str, encoding: str | None, notes: Notes) -> str:
    """Decode by the file's own mark, else as UTF-8, else by ``encoding``, else as Western.

    Valid UTF-8 wins over ``encoding``, so that one option serves a run whose files differ.
    """
    marked = _unicode_encoding(raw)
    try:
        return raw.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
    resave = "Save it again as 'CSV UTF-8'"
    if marked is None and encoding is not None:
        try:
            return raw.decode(encoding)
        except (LookupError, UnicodeError):
            raise InputError(
                f"{name} cannot be read with the encoding '{encoding}'. {resave}, or name "
                "another encoding, such as cp1252."
            ) from None
    if marked is None and (text := _decode_western(raw)) is not None:
        words = list(dict.fromkeys(re.findall(r"\w*[^\W\x00-\x7f]\w*", text)))[:3]
        if words:
            notes.add(
                f"{name} is not UTF-8 and was read in the Western Windows encoding (cp1252), "
                f"giving '{', '.join(words)}'. If that is misspelt, set {arg('encoding')}."
            )
        return text
    raise InputError(
        f"{name}, row {line}: the text is not valid UTF-8, and its encoding is unclear or mixed. "
        f"{resave}, or set {arg('encoding')}{_encoding_hint(raw)}."
    )


def head_of(raw: bytes) -> str:
    """Decode the start of a file, well enough to tell what it is."""
    return raw[:4096].decode(_unicode_encoding(raw) or "latin-1", "replace")


def _unicode_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16; else None."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if marked is None and raw[:400].count(0) > len(raw[:400]) / 4:
        return "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    return marked


def _decode_western(raw: bytes) -> str | None:
    """Decode as cp1252, if the accents come one or two at a time and no UTF-8 is among them."""
    if re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", raw):
        return None
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _encoding_hint(raw: bytes) -> str:
    """Guess the encoding, as words for an error message."""
    from charset_normalizer import from_bytes

    best = from_bytes(raw[:100_000], cp_isolation=_CODE_PAGES).best()
    return f" (perhaps {best.encoding})" if best else ""
