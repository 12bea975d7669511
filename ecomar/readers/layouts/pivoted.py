"""Any long table with a column of variables and one of values, such as FLR's data frames."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.readers.columns import ALIASES, REFERENCE_POINTS, TIME_ROLES, Columns
from ecomar.readers.layouts.request import Request, remade, wanted_rows
from ecomar.readers.meanings import DESCRIBED

NAME = "a long table of variables and values, as from FLR"
_VARIABLES = ("qname", "variable", "metric", "quantity", "measure", "parameter", "slot")
_VALUES = ("data", "value", "estimate")


def convert(table: Table, request: Request) -> Table | None:
    variable, value, columns = table.find(_VARIABLES), table.find(_VALUES), request.columns
    if variable is None or value is None or columns.find(table, "biomass") is not None:
        return None
    biomass = {*ALIASES["biomass"], names.column_key(columns.named.get("biomass", "ssb"))}
    if biomass.isdisjoint(map(names.column_key, table.columns[variable])):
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
        table = wanted_rows(table, found["stock"], request)
    keys = {**found, "assessment_year": table.find(["assessmentyear"])}
    table = _without_clashes(table, variable, found["stock"] is not None, columns)
    wide = pivot(table, {k: c for k, c in keys.items() if c is not None}, variable, value)
    return _with_units(wide, table, variable, found["stock"], columns)


def _without_clashes(table: Table, variable: int, has_stocks: bool, columns: Columns) -> Table:
    """FLR calls total biomass ``stock``. As a column, it would be taken for the stocks' names."""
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
    return remade(wide, cells, range(len(wide)))


def pivot(table: Table, keys: Mapping[str, int], variable: int, value: int) -> Table:
    """A row for each combination of the ``keys``, which are columns by their new names."""
    variables, values = table.labels(variable), np.empty(len(table))
    for name in set(variables):  # as with columns, each has its own size and its own odd values
        own = np.flatnonzero(np.array(variables) == name)
        values[own] = table.take(own.tolist()).numbers(value)
    rows: dict[tuple[str, ...], dict[str, int]] = {}
    for row, name in enumerate(variables):
        key = tuple(names.key(table.columns[column][row]) for column in keys.values())
        if (first := rows.setdefault(key, {}).setdefault(name, row)) != row:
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
    return remade(table, columns, firsts)
