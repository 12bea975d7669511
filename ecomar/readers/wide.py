"""Which column of a wide table holds what."""

import itertools
import re
from collections.abc import Sequence

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.readers.columns import (
    ALIASES,
    MEASURES,
    REFERENCE_POINTS,
    SPREADS,
    Columns,
    choose_stocks,
    is_name_of,
)
from ecomar.readers.headings import is_ratio, split_unit
from ecomar.readers.spreads import BOUNDS, spread_in, spread_of
from ecomar.readers.times import Times
from ecomar.readers.unused import note_wide, resembles

_NAMED = ("low", "high", "total", *(measure for measure in MEASURES if measure not in SPREADS))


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
    _attach_strays(table, places, stocks)
    known = list(places)
    offered = known if stocks is not None else _without_bystanders(table, places)
    places = {stock: places[stock] for stock in choose_stocks(stocks, offered, table)}
    for stock, place in places.items():
        if "" in place:
            place["biomass"] = place.pop("")
        a_measure = any(
            _is_alias(stock, m) or _is_other_name(stock, m) or is_ratio(stock, m) for m in _NAMED
        )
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
    owners = [stock for stock, place in places.items() if place.keys() & {"", "biomass"}]
    strays: dict[str, list[str]] = {}
    for name, place in list(places.items()):
        if len(place) > 1 or names.key(name) in asked:
            continue
        (column,) = place.values()
        stock, rest = _owner(table.header[column], [s for s in owners if s != name and s in places])
        spread = spread_of("ssb", rest) or spread_of("biomass", rest) or spread_in(rest)
        if spread and spread.kind not in BOUNDS and spread.number:
            continue  # as in 'cod SD 22', for a subdivision
        is_measure = spread or resembles(rest) not in (None, "interval")
        if stock is None or table.is_text(column) or not is_measure:
            continue
        del places[name]
        is_bound = spread and spread.kind in BOUNDS and spread.number in (None, 95, 2.5, 97.5)
        if spread and is_bound and spread.kind not in places[stock]:
            places[stock][spread.kind] = column
        else:
            strays.setdefault(stock, []).append(table.header[column])
    for stock in (stock for stock in owners if stock in places):
        bounds = [bound for bound in BOUNDS if bound in places[stock]]
        if len(bounds) == 1:
            strays.setdefault(stock, []).append(table.header[places[stock].pop(bounds[0])])
    strays = {s: own for s, own in strays.items() if not asked or names.key(s) in asked}
    if strays:
        note_wide(table, [name for own in strays.values() for name in own], next(iter(strays)))


def _owner(heading: str, stocks: Sequence[str]) -> tuple[str | None, str]:
    """The stock whose name starts or ends this heading, and the rest of the heading."""
    for stock in sorted(stocks, key=len, reverse=True):
        name = re.escape(names.key(stock))
        for pattern in (rf"{name}[ .:(-]+(.+?)", rf"(.+?)[ .:(-]+{name}\)?"):
            if match := re.fullmatch(pattern, names.key(heading)):
                return stock, match[1]
    return None, heading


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
    for fits in (_is_alias, _is_other_name):
        for measure, cut in itertools.product(_NAMED, cuts):
            before, after = bare[: cut.start()], bare[cut.end() :]
            if before and fits(after, measure):
                return before, measure
            if after and fits(before, measure) and bare[:3] != "F. ":
                return after.removesuffix(")") if "(" in cut[0] else after, measure
    return column, ""


def _is_alias(words: str, measure: str) -> bool:
    return names.column_key(words) in ALIASES[measure]


def _is_other_name(words: str, measure: str) -> bool:
    """Only a long table can say that a series is relative, or has a unit without brackets."""
    plain = not is_ratio(words, measure) and split_unit(words)[1] is None
    return plain and is_name_of(words, measure) and not re.fullmatch(r"(?i)f\W?\d\d+", words)
