"""Which column of a wide table holds what."""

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
)
from ecomar.readers.times import Times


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
    known = list(places)
    offered = known if stocks is not None else _without_bystanders(table, places)
    places = {stock: places[stock] for stock in choose_stocks(stocks, offered, table)}
    for stock, place in places.items():
        if "" in place:
            place["biomass"] = place.pop("")
        a_measure = any(names.column_key(stock) in ALIASES[measure] for measure in MEASURES)
        if "biomass" not in place or (a_measure and stocks is None):
            raise table.error(
                "it is unclear which stock this column belongs to. Name columns like 'cod_ssb' "
                f"and 'cod_f', or choose the stocks' columns with {arg('stocks')}.",
                None,
                next(iter(place.values())),
            )
    return places, known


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
    for measure in ("low", "high", "total", *(m for m in MEASURES if m not in SPREADS)):
        for cut in cuts:
            before, after = bare[: cut.start()], bare[cut.end() :]
            if before and names.column_key(after) in ALIASES[measure]:
                return before, measure
            if after and names.column_key(before) in ALIASES[measure] and bare[:3] != "F. ":
                return after.removesuffix(")") if "(" in cut[0] else after, measure
    return column, ""
