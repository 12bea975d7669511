"""Covariates, from a table of their own or from columns of the stocks' table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecomar.io import averaging
from ecomar.io.columns import Columns
from ecomar.io.dates import MONTHS
from ecomar.io.layouts import climate
from ecomar.io.series import StockTable
from ecomar.io.summary_rows import without_summaries
from ecomar.io.times import read_times, refuse_repeats

MAX_COVARIATES = 40


def open_covariates(source: Any, columns: Columns, options: FileOptions) -> Table:
    if Document.can_hold(source):
        document = open_document(source, columns.expected, options)
        index = climate.read(document, options)
        return index or without_summaries(document.table(columns.expected, options), columns)
    table = read_table(source, "covariates", columns.expected, options)
    rows: list[Any] = [table.header, *map(list, zip(*table.columns, strict=True))]
    document = Document(table.name, table.digest, given_rows=list(enumerate(rows)))
    return climate.read(document, options) or without_summaries(table, columns)


def on_time_step(
    table: Table,
    columns: Columns,
    wanted: Sequence[str] | None,
    unit: str,
    months: str | None,
    average: bool,
) -> Table:
    """Averaged to the stocks' time step, if it is an index by month or that was asked for."""
    is_index = table.layout == climate.NAME
    if is_index and wanted and months is None and set(map(names.key, wanted)) <= set(MONTHS):
        return table
    if months is not None and unit != "year":
        raise InputError(
            f"{arg('months')} makes a yearly covariate, but the stocks are recorded by {unit}. "
            "Leave it out."
        )
    if is_index:
        table = climate.by_month(table)
    if is_index and unit in ("year", "step") and months is None:
        table.notes.add(
            f"{table.name} is an index by month, so the covariate is the mean of each calendar "
            f"year. To choose a season, name its months, as in {arg('months', 'Dec-Mar')}."
        )
        months = "Jan-Dec"
    if months is not None:
        return averaging.over_months(table, columns, months)
    if (average or (is_index and unit == "quarter")) and averaging.has_months(table, columns):
        return averaging.averaged(table, columns, unit)
    return table


def from_own_table(
    table: Table, columns: Columns, wanted: Sequence[str] | None, grid: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """On the grid, and after it."""
    times = read_times(table, columns, like=str(grid.name))
    if times.unit != grid.name and {times.unit, grid.name} != {"year", "step"}:
        raise table.error(
            f"the covariates go by {times.unit} and the stocks by {grid.name}. Give both on the "
            f"same time step, or make monthly covariates yearly with {arg('months')}."
        )
    remedy = ", as for the stocks, with one column for each covariate"
    if grid.name == "year" and averaging.has_months(table, columns):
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
    whole = _frame(table, chosen, times.index)
    frame = whole.reindex(grid)
    for name in frame.columns[frame.isna().all()]:
        raise table.error(
            f"'{name}' has no value in {grid[0]}-{grid[-1]}, which the stocks cover. Check its "
            f"{times.unit}s, or choose others with {arg('covariate_columns')}."
        )
    return frame, whole[whole.index > grid[-1]].dropna(how="all").sort_index()


def from_stock_table(series: StockTable, wanted: Sequence[str]) -> pd.DataFrame:
    table = series.table
    frame = _frame(table, [table.named(name) for name in wanted], series.times.index)
    by_time = frame.groupby(level=0)
    for (time, name), distinct in by_time.nunique().stack().items():
        if distinct > 1:
            raise table.error(
                f"'{name}' has several values in {time}, and a covariate is shared by all stocks. "
                "Put each stock's series in a column of its own, in a table of covariates."
            )
    return by_time.first().reindex(series.grid)


def _frame(table: Table, chosen: list[int], index: pd.Index) -> pd.DataFrame:
    if not 1 <= len(chosen) <= MAX_COVARIATES:
        raise table.error(
            f"there are {len(chosen)} covariates, and 1 to {MAX_COVARIATES} are allowed. Give each "
            f"a column beside the time, and choose among them with {arg('covariate_columns')}."
        )
    labels = names.unique((table.header[column] for column in chosen), "covariate", table.name)
    return pd.DataFrame({n: table.numbers(c) for n, c in zip(labels, chosen, strict=True)}, index)
