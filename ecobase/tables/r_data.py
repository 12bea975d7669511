"""The objects in an R data file. They are parsed as data, and no R code is run."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ecobase.errors import InputError
from ecobase.tables import unpacking
from ecobase.tables.r_values import RValue

SUFFIXES = (".rda", ".rdata", ".rds")
_START = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
# The library takes long over each string and small object. These bytes open a string, or end an object.
_PARTS = (b"\0\4\0\t", b"\0\0\x80\t", b"\0\0\0\t\xff", b"\0\0\0\xfe")
_MOST_PARTS = 500_000


def is_r_data(raw: bytes) -> bool:
    return _START.match(raw) is not None


def r_values(raw: bytes, name: str, export: str) -> dict[str, RValue]:
    """By name, from the unpacked bytes. ``export`` says what to do if they cannot be read."""
    parsed = _parsed(raw, name, export)
    plain = _Plain(name, parsed.extra.encoding)
    try:
        if raw.startswith(b"RD"):
            return plain.pairs(parsed.object, 0)
        return {Path(name).stem: plain.value(parsed.object, 0)}
    except (AttributeError, TypeError):  # a part of the wrong type
        raise _unreadable(name, export) from None


def r_objects(path: Path, export: str) -> dict[str, Any]:
    """By name, with data frames as DataFrames."""
    import rdata

    raw = unpacking.unpacked(unpacking.read_bytes(path), path.name)
    parsed = _parsed(raw, path.name, export)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = rdata.conversion.convert(parsed)
        return (
            {str(name): value for name, value in found.items()}
            if raw.startswith(b"RD")
            else {path.stem: found}
        )
    except Exception:  # the library raises whatever its conversion meets
        raise _unreadable(path.name, export) from None


def _parsed(raw: bytes, name: str, export: str) -> Any:
    import rdata

    if sum(map(raw.count, _PARTS)) > _MOST_PARTS:
        raise InputError(
            f"{name} is an R data file over the limit of {_MOST_PARTS:,} strings and objects. In R, "
            f"{export}"
        )
    room = unpacking.MAX_FILE_BYTES - len(raw)
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)

    def counted(kind: bytes) -> Any:
        """R stores a sequence such as 1:1e9 in a few bytes."""

        def expand(state: Any) -> Any:
            nonlocal room
            room -= 8 * abs(int(state.value[0]))
            if room < 0:
                raise unpacking.too_large(f"{name}, once unpacked,")
            return rdata.parser.DEFAULT_ALTREP_MAP[kind](state)

        return expand

    expanders |= {kind: counted(kind) for kind in (b"compact_intseq", b"compact_realseq")}
    try:
        with warnings.catch_warnings(action="ignore"):
            return rdata.parser.parse_data(raw, altrep_constructor_dict=expanders)
    except InputError:
        raise
    except RecursionError:
        raise unpacking.too_deep(name) from None
    except Exception:  # the library raises whatever its parsing meets
        raise _unreadable(name, export) from None


def _unreadable(name: str, export: str) -> InputError:
    return InputError(f"{name} is an R data file that cannot be read here. In R, {export}")


class _Plain:
    """Leaves out code and environments, so that a workspace that has some still gives its data."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding = name, encoding

    def value(self, node: Any, depth: int) -> RValue:
        if depth > unpacking.MAX_DEPTH:
            raise unpacking.too_deep(self.name)
        kind = node.info.type.name
        if kind not in ("LGL", "INT", "REAL", "STR", "VEC", "S4"):
            return RValue()
        attributes = self.pairs(node.attributes, depth + 1)
        if kind == "S4":
            return RValue(attributes=attributes)
        if kind == "STR":
            return RValue(strings=list(map(self._string, node.value)), attributes=attributes)
        if kind == "VEC":
            items = [self.value(item, depth + 1) for item in node.value]
            return RValue(items=items, attributes=attributes)
        numbers = np.ma.filled(node.value.astype(float), np.nan)
        if "class" in attributes and "integer64" in attributes["class"].labels:
            whole = numbers.view(np.int64)
            numbers = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        return RValue(np.where(np.isnan(numbers), np.nan, numbers), attributes=attributes)

    def pairs(self, node: Any, depth: int) -> dict[str, RValue]:
        found = {}
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            found[self._string(symbol.value) or ""] = self.value(node.value[0], depth)
            node = node.value[1]
        return found

    def _string(self, node: Any) -> str | None:
        if node.value is None:
            return None
        for encoding in ("utf-8", self.encoding or "cp1252"):
            try:
                return str(node.value.decode(encoding))
            except (LookupError, ValueError):
                continue
        return str(node.value.decode("latin-1"))
