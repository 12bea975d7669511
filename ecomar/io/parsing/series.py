"""From a plain table to each stock's checked series of biomass, F, catch and uncertainty."""

import functools
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.parsing import assessments
from ecomar.io.parsing.headings import (
    ALIASES,
    ERROR_ROLES,
    MAX_STOCKS,
    MAX_SURVEYED,
    REFERENCE_POINTS,
    UNNAMED_STOCK,
    Columns,
    checked_interval,
    choose_stocks,
    discards_column,
    interval_half_width,
    is_name_of,
    split_unit,
)
from ecomar.io.parsing.stock_columns import long_columns, wide_columns
from ecomar.io.parsing.survey_columns import holds_surveys, series_of_each_row, survey_of_each_row
from ecomar.io.parsing.time_columns import Times, read_times, refuse_repeats, regular_grid

_ASSESSED = {
    *("ssb", "stocksize", "spawningstockbiomass", "spawningbiomass", "biomass", *ALIASES["total"]),
    *("median", "mean", "estimate", "est", "value", "data"),
}


@dataclass(frozen=True)
class Cells:
    """One measure of one stock, such as its F, still tied to its place in the file.

    ``rows``, ``values`` and ``index`` give the row, the number and the time of each cell.
    """

    table: Table
    column: int
    rows: Ints
    values: Floats
    index: pd.Index

    def refuse(self, wrong: np.ndarray, message: str) -> None:
        """Raise for the first cell that is ``wrong``. ``{value}`` and ``{time}`` are filled in."""
        if wrong.any():
            at = int(wrong.argmax())
            text = message.replace("{value}", f"{self.values[at]:g}")
            text = text.replace("{time}", str(self.index[at]))
            raise self.table.error(text, int(self.rows[at]), self.column)

    def on(self, grid: pd.Index) -> pd.Series:
        """Lay the values on a time grid, with NaN where there is none."""
        return pd.Series(self.values, self.index).reindex(grid)

    def once(self, what: str) -> Self:
        """Keep one cell for each time, where the rows of several surveys repeat ``what``."""
        known = np.isfinite(self.values)
        first = pd.Series(self.values).groupby(self.index).transform("first").to_numpy()
        self.refuse(
            known & (self.values != first),
            f"{what} in {{time}} is {{value}} here, and differs in another row. Give the whole "
            "stock's value, once or in every row.",
        )
        order = np.argsort(~known, kind="stable")
        kept = np.sort(order[~self.index[order].duplicated()])
        return replace(self, rows=self.rows[kept], values=self.values[kept], index=self.index[kept])


@dataclass(frozen=True)
class StockTable:
    """The chosen rows of a table of stocks.

    Attributes:
        table: Those rows.
        times: The time of each row.
        grid: Every time step from the first to the last.
        cells: The values, by stock and measure.
        groups: The stock of each row; None for a wide table.
        left_out: The stocks that were not chosen.
        surveys: By stock, the names of its surveys in the user's order. Such a stock has no biomass.
    """

    table: Table
    times: Times
    grid: pd.Index
    cells: dict[str, dict[str, Cells]]
    groups: list[str] | None
    left_out: tuple[str, ...]
    surveys: dict[str, list[str]]


