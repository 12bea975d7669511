"""Tables with a column of variables and one of values: FLR, WHAM, Stock SMART and RAM Legacy."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, Table
from ecobase.tables.numbers import is_blank, is_missing
from ecobase.tables.table import has_columns, with_columns
from ecomar.data.meanings import DESCRIBED
from ecomar.io.parsing.headings import (
    ALIASES,
    REFERENCE_POINTS,
    TIME_ROLES,
    Columns,
    Request,
    is_name_of,
    keep_wanted_stocks,
    uncertainty_in,
)
from ecomar.io.parsing.stock_columns import resembled_measure

VARIABLES_AND_VALUES = "a long table of variables and values, as from FLR or WHAM"
_VARIABLES = ("qname", "variable", "metric", "quantity", "measure", "parameter", "slot")
_VALUES = ("data", "value", "estimate", "est")


def convert_variables(table: Table, request: Request) -> Table | None:
    """Give each variable a column, in a table of variables and values such as FLR's data frames."""
    (variable, value), columns = _variable_and_value(table), request.columns
    if variable is None or value is None or columns.find(table, "biomass") is not None:
        return None
    chosen = names.column_key(columns.named.get("biomass", "ssb"))
    variables = {names.clean(cell) for cell in table.columns[variable]}
    if not any(is_name_of(v, "biomass") or names.column_key(v) == chosen for v in variables):
        raise table.error(
            "none of these variables is known as a biomass: "
            f"{names.listing(set(table.labels(variable)))}. Name it with "
            f"{arg('columns', biomass='NAME')}. If they are stocks, use "
            f"{arg('columns', stock=table.header[variable], biomass=table.header[value])}. From an "
            "FLStock, export as.data.frame(metrics(stock)).",
            None,
            variable,
        )
    found = {role: columns.find(table, role) for role in ("stock", *TIME_ROLES, *REFERENCE_POINTS)}
    if found["stock"] is None:
        found["stock"] = table.find(["specie", "cname"])
    if found["stock"] is not None:
        table = keep_wanted_stocks(table, found["stock"], request)
    keys = {**found, "assessment_year": table.find(["assessmentyear"])}
    table = _without_clashes(table, variable, found["stock"] is not None, columns)
    present = {name: column for name, column in keys.items() if column is not None}
    wide = _with_uncertainty(
        _pivot(table, present, variable, value), table, present, variable, columns
    )
    return _with_units(wide, table, variable, found["stock"], columns)


def _variable_and_value(table: Table) -> tuple[int | None, int | None]:
    """Find the columns of variables and of values. From WHAM, they are 'Estimate' and 'est'."""
    estimate = table.find(["estimate"])
    if estimate is None or not table.is_text(estimate):
        return table.find(_VARIABLES), table.find(_VALUES)
    return table.find([*_VARIABLES, "estimate"]), table.find(v for v in _VALUES if v != "estimate")


def _with_uncertainty(
    wide: Table, long: Table, keys: Mapping[str, int], variable: int, columns: Columns
) -> Table:
    """Copy the bounds, CV and standard error of the biomass from the long table to the pivoted one."""
    if (biomass := columns.find(wide, "biomass")) is None:
        return wide
    name = wide.header[biomass]
    own = {
        _row_key(long, keys, r): r for r, label in enumerate(long.labels(variable)) if label == name
    }
    in_wide = {key: column for column, key in enumerate(keys)}
    rows = [own.get(_row_key(wide, in_wide, row)) for row in range(len(wide))]
    header, cells = list(wide.header), list(wide.columns)
    for column, heading in enumerate(long.header):
        if column in (variable, *keys.values()):
            continue
        if columns.is_named(heading) or resembled_measure(heading) == "interval":
            as_it_is = columns.is_named(heading) or not uncertainty_in(heading)
            header.append(heading if as_it_is else f"{names.column_key(name)} {heading}")
            cells.append([None if row is None else long.columns[column][row] for row in rows])
    return replace(wide, header=header, columns=cells)


def _row_key(table: Table, keys: Mapping[str, int], row: int) -> tuple[str, ...]:
    """Return what tells a row apart, such as its stock and year."""
    return tuple(names.key(table.columns[column][row]) for column in keys.values())


def _without_clashes(table: Table, variable: int, has_stocks: bool, columns: Columns) -> Table:
    """Drop a variable whose name would be taken for the column of stocks, as FLR's ``stock`` would."""
    chosen = set(map(names.column_key, columns.named.values()))
    keys = [names.column_key(cell) for cell in table.columns[variable]]
    clashes = set(keys) & set(ALIASES["stock"])
    if has_stocks and clashes & chosen:
        raise table.error(
            f"the variable '{min(clashes & chosen)}' has a name that is used for the column of stocks. "
            "Rename it, as to 'biomass'."
        )
    return table.take(row for row, key in enumerate(keys) if key not in clashes - chosen)


