"""Blim and the other reference points, from a table of their own or from the stocks' table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Table, read_table
from ecomar.data.meanings import Meanings
from ecomar.data.surveys import INDEX_POINTS
from ecomar.io.parsing.assessments import (
    assessment_keys,
    assessment_years,
    read_descriptions,
    rows_of_one_assessment,
    stock_code,
    stocks_by_key,
    substock_name,
)
from ecomar.io.parsing.headings import FURTHER_POINTS, REFERENCE_POINTS, UNNAMED_STOCK, Columns
from ecomar.io.parsing.series import Cells, StockTable

PROXY_MULTIPLIER = 0.5  # ICES's default for a constant harvest rate


def open_reference_points(source: Any, columns: Columns, options: FileOptions) -> Table:
    """Open a table of reference points, or make one from a dictionary by stock: of Blim, or of points."""
    known = {alias for aliases in FURTHER_POINTS.values() for alias in aliases}
    if isinstance(source, Mapping | pd.Series):
        rows = [
            {"stock": stock, **(own if isinstance(own, Mapping) else {"blim": own})}
            for stock, own in source.items()
        ]
        source = pd.DataFrame(rows, columns=None if rows else ["stock", "blim"])
        for name in source:
            if names.column_key(name) not in columns.expected | known:
                names.position(name, [*REFERENCE_POINTS, *FURTHER_POINTS], "reference point")
    return read_table(source, "reference points", columns.expected | known, options)


def lists_unnamed_stock(table: Table | None, columns: Columns) -> bool:
    """Tell whether a table has points for ``stock``, as releases up to 0.3.0 called every lone series."""
    if table is None or (column := columns.find(table, "stock")) is None:
        return False
    return UNNAMED_STOCK in map(names.key, table.columns[column])


def read_reference_points(
    table: Table | None, series: StockTable, columns: Columns, logged: bool, year: int | str | None
) -> tuple[pd.DataFrame, Meanings]:
    """Read the reference points in the stocks' table, and let those of ``table`` replace them.

    ``year`` chooses among several assessments.

    Returns:
        The points, shape (stocks, points), and what either table says that the series are.
    """
    inline, stocks = _points_in_stock_table(series, logged), series.groups or []
    described = read_descriptions(series.table, stocks)
    if table is None:
        return inline, described
    points, more = points_from_table(
        table,
        columns,
        inline,
        logged,
        assessment_year=year,
        series_years=assessment_years(series.table, stocks),
        series_keys=stocks_by_key(series.table, stocks),
    )
    differ = (inline.notna() & (points[inline.columns] != inline)).any(axis=1)
    if differ.any():
        table.notes.add(
            f"{table.name} and {series.table.name} give different reference points; those of "
            f"{table.name} are used.",
            stocks=differ.index[differ],
        )
    return points, {s: {**more.get(s, {}), **described.get(s, {})} for s in points.index}


def _points_in_stock_table(series: StockTable, logged: bool) -> pd.DataFrame:
    """Read the reference points that stand as columns beside the series, shape (stocks, points)."""
    points = pd.DataFrame(
        np.nan, pd.Index(list(series.cells), name="stock"), list(REFERENCE_POINTS)
    )
    for stock, own in series.cells.items():
        for point in REFERENCE_POINTS:
            if point in own:
                points.loc[stock, point] = _one_value(own[point], stock, point, logged)
    return (
        _add_further_points(points, series.table, series.groups, logged)
        if series.groups
        else points
    )


def points_from_table(
    table: Table,
    columns: Columns,
    before: pd.DataFrame,
    logged: bool,
    *,
    assessment_year: int | str | None = None,
    series_years: Mapping[str, int] | None = None,
    series_keys: Mapping[str, str] | None = None,
) -> tuple[pd.DataFrame, Meanings]:
    """Read a table of reference points over those in ``before``. An explicit NA removes a point.

    ``series_years`` and ``series_keys`` say which assessments the series are from, so that the
    points are taken from the same ones. The first has years by stock, and the second stocks by
    assessment key.

    Returns:
        The points, shape (stocks, points), and what the table says that the series are.
    """
    stocks = list(before.index)
    listed = _stock_of_each_row(table, columns, stocks, series_keys or {})
    if all(table.find(FURTHER_POINTS[point]) is None for point in (*INDEX_POINTS, "hr_proxy")):
        columns.require(table, "blim")
    ours = {names.key(stock): stock for stock in stocks}
    unknown = list(dict.fromkeys(name for name in listed if names.key(name) not in ours))
    lacking = [stock for stock in stocks if names.key(stock) not in map(names.key, listed)]
    if unknown and lacking:
        raise table.error(
            f"no row for {names.listing(lacking)}, but one for an unknown stock: "
            f"{names.listing(unknown)}. Spell the stocks alike in both tables; give a stock "
            "that has no Blim a row with NA."
        )
    rows = [row for row, name in enumerate(listed) if names.key(name) in ours]
    table, owners = table.take(rows), [ours[names.key(listed[row])] for row in rows]
    kept = np.array(rows_of_one_assessment(table, owners, assessment_year, series_years))
    points = before.copy()
    for point in REFERENCE_POINTS:
        column = columns.find(table, point)
        if column is None:
            continue
        values = table.numbers(column, stocks=owners)
        for stock in dict.fromkeys(owners):
            own = kept[np.array(owners)[kept] == stock]
            cells = Cells(table, column, own, values[own], pd.Index(own))
            points.loc[stock, point] = _one_value(cells, stock, point, logged)
    table, owners = table.take(kept), [owners[row] for row in kept]
    return _add_further_points(points, table, owners, logged), read_descriptions(table, owners)


def _stock_of_each_row(
    table: Table, columns: Columns, stocks: Sequence[str], by_key: Mapping[str, str]
) -> list[str]:
    """Name the stock of each row. A row with the key of a stock's series is that stock's only row."""
    unnamed = columns.find(table, "stock") is None or lists_unnamed_stock(table, columns)
    if len(stocks) == len(table) == 1 and unnamed:
        return list(stocks)
    listed, keys = table.labels(columns.require(table, "stock")), assessment_keys(table)
    if (component := table.find(["assessmentcomponent"])) is not None:
        parts = [
            substock_name(*pair) for pair in zip(listed, table.columns[component], strict=True)
        ]
        ours = set(map(names.key, stocks))
        listed = [
            p if names.key(p) in ours else name for p, name in zip(parts, listed, strict=True)
        ]
    own = [
        by_key[key]
        if key in by_key and names.key(name) in (names.key(by_key[key]), stock_code(by_key[key]))
        else None
        for name, key in zip(listed, keys, strict=True)
    ]
    matched = {names.key(stock) for stock in own if stock}
    return [
        stock or (f"{name}/{key}" if names.key(name) in matched else name)
        for stock, name, key in zip(own, listed, keys, strict=True)
    ]


def _one_value(cells: Cells, stock: str, point: str, logged: bool) -> float:
    """Return the one positive value that a stock's cells give for a point, or NaN if they give none."""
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
            f"{point} of {stock} is {{value}}. With {arg('logged', True)}, give it on the scale of "
            "the series.",
        )
        return float(np.exp(value))
    cells.refuse(
        cells.values <= 0,
        f"{point} of {stock} is {{value}}, and must be positive: biomass never reaches zero in "
        "this model. Give a small positive value, or NA for none.",
    )
    return value


