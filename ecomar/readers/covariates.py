"""Covariates, from a table of their own or from columns of the stocks' table."""

from collections.abc import Sequence

import pandas as pd

from ecobase import names
from ecobase.tables import Table
from ecomar.readers.columns import Columns
from ecomar.readers.series import StockTable
from ecomar.readers.times import read_times, refuse_repeats

MAX_COVARIATES = 40


def from_own_table(
    table: Table, columns: Columns, wanted: Sequence[str] | None, grid: pd.Index
) -> pd.DataFrame:
    times = read_times(table, columns, like=str(grid.name))
    if times.unit != grid.name and {times.unit, grid.name} != {"year", "step"}:
        raise table.error(
            f"the covariates go by {times.unit} and the stocks by {grid.name}. Give both on the "
            "same time step."
        )
    refuse_repeats(table, times, None, ", as for the stocks, with one column for each covariate")
    if wanted is None:
        chosen, step = table.others(times.used), columns.find(table, "step")
        if step in times.used and step != times.column:
            table.notes.add(
                f"{table.where(None, step)} was taken for a time, not a covariate. If it is one, "
                "name it in --covariate-columns."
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
    frame = _frame(table, chosen, times.index).reindex(grid)
    for name in frame.columns[frame.isna().all()]:
        raise table.error(
            f"'{name}' has no value in {grid[0]}-{grid[-1]}, which the stocks cover. Check its "
            f"{times.unit}s, or choose others with --covariate-columns."
        )
    return frame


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
            f"there are {len(chosen)} covariates, and 1 to {MAX_COVARIATES} are allowed. Give each a "
            "column beside the time, and choose among them with --covariate-columns."
        )
    labels = names.unique((table.header[column] for column in chosen), "covariate", table.name)
    return pd.DataFrame({n: table.numbers(c) for n, c in zip(labels, chosen, strict=True)}, index)
