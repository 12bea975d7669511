"""Years as row names, as R writes a matrix."""

from dataclasses import replace

from ecobase import names
from ecobase.tables import Table
from ecomar.io.columns import TIME_ROLES, UNNAMED
from ecomar.io.fishing_years import holds_fishing_years
from ecomar.io.layouts.request import Request, as_year

NAME = "a table with years as row names"


def convert(table: Table, request: Request) -> Table | None:
    unnamed = names.column_key(table.header[0]) in UNNAMED
    if not unnamed or any(request.columns.find(table, role) is not None for role in TIME_ROLES):
        return None
    if as_year(table.columns[0][0]) is None and not holds_fishing_years(table, 0):
        return None
    return replace(table, header=["year", *table.header[1:]])
