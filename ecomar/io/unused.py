"""Warnings about columns that were not read, though they look like a catch, an F or an interval."""

import re
from collections.abc import Collection, Mapping

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_number
from ecomar.io.columns import ALIASES, MEASURES, Columns, discards_beside, is_name_of
from ecomar.io.headings import is_relative_f
from ecomar.io.spreads import BOUNDS

_SPREAD = re.compile(
    r"\b(low(er)?|lo|lwr|high|hi|up(per|r)?|[lu]?c[il]|cv|s[ed]|std\w*|var(iance)?|min|max"
    r"|error|[qp] (0?5|0?25|10|9[05]|975))\b|^[\d ]+%$"
)
_WHOLE_CATCH = re.compile(r"catch(?!ab|ment)|removal|yield|\bharvest(ed)?\b")
_PART_OF_CATCH = re.compile(r"landing|landed|discard|bycatch|by catch|unallocated|official")
_NO_AMOUNT = re.compile(r"^f\b|ssb|\b(per|rate|ratio|ages?|units?|effort|year|pred\w*|fit)\b|[/%]")
_F = re.compile(r"^(f|fbar|z|u|hr)\b|\bf$|mortality|exploitation|harvest ?rate")


def _words(heading: str) -> str:
    """In lower case and without a unit, parted at punctuation, digits and inner capitals."""
    bare = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]$", "", heading)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=\d)", " ", bare)
    return " ".join(re.findall(r"[^\W_]+|[/%]", parted.casefold()))


def resembles(heading: str) -> str | None:
    """``interval``, ``catch``, ``landings`` (any part of a catch) or ``f``."""
    words = _words(heading)
    if _SPREAD.search(words):
        return "interval"
    if not _NO_AMOUNT.search(words):
        if _PART_OF_CATCH.search(words):
            return "landings"
        if _WHOLE_CATCH.search(words):
            return "catch"
    return "f" if _F.search(words) or is_name_of(heading, "f") else None


def note_long(
    table: Table, columns: Columns, found: Mapping[str, int], used: Collection[int] = ()
) -> None:
    """``found`` holds the column of each measure. Only what might change a result is named."""
    rest = {
        c: name
        for c, name in enumerate(table.header)
        if c not in (*found.values(), *used)
        and resembles(name)
        and any(map(is_number, table.columns[c]))
    }
    filled = {measure: c for measure, c in found.items() if not table.is_empty(c)}
    if "catch" not in columns.named:
        _note_catches(table, filled, rest)
        if "catch" not in filled and "landings" in filled:
            _note_discards(table, filled["landings"], rest)
    if "f" in found and "f" not in columns.named:  # `note_no_f` speaks for a table without any
        _note_fs(table, filled.get("f"), rest)
    if not (filled.keys() >= set(BOUNDS) or filled.keys() & {"cv", "se"}):
        lone = [table.header[filled[bound]] for bound in BOUNDS if bound in filled]
        _note_intervals(table, table.header[found["biomass"]], [*lone, *rest.values()])


def measures_in(table: Table, columns: Columns) -> dict[str, int]:
    return {m: c for m in MEASURES if (c := columns.find(table, m)) is not None}


def _note_catches(table: Table, filled: Mapping[str, int], rest: Mapping[int, str]) -> None:
    taken = filled.get("catch", filled.get("landings"))
    kinds = ("catch", "landings") if taken is None else ("catch",)
    if alike := [
        name for c, name in rest.items() if resembles(name) in kinds and _differs(table, c, taken)
    ]:
        table.notes.add(
            f"{_not_used(table, alike, 'a catch', taken)} Name the column of the whole catch with "
            f"{arg('columns', catch=alike[0] if len(alike) == 1 else 'NAME')}."
        )


def _note_discards(table: Table, landings: int, rest: Mapping[int, str]) -> None:
    parts = [name for name in rest.values() if resembles(name) == "landings"]
    alike = [name for name in parts if "discard" in name.casefold()]
    if alike and discards_beside(table, landings) is None:
        table.notes.add(
            f"{_not_used(table, alike, 'part of the catch', landings)} To add them up, call two "
            "columns in the same units 'landings' and 'discards'."
        )


def _note_fs(table: Table, taken: int | None, rest: Mapping[int, str]) -> None:
    """The F of a fleet or a relative F is no loss beside the stock's own."""
    absolute = taken is not None and not is_relative_f(table.header[taken])
    alike = [
        name
        for c, name in rest.items()
        if (is_name_of(name, "f") and not (absolute and is_relative_f(name)))
        or (not absolute and resembles(name) == "f" and len(set(table.columns[c])) > 2)
        if _differs(table, c, taken)
    ]
    if alike:
        table.notes.add(
            f"{_not_used(table, alike, 'an F', taken)} Name the F that your reference points are "
            f"for with {arg('columns', f=alike[0] if len(alike) == 1 else 'NAME')}."
        )


def _note_intervals(table: Table, biomass: str, headings: list[str]) -> None:
    """Those of recruitment, F or catch are never needed."""
    alike = []
    for heading in (name for name in headings if resembles(name) == "interval"):
        left = re.sub(
            r"[\d %]|\b(of|log|ln|bound|limit|dev)\b", "", _SPREAD.sub("", _words(heading))
        )
        if not left or left in ALIASES["biomass"] or left.startswith(names.column_key(biomass)):
            alike.append(heading)
    if alike:
        looks_like = f"the uncertainty of '{biomass}'"
        table.notes.add(
            f"{_not_used(table, alike, looks_like, None)} Name two bounds with "
            f"{arg('columns', low='NAME', high='NAME')}, a CV with {arg('columns', cv='NAME')}, or "
            f"a standard error in the same units with {arg('columns', se='NAME')}."
        )


def _differs(table: Table, column: int, taken: int | None) -> bool:
    return taken is None or table.columns[column] != table.columns[taken]


def _not_used(table: Table, headings: list[str], what: str, taken: int | None) -> str:
    verbs = "looks like {} but was" if len(headings) == 1 else "look like {} but were"
    instead = "" if taken is None else f"; '{table.header[taken]}' was"
    quoted = names.listing(f"'{heading}'" for heading in headings)
    return f"{table.name}: {quoted} {verbs.format(what)} not used{instead}."


def note_wide(table: Table, headings: list[str], stock: str) -> None:
    what = "the catch, F or uncertainty of a stock"
    table.notes.add(
        f"{_not_used(table, headings, what, None)} In a wide table, call such columns "
        f"'{stock}_catch', '{stock}_f', '{stock}_low' and '{stock}_high', and give the level of "
        f"the bounds with {arg('interval')}. Choose the stocks with {arg('stocks')}."
    )
