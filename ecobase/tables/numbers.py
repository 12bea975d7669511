"""From cells to numbers: missing values, decimal marks and thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nd",
     "n.d.", "missing", "-", "--", "–", "—", ".", "..", "?"}
)  # fmt: skip
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}(?P<gap>[{other} '’])\d{{3}}((?P=gap)\d{{3}})*|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty or holds a word for a missing value, such as NA."""
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def parse(cell: object, mark: str) -> float | None:
    """Read a cell with this decimal mark: NaN if it is missing, and None if it is no finite number."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, Real):
        value = float(cell)
    else:
        text = unicodedata.normalize("NFKC", str(cell)).strip().replace("−", "-")
        match = _PATTERNS[mark].fullmatch(text)
        if match is None:
            return None
        value = float((text.replace(match["gap"], "") if match["gap"] else text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: object) -> bool:
    """Tell whether a cell is a finite number with either decimal mark."""
    return not is_missing(cell) and any(parse(cell, mark) is not None for mark in ".,")


def decimal_evidence(cells: Iterable[object]) -> tuple[dict[str, int], int | None]:
    """Find which decimal marks the cells prove, and the first cell that could be read both ways.

    ``0,25`` proves a comma and ``1,234.5`` a point, while ``1,234`` proves nothing. Each is given
    as a position among the cells.
    """
    proven: dict[str, int] = {}
    doubtful = None
    for index, cell in enumerate(cells):
        if not isinstance(cell, str) or cell.isdigit() or is_missing(cell):
            continue
        point, comma = parse(cell, "."), parse(cell, ",")
        if (point is None) != (comma is None):
            proven.setdefault("." if comma is None else ",", index)
        elif point != comma and doubtful is None:
            doubtful = index
    return proven, doubtful


def is_blank(cell: object) -> bool:
    """Tell whether a cell is text with nothing but white space."""
    return isinstance(cell, str) and not cell.strip()
