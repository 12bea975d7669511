"""Which column holds each stock's biomass, F and catch, and warnings of likely ones that are left over."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_number, parse
from ecomar.io.parsing.headings import (
    ALIASES,
    BOUNDS,
    ERROR_ROLES,
    INTERVAL_COLUMN,
    MEASURES,
    REFERENCE_POINTS,
    Columns,
    choose_stocks,
    discards_column,
    is_name_of,
    is_ratio,
    is_relative_f,
    split_unit,
    uncertainty_in,
    uncertainty_of,
    warn_of_missing_f,
)
from ecomar.io.parsing.survey_columns import INDEX, SPREAD, SURVEY, holds_surveys
from ecomar.io.parsing.time_columns import Times

_NAMED = ("low", "high", "total", *(measure for measure in MEASURES if measure not in ERROR_ROLES))
_CODE = re.compile(r"(?i)f\W?\d+")  # F12 may be a site or a strain


def wide_columns(
    table: Table, columns: Columns, times: Times, stocks: Sequence[str] | None, skip: Sequence[str]
) -> tuple[dict[str, dict[str, int]], list[str]]:
    """Find the columns of a wide table, from headings such as ``cod``, ``cod_ssb`` and ``F cod``.

    ``skip`` names the columns that hold covariates.

    Returns:
        The column by chosen stock and measure, and every name that could have been a stock.
    """
    for role in columns.named.keys() & {*MEASURES} - {*REFERENCE_POINTS}:
        raise table.error(
            f"{arg('columns', {role: '...'})} is for a table with a row for each stock and time. "
            "In a wide table, name the columns like 'cod_ssb' and 'cod_f'."
        )
    covariates = [table.named(name) for name in skip]
    spelling: dict[str, str] = {}
    places: dict[str, dict[str, int]] = {}
    for column in table.others([*times.used, *covariates]):
        stock, measure = stock_and_measure(table.header[column], table.header)
        place = places.setdefault(spelling.setdefault(names.key(stock), stock), {})
        if measure in place or {measure, *place} >= {"", "biomass"}:
            raise table.error(f"{stock} has two such columns. Rename or delete one.", None, column)
        place[measure] = column
    order = list(places)
    _attach_extra_columns(table, places, stocks)
    known = [stock for stock in order if stock in places]
    places = {stock: places[stock] for stock in known}
    offered = known if stocks is not None else _stock_columns(table, places)
    places = {stock: places[stock] for stock in choose_stocks(stocks, offered, table)}
    for stock, place in places.items():
        if "" in place:
            place["biomass"] = place.pop("")
        a_measure = any(is_name_of(stock, m) for m in MEASURES) and not _CODE.fullmatch(stock)
        if "biomass" not in place or (a_measure and stocks is None):
            raise table.error(
                "it is unclear which stock this column belongs to. Name columns like 'cod_ssb' "
                f"and 'cod_f', or choose the stocks' columns with {arg('stocks')}.",
                None,
                next(iter(place.values())),
            )
    return places, known


def _attach_extra_columns(
    table: Table, places: dict[str, dict[str, int]], stocks: Sequence[str] | None
) -> None:
    """Give a column such as ``cod_lo`` or ``cod_cv`` to cod, in place, as it is no stock of its own.

    ``places`` has columns by stock and measure, with an empty measure for a bare name.
    """
    asked = set(map(names.key, stocks or ()))
    owners = {names.key(s): s for s, place in places.items() if place.keys() & {"", "biomass"}}
    strays: dict[str, list[int]] = {}
    for name, place in list(places.items()):
        column = min(place.values())
        if len(place) > 1 or names.key(name) in asked or table.is_text(column):
            continue
        for key, rest in _heading_splits(table.header[column]):
            stock, measure = owners.get(key, name), _measure_in(rest)
            if stock != name and stock in places and measure is not None:
                del places[name]
                if not measure or places[stock].setdefault(measure, column) != column:
                    strays.setdefault(stock, []).append(column)
                break
    for stock, place in list(places.items()):
        bounds = [bound for bound in BOUNDS if bound in place]
        if len(bounds) == 1 and len(place) > 1:
            strays.setdefault(stock, []).append(place.pop(bounds[0]))
        elif bounds and "" in place and _bounds_are_stocks(table, place):
            columns = sorted(place.pop(bound) for bound in bounds)
            places |= {table.header[column]: {"": column} for column in columns}
            warn_bounds_are_stocks(table, columns, stock)
        elif bounds and "" in place:  # no column says 'biomass', so these could be stocks
            low, high = (table.header[place[bound]] for bound in bounds)
            table.notes.add(
                f"{table.name}: '{low}' and '{high}' were taken for the interval of {stock}. If "
                f"they are stocks, choose them with {arg('stocks')}.",
                stocks=[stock],
            )
    if lost := {s: own for s, own in strays.items() if not asked or names.key(s) in asked}:
        _warn_of_unused_in_wide(
            table, [table.header[c] for own in lost.values() for c in own], list(lost)
        )


def _bounds_are_stocks(table: Table, place: dict[str, int]) -> bool:
    """Tell whether two seeming bounds are stocks, as low_marsh and high_marsh may be beside marsh."""
    pair = place["low"], place["high"]
    bare = not any(stock_and_measure(table.header[column], table.header)[1] for column in pair)
    return bare and not any(map(table.is_empty, pair)) and not encloses(table, pair, place[""])


def _heading_splits(heading: str) -> Iterator[tuple[str, str]]:
    """Yield each way to cut a heading into the key of a stock and the rest."""
    for cut in re.finditer(r"[ _.:(-]+", heading):
        before, after = heading[: cut.start()], heading[cut.end() :]
        after = after.removesuffix(")") if "(" in cut[0] else after
        yield names.key(before), after
        yield names.key(after), before


def _measure_in(words: str) -> str | None:
    """Name the measure in part of a heading: empty if a wide table cannot hold it, None if there is none."""
    if (
        spread := uncertainty_of("ssb", words)
        or uncertainty_of("biomass", words)
        or uncertainty_in(words)
    ):
        if spread.kind in BOUNDS:
            return spread.kind if spread.number in (None, 95, 2.5, 97.5) else ""
        return None if spread.number else ""  # 'cod SD 22' is the cod of a subdivision
    if _CODE.fullmatch(words):
        return None
    for measure in ("f", "catch", "landings"):
        if is_name_of(words, measure):
            return "" if is_ratio(words, measure) or split_unit(words)[1] else measure
    return None if resembled_measure(words) in (None, "interval") else ""


def _stock_columns(table: Table, places: dict[str, dict[str, int]]) -> list[str]:
    """List the stocks. A bare name is one, unless it holds no series or others say 'biomass'."""
    tagged = [stock for stock, place in places.items() if "biomass" in place]
    bare = [stock for stock, place in places.items() if place.keys() == {""}]
    series = [stock for stock in bare if not _is_no_series(table, places[stock][""])]
    if 0 < len(tagged) < len(series):
        raise table.error(
            f"only some columns say that they hold biomass ({names.listing(tagged)}), so it is "
            f"unclear which of the others are stocks ({names.listing(series)}). Choose with "
            f"{arg('stocks')}."
        )
    unused = [stock for stock in bare if tagged or stock not in series]
    if unused:
        table.notes.add(
            f"{table.name}: these columns were not taken for stocks: {names.listing(unused)}. To "
            f"change that, use {arg('stocks')}."
        )
    return [stock for stock in places if stock not in unused]


def _is_no_series(table: Table, column: int) -> bool:
    """Tell whether a column holds times, text or row numbers."""
    tells_time = names.key(table.header[column]).rpartition(" ")[2] in (
        "week",
        "day",
        "month",
        "year",
    )
    return tells_time or table.is_text(column) or table.counts_rows(column)


def stock_and_measure(column: str, header: list[str]) -> tuple[str, str]:
    """Split a heading into its stock and its measure, which is empty for a bare name."""
    bare = re.sub(
        r"\s*[(\[](k?t|tonnes|kg|1000 ?t|1/yr?|/yr?)[)\]]$", "", column, flags=re.IGNORECASE
    )
    if bare[:1] in "Ff" and names.key(bare[1:]) in map(names.key, filter(None, header)):
        return names.clean(bare[1:].replace("_", " ", bare[1:2] == "_")), "f"  # as Fcod, beside cod
    cuts = list(re.finditer(r"[ _.:(-]+", bare))
    for measure in _NAMED:
        for cut in cuts:
            before, after = bare[: cut.start()], bare[cut.end() :]
            if before and names.column_key(after) in ALIASES[measure]:
                return before, measure
            if after and names.column_key(before) in ALIASES[measure] and bare[:3] != "F. ":
                return after.removesuffix(")") if "(" in cut[0] else after, measure
    return column, ""


def encloses(table: Table, pair: tuple[int, int], biomass: int) -> bool:
    """Tell whether a pair of columns mostly lie on either side of the biomass, as its bounds would."""
    for mark in ".,":
        cells = [[parse(cell, mark) for cell in table.columns[c]] for c in (*pair, biomass)]
        low, high, size = np.array(cells, dtype=float)
        known = np.isfinite(low) & np.isfinite(high) & np.isfinite(size)
        inside = (np.minimum(low, high) <= size) & (size <= np.maximum(low, high))
        if inside.sum() > known.sum() / 2:
            return True
    return False


def warn_bounds_are_stocks(table: Table, columns: Sequence[int], estimate: str) -> None:
    """Warn that columns named like the bounds of ``estimate`` were read as stocks."""
    table.notes.add(
        f"{table.name}: {names.listing(table.header[c] for c in columns)} do not enclose "
        f"{estimate}, so they were taken for stocks and not for its interval.",
        stocks=[estimate, *(table.header[c] for c in columns)],
    )


_UNCERTAINTY = re.compile(
    r"\b(low(er)?|lo|lwr|high|hi|up(per|r)?|[lu]?c[il]|cv|s[ed]|std\w*|var(iance)?|min|max"
    r"|error|[qp] (0?5|0?25|10|9[05]|975))\b|^[\d ]+%$"
)
_WHOLE_CATCH = re.compile(r"catch(?!ab|ment)|removal|yield|\bharvest(ed)?\b")
_PART_OF_CATCH = re.compile(r"landing|landed|discard|bycatch|by catch|unallocated|official")
_NO_AMOUNT = re.compile(r"^f\b|ssb|\b(per|rate|ratio|ages?|units?|effort|year|pred\w*|fit)\b|[/%]")
_F = re.compile(r"^(f|fbar|z|u|hr)\b|\bf$|mortality|exploitation|harvest ?rate")


def _heading_words(heading: str) -> str:
    """Split a heading into lower-case words at punctuation, digits and inner capitals, without its unit."""
    bare = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]$", "", heading)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=\d)", " ", bare)
    return " ".join(re.findall(r"[^\W_]+|[/%]", parted.casefold()))


def resembled_measure(heading: str) -> str | None:
    """Say what a heading looks like: ``interval``, ``f``, ``catch``, or ``landings`` for a part of one."""
    words = _heading_words(heading)
    if _UNCERTAINTY.search(words):
        return "interval"
    if not _NO_AMOUNT.search(words):
        if _PART_OF_CATCH.search(words):
            return "landings"
        if _WHOLE_CATCH.search(words):
            return "catch"
    return "f" if _F.search(words) or is_name_of(heading, "f") else None


def warn_of_unused_columns(
    table: Table, columns: Columns, found: Mapping[str, int], used: Collection[int] = ()
) -> None:
    """Warn of unread columns of a long table that look like a catch, an F or an interval.

    ``found`` holds the column of each measure. Only what might change a result is named.
    """
    rest = {
        c: name
        for c, name in enumerate(table.header)
        if c not in (*found.values(), *used)
        and resembled_measure(name)
        and any(map(is_number, table.columns[c]))
    }
    filled = {measure: c for measure, c in found.items() if not table.is_empty(c)}
    if "catch" not in columns.named:
        warn_of_unused_catch(table, filled, rest)
        if "catch" not in filled and "landings" in filled:
            _warn_of_unused_discards(table, filled["landings"], rest)
    if "f" in found and "f" not in columns.named:  # `note_no_f` speaks for a table without any
        _warn_of_unused_f(table, filled.get("f"), rest)
    if not (filled.keys() >= set(BOUNDS) or filled.keys() & {"cv", "se"}):
        lone = [table.header[filled[bound]] for bound in BOUNDS if bound in filled]
        _warn_of_unused_intervals(table, table.header[found["biomass"]], [*lone, *rest.values()])


def measure_columns(table: Table, columns: Columns) -> dict[str, int]:
    """Find the column of each measure that a long table has."""
    return {m: c for m in MEASURES if (c := columns.find(table, m)) is not None}


def warn_of_unused_catch(table: Table, filled: Mapping[str, int], rest: Mapping[int, str]) -> None:
    """Warn of the columns among the ``rest`` that look like a catch, beside those that were ``filled``."""
    taken = filled.get("catch", filled.get("landings"))
    kinds = ("catch", "landings") if taken is None else ("catch",)
    if alike := [
        name
        for c, name in rest.items()
        if resembled_measure(name) in kinds and _differs(table, c, taken)
    ]:
        table.notes.add(
            f"{_not_used_sentence(table, alike, 'a catch', taken)} Name the column of the whole catch with "
            f"{arg('columns', catch=alike[0] if len(alike) == 1 else 'NAME')}."
        )


def _warn_of_unused_discards(table: Table, landings: int, rest: Mapping[int, str]) -> None:
    parts = [name for name in rest.values() if resembled_measure(name) == "landings"]
    alike = [name for name in parts if "discard" in name.casefold()]
    if alike and discards_column(table, landings) is None:
        table.notes.add(
            f"{_not_used_sentence(table, alike, 'part of the catch', landings)} To add them up, call two "
            "columns in the same units 'landings' and 'discards'."
        )


def _warn_of_unused_f(table: Table, taken: int | None, rest: Mapping[int, str]) -> None:
    """Warn of other columns of F. A fleet's F or a relative F is no loss beside the stock's own."""
    absolute = taken is not None and not is_relative_f(table.header[taken])
    alike = [
        name
        for c, name in rest.items()
        if (is_name_of(name, "f") and not (absolute and is_relative_f(name)))
        or (not absolute and resembled_measure(name) == "f" and len(set(table.columns[c])) > 2)
        if _differs(table, c, taken)
    ]
    if alike:
        table.notes.add(
            f"{_not_used_sentence(table, alike, 'an F', taken)} Name the F that your reference points are "
            f"for with {arg('columns', f=alike[0] if len(alike) == 1 else 'NAME')}."
        )


def _warn_of_unused_intervals(table: Table, biomass: str, headings: list[str]) -> None:
    """Warn of unread uncertainty of the biomass. That of recruitment, F or catch is never needed."""
    alike = []
    for heading in (name for name in headings if resembled_measure(name) == "interval"):
        left = re.sub(
            r"[\d %]|\b(of|log|ln|bound|limit|dev)\b",
            "",
            _UNCERTAINTY.sub("", _heading_words(heading)),
        )
        if not left or left in ALIASES["biomass"] or left.startswith(names.column_key(biomass)):
            alike.append(heading)
    if alike:
        looks_like = f"the uncertainty of '{biomass}'"
        table.notes.add(
            f"{_not_used_sentence(table, alike, looks_like, None)} Name two bounds with "
            f"{arg('columns', low='NAME', high='NAME')}, a CV with {arg('columns', cv='NAME')}, or "
            f"a standard error in the same units with {arg('columns', se='NAME')}."
        )


def _differs(table: Table, column: int, taken: int | None) -> bool:
    """Tell whether a column is more than a copy of the one that was ``taken``."""
    return taken is None or table.columns[column] != table.columns[taken]


def _not_used_sentence(table: Table, headings: list[str], what: str, taken: int | None) -> str:
    """Say that these columns look like ``what`` but were not used, and which was ``taken``."""
    verbs = "looks like {} but was" if len(headings) == 1 else "look like {} but were"
    instead = "" if taken is None else f"; '{table.header[taken]}' was"
    quoted = names.listing(f"'{heading}'" for heading in headings)
    return f"{table.name}: {quoted} {verbs.format(what)} not used{instead}."


def _warn_of_unused_in_wide(table: Table, headings: list[str], stocks: list[str]) -> None:
    what, stock = "the catch, F or uncertainty of a stock", stocks[0]
    table.notes.add(
        f"{_not_used_sentence(table, headings, what, None)} In a wide table, call such columns "
        f"'{stock}_catch', '{stock}_f', '{stock}_low' and '{stock}_high', and give the level of "
        f"the bounds with {arg('interval')}. Choose the stocks with {arg('stocks')}.",
        stocks=stocks,
    )


def long_columns(
    table: Table, columns: Columns, times: Times, skip: Sequence[str]
) -> dict[str, int]:
    """Find the column of each measure in a long table, and warn of likely ones that are left over."""
    found = measure_columns(table, columns)
    if "biomass" not in found and holds_surveys(table):
        return found
    columns.require(table, "biomass")
    if table.find([INTERVAL_COLUMN]) is None:  # they were found unfit, or have been averaged
        found = {measure: c for measure, c in found.items() if measure not in ERROR_ROLES}
    if names.column_key(table.header[found["biomass"]]) in ALIASES["total"]:
        found["total"] = found["biomass"]
    used = {*times.used, *map(table.named, skip)}
    used |= {c for c, name in enumerate(table.header) if name in (SURVEY, INDEX, SPREAD)}
    if "f" not in found:
        warn_of_missing_f(table, found["biomass"], {*used, *found.values()})
    if not table.joined:  # each of its files has had its own warnings
        warn_of_unused_columns(table, columns, found, used)
    return found