def read_series(
    table: Table,
    columns: Columns,
    *,
    stocks: Sequence[str] | None,
    years: tuple[int | None, int | None] | None,
    assessment_year: int | str | None,
    skip: Sequence[str],
    name: str = "",
) -> StockTable:
    """Choose the stocks, assessment and years of a plain table, and find each stock's cells.

    ``skip`` names the columns that hold covariates, and ``name`` a lone series, if its file does.
    """
    if assessment_year is not None:
        table.require(["assessment_year"], "the assessment year that was asked for")
    groups, known = _stock_of_each_row(table, columns, stocks, name), []
    if groups is not None:
        known = sorted(set(groups), key=names.key)  # so that the order of rows never matters
        if holds_surveys(table):  # where it does, as the first survey sets the scale
            known = list(dict.fromkeys(groups))
        most = MAX_SURVEYED if holds_surveys(table) else MAX_STOCKS
        stocks = choose_stocks(stocks, known, table, most)
        table, groups = _take_rows(table, groups, [r for r, s in enumerate(groups) if s in stocks])
    owners = groups or ["the table"] * len(table)
    table, owners = _take_rows(
        table, owners, assessments.rows_of_one_assessment(table, owners, assessment_year)
    )
    times = read_times(table, columns, groups and series_of_each_row(table, owners))
    rows = np.array(_rows_in_years(years, times, table))
    if times.unit == "year":
        chosen, biomass = [owners[row] for row in rows], columns.find(table, "biomass")
        rows = rows[
            assessments.rows_before_forecast(table.take(rows), chosen, times.years[rows], biomass)
        ]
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
        each = " and stock"
        if holds_surveys(table):
            each = f" and survey, and call the surveys' column 'survey' or use {arg('columns')}"
        refuse_repeats(part, part_times, series_of_each_row(part, groups), each)
        places = dict.fromkeys(stocks or [], long_columns(table, columns, times, skip))
    grid = regular_grid(part, part_times)
    cells: dict[str, dict[str, Cells]] = {}
    stock_of_column = {
        column: stock for stock, place in places.items() for column in place.values()
    }

    @functools.cache
    def numbers(whole: bool, column: int) -> Floats:
        source = table if whole else part
        if groups is None:
            return source.numbers(column, stocks=[stock_of_column[column]] * len(source))
        return source.numbers(column, stocks=owners if whole else groups)

    for stock, place in places.items():
        own = np.full(len(table), True) if groups is None else np.array(owners) == stock
        cells[stock] = {}
        for measure, column in place.items():
            whole = measure in REFERENCE_POINTS  # these may stand in any row, of any year
            at = np.flatnonzero(own if whole else own[rows])
            source, index = (
                (table, times.take(at).index) if whole else (part, part_times.take(at).index)
            )
            try:
                cells[stock][measure] = Cells(source, column, at, numbers(whole, column)[at], index)
            except InputError as error:
                if measure != "total" or "total" in columns.named:  # only predation uses that
                    raise
                table.notes.add(
                    f"{error} Until then, no total biomass is read from it.", stocks=[stock]
                )
    surveys = _surveys_by_stock(table, owners, list(places))
    for stock, found in cells.items() if holds_surveys(table) else ():
        for measure in found.keys() - {*REFERENCE_POINTS}:
            found[measure] = found[measure].once(f"the {measure} of {stock}")
        if stock not in surveys and "biomass" not in found:
            raise table.error(
                f"{stock} has no survey. Add one, or leave it out with {arg('stocks')}."
            )
    left_out = dict.fromkeys([*table.passed_over, *(s for s in known if s not in places)])
    return StockTable(part, part_times, grid, cells, groups, tuple(left_out), surveys)


def _surveys_by_stock(table: Table, owners: list[str], stocks: list[str]) -> dict[str, list[str]]:
    """List the surveys of each of these stocks that has any, in the order of the rows."""
    pairs = dict.fromkeys(zip(owners, survey_of_each_row(table), strict=True))
    found = {stock: [name for owner, name in pairs if name and owner == stock] for stock in stocks}
    return {stock: own for stock, own in found.items() if own}


def _stock_of_each_row(
    table: Table, columns: Columns, stocks: Sequence[str] | None, name: str
) -> list[str] | None:
    """Name the stock of each row; None for a wide table.

    A table with a column of biomass and none of stocks is one stock.
    """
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
    name = names.clean(stocks[0]) if stocks else _lone_name(table, columns, biomass, name)
    return [name] * len(table)


def _lone_name(table: Table, columns: Columns, biomass: int, file: str) -> str:
    """Name a series after its heading, or after its ``file`` if the heading is a word such as count.

    The output of an assessment, with its biomass, F or catch, is just ``stock``.
    """
    heading = table.header[biomass]
    fished = any(columns.find(table, role) is not None for role in ("f", "catch", "landings"))
    if fished or file == UNNAMED_STOCK or split_unit(heading)[0] in _ASSESSED:
        return UNNAMED_STOCK
    return file if file and is_name_of(heading, "biomass") else heading


