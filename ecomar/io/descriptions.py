"""Units and ratios that only a heading states, passed on as the columns that describe a series."""

import re

from ecobase.tables import Table
from ecomar.io.headings import is_ratio, split_unit
from ecomar.io.layouts.request import Request, with_words
from ecomar.io.meanings import DESCRIBED, meanings


def described(table: Table, request: Request) -> Table:
    if request.columns.find(table, "biomass") is None:
        return table
    said = meanings(table, [""] * len(table)).get("", {})
    for measure in DESCRIBED:
        column = request.columns.find(table, measure)
        if column is None and measure == "catch":
            column = request.columns.find(table, "landings")
        if column is None:
            continue
        heading = table.header[column]
        if is_ratio(heading, measure):
            table = with_words(table, f"{measure}_description", f"relative ({heading})")
        elif measure not in said and (unit := _unit(heading)):
            table = with_words(table, f"{measure}_units", unit)
    return table


def _unit(heading: str) -> str | None:
    """A unit of letters in brackets is read with the heading itself."""
    return "thousands" if re.search(r"[(\[]\W?1?,?000[)\]]$", heading) else split_unit(heading)[1]
