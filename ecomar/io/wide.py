"""Which column of a wide table holds what."""

import re
from collections.abc import Iterator, Sequence

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.columns import (
    ALIASES,
    MEASURES,
    REFERENCE_POINTS,
    SPREADS,
    Columns,
    choose_stocks,
    is_name_of,
)
from ecomar.io.headings import is_ratio, split_unit
from ecomar.io.layouts.intervals import encloses, note_stocks
from ecomar.io.spreads import BOUNDS, spread_in, spread_of
from ecomar.io.times import Times
from ecomar.io.unused import note_wide, resembles

_NAMED = ("low", "high", "total", *(measure for measure in MEASURES if measure not in SPREADS))
_CODE = re.compile(r"(?i)f\W?\d+")  # F12 may be a site or a strain


def wide_columns(
    table: Table, columns: Columns, times: Times, stocks: Sequence[str] | None, skip: Sequence[str]
) -> tuple[dict[str, dict[str, int]], list[str]]:
    """Columns by stock and measure, from names such as ``cod``, ``cod_ssb`` and ``F cod``.

    Also gives every name that could have been a stock.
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
        stock, measure = _split(table.header[column], table.header)
        place = places.setdefault(spelling.setdefault(names.key(stock), stock), {})
        if measure in place or {measure, *place} >= {"", "biomass"}:
            raise table.error(f"{stock} has two such columns. Rename or delete one.", None, column)
        place[measure] = column
    order = list(places)
    _attach_strays(table, places, stocks)
    known = [stock for stock in order if stock in places]
    places = {stock: places[stock] for stock in known}
    offered = known if stocks is not None else _without_bystanders(table, places)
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


def _attach_strays(
    table: Table, places: dict[str, dict[str, int]], stocks: Sequence[str] | None
) -> None:
    """A column such as ``cod_lo`` or ``cod_cv``, beside those of cod, is no stock of its own."""
    asked = set(map(names.key, stocks or ()))
    owners = {names.key(s): s for s, place in places.items() if place.keys() & {"", "biomass"}}
    strays: dict[str, list[int]] = {}
    for name, place in list(places.items()):
        column = min(place.values())
        if len(place) > 1 or names.key(name) in asked or table.is_text(column):
            continue
        for key, rest in _parts(table.header[column]):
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
        elif bounds and "" in place and _are_stocks(table, place):
            columns = sorted(place.pop(bound) for bound in bounds)
            places |= {table.header[column]: {"": column} for column in columns}
            note_stocks(table, columns, stock)
        elif bounds and "" in place:  # no column says 'biomass', so these could be stocks
            low, high = (table.header[place[bound]] for bound in bounds)
            table.notes.add(
                f"{table.name}: '{low}' and '{high}' were taken for the interval of {stock}. If "
                f"they are stocks, choose them with {arg('stocks')}."
            )
    if lost := {s: own for s, own in strays.items() if not asked or names.key(s) in asked}:
        note_wide(table, [table.header[c] for own in lost.values() for c in own], next(iter(lost)))


def _are_stocks(table: Table, place: dict[str, int]) -> bool:
    """As low_marsh and high_marsh may be, beside marsh."""
    pair = place["low"], place["high"]
    bare = not any(_split(table.header[column], table.header)[1] for column in pair)
    return bare and not any(map(table.is_empty, pair)) and not encloses(table, pair, place[""])


def _parts(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a heading into the key of a stock and the rest."""
    for cut in re.finditer(r"[ _.:(-]+", heading):
        before, after = heading[: cut.start()], heading[cut.end() :]
        after = after.removesuffix(")") if "(" in cut[0] else after
        yield names.key(before), after
        yield names.key(after), before


def _measure_in(words: str) -> str | None:
    """Empty for one that a wide table cannot hold, and None where the words name no measure."""
    if spread := spread_of("ssb", words) or spread_of("biomass", words) or spread_in(words):
        if spread.kind in BOUNDS:
            return spread.kind if spread.number in (None, 95, 2.5, 97.5) else ""
        return None if spread.number else ""  # 'cod SD 22' is the cod of a subdivision
    if _CODE.fullmatch(words):
        return None
    for measure in ("f", "catch", "landings"):
        if is_name_of(words, measure):
            return "" if is_ratio(words, measure) or split_unit(words)[1] else measure
    return None if resembles(words) in (None, "interval") else ""


def _without_bystanders(table: Table, places: dict[str, dict[str, int]]) -> list[str]:
    """A bare name is a stock, unless it holds no series or the stocks' columns say 'biomass'."""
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
    tells_time = names.key(table.header[column]).rpartition(" ")[2] in (
        "week",
        "day",
        "month",
        "year",
    )
    return tells_time or table.is_text(column) or table.counts_rows(column)


def _split(column: str, header: list[str]) -> tuple[str, str]:
    """The stock and the measure that a column name holds; no measure for a bare name."""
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
