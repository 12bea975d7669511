"""The columns of a table of catch options, as assessors head them."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.tables import Table
from ecobase.tables.numbers import is_number
from ecomar.data.meanings import CatchKind, FKind, Kinds

EXPECTED = {"stock", "year", "basis", "f", "fbar", "catch", "landings", "ssb", "ssbafter"}


class Measure(Enum):
    """What a column holds."""

    F = auto()
    HARVEST_RATE = auto()
    CATCH = auto()
    FLEET_CATCH = auto()
    LANDINGS = auto()
    DISCARDS = auto()
    SSB = auto()


_KEYS = {  # of a heading without its years, unit and punctuation
    Measure.F: r"(total|mean)?(fishing(mortality|pressure)f?|fbar|f)(tot(al)?)?(ages?)?\d*",
    Measure.HARVEST_RATE: r"harvestrate|hr",
    Measure.CATCH: r"(total|projected)?(catch(es)?|yield|removals)(total)?",
    Measure.FLEET_CATCH: r"catch(es)?([a-z]|\d\d?|fleet\w+|\w+fleet)|\w*fleet\w*catch(es)?",
    Measure.LANDINGS: r"(total|projected)?landings|wantedcatch",
    Measure.DISCARDS: r"(total|projected)?(dead)?discards|unwantedcatch",
    Measure.SSB: r"(stocksize|spawning(stock)?biomass)(s?s?b)?|ssb|sb|b|biomass",
}
_OFFSETS = {"interim": -1, "start": 0, "after": 1}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_RELATIVE = re.compile(r"/ ?(f|hr|ssb|sb|b) ?msy")
_THOUSANDS = re.compile(
    r"(?<!\w)(in )?((1[, ]?)?000s?|thousands?( of)?|kt|kilotonnes)\W*(tonnes|tons|m?t)?\b"
)
_TONNES = re.compile(r"\b(in )?(tonnes|tons|m?t)\b")
_DERIVED = re.compile(r"%|change|mult|percent|prob|risk")
_RESEMBLES = re.compile(r"catch|landing|discard|yield|ssb|biomass|^f(bar|\b)")


class Heading(NamedTuple):
    """What a heading says.

    Attributes:
        offset: Its year less that of the advice, if a word such as ``after`` gives that.
        relative: Whether it is over FMSY or BMSY.
        tonnes: The tonnes in its unit, if it states one.
    """

    column: int
    measure: Measure
    year: int | None
    offset: int | None
    relative: bool
    tonnes: float | None


class OptionColumns(NamedTuple):
    """The columns of one stock's options.

    Attributes:
        year: That of the advice, if the headings give it.
        f: Each column that may be the stock's F.
        catch: Those that add up to the catch.
        interim: Those of the year before the advice, by measure.
    """

    year: int | None
    f: list[Heading]
    catch: list[Heading]
    ssb_after: Heading
    ssb_start: Heading | None
    interim: dict[Measure, Heading]


def read_heading(column: int, heading: str) -> Heading | None:
    """Interpret a heading such as ``Total catch* (2026)``; None if it is of no use."""
    words = names.key(
        re.sub(r" _\w+_$|(?<=^SSB)\.\d$", "", heading)
    )  # ICES's tags, and R's repeats
    if _DERIVED.search(words):
        return None
    years = set(_YEAR.findall(words))
    words, relative = _RELATIVE.subn("", _YEAR.sub(" ", words))
    words, thousands = _THOUSANDS.subn("", words)
    words, tonnes = _TONNES.subn("", words)
    key = "".join(filter(str.isalnum, words))
    when = next((word for word in _OFFSETS if word in key), "")
    key, year = key.replace(when, ""), int(years.pop()) if len(years) == 1 else None
    for measure, pattern in _KEYS.items():
        if re.fullmatch(pattern, key) and "/" not in words:
            unit = 1000.0 if thousands else 1.0 if tonnes else None
            return Heading(column, measure, year, _OFFSETS.get(when), bool(relative), unit)
    return None


def find_option_columns(table: Table, kinds: Kinds) -> OptionColumns:
    """Find the columns of one stock's rows. ``kinds`` says what its series measure."""
    read = (read_heading(column, heading) for column, heading in enumerate(table.header))
    headings = [h for h in read if h is not None and not table.is_empty(h.column)]
    year = _advice_year(table, headings)

    def of(measure: Measure, offset: int | None) -> list[Heading]:
        """List a measure's columns of one year, without relative ones if there are others."""
        own = [h for h in headings if h.measure is measure and _offset(h, year) == offset]
        return [h for h in own if not h.relative] or own

    fishing = {measure: of(measure, 0) or of(measure, None) for measure in Measure}
    if kinds.f in (FKind.HARVEST_RATE, FKind.RELATIVE_HARVEST_RATE):
        fishing[Measure.F] = fishing[Measure.HARVEST_RATE] or fishing[Measure.F]
    if not fishing[Measure.F]:
        raise _lacking(table, "each option's F", "f")
    catch = _catch_columns(table, fishing, kinds.catch is CatchKind.LANDINGS)
    start, after = _ssb_columns(table, *(of(Measure.SSB, offset) for offset in (0, 1, None)))
    interim = {m: found[0] for m in Measure if len(found := of(m, -1)) == 1}
    _note_unread(table, {h.column for h in headings}, catch)
    return OptionColumns(year, fishing[Measure.F], catch, after, start, interim)


