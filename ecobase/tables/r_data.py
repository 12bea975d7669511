"""R's objects, from a data file or from the text of ``dput`` and ADMB2R. No R code is run."""

import math
import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.tables import unpacking


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector of ``numbers`` (NaN for NA) or of ``strings``, or a list of ``items``.

    An S4 object has its slots as attributes. NULL, a function and an environment hold nothing.
    """

    numbers: Floats = field(default_factory=lambda: np.empty(0))
    strings: list[str | None] = field(default_factory=list)
    items: list["RValue"] = field(default_factory=list)
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers) or len(self.strings) or len(self.items)

    def attribute(self, name: str) -> "RValue":
        """Return an attribute or slot, which is empty if there is none of that name."""
        return self.attributes.get(name, RValue())

    def member(self, name: str) -> "RValue":
        """Return a list's item by name, which is empty if there is none."""
        return self.members.get(name, RValue())

    @property
    def members(self) -> dict[str, "RValue"]:
        """The named items of a list. As in R, the first of a name counts."""
        found: dict[str, RValue] = {}
        for name, item in zip(self.attribute("names").labels, self.items, strict=False):
            found.setdefault(name, item)
        return found

    @property
    def labels(self) -> list[str]:
        """The strings, or the numbers as text."""
        return [text or "" for text in self.strings] or [f"{n:.15g}" for n in self.numbers]

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").labels

    @property
    def number(self) -> float:
        """The value if it is a single number, and otherwise NaN."""
        return float(self.numbers[0]) if len(self.numbers) == 1 else math.nan

    @property
    def text(self) -> str:
        """The value if it is a single string, and otherwise empty."""
        return self.labels[0] if len(self.strings) == 1 else ""

    def array(self, dimensions: int) -> Floats | None:
        """Return the numbers as an array with so many dimensions; None unless they fill one."""
        shape = self.attribute("dim").numbers.tolist()
        if len(shape) != dimensions or not all(n >= 1 and n.is_integer() for n in shape):
            return None
        if math.prod(shape) != len(self.numbers):
            return None
        return self.numbers.reshape([int(n) for n in shape], order="F")

    def dimnames(self, axis: int) -> list[str]:
        """Return the labels along one axis of an array."""
        axes = self.attribute("dimnames").items
        return axes[axis].labels if axis < len(axes) else []


SUFFIXES = (".rda", ".rdata", ".rds")
_START = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
# The library takes long over each string and small object. These bytes open a string, or end an object.
_PARTS = (b"\0\4\0\t", b"\0\0\x80\t", b"\0\0\0\t\xff", b"\0\0\0\xfe")
_MOST_PARTS = 500_000


def is_r_data(raw: bytes) -> bool:
    """Tell whether unpacked bytes start as an .rda or .rds file does."""
    return _START.match(raw) is not None


def r_values(raw: bytes, name: str, export: str) -> dict[str, RValue]:
    """Read the objects of an R data file by name, from its unpacked bytes.

    ``export`` tells the user what to do in R if they cannot be read.
    """
    parsed = _parse_binary(raw, name, export)
    plain = _Converter(name, parsed.extra.encoding)
    try:
        if raw.startswith(b"RD"):
            return plain.pairs(parsed.object, 0)
        return {Path(name).stem: plain.value(parsed.object, 0)}
    except (AttributeError, TypeError):  # a part of the wrong type
        raise _unreadable(name, export) from None


def r_objects(path: Path, export: str) -> dict[str, Any]:
    """Read the objects of an R data file by name, with data frames as DataFrames."""
    import rdata

    raw = unpacking.unpacked(unpacking.read_bytes(path), path.name)
    parsed = _parse_binary(raw, path.name, export)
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


def _parse_binary(raw: bytes, name: str, export: str) -> Any:
    """Parse an R data file with the library rdata, within the limits on size and depth."""
    import rdata

    if sum(map(raw.count, _PARTS)) > _MOST_PARTS:
        raise InputError(
            f"{name} is an R data file over the limit of {_MOST_PARTS:,} strings and objects. In R, "
            f"{export}"
        )
    room = unpacking.MAX_FILE_BYTES - len(raw)
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)

    def counted(kind: bytes) -> Any:
        """Count a sequence against the limit on size, as R stores one such as 1:1e9 in a few bytes."""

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


class _Converter:
    """Turns rdata's nodes into `RValue`, without code and environments, which are not data."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name, self.encoding = name, encoding

    def value(self, node: Any, depth: int) -> RValue:
        """Convert one node and all that it holds."""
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
        """Convert a list of tagged values, such as an object's attributes or a workspace."""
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


_GAP = r"(?:\s|#[^\n]*+)*+"
_STRING = r'"(?:[^"\\]|\\.)*+"' + r"|'(?:[^'\\]|\\.)*+'|`[^`]*+`"
_WORD = r"[A-Za-z.][\w.]*+"
_TEXT_START = re.compile(rf"{_GAP}(?:({_WORD}|{_STRING})\s*<-\s*)?(?=(?:structure|list|new)\()")
_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?L?|(?:Inf|inf|NaN|nan)\b)"
_TOKEN = re.compile(
    rf"{_GAP}(?:(?P<number>{_NUMBER})|(?P<name>{_WORD}|{_STRING})\s*+=|(?P<call>{_WORD})\("
    rf"|(?P<string>{_STRING})|(?P<word>{_WORD})|(?P<sign>.|\Z))",
    re.ASCII | re.DOTALL,
)
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
_CONSTANTS |= dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_"), np.nan)
_EMPTY = ("numeric", "integer", "character", "logical")
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_MOST_VALUES = 5_000_000

