"""Headings that give the uncertainty of another column: its bounds, CV or standard error."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ecobase import names

BOUNDS = ("low", "high")
_KINDS = {
    "low": r"low|lower|lo|lwr|lci|lcl",
    "high": r"high|upper|hi|up|upr|uci|ucl",
    "cv": r"cv",
    "se": r"se|sd|std|(std?|standard)(dev|deviation|err|error)",
    "log se": r"logs[ed]|s[ed]log",
}
_FILLERS = ("ci", "cl", "conf", "bound", "limit", "%")
_QUANTILE_MARKS = ("%", "q", "p", "pct", "percentile", "quantile")
_LEVEL = r"\d+(?:\.\d+)? ?%(?: ?c[il]| conf[a-z. ]*)?"
_TAILS = (2.5, 5, 10, 25)


@dataclass(frozen=True)
class Spread:
    """``number`` is a level or a percentile, or the count with which R tells repeats apart."""

    kind: str
    number: float | None = None


def spread_in(heading: str) -> Spread | None:
    """Of a heading that names no estimate, such as ``Low``, ``hi95``, ``2.5%`` or ``CV``."""
    text = re.sub(r"(?<=\w)\s*[(\[](?![\d. ]*%)[^()\[\]]*[)\]]$", "", names.key(heading))
    numbers, words = re.findall(r"\d+(?:\.\d+)?", text), re.findall(r"[^\W\d]+|%", text)
    if len(numbers) > 1:
        return None
    said = "".join(word for word in words if word not in _FILLERS)
    for kind, pattern in _KINDS.items():
        if re.fullmatch(pattern, said):
            return Spread(kind, _percent(numbers[0]) if numbers else None)
    if not numbers or not words:
        return None
    number = _percent(numbers[0])
    written_by_r = words == ["x"] and text.endswith(".")  # 2.5% becomes X2.5.
    if written_by_r or set(words) <= set(_QUANTILE_MARKS):
        if number in _TAILS:
            return Spread("low", number)
        if 100 - number in _TAILS:
            return Spread("high", number)
    return None


def _percent(digits: str) -> float:
    """Percentiles are also written as 0.025, 025 and 975."""
    if re.fullmatch(r"\d{3}", digits):
        return int(digits) / 10
    return round(100 * float(digits), 6) if digits.startswith("0.") else float(digits)


def spread_of(estimate: str, heading: str) -> Spread | None:
    """Of a heading that names this estimate, as ``SSB_95_lo`` and ``CV of SSB`` name ``SSB``."""
    name = r"\W*".join(names.column_key(estimate))
    unit = r"(?:\s*[(\[][^()\[\]]*[)\]])?"
    if stated := re.fullmatch(rf"(.+?)\s*[(\[]\s*({_LEVEL})[)\]]", names.key(heading)):
        spread = spread_of(estimate, stated[1])
        if spread and spread.kind in BOUNDS:
            return Spread(spread.kind, float(stated[2].partition("%")[0]))
    for pattern in (rf"{name}(.+)", rf"(.+?)(?: of )?{name}{unit}"):
        match = re.fullmatch(pattern, names.key(heading))
        if match and (spread := spread_in(match[1])):
            return spread
    return None


def owners(header: Sequence[str]) -> dict[int, int]:
    """For each heading that names no estimate, the column of the estimate that it goes with.

    That is the one before it, unless two bounds stand on either side of their estimate.
    """
    kinds = [spread.kind if (spread := spread_in(name)) else "" for name in header]
    found: dict[int, int] = {}
    bounds: Counter[int] = Counter()
    for column, kind in enumerate(kinds):
        if not kind or column in found:
            continue
        before = found.get(column - 1, column - 1)
        around = kinds[column : column + 3] in (["low", "", "high"], ["high", "", "low"])
        if around and bounds[before] % 2 == 0:  # otherwise it closes the pair of the one before
            found[column] = found[column + 2] = column + 1
        else:
            found[column] = before
            bounds[before] += kind in BOUNDS
    return {column: owner for column, owner in found.items() if owner >= 0}


def level(low: Spread, high: Spread) -> float | None:
    """In per cent, where the headings of two bounds state it."""
    if low.number is None or high.number is None:
        return None
    if low.number < high.number and low.number + high.number == 100:
        return high.number - low.number
    return low.number if low.number == high.number and 50 <= low.number < 100 else None
