"""NOAA Stock SMART: its long table, and the workbook with a column for each series."""

from dataclasses import replace
from typing import Any

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import Document, Table
from ecobase.tables.numbers import is_blank, is_missing
from ecomar.io.layouts.pivoted import pivot
from ecomar.io.layouts.request import Request, has, remade, wanted_rows

NAME = "NOAA Stock SMART"
_METRICS = {"abundance": "biomass", "fmort": "f", "catch": "catch"}
_HEADINGS = {
    "stockname": "stock_name",
    "assessmentyear": "assessment_year",
    "assessmentid": "assessment_id",
    "parameter": "metric",
    "description": "description",
    "unit": "units",
}


def prepare(document: Document) -> Document:
    """The workbook, whose headings run down the first column, as the long table."""
    top = {names.column_key(cells[0]): cells for _, cells in document.rows[:15] if cells}
    if not {"stockname", "parameter"} <= top.keys():
        return document
    headings = {new: top[old] for old, new in _HEADINGS.items() if old in top}
    metrics = headings["metric"]
    rows: list[Any] = [(1, [*headings, "year", "value"])]
    for number, cells in document.rows:
        is_data = len(cells) > 2 and is_blank(cells[0]) and not is_blank(cells[1])
        broken = (
            len(cells) != len(metrics)
            if is_data
            else len(rows) > 1 and not all(map(is_blank, cells))
        )
        if broken and document.text is not None:
            raise InputError(
                f"{document.name}, row {number}: a year and a cell for each series are expected. Give "
                "the workbook as it was downloaded."
            )
        if is_data:
            for k in range(2, min(len(cells), len(metrics))):
                if not is_missing(cells[k]):
                    about = [line[k] if k < len(line) else "" for line in headings.values()]
                    rows.append((number, [*about, cells[1], cells[k]]))
    return replace(document, given_rows=rows)


def convert(table: Table, request: Request) -> Table | None:
    if not has(table, "stockname", "year", "metric", "value"):
        return None
    if (
        request.columns.find(table, "biomass") is not None
    ):  # the user has named the column of values
        return None
    stock, metric = table.require(["stockname"], "stock"), table.require(["metric"], "metric")
    table = wanted_rows(table, stock, request)
    found = {
        "stock": stock,
        "year": table.find(["year"]),
        "assessment_year": table.find(["assessmentyear"]),
        "assessment_key": table.find(["assessmentid"]),
    }
    keys = {name: column for name, column in found.items() if column is not None}
    wide = pivot(table, keys, metric, table.require(["value"], "value"))
    columns: dict[str, Any] = dict(zip(wide.header, wide.columns, strict=True))

    def assessment(cells: dict[str, Any], row: int) -> tuple[str, ...]:
        return tuple(names.key(cells[name][row]) for name in keys if name != "year")

    long = {name: table.columns[column] for name, column in keys.items()}
    for field in ("description", "units"):
        if (column := table.find([field])) is not None:
            words = {
                (assessment(long, row), names.key(table.columns[metric][row])): cell
                for row, cell in enumerate(table.columns[column])
            }
            for name, measure in _METRICS.items():
                if name not in map(names.key, wide.header) or measure in request.columns.named:
                    continue
                columns[f"{measure}_{field}"] = [
                    words.get((assessment(columns, row), name), "") for row in range(len(wide))
                ]
    return remade(wide, columns, range(len(wide)))
