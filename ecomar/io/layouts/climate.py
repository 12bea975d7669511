"""A climate index with a row for each year and a column for each month, as NOAA publishes them."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ecobase import names
from ecobase.tables import Document, FileOptions, Table
from ecobase.tables.formats import Row
from ecobase.tables.numbers import is_blank, is_number, parse
from ecomar.io.dates import MONTHS
from ecomar.io.layouts.request import as_year

NAME = "an index by year and month"
_CODES = (9.99, 9.9, 9.999, 99.0, 99.9, 99.99, 99.999, 999.0, 999.9, 999.99, 9999.0)


def read(document: Document, options: FileOptions) -> Table | None:
    """With the columns ``year`` and Jan to Dec, and no codes for missing values."""
    rows = [
        (number, _parted(cells)) for number, cells in document.rows if not all(map(is_blank, cells))
    ]
    start = next(
        (k for k, (_, cells) in enumerate(rows) if as_year(cells[0]) and len(cells) > 12), None
    )
    if start is None or not _opens_an_index(
        rows[start - 1][1] if start else [], len(rows[start][1])
    ):
        return None
    end = max(
        k for k, (_, cells) in enumerate(rows) if as_year(cells[0]) and _is_data(cells, k - start)
    )
    body, width = rows[start : end + 1], len(rows[start][1])
    padded = [[*cells, *[""] * 13][:13] for _, cells in body]
    table = Table(
        document.name,
        ["year", *(month.title() for month in MONTHS)],
        [list(cells) for cells in zip(*padded, strict=True)],
        [number for number, _ in body],
        document.digest,
        options.notes,
        document.separator,
        options.decimal,
        layout=NAME,
    )
    for row, (_, cells) in enumerate(body):
        if len(cells) > width or (len(cells) < 13 and row < len(body) - 1):
            raise table.error(
                "a year and twelve months are expected. Download the index again.", row
            )
    return _without_codes(table, _declared(rows[end + 1 :]))


def by_month(table: Table) -> Table:
    """As one covariate, named after the file."""
    stem = "index" if table.name.startswith("The ") else names.clean(PurePath(table.name).stem)
    values = np.array([table.numbers(month) for month in range(1, 13)]).T.ravel()
    columns: list[Any] = [
        np.repeat(table.numbers(0, required=True), 12),
        np.tile(range(1, 13), len(table)),
        values,
    ]
    return replace(
        table,
        header=["year", "month", stem if stem not in ("year", "month") else "index"],
        columns=[cells.tolist() for cells in columns],
        row_numbers=np.repeat(table.row_numbers, 12).tolist(),
    )


def _parted(cells: list[object]) -> list[object]:
    """Columns of fixed width run together where a value fills one, as in ``1.20-99.90``."""
    parts: list[object] = []
    for cell in cells:
        glued = isinstance(cell, str) and re.fullmatch(r"-?[\d.]+(-\d+\.\d+)+", cell)
        parts += re.findall(r"-?[\d.]+", str(cell)) if glued else [cell]
    return parts


def _opens_an_index(above: list[object], width: int) -> bool:
    """The line above the data names the months, or gives the first and last year, or there is none."""
    words = [names.key(cell)[:3] for cell in above if not is_blank(cell)]
    if "jan" in words:
        at = words.index("jan")
        return at <= 1 and tuple(words[at : at + 12]) == MONTHS
    return width == 13 and (
        not words or (len(words) == 2 and all(map(as_year, filter(None, above))))
    )


def _is_data(cells: list[object], position: int) -> bool:
    return position == 0 or len(cells) > 12 or (len(cells) > 1 and all(map(is_number, cells)))


def _declared(footer: list[Row]) -> float | None:
    cells = [cell for cell in footer[0][1] if not is_blank(cell)] if footer else []
    return parse(cells[0], ".") if len(cells) == 1 else None


def _without_codes(table: Table, declared: float | None) -> Table:
    """A usual code that the file does not declare counts only if it is far from all other values."""
    mark = table.decimal or table.proven_mark or "."
    values = np.array(
        [[parse(cell, mark) for cell in cells] for cells in table.columns[1:]], dtype=float
    )
    odd = np.isin(np.abs(values), _CODES)
    usual = np.abs(values[~odd & np.isfinite(values) & (values != declared)]).max(initial=0)
    coded = (odd & (np.abs(values) > 1.5 * usual)) | (odd & (values <= -99)) | (values == declared)
    if coded.any():
        codes = names.listing(f"{code:g}" for code in np.unique(values[coded]))
        table.notes.add(
            f"{table.name}: {codes} was taken for a missing value, in {coded.sum()} months."
        )
    months = [
        ["NA" if missing else cell for cell, missing in zip(cells, row, strict=True)]
        for cells, row in zip(table.columns[1:], coded, strict=True)
    ]
    return replace(table, columns=[table.columns[0], *months], decimal=mark)
