"""The columns of a plain table of surveys, and the CV of an index from whatever states its error."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.parsing.headings import (
    BOUNDS,
    Request,
    Uncertainty,
    checked_interval,
    confidence_level,
    uncertainty_in,
    uncertainty_of,
)

SURVEY, INDEX, SPREAD = "name of survey", "index of survey", "spread of survey"
"""The headings of a plain table of surveys. The survey is empty in other rows, and the spread is a CV."""

_USUAL_CV, _HIGHEST_CV = 2.0, 5.0
_LOWEST_CV = 0.002  # a standard error under this share of its index is likely that of the log

Errors = dict[str, tuple[int, Uncertainty]]
"""By kind, such as ``cv`` or ``low``, a column that states an index's error."""


def holds_surveys(table: Table) -> bool:
    """Tell whether a table is a plain table of surveys."""
    return INDEX in table.header


def survey_of_each_row(table: Table) -> list[str]:
    """Name the survey of each row; empty where it has none."""
    if not holds_surveys(table):
        return [""] * len(table)
    return [str(cell or "") for cell in table.columns[table.header.index(SURVEY)]]


def series_of_each_row(table: Table, stocks: list[str]) -> list[str]:
    """Name what has at most one row for each time: a stock, or one of its surveys."""
    pairs = zip(stocks, survey_of_each_row(table), strict=True)
    return [f"survey {survey} of {stock}" if survey else stock for stock, survey in pairs]


def error_columns(table: Table, index: int, among: Iterable[int], *, bare: bool) -> Errors:
    """Find the columns that state the error of an index: ``trawl_cv``, and if ``bare`` also ``cv``."""
    found: Errors = {}
    for column in among:
        heading = table.header[column]
        spread = uncertainty_of(table.header[index], heading) or (bare and uncertainty_in(heading))
        if spread and (spread.kind in BOUNDS or not spread.number) and not table.is_text(column):
            found.setdefault(spread.kind, (column, spread))
    return found


def read_cv(table: Table, index: int, errors: Errors, request: Request) -> Floats:
    """Read the CV of each row's index, shape (rows,), from the first of its ``errors`` that has one."""
    cv = np.full(len(table), np.nan)
    for kind in ("cv", "log se", "se", "low"):
        if kind not in errors or table.is_empty(column := errors[kind][0]):
            continue
        if kind == "low":
            own = _cv_of_bounds(table, index, errors, request)
        else:
            own = _cv_of_error(table, index, column, kind, request)
        cv = np.where(np.isnan(cv), own, cv)
    if len(lone := [errors[bound][0] for bound in BOUNDS if bound in errors]) == 1:
        table.notes.add(
            f"{table.where(None, lone[0])}: one bound is no interval, so it was not used. Give both."
        )
    return cv


def cv_of_log_sd(log_sd: Floats) -> Floats:
    """Turn the standard deviation of a log into the CV of the lognormal estimate."""
    return np.sqrt(np.expm1(log_sd**2))


def checked_spread(table: Table, column: int, values: Floats, remedy: str) -> Floats:
    """Refuse CVs, or standard errors of logs, that are negative or too large to be such."""
    for row in np.flatnonzero(values < 0).tolist():
        raise table.error("an error cannot be negative. Write NA if it is not known.", row, column)
    if pd.Series(values).median() > _USUAL_CV or (values > _HIGHEST_CV).any():
        row = int(np.nanargmax(values))
        raise table.error(
            f"this would be an error of {values[row]:.0%} of the index. {remedy} Write NA where it "
            "is not known.",
            row,
            column,
        )
    return values


def _cv_of_error(table: Table, index: int, column: int, kind: str, request: Request) -> Floats:
    """Read a column of CVs or standard errors as CVs, shape (rows,)."""
    values, heading = table.numbers(column), table.header[column]
    if kind == "cv":
        remedy = f"If these are percentages, divide them by 100 or call the column '{heading} (%)'."
        in_percent = "%" in heading or "percent" in names.key(heading)
        return checked_spread(table, column, values / (100 if in_percent else 1), remedy)
    if kind == "log se" or request.logged:
        remedy = "Give the standard error of the natural log of the index."
        return cv_of_log_sd(checked_spread(table, column, values, remedy))
    size = table.numbers(index)
    remedy = "If it is the standard error of the log, say so in the heading, as in 'log_se'."
    cv = checked_spread(table, column, values / np.where(size > 0, size, np.nan), remedy)
    if 0 < (usual := pd.Series(cv).median()) < _LOWEST_CV:
        raise table.error(f"this is usually only {usual:.2g} of the index. {remedy}", None, column)
    if pd.Series(values).median() < _USUAL_CV:
        table.notes.add(
            f"{table.where(None, column)}: this was taken to be in the units of the index, which "
            f"makes the CV usually {usual:.2g}. {remedy}"
        )
    return cv


def _cv_of_bounds(table: Table, index: int, errors: Errors, request: Request) -> Floats | float:
    """Turn intervals into CVs. They may be even about the index, or about its log."""
    if "high" not in errors:
        return np.nan
    (lower, below), (upper, above) = errors["low"], errors["high"]
    low, size, high = (table.numbers(column) for column in (lower, index, upper))
    for row in np.flatnonzero((low > size) | (high < size)).tolist():
        raise table.error(
            f"the bounds {low[row]:g} and {high[row]:g} do not enclose the index, {size[row]:g}. "
            "Correct them.",
            row,
            lower,
        )
    level = request.interval or confidence_level(below, above)
    if level is None:
        table.notes.add(
            f"{table.name}: the intervals of the indices were taken as 95%. Say what they are with "
            f"{arg('interval')}."
        )
    width = checked_interval(level or "95%")
    if request.logged:
        return cv_of_log_sd((high - low) / 2 / width)
    size = np.where(size > 0, size, np.nan)
    up, down = np.log(high / size), np.log(size / np.where(low > 0, low, np.nan))
    even = np.isnan(down) | (np.abs(high + low - 2 * size) / size < np.abs(up - down))
    plain = np.where(low > 0, (high - low) / 2, high - size) / size / width
    return np.where(even, plain, cv_of_log_sd((up + down) / 2 / width))
