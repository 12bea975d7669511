"""From a long or wide table to the cells of each stock."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats, Ints
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io import assessments, unused
from ecomar.io.columns import (
    ALIASES,
    REFERENCE_POINTS,
    SPREADS,
    Columns,
    choose_stocks,
    note_no_f,
)
from ecomar.io.layouts import intervals, several_files
from ecomar.io.times import Times, read_times, refuse_repeats, regular_grid
from ecomar.io.wide import wide_columns


@dataclass(frozen=True)
class Cells:
    """One measure of one stock, still tied to its place in the file."""

    table: Table
    column: int
    rows: Ints
    values: Floats
    index: pd.Index

    def refuse(self, wrong: np.ndarray, message: str) -> None:
        """Raise for the first wrong value. ``{value}`` and ``{time}`` are filled in."""
        if wrong.any():
            at = int(wrong.argmax())
            text = message.replace("{value}", f"{self.values[at]:g}")
            text = text.replace("{time}", str(self.index[at]))
            raise self.table.error(text, int(self.rows[at]), self.column)

    def on(self, grid: pd.Index) -> pd.Series:
        return pd.Series(self.values, self.index).reindex(grid)


@dataclass(frozen=True)
class StockTable:
    """The chosen rows of a table of stocks. ``cells[stock][measure]`` holds the values."""

    table: Table
    times: Times
    grid: pd.Index
    cells: dict[str, dict[str, Cells]]
    groups: list[str] | None
    left_out: tuple[str, ...]


def read_series(
    table: Table,
    columns: Columns,
    *,
    stocks: Sequence[str] | None,
    years: tuple[int | None, int | None] | None,
    assessment_year: int | str | None,
    skip: Sequence[str],
) -> StockTable:
    """``skip`` names the columns that hold covariates."""
    if assessment_year is not None:
        table.require(["assessment_year"], "the assessment year that was asked for")
    groups, known = _stock_of_each_row(table, columns, stocks), []
    if groups is not None:
        known = sorted(set(groups), key=names.key)  # so that the order of rows never matters
        stocks = choose_stocks(stocks, known, table)
        table, groups = _keep(table, groups, [r for r, s in enumerate(groups) if s in stocks])
    owners = groups or ["the table"] * len(table)
    table, owners = _keep(table, owners, assessments.one_assessment(table, owners, assessment_year))
    times = read_times(table, columns, groups and owners)
    rows = np.array(_within(years, times, table))
    if times.unit == "year":
        chosen, biomass = [owners[row] for row in rows], columns.find(table, "biomass")
        rows = rows[assessments.history_rows(table.take(rows), chosen, times.years[rows], biomass)]
        if not len(rows):
            raise table.error(
                f"every year is after the assessment year. Check that column, and {arg('years')}."
            )
    part, part_times = table.take(rows), times.take(rows)
    if groups is None:
        refuse_repeats(
            part,
            part_times,
            None,
            ", or add a 'stock', 'month' or 'step' column that tells the rows apart",
        )
        places, known = wide_columns(table, columns, times, stocks, skip)
    else:
        groups = [owners[row] for row in rows]
        refuse_repeats(part, part_times, groups, " and stock")
        places = dict.fromkeys(stocks or [], _long_columns(table, columns, times, skip))
    grid = regular_grid(part, part_times)
    cells: dict[str, dict[str, Cells]] = {}
    numbers = functools.cache(lambda whole, column: (table if whole else part).numbers(column))
    for stock, place in places.items():
        own = np.full(len(table), True) if groups is None else np.array(owners) == stock
        cells[stock] = {}
        for measure, column in place.items():
            whole = measure in REFERENCE_POINTS  # these may stand in any row, of any year
            at = np.flatnonzero(own if whole else own[rows])
            source, index = (
                (table, times.take(at).index) if whole else (part, part_times.take(at).index)
            )
            cells[stock][measure] = Cells(source, column, at, numbers(whole, column)[at], index)
    left_out = dict.fromkeys([*table.passed_over, *(s for s in known if s not in places)])
    return StockTable(part, part_times, grid, cells, groups, tuple(left_out))


def _long_columns(
    table: Table, columns: Columns, times: Times, skip: Sequence[str]
) -> dict[str, int]:
    columns.require(table, "biomass")
    found = unused.measures_in(table, columns)
    if table.find([intervals.DEFINITION]) is None:  # they were found unfit, or have been averaged
        found = {measure: c for measure, c in found.items() if measure not in SPREADS}
    if names.column_key(table.header[found["biomass"]]) in ALIASES["total"]:
        found["total"] = found["biomass"]
    used = {*times.used, *map(table.named, skip)}
    if "f" not in found:
        note_no_f(table, found["biomass"], {*used, *found.values()})
    if not table.layout.startswith(several_files.NAME):  # each of those has had its own warnings
        unused.note_long(table, columns, found, used)
    return found


def _stock_of_each_row(
    table: Table, columns: Columns, stocks: Sequence[str] | None
) -> list[str] | None:
    """None for a wide table. A table with a biomass column and no stock column is one stock."""
    column = columns.find(table, "stock")
    if column is not None:
        return table.labels(column)
    biomass = columns.find(table, "biomass")
    if biomass is None:
        return None
    if "biomass" not in columns.named and re.search(r"[(\[]", table.header[biomass]):
        alike = [c for c in table.header if names.column_key(c) in ALIASES["biomass"]]
        if len(alike) > 1:
            return None
    return [names.clean(stocks[0]) if stocks else "stock"] * len(table)


def _keep(table: Table, groups: list[str], rows: list[int]) -> tuple[Table, list[str]]:
    return table.take(rows), [groups[row] for row in rows]


def _within(years: Any, times: Times, table: Table) -> list[int]:
    ends = list(years) if isinstance(years, tuple | list) else [None, None] if years is None else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Integral) for end in ends):
        raise InputError(f"years must be a pair such as (1974, 2012); got {years!r}.")
    held, (first, last) = times.years, ends
    keep = (held >= (-np.inf if first is None else first)) & (
        held <= (np.inf if last is None else last)
    )
    if not keep.any():
        raise table.error(
            f"no row lies in the years asked for. Choose within {held.min()}-{held.max()}."
        )
    return [int(row) for row in np.flatnonzero(keep)]