def _add_further_points(
    points: pd.DataFrame, table: Table, owners: Sequence[str], logged: bool
) -> pd.DataFrame:
    """Add those of `FURTHER_POINTS` that the table has. ``owners`` has the stock of each row.

    They are optional, so a column that cannot be read only gets a warning. So does one that varies, as
    F_lower can also be a yearly interval.
    """
    for point, aliases in FURTHER_POINTS.items():
        try:
            if (column := table.find(aliases)) is None or table.is_text(column):
                continue
            if point in ("bmsy", "b0") and (logged or "/" in table.header[column]):  # as SSB/MSY
                continue
            given = pd.Series(table.numbers(column, stocks=owners), owners)
        except InputError as error:
            table.notes.add(f"{error} Until then, no {point} is read.")
            continue
        for stock, values in given.dropna().groupby(level=0):
            if values.nunique() == 1 and values.iloc[0] > 0:
                points.loc[stock, point] = values.iloc[0]
            else:
                table.notes.add(
                    f"{table.name}: '{table.header[column]}' is not one positive value for {stock}, "
                    "so it is not used as a reference point.",
                    stocks=[stock],
                )
    return _with_target_from_proxy(points, table.notes) if "hr_proxy" in points else points


def _with_target_from_proxy(points: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Replace ICES's HRMSYproxy by the target that it implies, for the stocks that have no other."""
    implied = PROXY_MULTIPLIER * points["hr_proxy"]
    given = points.get("hr_target", implied * np.nan)
    if stocks := list(points.index[implied.notna() & given.isna()]):
        notes.add(
            f"The target harvest rate of {names.listing(stocks)} is {PROXY_MULTIPLIER:g} times its "
            "HRMSYproxy, as is ICES's default. For another multiplier, give the product as hr_target.",
            stocks=stocks,
        )
    return points.drop(columns="hr_proxy").assign(hr_target=given.fillna(implied))