def _offset(heading: Heading, year: int | None) -> int | None:
    """Count the years from the advice to a column; None if its heading does not say."""
    return heading.offset if heading.year is None or year is None else heading.year - year


def _advice_year(table: Table, headings: Sequence[Heading]) -> int | None:
    """Find the first year whose F or catch differs between the options, or else the last but one."""
    dated = {h: h.year for h in headings if h.year is not None}
    for heading, year in dated.items():
        if heading.offset is not None:
            return year - heading.offset
    fishing = {h: year for h, year in dated.items() if h.measure is not Measure.SSB}
    if varied := [year for h, year in fishing.items() if _varies(table.numbers(h.column))]:
        return min(varied)
    if fishing:
        return max(fishing.values())
    return max(dated.values()) - 1 if dated else None


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(np.ptp(known) > 0.02 * known.max())


def _catch_columns(
    table: Table, found: dict[Measure, list[Heading]], landings_only: bool
) -> list[Heading]:
    """Choose the whole catch, or else the parts that add up to it."""
    whole, landings = found[Measure.CATCH], found[Measure.LANDINGS]
    if landings and landings_only:
        return [_only(table, landings, "the landings")]
    if whole:
        return [_only(table, whole, "the catch")]
    parts = found[Measure.FLEET_CATCH]
    if not parts and landings:
        parts = [_only(table, landings, "the landings"), *found[Measure.DISCARDS]]
    if not parts:
        raise _lacking(table, "each option's catch", "catch")
    table.notes.add(
        f"{table.name} has no column of the whole catch, so that was taken to be "
        f"{' + '.join(table.header[h.column] for h in parts)}. If it is not, add a column 'catch'."
    )
    return parts


def _ssb_columns(
    table: Table, start: list[Heading], after: list[Heading], undated: list[Heading]
) -> tuple[Heading | None, Heading]:
    """Choose the SSB of the year of the advice, if there is one, and that of the next."""
    if not after and len(undated) == 2 and not start:
        start, after = undated[:1], undated[1:]
        table.notes.add(
            f"{table.name}: its first SSB was taken for that of the year of the advice, and its second "
            "for that of the next. To be sure, call them 'ssb_start' and 'ssb_after'."
        )
    elif not after and len(undated) == 1:
        after = undated
        table.notes.add(
            f"{table.name}: '{table.header[after[0].column]}' was taken for the SSB of the year after "
            "the advice. To be sure, call it 'ssb_after'."
        )
    elif undated and after:
        table.notes.add(
            f"{table.name}: {_quoted(table, undated)} has no year, and was not used. If it is the SSB "
            "of the year of the advice, call it 'ssb_start'."
        )
    if not after:
        raise _lacking(table, "the SSB of the year after the advice", "ssb_after")
    first = _only(table, start, "the SSB of the year of the advice") if start else None
    return first, _only(table, after, "the SSB of the year after the advice")


def _only(table: Table, headings: Sequence[Heading], what: str) -> Heading:
    if len(headings) > 1:
        raise table.error(f"each of {_quoted(table, headings)} may be {what}. Keep one.")
    return headings[0]


def _quoted(table: Table, headings: Sequence[Heading]) -> str:
    return names.listing(f"'{table.header[h.column]}'" for h in headings)


def _lacking(table: Table, what: str, name: str) -> Exception:
    return table.error(
        f"no column holds {what}. Call it '{name}'. The columns are: "
        f"{names.listing(filter(None, table.header))}."
    )


def _note_unread(table: Table, read: set[int], catch: Sequence[Heading]) -> None:
    """Name the columns of numbers that were not understood, and may hold a catch or an SSB."""
    by_fleet = catch[0].measure is Measure.FLEET_CATCH
    unread = [
        f"'{heading}'"
        for column, heading in enumerate(table.header)
        if column not in read
        and _RESEMBLES.search(words := names.key(heading))
        and not (_DERIVED.search(words) or (by_fleet and words.startswith("f")))
        and any(is_number(cell) and not isinstance(cell, bool) for cell in table.columns[column])
        and column != table.find(["ssb_at_spawning"])
    ]
    if unread:
        table.notes.add(
            f"{table.name}: these columns were not used: {names.listing(unread)}. If one is needed, "
            "call it 'f', 'catch', 'ssb_start' or 'ssb_after'."
        )
