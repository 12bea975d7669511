"""The text that R's ``dput`` and ADMB2R write. It is parsed as data, and never evaluated."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ecobase.errors import InputError
from ecobase.tables import unpacking
from ecobase.tables.r_values import RValue

_GAP = r"(?:\s|#[^\n]*+)*+"
_STRING = r'"(?:[^"\\]|\\.)*+"' + r"|'(?:[^'\\]|\\.)*+'|`[^`]*+`"
_WORD = r"[A-Za-z.][\w.]*+"
_START = re.compile(rf"{_GAP}(?:({_WORD}|{_STRING})\s*<-\s*)?(?=(?:structure|list|new)\()")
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
    return _START.match(text) is not None


def r_text_values(text: str, name: str) -> dict[str, RValue]:
    """Its one object, by the name that it is assigned to or else by the file's."""
    start = _START.match(text)
    assert start is not None
    parser = _Parser(text, name, start.end())
    value = _whole(parser.value(0))
    if parser.token:
        raise parser.error("there is more after the end of the object")
    return {_unquoted(start[1] or PurePath(name).stem): value}


class _Parser:
    def __init__(self, text: str, name: str, at: int) -> None:
        self.text, self.name, self.at, self.room = text, name, at, _MOST_VALUES
        self.kind = self.token = ""
        self._advance()

    def value(self, depth: int) -> _Part:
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
        if values > self.room:
            raise InputError(
                f"{self.name} is over the limit of {_MOST_VALUES:,} values. Save only the table that "
                "the analysis needs."
            )
        self.room -= int(values)

    def _sequence(self, first: float) -> RValue:
        self._advance()
        last = float(self.token.removesuffix("L")) if self.kind == "number" else np.nan
        if not np.isfinite(last - first):
            raise self._unexpected()
        self._use(abs(last - first))
        self._advance()
        return RValue(first + np.sign(last - first) * np.arange(int(abs(last - first)) + 1))

    def _call(self, function: str, depth: int) -> RValue:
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
            bare = _whole(parts[0])
            pairs = zip(labels[1:], parts[1:], strict=True)
            more = {_OLD_NAMES.get(label, label): _whole(part) for label, part in pairs}
            return replace(bare, attributes={**bare.attributes, **more})
        value = (
            RValue(items=list(map(_whole, parts))) if function == "list" else self._vector(parts)
        )
        if any(labels) and len(labels) == len(value):
            return replace(value, attributes={"names": RValue(strings=list(labels))})
        return value

    def _arguments(self, depth: int) -> tuple[list[str], list[_Part]]:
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


def _whole(part: _Part) -> RValue:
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
