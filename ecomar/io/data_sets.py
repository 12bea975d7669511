"""A table that holds many data sets, for backtests: several ecosystems, or assessments over the years."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Source, Table
from ecomar.data.stock_data import StockData
from ecomar.io.at_age import open_ages
from ecomar.io.layouts import several_files
from ecomar.io.layouts.recognition import open_stocks
from ecomar.io.parsing.assessments import select_ecosystem, split_by_ecosystem
from ecomar.io.parsing.headings import Columns, Request
from ecomar.io.stocks import read_stocks


@dataclass(frozen=True)
class Vintages:
    """Each stock's successive assessments.

    Attributes:
        tables: By stock and assessment year, the rows of that assessment.
        options: The arguments of `read_stocks` with which to read them.
    """

    tables: dict[str, dict[int, Table]]
    options: dict[str, Any]

    def read(self, stock: str, year: int) -> StockData:
        """Read one stock as its assessment of that year saw it."""
        return _read_part(self.tables[stock][year], self.options)


def read_many(source: Source, **options: Any) -> dict[str, StockData] | Vintages:
    """Read a table as the data of each ecosystem, by name, or as `Vintages` if it has those.

    ``options`` are arguments of `read_stocks`.
    """
    if not several_files.list_tables(source):
        reading = FileOptions(options.get("encoding"), options.get("decimal"))
        request = Request(Columns(options.get("columns")), options.get("stocks"))
        table = open_stocks(source, request, reading)
        if vintages := _split_vintages(table, options):
            return vintages
        if not (options.get("ecosystem") or request.stocks) and (
            parts := split_by_ecosystem(table)
        ):
            _check_spawning_stocks(table, options)
            return {name: _read_part(part, options) for name, part in parts.items()}
    return {options.get("ecosystem") or "ecosystem": read_stocks(source, **options)}


def _row_stocks(table: Table, options: dict[str, Any]) -> list[str]:
    """Name the stock of each row; the list is empty if the table has no such column."""
    column = Columns(options.get("columns")).find(table, "stock")
    return [] if column is None else table.labels(column)


def _check_spawning_stocks(table: Table, options: dict[str, Any]) -> None:
    """Refuse a spawning time for a stock that is nowhere in the table."""
    names.positions(
        options.get("spawning_time") or (), sorted({*_row_stocks(table, options)}), "stock"
    )


def _read_part(table: Table, options: dict[str, Any]) -> StockData:
    """Read one data set, with the ages and spawning times of its own stocks only."""
    own, changed = set(map(names.key, _row_stocks(table, options))), {}
    if times := options.get("spawning_time"):
        changed["spawning_time"] = {s: t for s, t in times.items() if names.key(s) in own}
    if options.get("at_age") is not None:
        reading = FileOptions(options.get("encoding"), options.get("decimal"))
        aged = _row_stocks(open_ages(options["at_age"], reading), {})
        if aged and own.isdisjoint(map(names.key, aged)):
            options = {**options, "at_age": None}
    return read_stocks(table, **{**options, **changed})  # type: ignore[arg-type]


def _split_vintages(table: Table, options: dict[str, Any]) -> Vintages | None:
    """Split a table by stock and assessment year; return None unless a stock has several to offer."""
    column = table.find(["assessmentyear"])
    if column is None or table.is_empty(column) or options.get("assessment_year") is not None:
        return None
    if options.get("ecosystem"):
        table = select_ecosystem(table, options["ecosystem"])
    stocks, years = np.array(_row_stocks(table, options)), table.numbers(column, required=True)
    known = list(dict.fromkeys(stocks.tolist()))
    chosen = [known[k] for k in names.positions(options.get("stocks") or known, known, "stock")]
    tables = {
        stock: {
            int(year): table.take(np.flatnonzero((stocks == stock) & (years == year)).tolist())
            for year in np.unique(years[stocks == stock])
        }
        for stock in chosen
    }
    if all(len(own) == 1 for own in tables.values()):
        return None
    if options.get("at_age") is not None:
        raise InputError(
            "A real-time backtest may know only each year's own assessment, and the ages are from "
            f"one. Leave out {arg('at_age')}, or choose one with {arg('assessment_year')}."
        )
    _check_spawning_stocks(table, options)
    return Vintages(tables, {**options, "stocks": None, "ecosystem": None})
