"""Averaging samples to months, quarters or years, and a monthly covariate over some months."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.data.time import PER_YEAR
from ecomar.io.columns import REFERENCE_POINTS, TIME_ROLES, Columns
from ecomar.io.dates import MONTHS, holds_dates, read_dates
from ecomar.io.layouts.request import remade
from ecomar.io.times import read_times, refuse_repeats

UNITS = ("month", "quarter", "year")


def has_months(table: Table, columns: Columns) -> bool:
    return _date_column(table, columns) is not None or columns.find(table, "month") is not None


def averaged(table: Table, columns: Columns, unit: str) -> Table:
    """The mean of each column of numbers, over the samples of each stock in each period."""
    unit = checks.choice("average", unit, UNITS)
    if not has_months(table, columns):
        raise table.error(f"there are no dates or months to average. Leave out {arg('average')}.")
    months, stock = _months(table, columns), columns.find(table, "stock")
    keys: dict[str, Any] = {} if stock is None else {table.header[stock]: table.labels(stock)}
    keys["year"] = months // 12 + 1970
    if unit != "year":
        keys[unit] = months % 12 // (12 // PER_YEAR[unit]) + 1
    values = _values(table, columns, stock)
    groups = pd.DataFrame(values).groupby(
        [pd.Series(cells, name=name) for name, cells in keys.items()]
    )
    means = groups.mean()
    for point in REFERENCE_POINTS:  # a mean of equal values can differ from them by round-off
        if (column := columns.find(table, point)) is not None and table.header[column] in means:
            means[table.header[column]] = groups[table.header[column]].first()
    table.notes.add(
        f"{table.name}: {len(table):,} rows were averaged to {len(means):,}, by {unit}."
    )
    firsts = np.unique(groups.ngroup(), return_index=True)[1].tolist()
    return remade(table, means.reset_index().to_dict("list"), firsts)


def over_months(table: Table, columns: Columns, months: str) -> Table:
    """By year, dated by the last of these months. A year that lacks one of them is missing."""
    chosen = month_range(months)
    if not has_months(table, columns):
        raise table.error(f"there are no months to choose from. Leave out {arg('months')}.")
    ticks = _months(table, columns)
    if _date_column(table, columns) is None:
        refuse_repeats(table, read_times(table, columns, like="month"), None, "")
    monthly = pd.DataFrame(_values(table, columns, None)).groupby(ticks).mean()
    years = np.arange(ticks.min() // 12, ticks.max() // 12 + 2)
    last = 12 * years + chosen[-1] - 1
    means = np.mean(
        [monthly.reindex(last - back).to_numpy() for back in range(len(chosen))], axis=0
    )
    return remade(
        table,
        {"year": list(years + 1970), **dict(zip(monthly, means.T, strict=True))},
        [0] * len(years),
    )


def month_range(text: str) -> list[int]:
    """``Dec-Mar``, ``12-3`` or ``Jun`` as month numbers, in their order."""
    ends = []
    for word in re.split(r"\s*[-–:]\s*", names.key(text)):
        if word.isdecimal() and 1 <= int(word) <= 12:
            ends.append(int(word))
        else:
            ends.append(MONTHS.index(word[:3]) + 1 if word.isalpha() and word[:3] in MONTHS else 0)
    if len(ends) > 2 or not all(ends):
        raise InputError(
            f"{arg('months')} takes a month or a range, such as Jun or Dec-Mar; got '{text}'."
        )
    return [(ends[0] + k - 1) % 12 + 1 for k in range((ends[-1] - ends[0]) % 12 + 1)]


def _date_column(table: Table, columns: Columns) -> int | None:
    found = (columns.find(table, role) for role in ("date", "step", "year", "month"))
    return next(
        (c for c in found if c is not None and holds_dates(table, c)), columns.find(table, "date")
    )


def _months(table: Table, columns: Columns) -> np.ndarray:
    """Counted from January 1970."""
    if (column := _date_column(table, columns)) is not None:
        return np.array(
            [12 * (date.year - 1970) + date.month - 1 for date in read_dates(table, column)]
        )
    columns.require(table, "year")
    return read_times(table, columns, like="month").ticks


def _values(table: Table, columns: Columns, stock: int | None) -> dict[str, Any]:
    roles = [role for role in TIME_ROLES if role != "step" or role in columns.named]
    used = [stock, _date_column(table, columns), *(columns.find(table, role) for role in roles)]
    chosen = [c for c in table.others(used) if not table.is_text(c)]
    labels = names.unique((table.header[c] for c in chosen), "column", table.name)
    if not labels:
        raise table.error(
            "no column holds numbers to average. Check the decimal mark and the separator."
        )
    return {label: table.numbers(c) for label, c in zip(labels, chosen, strict=True)}