def _with_units(
    wide: Table, long: Table, variable: int, stock: int | None, columns: Columns
) -> Table:
    """Copy the units of biomass, F and catch from the long table to the pivoted one."""
    if (column := long.find(["units", "unit"])) is None:
        return wide
    owners, rows = (
        [""] * len(table) if stock is None else table.labels(at)
        for table, at in ((long, stock or 0), (wide, 0))
    )
    units = dict(
        zip(zip(owners, long.labels(variable), strict=True), long.columns[column], strict=True)
    )
    cells: dict[str, Any] = dict(zip(wide.header, wide.columns, strict=True))
    for role in DESCRIBED:
        if (at := columns.find(wide, role)) is not None:
            cells[f"{role}_units"] = [units.get((owner, wide.header[at]), "") for owner in rows]
    return with_columns(wide, cells, range(len(wide)))


def _pivot(table: Table, keys: Mapping[str, int], variable: int, value: int) -> Table:
    """Make a row for each combination of the ``keys``, and a column for each variable.

    ``keys`` has the columns that tell rows apart, by their new headings.
    """
    variables, values = table.labels(variable), np.empty(len(table))
    for name in set(variables):  # as with columns, each has its own size and its own odd values
        own = np.flatnonzero(np.array(variables) == name)
        part = table.take(own.tolist())
        stocks = (
            [names.clean(cell) for cell in part.columns[keys["stock"]]] if "stock" in keys else []
        )
        values[own] = part.numbers(value, stocks=stocks)
    rows: dict[tuple[str, ...], dict[str, int]] = {}
    for row, name in enumerate(variables):
        if (first := rows.setdefault(_row_key(table, keys, row), {}).setdefault(name, row)) != row:
            raise table.error(
                f"'{name}' is also in row {table.row_numbers[first]} for the same stock and time. Export "
                "one value a year: summed or averaged over ages, areas and iterations.",
                row,
                variable,
            )
    firsts = [min(own.values()) for own in rows.values()]
    columns: dict[str, Any] = {
        name: [table.columns[column][row] for row in firsts] for name, column in keys.items()
    }
    for name in dict.fromkeys(variables):
        columns[name] = [values[own[name]] if name in own else np.nan for own in rows.values()]
    return with_columns(table, columns, firsts)


STOCK_SMART = "NOAA Stock SMART"
_METRICS = {"abundance": "biomass", "fmort": "f", "catch": "catch"}
_HEADINGS = {
    "stockname": "stock_name",
    "assessmentyear": "assessment_year",
    "assessmentid": "assessment_id",
    "parameter": "metric",
    "description": "description",
    "unit": "units",
}


def unpivot_stock_smart(document: Document) -> Document:
    """Turn Stock SMART's workbook, whose headings run down the first column, into its long table."""
    top = {names.column_key(cells[0]): cells for _, cells in document.rows[:15] if cells}
    if not {"stockname", "parameter"} <= top.keys():
        return document
    headings = {new: top[old] for old, new in _HEADINGS.items() if old in top}
    metrics = headings["metric"]
    rows: list[Any] = [(1, [*headings, "year", "value"])]
    for number, cells in document.rows:
        is_data = len(cells) > 2 and is_blank(cells[0]) and not is_blank(cells[1])
        broken = (
            len(cells) != len(metrics)
            if is_data
            else len(rows) > 1 and not all(map(is_blank, cells))
        )
        if broken and document.text is not None:
            raise InputError(
                f"{document.name}, row {number}: a year and a cell for each series are expected. Give "
                "the workbook as it was downloaded."
            )
        if is_data:
            for k in range(2, min(len(cells), len(metrics))):
                if not is_missing(cells[k]):
                    about = [line[k] if k < len(line) else "" for line in headings.values()]
                    rows.append((number, [*about, cells[1], cells[k]]))
    return replace(document, given_rows=rows)


