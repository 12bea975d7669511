"""What a heading says besides the name of its quantity: a unit, or that it is a ratio."""

import re

from ecobase import names

_UNITS = {
    "t": "t", "mt": "t", "tons": "tons", "tonnes": "tonnes", "kt": "kt", "kmt": "kt", "kg": "kg",
    "1000t": "1000 t", "000t": "1000 t", "1000mt": "1000 t", "000mt": "1000 t", "lb": "lb",
    "lbs": "lb", "klb": "1000 lb",
}  # fmt: skip
_F_POINT = r"f(msy|mp|proxy|msyproxy|target|tgt|lim|pa|ref|spr\d*|\d\d(spr)?)"
_B = r"(ssb|sb|b|biomass)"
_RATIOS = {
    "f": rf"(f|fbar|ffull|fullf)(over)?{_F_POINT}(ratio)?|rel(ative)?f|frel(ative)?|fratio",
    "biomass": rf"{_B}(over)?{_B}(msy|0)(ratio)?|rel(ative)?{_B}",
}


def split_unit(heading: str) -> tuple[str, str | None]:
    """The key and the unit of a heading that ends in one without brackets, as ``SSB_kt`` does."""
    bracketed = heading.rstrip().endswith((")", "]"))
    words = [] if bracketed else re.findall(r"[^\W_]+", names.key(heading))
    for length in (2, 1):
        if len(words) > length and (unit := _UNITS.get("".join(words[-length:]))):
            return "".join(words[:-length]), unit
    return names.column_key(heading), None


def is_ratio(heading: str, role: str) -> bool:
    """Whether the name itself is of F or biomass over a reference value, as ``F.Fmsy`` is."""
    return role in _RATIOS and bool(re.fullmatch(_RATIOS[role], names.column_key(heading)))


def is_relative_f(heading: str) -> bool:
    """Also where only the unit says so, as in ``F (F/Fmsy)``."""
    return is_ratio(heading, "f") or bool(re.search(r"(?i)[(\[].*(/ ?f|relative|ratio\b)", heading))
