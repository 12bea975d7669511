"""The one place where names of species and columns are cleaned and matched."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

from ecobase.errors import InputError

T = TypeVar("T")


def clean(name: object) -> str:
    """Return a name as it is shown: composed accents, single spaces, and none at the ends."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def key(name: object) -> str:
    """Reduce a name to what its spellings share, whatever their letter case, spaces and underscores."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def column_key(name: object) -> str:
    """Reduce a heading as `key` does, and drop punctuation and unit: ``low_SSB`` is ``Low SSB (t)``."""
    bare = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]$", "", key(name))
    return "".join(letter for letter in bare if letter.isalnum())


def undotted(headings: Iterable[str], known: Iterable[str]) -> list[str]:
    """Restore each heading that R has made of a ``known`` name, as ``Big.fish`` of ``Big fish``."""
    exact = {key(name): name for name in known}
    made: dict[str, list[str]] = {}
    for name in exact.values():
        dotted = re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", name))
        made.setdefault(key(dotted), []).append(name)
    only = {own: found[0] for own, found in made.items() if len(found) == 1 and own not in exact}
    return [only.get(key(name), name) for name in headings]


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas for a message, and count those after the first ``most``."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest if shown else "none"


def position(name: object, known: Sequence[str], what: str, where: str = "") -> int:
    """Find a name among those ``known``, or raise an error that suggests the nearest.

    ``what`` says what it names, such as a stock, and ``where`` is the place that the error starts
    with.
    """
    keys = [key(each) for each in known]
    if key(name) in keys:
        return keys.index(key(name))
    if len(known) == 1 and what == key(name) == "stock":  # up to 0.3.0, every lone series' name
        return 0
    near = difflib.get_close_matches(key(name), keys, n=1)
    hint = f" Did you mean '{known[keys.index(near[0])]}'?" if near else ""
    start = f"{where}: unknown" if where else "Unknown"
    raise InputError(f"{start} {what} '{clean(name)}'.{hint} Choose from: {listing(known, 30)}.")


def positions(names: Iterable[object] | str, known: Sequence[str], what: str) -> list[int]:
    """Find several names as `position` does, and refuse repeats. A lone string is one name."""
    wanted = [names] if isinstance(names, str) else list(names)
    found = [position(name, known, what) for name in wanted]
    unique([known[index] for index in found], what)
    return found


def by_position(values: Mapping[str, T], known: Sequence[str], what: str) -> dict[int, T]:
    """Turn the user's values by name into values by position among the ``known`` names."""
    if getattr(values, "ndim", 1) > 1:
        raise InputError(
            f"Give one value for each {what}, as a dictionary or a Series such as "
            f"{{'{known[0]}': 0.3}}; got a table. Pick one of its rows or columns."
        )
    if hasattr(values, "to_series"):  # a labelled xarray
        values = values.to_series()
    if not hasattr(values, "items"):
        raise InputError(f"Give values by {what}, as in {{'{known[0]}': 0.3}}; got {values!r}.")
    pairs = list(values.items())
    found = positions([name for name, _ in pairs], known, what)
    return {index: value for index, (_, value) in zip(found, pairs, strict=True)}


def unique(names: Iterable[object], what: str, where: str = "") -> tuple[str, ...]:
    """Clean some names, and refuse blanks and repeats."""
    seen: dict[str, str] = {}
    start = f"{where}: " if where else ""
    for name in names:
        if not key(name):
            raise InputError(f"{start}a {what} has no name. Name every {what}.")
        if key(name) in seen:
            raise InputError(f"{start}{what} '{clean(name)}' is given twice. Give each once.")
        seen[key(name)] = clean(name)
    return tuple(seen.values())


def known_names(cells: list[object], expect: Collection[str]) -> int:
    """Count the column keys in ``expect`` that a row of cells holds."""
    return len({column_key(cell) for cell in cells if isinstance(cell, str)} & set(expect))
