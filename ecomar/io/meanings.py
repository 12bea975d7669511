"""What a table says that its biomass, F and intervals are."""

import re
from collections.abc import Mapping, Sequence

from scipy.special import ndtri

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing

Meanings = dict[str, dict[str, str]]
"""By stock: ``biomass``, ``f``, ``catch`` and ``interval`` in words, where they are known."""

DESCRIBED = ("biomass", "f", "catch")
_COLUMNS = {
    "biomass": (("biomassdescription", "stocksizedescription"), ("biomassunits", "stocksizeunits")),
    "f": (("fdescription", "fishingpressuredescription"), ("funits", "fishingpressureunits")),
    "catch": (("catchdescription",), ("catchunits", "catcheslandingsunits", "catchesladingsunits")),
    "interval": (("confidenceintervaldefinition",),),
}
_RELATIVE = re.compile(r"(?i)relative|ratio\b|index|\b\w*[bf]\w*\)? ?/ ?\(?(msy|[bf]|ssb)")
_HARVEST_RATE = re.compile(r"(?i)harvest|exploit|\bhr\b|catch ?/")
_OTHER_UNITS = re.compile(
    r"(?i)thousand|million|billion|000|\bkt\b|kg|lbs?\b|pounds|eggs|number|E0\d|%|percent"
)


def meanings(table: Table, stocks: Sequence[str]) -> Meanings:
    """``stocks`` names the stock of each row."""
    found: Meanings = {}
    for measure, fields in _COLUMNS.items():
        for column in (table.find(aliases) for aliases in fields):
            cells = [] if column is None else table.columns[column]
            for stock, cell in {
                s: c for s, c in zip(stocks, cells, strict=False) if not is_missing(c)
            }.items():
                own = found.setdefault(stock, {})
                own[measure] = ", ".join(
                    dict.fromkeys(filter(None, [own.get(measure), names.clean(cell)]))
                )
    return found


def in_heading(heading: str) -> str | None:
    """A heading that gives a unit, as ``SSB (kt)`` does, and not just ages."""
    found = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading.strip())
    is_unit = found and re.search(r"[^\W\d]|%", re.sub(r"(?i)ages?|\bto\b", "", found[1]))
    return names.clean(heading) if is_unit else None


def is_relative(words: str) -> bool:
    return bool(_RELATIVE.search(words))


def is_harvest_rate(words: str) -> bool:
    """As opposed to one over its reference point."""
    return bool(_HARVEST_RATE.search(words)) and not re.search(r"(?i)relative|msy|\)/\(", words)


def is_odd_catch(words: str) -> bool:
    """Whether it is other than the whole catch in tonnes."""
    return bool(_OTHER_UNITS.search(words) or re.search(r"(?i)landings(?! plus)", words))


def note_unusual(found: Mapping[str, Mapping[str, str]], notes: Notes) -> None:
    """As a warning, this follows the numbers into every result."""
    kinds: dict[str, list[str]] = {}
    for stock, own in found.items():
        biomass, f = own.get("biomass", ""), own.get("f", "")
        if _RELATIVE.search(biomass) or _OTHER_UNITS.search(biomass):
            kinds.setdefault(f"biomass and Blim are {biomass}", []).append(stock)
        if _RELATIVE.search(f) or _HARVEST_RATE.search(f) or _OTHER_UNITS.search(f):
            kinds.setdefault(f"every F is {f}", []).append(stock)
    for words, stocks in kinds.items():
        notes.add(f"For {names.listing(stocks)}, {words}.")


def half_width(definition: object) -> float | None:
    """Of an interval such as ``90%``, ``0.9``, ``se`` or ``2*sd``, in standard deviations."""
    text = names.key(definition).replace("+/-", "").replace("±", "").strip()
    if match := re.fullmatch(
        r"(\d(?:\.\d+)?)? ?[*x]? ?(s\.?[ed]\.?|std\w*|standard (error|deviation)s?)", text
    ):
        return float(match[1] or 1) or None
    if match := re.fullmatch(r"(0?\.\d+|\d\d(?:\.\d+)?) ?(%[a-z .]*|ci)?", text):
        level = float(match[1]) / (100 if float(match[1]) > 1 else 1)
        return float(ndtri(0.5 + level / 2)) if level >= 0.5 and level < 1 else None
    return None


def interval_of(
    stock: str, stated: str | None, given: str | float | None, notes: Notes
) -> tuple[str, float]:
    """The user's definition, else the table's, else 95%: in words, and as a `half_width`."""
    own = None if stated is None else half_width(stated)
    if given is not None:
        width = checked_interval(given)
        if own is not None and abs(own - width) > 0.05:
            notes.add(
                f"The table gives the intervals of {stock} as '{stated}', but "
                f"{arg('interval', given)} was used."
            )
        return str(given), width
    if stated is not None and own is not None:
        return stated, own
    if stated is not None:
        notes.add(
            f"The intervals of {stock} are defined as '{stated}', which is not understood, so they "
            f"were taken as 95%. Say what they are with {arg('interval')}."
        )
    return "95% (assumed)", checked_interval("95%")


def checked_interval(given: str | float) -> float:
    width = half_width(given)
    if width is None:
        raise InputError(
            f"{arg('interval')} takes a level such as 90%, or 'se' for one standard error; got "
            f"'{given}'."
        )
    return width