_Part = RValue | float | str
"""Single numbers and strings stay bare until they are part of a vector."""


def is_r_text(text: str) -> bool:
    """Tell whether text starts as R's ``dput`` writes an object."""
    return _TEXT_START.match(text) is not None


def r_text_values(text: str, name: str) -> dict[str, RValue]:
    """Parse R's text for one object, which is named as it is assigned, or else after the file."""
    start = _TEXT_START.match(text)
    assert start is not None
    parser = _TextParser(text, name, start.end())
    value = _as_r_value(parser.value(0))
    if parser.token:
        raise parser.error("there is more after the end of the object")
    return {_unquoted(start[1] or PurePath(name).stem): value}


class _TextParser:
    """Parses the text of ``dput``, one token at a time."""

    def __init__(self, text: str, name: str, at: int) -> None:
        self.text, self.name, self.at, self.room = text, name, at, _MOST_VALUES
        self.kind = self.token = ""
        self._advance()

    def value(self, depth: int) -> _Part:
        """Parse the value that starts at the current token."""
        kind, token = self.kind, self.token
        self._use(1)
        if kind == "call":
            return self._call(token, depth)
        if kind not in ("number", "string") and token not in (*_CONSTANTS, "NULL"):
            raise self._unexpected()
        self._advance()
        if kind == "string":
            return _unquoted(token)
        if kind == "word":
            return _CONSTANTS.get(token, RValue())
        number = float(token.removesuffix("L"))
        return self._sequence(number) if self.token == ":" else number

    def error(self, fault: str) -> InputError:
        """Make an error that names the current line."""
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(
            f"{self.name}, line {line}: this is an R object as text, but {fault}. Write the file "
            "again, or load it in R and save it with saveRDS."
        )

    def _unexpected(self) -> InputError:
        return self.error(f"{self.token[:30]!r} is out of place" if self.token else "it is cut off")

    def _advance(self) -> None:
        match = _TOKEN.match(self.text, self.at)
        assert match is not None
        assert match.lastgroup is not None
        self.kind, self.token, self.at = match.lastgroup, match[match.lastgroup], match.end()

    def _use(self, values: float) -> None:
        """Count so many values against the limit on size."""
        if values > self.room:
            raise InputError(
                f"{self.name} is over the limit of {_MOST_VALUES:,} values. Save only the table that "
                "the analysis needs."
            )
        self.room -= int(values)

    def _sequence(self, first: float) -> RValue:
        """Parse the rest of a range such as ``1:10``."""
        self._advance()
        last = float(self.token.removesuffix("L")) if self.kind == "number" else np.nan
        if not np.isfinite(last - first):
            raise self._unexpected()
        self._use(abs(last - first))
        self._advance()
        return RValue(first + np.sign(last - first) * np.arange(int(abs(last - first)) + 1))

    def _call(self, function: str, depth: int) -> RValue:
        """Parse a call of ``c``, ``list`` or ``structure``, or one that makes an empty vector."""
        if depth > unpacking.MAX_DEPTH:
            raise unpacking.too_deep(self.name)
        if function not in ("c", "list", "structure", *_EMPTY):
            raise self.error(f"it calls {function[:30]}(), and no R code is run here")
        labels, parts = self._arguments(depth + 1)
        if function in _EMPTY:
            if parts != [0.0]:
                raise self.error(f"it calls {function}() for more than an empty vector")
            return RValue()
        if function == "structure":
            if not parts or not all(labels[1:]):
                raise self.error("a structure() lacks its data, or the name of an attribute")
            bare = _as_r_value(parts[0])
            pairs = zip(labels[1:], parts[1:], strict=True)
            more = {_OLD_NAMES.get(label, label): _as_r_value(part) for label, part in pairs}
            return replace(bare, attributes={**bare.attributes, **more})
        value = (
            RValue(items=list(map(_as_r_value, parts)))
            if function == "list"
            else self._vector(parts)
        )
        if any(labels) and len(labels) == len(value):
            return replace(value, attributes={"names": RValue(strings=list(labels))})
        return value

    def _arguments(self, depth: int) -> tuple[list[str], list[_Part]]:
        """Parse a call's arguments into their names, which may be empty, and their values."""
        labels: list[str] = []
        parts: list[_Part] = []
        self._advance()
        while self.token != ")":
            if parts:
                if self.token != ",":
                    raise self._unexpected()
                self._advance()
            labels.append(_unquoted(self.token) if self.kind == "name" else "")
            if self.kind == "name":
                self._advance()
            parts.append(self.value(depth))
        self._advance()
        return labels, parts

    def _vector(self, parts: list[_Part]) -> RValue:
        """Join the arguments of ``c()`` into one vector."""
        cells: list[float | str | None] = []
        for part in parts:
            if not isinstance(part, RValue):
                cells.append(part)
            elif part.items:
                raise self.error("it joins lists with c(), and no R code is run here")
            else:
                self._use(len(part))
                cells += part.strings or part.numbers.tolist()
        if not any(isinstance(cell, str) for cell in cells):
            return RValue(np.array(cells, dtype=float))
        return RValue(strings=[None if c is None or c != c else str(c) for c in cells])


def _as_r_value(part: _Part) -> RValue:
    if isinstance(part, RValue):
        return part
    return RValue(strings=[part]) if isinstance(part, str) else RValue(np.array([part]))


def _unquoted(token: str) -> str:
    if token[:1] not in ('"', "'", "`"):
        return token
    return re.sub(r"\\(u(?![dD][89a-fA-F])[0-9a-fA-F]{4}|.)", _unescaped, token[1:-1])


def _unescaped(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else {"n": " ", "t": " "}.get(code, code)
