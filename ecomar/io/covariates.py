"""Covariates: from a table of their own, a climate index by month, or columns of the stocks' table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecobase.tables.formats import Row
from ecobase.tables.numbers import is_blank, is_number, parse
from ecomar.data.time import year_of
from ecomar.io.layouts.report_tables import drop_summary_rows
from ecomar.io.parsing.headings import Columns
from ecomar.io.parsing.series import StockTable
from ecomar.io.parsing.time_columns import (
    MONTHS,
    as_year,
    average_months,
    average_samples,
    has_months,
    read_times,
    refuse_repeats,
)

MAX_COVARIATES = 40


@dataclass(frozen=True)
class CovariateChoice:
    """What the user asked of the covariates.

    Attributes:
        wanted: The columns to keep; all by default.
        months: The months to average over, such as ``"Dec-Mar"``.
        average: Whether samples are averaged to the stocks' time step.
        last_year: The last year to keep.
    """

    wanted: Sequence[str] | None
    months: str | None
    average: bool
    last_year: int | None


def open_covariates(source: Any, columns: Columns, options: FileOptions) -> Table:
    """Open a table of covariates, or a climate index with a column for each month."""
    if Document.can_hold(source):
        document = open_document(source, columns.expected, options)
        index = _read_climate_index(document, options)
        return index or drop_summary_rows(document.table(columns.expected, options), columns)
    table = read_table(source, "covariates", columns.expected, options)
    rows: list[Any] = [table.header, *map(list, zip(*table.columns, strict=True))]
    document = Document(table.name, table.digest, given_rows=list(enumerate(rows)))
    if index := _read_climate_index(document, options):
        return replace(index, from_frame=table.from_frame)
    return drop_summary_rows(table, columns)


def read_covariates(
    table: Table | None, series: StockTable, columns: Columns, choice: CovariateChoice
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the covariates from their own ``table``, or else from columns of the stocks' table.

    Returns:
        The covariates on the stocks' time grid, shape (times, covariates), and those that are known
        after it.
    """
    if table is None and choice.wanted:
        return _from_stock_table(series, choice.wanted), pd.DataFrame()
    if table is None:
        return pd.DataFrame(index=series.grid), pd.DataFrame()
    table = _average_to_time_step(table, columns, choice, str(series.grid.name))
    on_grid, later = _from_own_table(table, columns, choice.wanted, series.grid)
    if choice.last_year is not None:
        later = later[year_of(later.index) <= choice.last_year]
    return on_grid, later if len(later) else pd.DataFrame()


def _average_to_time_step(
    table: Table, columns: Columns, choice: CovariateChoice, unit: str
) -> Table:
    """Average the table to the stocks' time ``unit``, if it is an index by month or that was asked for."""
    wanted, months = choice.wanted, choice.months
    is_index = table.layout == _CLIMATE_INDEX
    if is_index and wanted and months is None and set(map(names.key, wanted)) <= set(MONTHS):
        return table
    if months is not None and unit != "year":
        raise InputError(
            f"{arg('months')} makes a yearly covariate, but the stocks are recorded by {unit}. "
            "Leave it out."
        )
    if is_index:
        table = _index_by_month(table)
    if is_index and unit in ("year", "step") and months is None:
        table.notes.add(
            f"{table.name} is an index by month, so the covariate is the mean of each calendar "
            f"year. To choose a season, name its months, as in {arg('months', 'Dec-Mar')}."
        )
        months = "Jan-Dec"
    if months is not None:
        return average_months(table, columns, months)
    if (choice.average or (is_index and unit == "quarter")) and has_months(table, columns):
        return average_samples(table, columns, unit)
    return table


