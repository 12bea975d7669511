"""The RAM Legacy database: its table ``timeseries``, and the wide ``timeseries_values_views``."""

from typing import Any

import numpy as np

from ecobase import names
from ecobase.tables import Table
from ecomar.readers.layouts.pivoted import pivot
from ecomar.readers.layouts.request import Request, has, remade, wanted_rows

NAME = "the RAM Legacy database"
_PREFERRED = {
    "biomass": {"SSB": "spawning biomass", "TB": "total biomass", "TBbest": "total biomass"},
    "f": {"F": "F", "ER": "harvest rate", "ERbest": "harvest rate"},
    "catch": {"TC": "catch", "TL": "landings", "TCbest": "catch or landings"},
}


def convert(table: Table, request: Request) -> Table | None:
    long = has(table, "tsid", "tsyear", "tsvalue")
    if not long and not (
        has(table, "stockid", "year") and table.find(["stocklong", "tbbest"]) is not None
    ):
        return None
    stock = request.columns.find(table, "stock")
    if stock is None:
        stock = table.require(["stockid", "assessid"], "the stock")
    table = wanted_rows(table, stock, request)
    if long:
        found = {
            "stock": stock,
            "year": table.named("tsyear"),
            "assessment_key": table.find(["assessid"]),
        }
        keys = {name: column for name, column in found.items() if column is not None}
        table, stock = pivot(table, keys, table.named("tsid"), table.named("tsvalue")), 0
    stocks = np.array(table.labels(stock))
    columns: dict[str, Any] = {"stock": stocks.tolist(), "year": table.columns[table.named("year")]}
    if (key := table.find(["assessmentkey"])) is not None:
        columns["assessment_key"] = table.columns[key]
    for measure in _PREFERRED:
        values, words = np.full(len(table), np.nan), np.full(len(table), "", dtype=object)
        for column, description in reversed(_candidates(table, measure, request)):
            series = table.numbers(column)
            has_it = np.isin(stocks, stocks[np.isfinite(series)])
            values[has_it], words[has_it] = series[has_it], description
        columns |= {measure: values, f"{measure}_description": words}
    return remade(table, columns, range(len(table)))


def _candidates(table: Table, measure: str, request: Request) -> list[tuple[int, str]]:
    """Columns with what they hold, the preferred one first. A series is named as in ``SSB-MT``."""
    if measure in request.columns.named:
        column = table.named(request.columns.named[measure])
        request.columns.find(table, measure)
        return [(column, table.header[column])]
    found = []
    for code, words in _PREFERRED[measure].items():
        own = [
            c
            for c, name in enumerate(table.header)
            if names.key(name).split("-")[0] == code.lower()
        ]
        for column in sorted(own, key=lambda c: not table.header[c].endswith("-MT")):
            unit = table.header[column].partition("-")[2].replace("MT", "tonnes")
            found.append((column, f"{words}, {unit}" if unit else words))
    return found
