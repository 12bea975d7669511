"""The RAM Legacy database: its table ``timeseries``, and the wide ``timeseries_values_views``."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.layouts.pivoted import pivot
from ecomar.io.layouts.request import Request, has, remade, wanted_rows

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
    _refuse_several_assessments(table, stock)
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
        # A middle part, as in SSB-STDDEV-MT, makes it another quantity or another model's.
        units = {
            column: match[1] or ""
            for column, name in enumerate(table.header)
            if (
                match := re.fullmatch(
                    rf"{code}(?:-calc)?(?:-([^-]+))?", name.strip(), re.IGNORECASE
                )
            )
        }
        for column in sorted(units, key=lambda c: units[c] != "MT"):
            unit = units[column].replace("MT", " tonnes").strip()
            found.append((column, f"{words}, {unit}" if unit else words))
    if measure == "catch":  # any weight comes before a count
        found.sort(key=lambda one: bool(re.search(r"E\d\d$", one[1])))
    return found


def _refuse_several_assessments(table: Table, stock: int) -> None:
    if (column := table.find(["assessid"])) is None:
        return
    held = pd.Series(table.labels(column)).groupby(np.array(table.labels(stock))).unique()
    for name, ids in held[held.map(len) > 1].items():
        raise table.error(
            f"{name} has {len(ids)} assessments, which must not be merged: {names.listing(ids)}. "
            f"Choose one for each stock, with {arg('columns', stock='assessid')} and "
            f"{arg('stocks', [ids[-1]])}."
        )
