"""Recognising the layout of a table of stocks."""

from dataclasses import replace
from typing import Any

from ecobase.tables import FileOptions, Table
from ecomar.readers.ecosystems import one_ecosystem
from ecomar.readers.layouts import (
    central,
    intervals,
    pivoted,
    ram_legacy,
    row_names,
    sag,
    several_files,
    stock_smart,
    stock_synthesis,
    years_across,
)
from ecomar.readers.layouts.request import Request
from ecomar.readers.opening import open_stocks

# Each sees what those before it have made.
_LAYOUTS = (
    stock_synthesis,
    stock_smart,
    ram_legacy,
    years_across,
    pivoted,
    row_names,
    central,
    intervals,
    sag,
)


def plain_stocks(
    source: Any, request: Request, options: FileOptions, ecosystem: str | None
) -> Table:
    """As a long or wide table that the general reader takes."""
    if (several := several_files.listed(source)) is None:
        table = open_stocks(source, request, options)
        return _converted(table if ecosystem is None else one_ecosystem(table, ecosystem), request)
    whole = Request(request.columns)  # the stocks asked for may be in another file
    tables = [
        (name, _converted(open_stocks(one, whole, options), whole, _LAYOUTS[:-1]))
        for name, one in several
    ]
    table = several_files.joined(tables, request.columns)
    return _converted(
        table if ecosystem is None else one_ecosystem(table, ecosystem), request, [sag]
    )


def _converted(table: Table, request: Request, layouts: Any = _LAYOUTS) -> Table:
    for layout in layouts:
        if (plain := layout.convert(table, request)) is not None:
            table = replace(plain, layout="; ".join(filter(None, [table.layout, layout.NAME])))
    return table
