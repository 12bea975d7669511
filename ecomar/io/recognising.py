"""Recognising the layout of a table of stocks."""

from dataclasses import replace
from typing import Any

from ecobase.tables import FileOptions, Table
from ecomar.io import unused
from ecomar.io.descriptions import described
from ecomar.io.ecosystems import one_ecosystem
from ecomar.io.layouts import (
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
from ecomar.io.layouts.request import Request
from ecomar.io.opening import open_stocks
from ecomar.io.summary_rows import without_summaries

# Each sees what those before it have made.
_EXPORTS = (stock_synthesis, stock_smart, ram_legacy)
_LAYOUTS = (years_across, pivoted, row_names, central, intervals)


def plain_stocks(
    source: Any, request: Request, options: FileOptions, ecosystem: str | None
) -> Table:
    """As a long or wide table that the general reader takes."""
    if (several := several_files.listed(source)) is None:
        table = open_stocks(source, request, options)
        table = _plain(table if ecosystem is None else one_ecosystem(table, ecosystem), request)
        return _converted(table, request, [sag])
    several_files.note_passed_over(source, [one for _, one in several], options.notes)
    whole = Request(request.columns)  # the stocks asked for may be in another file
    tables = [(name, _plain(open_stocks(one, whole, options), whole)) for name, one in several]
    table = several_files.joined(tables, request.columns)
    for _, own in tables:
        if "biomass" in (found := unused.measures_in(own, request.columns)):
            unused.note_long(own, request.columns, found)
    return _converted(
        table if ecosystem is None else one_ecosystem(table, ecosystem), request, [sag]
    )


def _plain(table: Table, request: Request) -> Table:
    table = without_summaries(_converted(table, request, _EXPORTS), request.columns)
    return described(_converted(table, request, _LAYOUTS), request)


def _converted(table: Table, request: Request, layouts: Any) -> Table:
    for layout in layouts:
        if (plain := layout.convert(table, request)) is not None:
            table = replace(plain, layout="; ".join(filter(None, [table.layout, layout.NAME])))
    return table
