"""What a table says that its biomass, F and intervals are."""

import re
from collections.abc import Mapping

from ecobase import names
from ecobase.errors import Notes

Meanings = dict[str, dict[str, str]]
"""By stock: ``biomass``, ``f``, ``catch`` and ``interval`` in words, where they are known."""

DESCRIBED = ("biomass", "f", "catch")
_RELATIVE = re.compile(r"(?i)relative|ratio\b|index|\b\w*[bf]\w*\)? ?/ ?\(?(msy|[bf]|ssb)")
_HARVEST_RATE = re.compile(r"(?i)harvest|exploit|\bhr\b|catch ?/")
_OTHER_UNITS = re.compile(
    r"(?i)thousand|million|billion|000|\bkt\b|kg|lbs?\b|pounds|eggs|number|E0\d|%|percent"
)


def is_relative(words: str) -> bool:
    return bool(_RELATIVE.search(words))


def is_harvest_rate(words: str) -> bool:
    """As opposed to one over its reference point."""
    return bool(_HARVEST_RATE.search(words)) and not re.search(r"(?i)relative|msy|\)/\(", words)


def is_odd_catch(words: str) -> bool:
    """Whether it is other than the whole catch in tonnes."""
    return bool(_OTHER_UNITS.search(words) or re.search(r"(?i)landings(?! plus)", words))


def warn_of_unusual_units(found: Mapping[str, Mapping[str, str]], notes: Notes) -> None:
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