def convert_stock_smart(table: Table, request: Request) -> Table | None:
    """Turn NOAA Stock SMART's long table into a plain one, with its descriptions and units."""
    if not has_columns(table, "stockname", "year", "metric", "value"):
        return None
    if (
        request.columns.find(table, "biomass") is not None
    ):  # the user has named the column of values
        return None
    stock, metric = table.require(["stockname"], "stock"), table.require(["metric"], "metric")
    table = keep_wanted_stocks(table, stock, request)
    found = {
        "stock": stock,
        "year": table.find(["year"]),
        "assessment_year": table.find(["assessmentyear"]),
        "assessment_key": table.find(["assessmentid"]),
    }
    keys = {name: column for name, column in found.items() if column is not None}
    wide = _pivot(table, keys, metric, table.require(["value"], "value"))
    columns: dict[str, Any] = dict(zip(wide.header, wide.columns, strict=True))

    def assessment(cells: dict[str, Any], row: int) -> tuple[str, ...]:
        return tuple(names.key(cells[name][row]) for name in keys if name != "year")

    long = {name: table.columns[column] for name, column in keys.items()}
    for field in ("description", "units"):
        if (column := table.find([field])) is not None:
            words = {
                (assessment(long, row), names.key(table.columns[metric][row])): cell
                for row, cell in enumerate(table.columns[column])
            }
            for name, measure in _METRICS.items():
                if name not in map(names.key, wide.header) or measure in request.columns.named:
                    continue
                columns[f"{measure}_{field}"] = [
                    words.get((assessment(columns, row), name), "") for row in range(len(wide))
                ]
    return with_columns(wide, columns, range(len(wide)))


RAM_LEGACY = "the RAM Legacy database"
_RAM_SERIES = {
    "biomass": {"SSB": "spawning biomass", "TB": "total biomass", "TBbest": "total biomass"},
    "f": {"F": "F", "ER": "harvest rate", "ERbest": "harvest rate"},
    "catch": {"TC": "catch", "TL": "landings", "TCbest": "catch or landings"},
}


def convert_ram_legacy(table: Table, request: Request) -> Table | None:
    """Turn RAM Legacy's ``timeseries`` or ``timeseries_values_views`` into a plain table.

    Each stock gets the best biomass, F and catch that it has.
    """
    long = has_columns(table, "tsid", "tsyear", "tsvalue")
    if not long and not (
        has_columns(table, "stockid", "year") and table.find(["stocklong", "tbbest"]) is not None
    ):
        return None
    stock = request.columns.find(table, "stock")
    if stock is None:
        stock = table.require(["stockid", "assessid"], "the stock")
    table = keep_wanted_stocks(table, stock, request)
    _refuse_several_assessments(table, stock)
    if long:
        found = {
            "stock": stock,
            "year": table.named("tsyear"),
            "assessment_key": table.find(["assessid"]),
        }
        keys = {name: column for name, column in found.items() if column is not None}
        table, stock = _pivot(table, keys, table.named("tsid"), table.named("tsvalue")), 0
    stocks = np.array(table.labels(stock))
    columns: dict[str, Any] = {"stock": stocks.tolist(), "year": table.columns[table.named("year")]}
    if (key := table.find(["assessmentkey"])) is not None:
        columns["assessment_key"] = table.columns[key]
    for measure in _RAM_SERIES:
        values, words = np.full(len(table), np.nan), np.full(len(table), "", dtype=object)
        for column, description in reversed(_ram_candidates(table, measure, request)):
            series = table.numbers(column, stocks=stocks.tolist())
            has_it = np.isin(stocks, stocks[np.isfinite(series)])
            values[has_it], words[has_it] = series[has_it], description
        columns |= {measure: values, f"{measure}_description": words}
    return with_columns(table, columns, range(len(table)))


def _ram_candidates(table: Table, measure: str, request: Request) -> list[tuple[int, str]]:
    """List the columns that could hold a measure, best first, each with its description.

    RAM names a series by a code and a unit, as in ``SSB-MT``. A unit such as ``E03`` is a count.
    """
    if measure in request.columns.named:
        column = table.named(request.columns.named[measure])
        request.columns.find(table, measure)
        return [(column, table.header[column])]
    preferred: list[tuple[int, str]] = []
    counted_catches: list[tuple[int, str]] = []
    for code, words in _RAM_SERIES[measure].items():
        # A middle part, as in SSB-STDDEV-MT, makes it another quantity or another model's.
        pattern = re.compile(rf"{code}(?:-calc)?(?:-([^-]+))?", re.IGNORECASE)
        units = {
            column: match[1] or ""
            for column, name in enumerate(table.header)
            if (match := pattern.fullmatch(name.strip()))
        }
        for column in sorted(units, key=lambda c: units[c] != "MT"):
            unit = units[column].replace("MT", " tonnes").strip()
            found = (
                counted_catches if measure == "catch" and re.search(r"E\d\d$", unit) else preferred
            )
            found.append((column, f"{words}, {unit}" if unit else words))
    return preferred + counted_catches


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
