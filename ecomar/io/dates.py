"""Dates and month names."""

import datetime as dt
import re

import pandas as pd

from ecobase.tables import Table
from ecobase.tables.table import STRAY_ROWS
from ecomar.io.fishing_years import holds_fishing_years

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?(?:[ T]\d\d?:.*)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?: \d\d?:.*)?")
_WORDED = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y")


def holds_dates(table: Table, column: int) -> bool:
    cell = table.columns[column][0]
    if isinstance(cell, dt.date | pd.Period):
        return True
    is_date = re.search(r"\w[-/ .]\w+[-/ .]|\d-\d", str(cell))
    return bool(is_date) and not holds_fishing_years(table, column)


def read_dates(table: Table, column: int) -> list[dt.date]:
    day_first = _day_first(table, column)
    dates = []
    for row, cell in enumerate(table.columns[column]):
        try:
            dates.append(_date(cell, day_first))
        except ValueError:
            raise table.error(
                f"'{cell}' is not a date. Write it as 2001-06-30, with four digits for the year; "
                f"{STRAY_ROWS}.",
                row,
                column,
            ) from None
    return dates


def _date(cell: object, day_first: bool) -> dt.date:
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, dt.date):
        return dt.date(cell.year, cell.month, cell.day)
    text = str(cell).strip()
    if match := _ISO.fullmatch(text) or _COMPACT.fullmatch(text):
        return dt.date(int(match[1]), int(match[2]), int(match[3] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return dt.date(int(match[4]), int(month), int(day))
    for pattern in _WORDED:
        try:
            return dt.datetime.strptime(text, pattern).date()
        except ValueError:
            continue
    raise ValueError(text)


def _day_first(table: Table, column: int) -> bool:
    """Whether 03/04/2001 is in April. Some date in the column has to settle it."""
    matches = [_YEAR_LAST.fullmatch(str(cell).strip()) for cell in table.columns[column]]
    found = [(row, match) for row, match in enumerate(matches) if match]
    if any(int(match[1]) > 12 or match[2] == "." for _, match in found):
        return True
    if all(int(match[3]) <= 12 for _, match in found):
        for row, match in found:
            if int(match[1]) != int(match[3]):
                raise table.error(
                    f"'{match[0]}' could have the day or the month first. Write dates as 2001-06-30.",
                    row,
                    column,
                )
    return False
