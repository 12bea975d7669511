"""Opening the table of stocks, in whichever layout it has."""

from dataclasses import replace
from functools import partial
from typing import Any

from ecobase import names
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecobase.tables.numbers import is_missing, is_number
from ecomar.readers.columns import ALIASES
from ecomar.readers.ecosystems import one_ecosystem
from ecomar.readers.layouts import (
    pivoted,
    ram_legacy,
    row_names,
    sag,
    sam,
    several_files,
    sms,
    stock_smart,
    stock_synthesis,
    years_across,
)
from ecomar.readers.layouts.request import Request

# Each sees what those before it have made.
_ROW_LAYOUTS = (stock_synthesis, stock_smart, years_across)
_LAYOUTS = (stock_synthesis, stock_smart, ram_legacy, years_across, pivoted, row_names, sam, sag)


def open_stocks(source: Any, request: Request, options: FileOptions) -> Table:
    """As the file has it, but with a header and a rectangular body."""
    if (key_run := sms.folder_of(source)) is not None:
        return sms.stocks(key_run, options)
    if not Document.can_hold(source):
        return read_table(source, "stocks", request.columns.expected, options)
    document = open_document(source, request.columns.expected, options)
    for layout in _ROW_LAYOUTS:
        document = layout.prepare(document)
    return document.table(request.columns.expected, options, partial(_of_another_stock, request))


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


def _of_another_stock(request: Request, header: list[str], cells: list[object]) -> str | None:
    """The stock of a broken row, if that row surely belongs to none of those asked for."""
    keys = [names.column_key(name) for name in header]
    aliases = [
        names.column_key(request.columns.named.get("stock", "stock")),
        "stockname",
        *ALIASES["stock"],
    ]
    column = next((keys.index(alias) for alias in aliases if alias in keys), len(cells))
    if (
        request.stocks is None
        or column >= len(cells)
        or is_missing(cells[column])
        or is_number(cells[column])
    ):
        return None
    whole_row, stock = (
        names.key(" ".join(map(str, cells)).replace(",", " ")),
        names.key(cells[column]),
    )
    asked = [sag.code_of(name).replace(",", " ") for name in request.stocks]
    if any(names.key(name) in whole_row or name.startswith(stock) for name in asked):
        return None
    return names.clean(cells[column])