def _take_rows(table: Table, groups: list[str], rows: list[int]) -> tuple[Table, list[str]]:
    return table.take(rows), [groups[row] for row in rows]


def _rows_in_years(years: Any, times: Times, table: Table) -> list[int]:
    """List the rows between the first and last of ``years``, either of which may be None."""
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


def checked_biomass(
    stock: str,
    cells: Cells,
    zeros: str | float | None,
    logged: bool,
    notes: Notes,
    survey: str = "",
) -> Cells:
    """Return a stock's biomass, or a survey of it, above zero: with logs undone and zeros as asked."""
    values = cells.values
    what = f"survey {survey} of {stock}" if survey else f"the biomass of {stock}"
    if np.isnan(values).all():
        raise cells.table.error(
            f"{stock} has no biomass. Fill it in, or leave the stock out with {arg('stocks')}.",
            None,
            cells.column,
        )
    if logged:
        cells.refuse(
            np.abs(values) > 100,
            "{value} is too large to be the natural log of a biomass. Leave out "
            f"{arg('logged', True)}.",
        )
        return replace(cells, values=np.exp(values))
    if re.search(r"(?i)\b(log|ln)(10)?\b", names.key(cells.table.header[cells.column])):
        raise cells.table.error(
            f"the name says that these are logs. Set {arg('logged', True)} if they are natural "
            "logs, or rename the column.",
            None,
            cells.column,
        )
    otherwise = f"if this column is not a stock, choose the stocks with {arg('stocks')}"
    if survey:
        otherwise = "if it stands for a missing value, write NA"
    cells.refuse(
        values < 0,
        f"{what} in {{time}} is {{value}}, and must be positive. Correct it. If "
        f"the series are already logs or standardised logs, set {arg('logged', True)}; {otherwise}.",
    )
    zero = values == 0
    if zeros is None or not (values > 0).any():
        cells.refuse(
            zero,
            f"{what} in {{time}} is 0, and must be positive for a model of logs. "
            f"Say what zeros mean: {arg('zeros', 'missing')}, {arg('zeros', 'half-minimum')}, or a "
            "number to put there.",
        )
    if zeros is None or not zero.any():
        return cells
    named = {"missing": np.nan, "half-minimum": float(values[values > 0].min()) / 2}
    substitute = named[zeros] if isinstance(zeros, str) else zeros
    done = "treated as missing" if zeros == "missing" else f"replaced by {substitute:.3g}"
    whose = f"Survey {survey} of {stock}" if survey else stock
    notes.add(f"{whose} has {zero.sum()} zeros, which were {done}.", stocks=[stock])
    return replace(cells, values=np.where(zero, substitute, values))


def checked_zeros(zeros: str | float | None) -> str | float | None:
    """Check the user's choice of what a biomass of zero means."""
    if isinstance(zeros, str):
        return checks.choice("zeros (unless a number)", zeros, ("missing", "half-minimum"))
    return None if zeros is None else checks.positive("zeros", zeros)


def checked_f(stock: str, cells: Cells | None, notes: Notes) -> Cells | None:
    """Return a stock's F, which must not be negative; None for a stock that is not fished."""
    if cells is None or np.isnan(cells.values).all():
        return None
    cells.refuse(cells.values < 0, f"F of {stock} in {{time}} is {{value}}. It must be 0 or more.")
    if np.nanmax(cells.values) == 0:
        notes.add(f"F of {stock} is always 0, so it is treated as not fished.", stocks=[stock])
        return None
    return cells


def choose_catch(stock: str, own: dict[str, Cells], named: bool) -> tuple[Cells | None, str | None]:
    """Choose a stock's catches, or its landings where these cover more than twice as many years.

    Landings plus discards count as catches. ``named`` says that the user chose the column of
    catches.

    Returns:
        The cells, if any; and what they are in words, unless they are the table's own catches.
    """
    cells, landings, kind = own.get("catch"), None if named else own.get("landings"), None
    if landings is not None:
        whole = replace(landings, values=landings.values + _discards(landings))
        if _count_known(whole) > 2 * _count_known(cells):
            cells, kind = whole, "landings plus discards"
        if _count_known(landings) > 2 * _count_known(cells):
            cells, kind = landings, "landings"
    if cells is None or not _count_known(cells):
        return None, None
    cells.refuse(
        cells.values < 0, f"the catch of {stock} in {{time}} is {{value}}. It must be 0 or more."
    )
    return cells, kind