def _from_own_table(
    table: Table, columns: Columns, wanted: Sequence[str] | None, grid: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the covariates at the times of ``grid``, and separately those after it."""
    times = read_times(table, columns, like=str(grid.name))
    if times.unit != grid.name and {times.unit, grid.name} != {"year", "step"}:
        raise table.error(
            f"the covariates go by {times.unit} and the stocks by {grid.name}. Give both on the "
            f"same time step, or make monthly covariates yearly with {arg('months')}."
        )
    remedy = ", as for the stocks, with one column for each covariate"
    if grid.name == "year" and has_months(table, columns):
        remedy = f", or average some of the months, as in {arg('months', 'Jan-Dec')}"
    refuse_repeats(table, times, None, remedy)
    if wanted is None:
        chosen, step = table.others(times.used), columns.find(table, "step")
        if step in times.used and step != times.column:
            table.notes.add(
                f"{table.where(None, step)} was taken for a time, not a covariate. If it is one, "
                f"name it in {arg('covariate_columns')}."
            )
        text = [column for column in chosen if table.is_text(column)]
        if text and len(text) < len(chosen):
            table.notes.add(
                f"{table.name}: these columns hold no numbers and were not taken for covariates: "
                f"{names.listing(table.header[column] for column in text)}."
            )
            chosen = [column for column in chosen if column not in text]
    else:
        chosen = [table.named(name) for name in wanted]
    whole = _covariate_frame(table, chosen, times.index)
    frame = whole.reindex(grid)
    for name in frame.columns[frame.isna().all()]:
        raise table.error(
            f"'{name}' has no value in {grid[0]}-{grid[-1]}, which the stocks cover. Check its "
            f"{times.unit}s, or choose others with {arg('covariate_columns')}."
        )
    return frame, whole[whole.index > grid[-1]].dropna(how="all").sort_index()


def _from_stock_table(series: StockTable, wanted: Sequence[str]) -> pd.DataFrame:
    """Read covariates from columns of the stocks' table, where all stocks must agree on them."""
    table = series.table
    frame = _covariate_frame(table, [table.named(name) for name in wanted], series.times.index)
    by_time = frame.groupby(level=0)
    for (time, name), distinct in by_time.nunique().stack().items():
        if distinct > 1:
            raise table.error(
                f"'{name}' has several values in {time}, and a covariate is shared by all stocks. "
                "Put each stock's series in a column of its own, in a table of covariates."
            )
    return by_time.first().reindex(series.grid)


def _covariate_frame(table: Table, chosen: list[int], index: pd.Index) -> pd.DataFrame:
    """Read the ``chosen`` columns as numbers, with a row for each row of the table."""
    if not 1 <= len(chosen) <= MAX_COVARIATES:
        raise table.error(
            f"there are {len(chosen)} covariates, and 1 to {MAX_COVARIATES} are allowed. Give each "
            f"a column beside the time, and choose among them with {arg('covariate_columns')}."
        )
    labels = names.unique((table.header[column] for column in chosen), "covariate", table.name)
    return pd.DataFrame({n: table.numbers(c) for n, c in zip(labels, chosen, strict=True)}, index)


_CLIMATE_INDEX = "an index by year and month"
_MISSING_CODES = (9.99, 9.9, 9.999, 99.0, 99.9, 99.99, 99.999, 999.0, 999.9, 999.99, 9999.0)


def _read_climate_index(document: Document, options: FileOptions) -> Table | None:
    """Read an index with a row for each year and a column for each month, as NOAA publishes them.

    Returns:
        A table with the columns ``year`` and Jan to Dec, or None if the file has another layout.
    """
    rows = [
        (number, _split_glued_cells(cells))
        for number, cells in document.rows
        if not all(map(is_blank, cells))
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
        layout=_CLIMATE_INDEX,
    )
    for row, (_, cells) in enumerate(body):
        if len(cells) > width or (len(cells) < 13 and row < len(body) - 1):
            raise table.error(
                "a year and twelve months are expected. Download the index again.", row
            )
    return _blank_missing_codes(table, _declared_missing_code(rows[end + 1 :]))


def _index_by_month(table: Table) -> Table:
    """Reshape a climate index to a row for each month, as one covariate named after the file."""
    stem = "index" if table.from_frame else names.clean(PurePath(table.name).stem)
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


def _split_glued_cells(cells: list[object]) -> list[object]:
    """Split cells of fixed width that have run together, as in ``1.20-99.90``."""
    parts: list[object] = []
    for cell in cells:
        glued = isinstance(cell, str) and re.fullmatch(r"-?[\d.]+(-\d+\.\d+)+", cell)
        parts += re.findall(r"-?[\d.]+", str(cell)) if glued else [cell]
    return parts


def _opens_an_index(above: list[object], width: int) -> bool:
    """Tell whether the line above the data names the months, gives the range of years, or is absent."""
    words = [names.key(cell)[:3] for cell in above if not is_blank(cell)]
    if "jan" in words:
        at = words.index("jan")
        return at <= 1 and tuple(words[at : at + 12]) == MONTHS
    return width == 13 and (
        not words or (len(words) == 2 and all(map(as_year, filter(None, above))))
    )


def _is_data(cells: list[object], position: int) -> bool:
    """Tell a row of the index from a line of its footer that starts with a year."""
    return position == 0 or len(cells) > 12 or (len(cells) > 1 and all(map(is_number, cells)))


def _declared_missing_code(footer: list[Row]) -> float | None:
    """Return the code for a missing value, if the footer starts with one alone on its line."""
    cells = [cell for cell in footer[0][1] if not is_blank(cell)] if footer else []
    return parse(cells[0], ".") if len(cells) == 1 else None


def _blank_missing_codes(table: Table, declared: float | None) -> Table:
    """Replace codes such as 99.99 with NA. One that is not declared must be far from all other values."""
    mark = table.decimal or table.proven_mark or "."
    values = np.array(
        [[parse(cell, mark) for cell in cells] for cells in table.columns[1:]], dtype=float
    )
    odd = np.isin(np.abs(values), _MISSING_CODES)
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
