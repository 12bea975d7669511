"""Blim and the other reference points, from a table of their own or from the stocks' table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.tables import Table
from ecomar.readers.assessments import one_assessment
from ecomar.readers.columns import REFERENCE_POINTS, Columns
from ecomar.readers.series import Cells, StockTable


def blank(stocks: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(np.nan, pd.Index(stocks, name="stock"), list(REFERENCE_POINTS))


def from_stock_table(series: StockTable, logged: bool) -> pd.DataFrame:
    points = blank(list(series.cells))
    for stock, own in series.cells.items():
        for point in REFERENCE_POINTS:
            if point in own:
                points.loc[stock, point] = _one_value(own[point], stock, point, logged)
    return points


def from_own_table(
    table: Table,
    columns: Columns,
    before: pd.DataFrame,
    logged: bool,
    assessment_year: int | str | None = None,
    series_years: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """``before`` with this table's values in place of its own, an explicit NA included."""
    stocks = list(before.index)
    listed = table.labels(columns.require(table, "stock"))
    columns.require(table, "blim")
    ours = {names.key(stock): stock for stock in stocks}
    strangers = list(dict.fromkeys(name for name in listed if names.key(name) not in ours))
    lacking = [stock for stock in stocks if names.key(stock) not in map(names.key, listed)]
    if strangers and lacking:
        raise table.error(
            f"no row for {names.listing(lacking)}, but one for an unknown stock: "
            f"{names.listing(strangers)}. Spell the stocks alike in both tables; give a stock "
            "that has no Blim a row with NA."
        )
    rows = [row for row, name in enumerate(listed) if names.key(name) in ours]
    table, owners = table.take(rows), [ours[names.key(listed[row])] for row in rows]
    kept = np.array(one_assessment(table, owners, assessment_year, series_years))
    points = before.copy()
    for point in REFERENCE_POINTS:
        column = columns.find(table, point)
        if column is None:
            continue
        values = table.numbers(column)
        for stock in dict.fromkeys(owners):
            own = kept[np.array(owners)[kept] == stock]
            cells = Cells(table, column, own, values[own], pd.Index(own))
            points.loc[stock, point] = _one_value(cells, stock, point, logged)
    return points


def _one_value(cells: Cells, stock: str, point: str, logged: bool) -> float:
    known = np.isfinite(cells.values)
    if not known.any():
        return np.nan
    value = float(cells.values[known][0])
    cells.refuse(
        known & (cells.values != value),
        f"{stock} has two values of {point}, {value:g} and {{value}}. Keep one.",
    )
    if logged and point != "fmsy":
        cells.refuse(
            np.abs(cells.values) > 100,
            f"{point} of {stock} is {{value}}. With --logged, give it on the scale of the series.",
        )
        return float(np.exp(value))
    cells.refuse(
        cells.values <= 0,
        f"{point} of {stock} is {{value}}, and must be positive: biomass never reaches zero in "
        "this model. Give a small positive value, or NA for none.",
    )
    return value
