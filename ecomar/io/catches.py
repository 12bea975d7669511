"""Catches in a table of their own: long, wide, or of one stock."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Source, Table, read_table
from ecobase.tables.numbers import is_missing
from ecomar.data.time import time_index
from ecomar.io.layouts.report_tables import convert_years_across, drop_summary_rows
from ecomar.io.parsing.assessments import assessment_years
from ecomar.io.parsing.headings import Columns, Request, split_unit
from ecomar.io.parsing.series import Cells, StockTable
from ecomar.io.parsing.side_tables import look_alike
from ecomar.io.parsing.stock_columns import stock_and_measure, warn_of_unused_catch
from ecomar.io.parsing.time_columns import Times, read_times, refuse_repeats, regular_grid

_ROLES = ("catch", "landings")
Places = dict[str, dict[str, int]]
"""By the table's name for a stock, the column of its ``catch`` or its ``landings``."""


def open_catches(source: Source, columns: Columns, options: FileOptions) -> Table:
    """Open a table of catches, without any rows of totals."""
    table = drop_summary_rows(read_table(source, "catches", columns.expected, options), columns)
    return convert_years_across(table, Request(columns)) or table


def with_catches(
    series: StockTable, table: Table, columns: Columns, last_year: int | None
) -> StockTable:
    """Give the stocks the catches of a table, in place of any that they have.

    Later catches lengthen the time grid, up to ``last_year`` and the year of a stock's assessment.
    Those before it are dropped, as there is nothing to compare them with.
    """
    stock = columns.find(table, "stock")
    labels = None if stock is None else table.labels(stock)
    times = read_times(table, columns, labels, like=series.times.unit)
    if times.unit != series.times.unit:
        raise table.error(
            f"the catches are by {times.unit}, and the stocks by {series.times.unit}. Give both alike."
        )
    places = _places(table, columns, times, labels, series)
    matched = _match(table, list(places), series)
    ends = assessment_years(series.table, series.groups or [])
    cells, ticks = {name: dict(own) for name, own in series.cells.items()}, [series.times.ticks]
    for label, name in matched.items():
        end = min(filter(None, [last_year, ends.get(name), np.inf]))
        own = np.array(labels or [label] * len(table)) == label
        rows = np.flatnonzero(own & (times.ticks >= ticks[0].min()) & (times.years <= end))
        part, when = table.take(rows), times.take(rows)
        refuse_repeats(part, when, [name] * len(rows), " and stock, with the sum of all fleets")
        found = {
            role: Cells(table, c, rows, part.numbers(c, stocks=[name] * len(rows)), when.index)
            for role, c in places[label].items()
        }
        known = np.any([np.isfinite(one.values) for one in found.values()], axis=0)
        if not known.any():
            table.notes.add(f"{table.name} has no catch of {name} in its years.", stocks=[name])
            continue
        before = [cells[name].pop(role) for role in _ROLES if role in cells[name]]
        if any(np.isfinite(one.values).any() for one in before):
            table.notes.add(
                f"{table.name} and {series.table.name} both give catches of {name}; those of "
                f"{table.name} are used.",
                stocks=[name],
            )
        cells[name] |= found
        ticks.append(when.ticks[known])
    whole = Times(times.unit, np.concatenate(ticks), times.column, times.used)
    if times.unit == "date" and not time_index("date", whole.ticks).isin(series.grid).all():
        raise table.error("some catches are on other dates than the stocks. Give both alike.")
    return replace(series, cells=cells, grid=regular_grid(table, whole))


def catch_units(series: StockTable, table: Table) -> dict[str, str]:
    """Give the unit that a table of catches states, for the stocks whose catches are from it."""
    column, found = table.find(["catchunits", "catchunit", "units", "unit"]), {}
    for stock, own in series.cells.items():
        for cells in (own[role] for role in _ROLES if role in own and own[role].table is table):
            stated = [] if column is None else [table.columns[column][row] for row in cells.rows]
            units = {names.key(cell): names.clean(cell) for cell in stated if not is_missing(cell)}
            if len(units) > 1:
                raise table.error(
                    f"the catches of {stock} are in several units. Use one.", None, column
                )
            if unit := next(iter(units.values()), split_unit(table.header[cells.column])[1]):
                found[stock] = unit
    return found


def _places(
    table: Table, columns: Columns, times: Times, labels: list[str] | None, series: StockTable
) -> Places:
    """Find the columns of each stock that the table names. One that names none is of the only stock."""
    roles = {role: c for role in _ROLES if (c := columns.find(table, role)) is not None}
    rest = [
        c
        for c in table.others([*times.used, columns.find(table, "stock")])
        if not table.is_text(c) and not table.counts_rows(c)
    ]
    stocks = list(series.cells)
    wide: Places = {}
    for column in rest:
        name, measure = stock_and_measure(table.header[column], table.header)
        if measure in ("", *_ROLES):
            wide.setdefault(name, {})[measure or "catch"] = column
    known = set(map(names.key, [*stocks, *series.left_out]))
    if labels is None and (known & set(map(names.key, wide)) or (not roles and len(rest) > 1)):
        return wide
    if not roles and len(rest) == 1 and (labels or _is_total(table.header[rest[0]])):
        roles = {"catch": rest[0]}
    elif not roles and labels is None:
        return wide
    elif not roles:
        columns.require(table, "catch")
    warn_of_unused_catch(
        table, roles, {c: table.header[c] for c in rest if c not in roles.values()}
    )
    if labels is not None:
        return dict.fromkeys(labels, roles)
    if len(stocks) > 1:
        raise table.error(
            f"it does not say whose catches these are, of {names.listing(stocks)}. Add a column "
            f"'stock'. If those are surveys of one stock, name that with {arg('surveys', 'NAME')}."
        )
    return {stocks[0]: roles}


def _is_total(heading: str) -> bool:
    """Tell whether a heading names an amount, and so no stock."""
    return split_unit(heading)[0] in ("total", "tonnes", "tons", "t", "c", "obsc", "value", "all")


def _match(table: Table, labels: list[str], series: StockTable) -> Mapping[str, str]:
    """Map the table's names to the stocks. Refuse one that only looks like a stock without catches."""
    ours = {names.key(stock): stock for stock in series.cells}
    matched = {label: ours[names.key(label)] for label in labels if names.key(label) in ours}
    left_out = set(map(names.key, series.left_out))
    unknown = [name for name in labels if name not in matched and names.key(name) not in left_out]
    lacking = [stock for stock in series.cells if stock not in matched.values()]
    if not matched or any(look_alike(name, stock) for name in unknown for stock in lacking):
        raise table.error(
            f"it has no catches of {names.listing(lacking)}, but has some of "
            f"{names.listing(unknown or labels)}. Spell the stocks alike in both tables. For one "
            "stock, a column 'catch' with the sum of all fleets is enough."
        )
    if lacking := [s for s in lacking if series.cells[s].keys().isdisjoint(_ROLES)]:
        table.notes.add(f"{table.name} has no catches of {names.listing(lacking)}.", stocks=lacking)
    if unknown:
        table.notes.add(
            f"{table.name}: the catches of {names.listing(unknown, 4)} match no stock, and were not used."
        )
    return matched
