"""Opening one file of stocks, in whichever format it has."""

from dataclasses import replace
from functools import partial
from typing import Any

from ecobase import names
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecobase.tables.numbers import is_missing, is_number
from ecomar.io.columns import ALIASES
from ecomar.io.layouts import sag, sms, stock_smart, stock_synthesis, years_across
from ecomar.io.layouts.request import Request
from ecomar.io.layouts.several_files import RunReport
from ecomar.io.r_objects import choosing

# Each sees what those before it have made.
_ROW_LAYOUTS = (stock_smart, years_across)


def open_stocks(source: Any, request: Request, options: FileOptions) -> Table:
    """As the file has it, but with a header and a rectangular body."""
    if (key_run := sms.folder_of(source)) is not None:
        return sms.stocks(key_run, options)
    if not Document.can_hold(source):
        return read_table(source, "stocks", request.columns.expected, options)
    document = open_document(source, request.columns.expected, options)
    if isinstance(source, RunReport):
        document = replace(document, name=source.name)
    if (assessment := choosing.stocks_table(document, request.stocks, options)) is not None:
        return assessment
    document = stock_synthesis.prepare(document, options.notes)
    for layout in _ROW_LAYOUTS:
        document = layout.prepare(document)
    table = document.table(request.columns.expected, options, partial(_of_another_stock, request))
    return choosing.with_axis_name(table, document, request)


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