def _count_known(cells: Cells | None) -> int:
    return 0 if cells is None else int(np.isfinite(cells.values).sum())


def _discards(landings: Cells) -> Floats | float:
    """Read the discards that go with these landings, with NaN where they are not a number."""
    table = landings.table
    if (column := discards_column(table, landings.column)) is not None:
        with suppress(InputError):
            values = table.take(landings.rows).numbers(column)
            return np.where(values >= 0, values, np.nan)
    return np.nan


def harvest_rates(biomass: pd.DataFrame, catch: pd.DataFrame, notes: Notes | None) -> pd.DataFrame:
    """Divide catch by biomass, shape (times, stocks with catches). With ``notes``, warn of odd rates."""
    rates = catch / biomass[list(catch)]
    rates = rates.loc[:, rates.max() > 0]
    for stock, usual in rates.median().items():
        if notes is not None and not 0.001 < usual < 5:
            notes.add(
                f"The harvest rate of {stock} is usually {usual:.3g}, so its catch and biomass seem to be in "
                "different units. That does not harm the fit, but its F is then on that scale.",
                stocks=[stock],
            )
    return rates


def log_half_width(
    stock: str, own: dict[str, Cells], logged: bool, grid: pd.Index
) -> pd.Series | None:
    """Return half the width of the interval of log biomass; without bounds, one standard error."""
    for width in (_half_width_of_bounds, _log_standard_error):
        if (cells := width(stock, own, logged)) is not None and _count_known(cells):
            return cells.on(grid)
    return None


def _half_width_of_bounds(stock: str, own: dict[str, Cells], logged: bool) -> Cells | None:
    """Take half the distance between the logs of a stock's two bounds, if it has both."""
    if "low" not in own or "high" not in own:
        return None
    low, high = own["low"].values, own["high"].values
    if not logged:
        low, high = (np.log(np.where(bound > 0, bound, np.nan)) for bound in (low, high))
    own["low"].refuse(
        low > high, f"the lower bound of {stock} in {{time}} is above the upper. Swap them."
    )
    return replace(own["low"], values=(high - low) / 2)


def _log_standard_error(stock: str, own: dict[str, Cells], logged: bool) -> Cells | None:
    """Turn a stock's CV or standard error into the standard error of its log biomass."""
    role = next((role for role in ERROR_ROLES if _count_known(own.get(role))), None)
    if role is None:
        return None
    cells, size = own[role], own["biomass"].values
    cells.refuse(
        cells.values < 0,
        f"the {role.upper()} of {stock} in {{time}} is {{value}}. It must be 0 or more.",
    )
    if role == "se" and logged:
        return cells
    cv = cells.values if role == "cv" else cells.values / np.where(size > 0, size, np.nan)
    return replace(cells, values=log_sd_of_cv(cv))


def log_sd_of_cv(cv: Floats) -> Floats:
    """Turn the CV of a lognormal estimate into the standard deviation of its log."""
    return np.sqrt(2 * np.log(np.hypot(1, cv)))


def choose_interval(
    stock: str, stated: str | None, given: str | float | None, notes: Notes
) -> tuple[str, float]:
    """Choose the interval that the user has ``given``, else the table's, else 95%.

    Returns:
        Its definition in words, and its half-width in standard deviations.
    """
    own = None if stated is None else interval_half_width(stated)
    if given is not None:
        width = checked_interval(given)
        if own is not None and abs(own - width) > 0.05:
            notes.add(
                f"The table gives the intervals of {stock} as '{stated}', but "
                f"{arg('interval', given)} was used.",
                stocks=[stock],
            )
        return str(given), width
    if stated is not None and own is not None:
        return stated, own
    if stated is not None:
        notes.add(
            f"The intervals of {stock} are defined as '{stated}', which is not understood, so they "
            f"were taken as 95%. Say what they are with {arg('interval')}.",
            stocks=[stock],
        )
    return "95% (assumed)", checked_interval("95%")
