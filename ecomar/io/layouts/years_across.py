"""A column for each year, and a row for each stock or series."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ecobase import names
from ecobase.tables import Document, Table
from ecobase.tables.numbers import is_blank, is_number
from ecomar.io.columns import REFERENCE_POINTS, TIME_ROLES
from ecomar.io.fishing_years import first_year, note_years
from ecomar.io.layouts.request import Request, as_year
from ecomar.io.summary_rows import is_summary, note_skipped

NAME = "a table with years across the columns"
_FEWEST = 5
_MONTH = re.compile(r"X?\d{4}[-/_.](0[1-9]|1[0-2])")


def _year(heading: object) -> int | None:
    return as_year(heading) or first_year(heading)


def prepare(document: Document) -> Document:
    """A header of years would be taken for data, unless they are written as names."""
    for at, (number, cells) in enumerate(document.rows[:50]):
        years = [year for cell in cells if (year := _year(cell))]
        if (
            len(years) >= _FEWEST
            and len(years) >= sum(map(is_number, cells))
            and (np.diff(years) > 0).all()
        ):
            header: list[object] = [
                f"X{as_year(cell)}" if as_year(cell) else cell for cell in cells
            ]
            if is_blank(header[0]):
                header[0] = "stock"
            return replace(document, given_rows=[(number, header), *document.rows[at + 1 :]])
        if sum(not is_blank(cell) for cell in cells) > _FEWEST and document.separator != " ":
            break
        if sum(map(is_number, cells)) > 2:
            break
    return document


def convert(table: Table, request: Request) -> Table | None:
    years = {c: year for c, name in enumerate(table.header) if (year := _year(name))}
    timed = [c for role in TIME_ROLES if (c := request.columns.find(table, role)) is not None]
    if len(years) < _FEWEST or not all(map(table.is_text, timed)):
        return None
    if any(_MONTH.fullmatch(name) and not _year(name) for name in table.header):
        return None  # 2001-02 is then a month too
    if spans := {year: table.header[c] for c, year in years.items() if first_year(table.header[c])}:
        note_years(table, spans)
    rest = [c for c in range(len(table.header)) if c not in years and not table.is_empty(c)]
    points = {p: c for p in REFERENCE_POINTS if (c := request.columns.find(table, p)) is not None}
    worded = [c for c in rest if table.is_text(c) and "unit" not in names.key(table.header[c])][:2]
    if not worded:
        raise table.error("the rows have no names. Put the stock's name in a first column.")
    if unused := [
        table.header[c] for c in rest if c not in (*worded, *points.values()) and table.header[c]
    ]:
        table.notes.add(f"{table.name}: these columns were not used: {names.listing(unused)}.")
    table = _without_totals(table, worded[0], request)
    parts = [table.labels(c) for c in worded]
    labels = names.unique(map("_".join, zip(*parts, strict=True)), "row", table.name)
    marked = replace(table, decimal=table.decimal or table.proven_mark)
    values = np.array([marked.numbers(c) for c in years])
    columns: dict[str, Any] = {"year": list(years.values())}
    columns |= {label: values[:, row] for row, label in enumerate(labels)}
    for point, column in points.items():
        for stock, value in zip(parts[0], table.numbers(column), strict=True):
            if np.isfinite(value):
                columns[f"{stock}_{point}"] = [value] * len(years)
    return replace(
        table,
        header=list(columns),
        columns=[list(cells) for cells in columns.values()],
        row_numbers=list(years.values()),
        row_word="year",
    )


def _without_totals(table: Table, column: int, request: Request) -> Table:
    """Those of the last rows, unless the stocks were chosen."""
    labels, end = table.labels(column), len(table)
    while end and is_summary(labels[end - 1]):
        end -= 1
    if request.stocks is not None or end in (0, len(table)):
        return table
    note_skipped(table, {row: labels[row] for row in range(end, len(table))})
    return table.take(range(end))
