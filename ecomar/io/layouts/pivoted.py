"""Any long table with a column of variables and one of values, such as FLR's data frames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.columns import ALIASES, REFERENCE_POINTS, TIME_ROLES, Columns, is_name_of
from ecomar.io.layouts.request import Request, remade, wanted_rows
from ecomar.io.meanings import DESCRIBED
from ecomar.io.spreads import spread_in
from ecomar.io.unused import resembles

NAME = "a long table of variables and values, as from FLR or WHAM"
_VARIABLES = ("qname", "variable", "metric", "quantity", "measure", "parameter", "slot")
_VALUES = ("data", "value", "estimate", "est")


def convert(table: Table, request: Request) -> Table | None:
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
        table = wanted_rows(table, found["stock"], request)
    keys = {**found, "assessment_year": table.find(["assessmentyear"])}
    table = _without_clashes(table, variable, found["stock"] is not None, columns)
    present = {name: column for name, column in keys.items() if column is not None}
    wide = _with_spreads(pivot(table, present, variable, value), table, present, variable, columns)
    return _with_units(wide, table, variable, found["stock"], columns)


def _variable_and_value(table: Table) -> tuple[int | None, int | None]:
    """In tables made from WHAM's fits, 'Estimate' names the variable and 'est' is its value."""
    estimate = table.find(["estimate"])
    if estimate is None or not table.is_text(estimate):
        return table.find(_VARIABLES), table.find(_VALUES)
    return table.find([*_VARIABLES, "estimate"]), table.find(v for v in _VALUES if v != "estimate")


def _with_spreads(
    wide: Table, long: Table, keys: Mapping[str, int], variable: int, columns: Columns
) -> Table:
    """With the bounds, CV and standard error of the biomass."""
    if (biomass := columns.find(wide, "biomass")) is None:
        return wide
    name = wide.header[biomass]
    own = {_key(long, keys, r): r for r, label in enumerate(long.labels(variable)) if label == name}
    in_wide = {key: column for column, key in enumerate(keys)}
    rows = [own.get(_key(wide, in_wide, row)) for row in range(len(wide))]
    header, cells = list(wide.header), list(wide.columns)
    for column, heading in enumerate(long.header):
        if column in (variable, *keys.values()):
            continue
        if columns.is_named(heading) or resembles(heading) == "interval":
            as_it_is = columns.is_named(heading) or not spread_in(heading)
            header.append(heading if as_it_is else f"{names.column_key(name)} {heading}")
            cells.append([None if row is None else long.columns[column][row] for row in rows])
    return replace(wide, header=header, columns=cells)


def _key(table: Table, keys: Mapping[str, int], row: int) -> tuple[str, ...]:
    return tuple(names.key(table.columns[column][row]) for column in keys.values())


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
        if (first := rows.setdefault(_key(table, keys, row), {}).setdefault(name, row)) != row:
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
