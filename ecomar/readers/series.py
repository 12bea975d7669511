"""Long and wide tables of stocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats, Ints
from ecobase.errors import InputError
from ecobase.tables import Table
from ecomar.readers import assessments
from ecomar.readers.columns import ALIASES, REFERENCE_POINTS, Columns
from ecomar.readers.times import Times, read_times, refuse_repeats, regular_grid, years_of

MAX_STOCKS = 40
_MEASURES = ("biomass", "f", "catch", "landings", "low", "high", *REFERENCE_POINTS)


@dataclass(frozen=True)
class Cells:
    """One measure of one stock, still tied to its place in the file."""

    table: Table
    column: int
    rows: Ints
    values: Floats
    index: pd.Index

    def refuse(self, wrong: np.ndarray, message: str) -> None:
        """Raise for the first wrong value. ``{value}`` and ``{time}`` are filled in."""
        if wrong.any():
            at = int(wrong.argmax())
            text = message.replace("{value}", f"{self.values[at]:g}")
            text = text.replace("{time}", str(self.index[at]))
            raise self.table.error(text, int(self.rows[at]), self.column)

    def on(self, grid: pd.Index) -> pd.Series:
        return pd.Series(self.values, self.index).reindex(grid)


@dataclass(frozen=True)
class StockTable:
    """The chosen rows of a table of stocks. ``cells[stock][measure]`` holds the values."""

    table: Table
    times: Times
    grid: pd.Index
    cells: dict[str, dict[str, Cells]]
    groups: list[str] | None


def read_series(
    table: Table,
    columns: Columns,
    *,
    stocks: Sequence[str] | None,
    years: tuple[int | None, int | None] | None,
    assessment_year: int | str | None,
    skip: Sequence[str],
) -> StockTable:
    """``skip`` names the columns that hold covariates."""
    if assessment_year is not None:
        table.require(["assessmentyear"], "the assessment year that was asked for")
    groups = _stock_of_each_row(table, columns, stocks)
    if groups is not None:
        known = sorted(set(groups), key=names.key)  # so that the order of rows never matters
        stocks = _chosen(stocks, known, table)
        table, groups = _keep(table, groups, [r for r, s in enumerate(groups) if s in stocks])
        table, groups = _keep(
            table, groups, assessments.one_assessment(table, groups, assessment_year)
        )
    times = read_times(table, columns, groups)
    rows = _within(years, times, table)
    table, times = table.take(rows), times.take(rows)
    if groups is None:
        remedy = ", or add a 'stock', 'month' or 'step' column that tells the rows apart"
        refuse_repeats(table, times, None, remedy)
        places = _wide_columns(table, times, stocks, skip)
    else:
        groups = [groups[row] for row in rows]
        refuse_repeats(table, times, groups, " and stock")
        columns.require(table, "biomass")
        shared = {m: c for m in _MEASURES if (c := columns.find(table, m)) is not None}
        places = dict.fromkeys(stocks or [], shared)
    grid = regular_grid(table, times)
    values = {c: table.numbers(c) for c in sorted({c for p in places.values() for c in p.values()})}
    cells = {}
    for stock, place in places.items():
        own = np.arange(len(table)) if groups is None else np.flatnonzero(np.array(groups) == stock)
        index = times.take(own).index
        cells[stock] = {m: Cells(table, c, own, values[c][own], index) for m, c in place.items()}
    return StockTable(table, times, grid, cells, groups)


def _stock_of_each_row(
    table: Table, columns: Columns, stocks: Sequence[str] | None
) -> list[str] | None:
    """None for a wide table. A table with a biomass column and no stock column is one stock."""
    column = columns.find(table, "stock")
    if column is not None:
        return table.labels(column)
    biomass = columns.find(table, "biomass")
    if biomass is None:
        return None
    if "biomass" not in columns.named and re.search(r"[(\[]", table.header[biomass]):
        alike = [c for c in table.header if names.column_key(c) in ALIASES["biomass"]]
        if len(alike) > 1:
            return None
    return [names.clean(stocks[0]) if stocks else "stock"] * len(table)


def _keep(table: Table, groups: list[str], rows: list[int]) -> tuple[Table, list[str]]:
    return table.take(rows), [groups[row] for row in rows]


def _chosen(wanted: Sequence[str] | None, known: list[str], table: Table) -> list[str]:
    chosen = known
    if wanted is not None:
        chosen = [known[names.position(name, known, "stock", table.name)] for name in wanted]
        names.unique(chosen, "stock")
    if not chosen:
        raise table.error("there is no stock to analyse. Give each a column, or a 'stock' column.")
    if len(chosen) > MAX_STOCKS:
        raise table.error(
            f"{len(chosen):,} stocks are over the limit of {MAX_STOCKS}. Choose some with --stocks."
        )
    return chosen


def _within(years: tuple[int | None, int | None] | None, times: Times, table: Table) -> list[int]:
    held = years_of(times.index)
    if years is not None and (isinstance(years, str) or len(years) != 2):
        raise InputError(f"years must be a pair such as (1974, 2012); got {years!r}.")
    first, last = years or (None, None)
    keep = (held >= (-np.inf if first is None else first)) & (
        held <= (np.inf if last is None else last)
    )
    if not keep.any():
        raise table.error(
            f"no row lies in the years asked for. Choose within {held.min()}-{held.max()}."
        )
    return [int(row) for row in np.flatnonzero(keep)]


def _wide_columns(
    table: Table, times: Times, stocks: Sequence[str] | None, skip: Sequence[str]
) -> dict[str, dict[str, int]]:
    """Columns by stock and measure, from names such as ``cod``, ``cod_ssb`` and ``F cod``."""
    covariates = [table.named(name) for name in skip]
    spelling: dict[str, str] = {}
    places: dict[str, dict[str, int]] = {}
    for column in table.others([*times.used, *covariates]):
        stock, measure = _split(table.header[column])
        place = places.setdefault(spelling.setdefault(names.key(stock), stock), {})
        if measure in place or {measure, *place} >= {"", "biomass"}:
            raise table.error(f"{stock} has two such columns. Rename or delete one.", None, column)
        place[measure] = column
    tagged = any("biomass" in place for place in places.values())
    if stocks is None:
        unused = [
            stock
            for stock, place in places.items()
            if place.keys() == {""} and (tagged or _is_no_series(table, place[""]))
        ]
        if unused:
            table.notes.add(
                f"{table.name}: these columns were not taken for stocks: {names.listing(unused)}."
            )
        places = {stock: place for stock, place in places.items() if stock not in unused}
    places = {stock: places[stock] for stock in _chosen(stocks, list(places), table)}
    for stock, place in places.items():
        if "" in place:
            place["biomass"] = place.pop("")
        a_measure = any(names.column_key(stock) in ALIASES[measure] for measure in _MEASURES)
        if "biomass" not in place or (a_measure and stocks is None):
            raise table.error(
                "cannot tell whose biomass this goes with. Name columns like 'cod_ssb' and "
                "'cod_f', or choose the stocks' columns with --stocks.",
                None,
                next(iter(place.values())),
            )
    return places


def _is_no_series(table: Table, column: int) -> bool:
    tells_time = names.key(table.header[column]).rpartition(" ")[2] in (
        "week",
        "day",
        "month",
        "year",
    )
    return tells_time or table.is_text(column) or table.counts_rows(column)


def _split(column: str) -> tuple[str, str]:
    """The stock and the measure that a column name holds; no measure for a bare name."""
    bare = re.sub(
        r"\s*[(\[](k?t|tonnes|kg|1000 ?t|1/yr?|/yr?)[)\]]$", "", column, flags=re.IGNORECASE
    )
    cuts = list(re.finditer(r"[ _.:(-]+", bare))
    for measure in ("low", "high", *_MEASURES):
        for cut in cuts:
            before, after = bare[: cut.start()], bare[cut.end() :]
            if before and names.column_key(after) in ALIASES[measure]:
                return before, measure
            if after and names.column_key(before) in ALIASES[measure] and bare[:3] != "F. ":
                return after.removesuffix(")") if "(" in cut[0] else after, measure
    return column, ""
