"""The time of each row: years, fishing years, dates and steps, and averaging to a regular grid."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Ints
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_number
from ecobase.tables.table import STRAY_ROWS, with_columns
from ecomar.data.time import FREQUENCY, PER_YEAR, time_index
from ecomar.io.parsing.headings import REFERENCE_POINTS, TIME_ROLES, Columns
from ecomar.io.parsing.survey_columns import SPREAD, SURVEY, holds_surveys, survey_of_each_row

MAX_TIME_STEPS = 100_000


@dataclass(frozen=True)
class Times:
    """The time of each row of a table.

    Attributes:
        unit: ``year``, ``quarter``, ``month``, ``date`` or ``step``.
        ticks: The times as whole numbers of that unit, shape (rows,).
        column: The column that messages point to.
        used: All columns that say something about time, and so hold no series.
        calendar_years: The year of each row, where the ticks do not tell it.
    """

    unit: str
    ticks: Ints
    column: int
    used: tuple[int, ...]
    calendar_years: Ints | None = None

    @property
    def years(self) -> Ints:
        """Calendar years, or step numbers where there is no calendar."""
        if self.calendar_years is not None:
            return self.calendar_years
        return np.asarray(self.index.year if self.unit in FREQUENCY else self.ticks)

    @property
    def index(self) -> pd.Index:
        return time_index(self.unit, self.ticks)

    def take(self, rows: Sequence[int] | Ints) -> Self:
        """Keep the times of these rows."""
        return replace(self, ticks=self.ticks[rows], calendar_years=self.years[rows])


def read_times(
    table: Table, columns: Columns, groups: Sequence[str] | None = None, like: str | None = None
) -> Times:
    """Find the columns of time, choose the unit, and read the time of each row.

    ``groups`` has the stock of each row of a long table. ``like`` is the unit of a table to align
    to.
    """
    found = {role: c for role in TIME_ROLES if (c := columns.find(table, role)) is not None}
    first = next((role for role in ("year", "date", "step") if role in found), None)
    if first is not None and holds_fishing_years(table, found[first]):
        table, found = _by_fishing_year(table, found, first, groups)
    if "month" in found and found.keys().isdisjoint({"year", "date", "step"}):
        # These months are counted on from the start, or written as 2001-06.
        found["step"] = found.pop("month")
    elif (
        "step" in found
        and len(found) > 1
        and "step" not in columns.named
        and not _could_be_time(table, found["step"])
    ):
        del found["step"]  # such as T for temperature
    used, years = tuple(found.values()), None
    for role in ("year", "step"):
        if role in found and holds_dates(table, found[role]) and "date" not in found:
            found["date"] = found.pop(role)
    chosen = [role for role in ("step", "date") if role in columns.named and role in found]
    if chosen or (like == "step" and "step" in found):
        role = chosen[0] if chosen else "step"
        found = {role: found[role]}
    if "year" in found:
        years = _whole_numbers(table, found["year"], "a year")
        once_a_year = _first_repeat(years, groups) is None
        for unit, parts in PER_YEAR.items():
            if unit in found and (like == unit or not (once_a_year or like == "year")):
                ticks = (years - 1970) * parts + _part_of_year(table, found[unit], parts) - 1
                return Times(unit, ticks, found[unit], used)
        if (once_a_year and like in (None, "year")) or not found.keys() & {"date", "step"}:
            return Times("year", years, found["year"], used)
    if "date" in found:
        return Times(*_ticks_of_dates(table, found["date"], groups, like), found["date"], used)
    if "step" in found:
        steps = _whole_numbers(table, found["step"], "a step number")
        if years is not None and (np.diff(years[np.lexsort((years, steps))]) < 0).any():
            raise table.error(
                "these numbers start again each year, so they do not order the rows. Number the steps "
                "on across the years, or give dates.",
                None,
                found["step"],
            )
        return Times("step", steps, found["step"], used, years)
    raise table.error(
        "no column holds the time. Call it 'year', 'date' or 'step', or name it with "
        f"{arg('columns', year='NAME')}. The columns are: "
        f"{names.listing(filter(None, table.header))}."
    )


def refuse_repeats(table: Table, times: Times, groups: Sequence[str] | None, remedy: str) -> None:
    """Refuse a time that comes twice for one stock. ``remedy`` ends the message's advice."""
    repeat = _first_repeat(times.ticks, groups)
    if repeat is not None:
        first, again = repeat
        whose = f" for {groups[again]}" if groups else ""
        if holds_dates(table, times.column):
            unit = "month" if times.unit == "date" else times.unit
            remedy += f", or average the samples with {arg('average', unit)}"
        raise table.error(
            f"duplicate {times.unit} {times.index[again]}{whose}, also in row "
            f"{table.row_numbers[first]}. Keep one row for each {times.unit}{remedy}.",
            again,
            times.column,
        )


def regular_grid(table: Table, times: Times) -> pd.Index:
    """Return every time step from the first to the last, and refuse dates that are unevenly spaced."""
    ticks = np.unique(times.ticks)
    stride = int(np.diff(ticks).min()) if times.unit == "date" and len(ticks) > 1 else 1
    off = (times.ticks - ticks[0]) % stride != 0
    if off.any() or (times.unit == "date" and stride == 1 and np.median(np.diff(ticks)) > 2):
        raise table.error(
            "the dates are not evenly spaced, and the model needs equal steps. Average them with "
            f"{arg('average', 'month')} (or quarter, or year); or add a 'step' column that numbers "
            f"the weeks, and set {arg('columns', step='step')}.",
            int(off.argmax()),
            times.column,
        )
    if (ticks[-1] - ticks[0]) // stride >= MAX_TIME_STEPS:
        raise InputError(
            f"{table.name} runs from {times.index.min()} to {times.index.max()}, which is over the "
            f"limit of {MAX_TIME_STEPS:,} time steps. Look for a mistyped {times.unit}, or use "
            "longer steps."
        )
    return time_index(times.unit, np.arange(ticks[0], ticks[-1] + 1, stride))


def _by_fishing_year(
    table: Table, found: dict[str, int], role: str, groups: Sequence[str] | None
) -> tuple[Table, dict[str, int]]:
    """Return the table and its columns of time, with fishing years as a plain column of years."""
    column = found[role]
    table = _as_first_years(table, column)
    several = _first_repeat(_whole_numbers(table, column, "a year"), groups) is not None
    if several and (parts := sorted(found.keys() & PER_YEAR.keys())):
        raise table.error(
            f"fishing years do not tell in which calendar year each {parts[0]} lies. Give calendar "
            "years, or dates.",
            None,
            column,
        )
    return table, {**{r: c for r, c in found.items() if r != role}, "year": column}


def _could_be_time(table: Table, column: int) -> bool:
    """Tell whether a column could count time steps, which one with fractions cannot."""
    return (
        table.is_text(column)
        or holds_dates(table, column)
        or not (table.numbers(column) % 1 > 0).any()
    )


def _first_repeat(ticks: Ints, groups: Sequence[str] | None) -> tuple[int, int] | None:
    """Return the first two rows that share a stock and a time, if any do."""
    seen: dict[tuple[str, int], int] = {}
    for row, tick in enumerate(ticks.tolist()):
        first = seen.setdefault((groups[row] if groups else "", tick), row)
        if first != row:
            return first, row
    return None


def _whole_numbers(table: Table, column: int, what: str) -> Ints:
    """Read a full column of whole numbers. ``what`` names one in a message."""
    values = table.numbers(column, required=True)
    wrong = (values != np.round(values)) | (np.abs(values) > 1e15)
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(
            f"{values[row]:g} is not {what}. Use whole numbers, with a 'month' column or dates "
            "for parts of a year.",
            row,
            column,
        )
    return values.astype(np.int64)


def _part_of_year(table: Table, column: int, parts: int) -> Ints:
    """Read months or quarters as numbers from 1 to ``parts``, shape (rows,)."""
    values = []
    for row, cell in enumerate(table.columns[column]):
        text = names.key(cell).removeprefix("q")
        value = float(text.replace(",", ".")) if is_number(text) and " " not in text else 0.0
        if parts == 12 and text[:3] in MONTHS:
            value = MONTHS.index(text[:3]) + 1
        if value not in range(1, parts + 1):
            raise table.error(
                f"'{cell}' is not a number from 1 to {parts}. Correct it.", row, column
            )
        values.append(value)
    return np.array(values, dtype=np.int64)


def _ticks_of_dates(
    table: Table, column: int, groups: Sequence[str] | None, like: str | None
) -> tuple[str, Ints]:
    """Return a unit and ticks for dates: years, quarters or months if so far apart, and else days."""
    dates = read_dates(table, column)
    days = np.array(dates, dtype="datetime64[D]").astype(np.int64)
    months = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates])
    units = {"year": months // 12 + 1970, "quarter": months // 3, "month": months, "date": days}
    if like in units:
        return like, units[like]
    spacing = (
        pd.Series(days)
        .groupby(list(groups or [""] * len(days)))
        .transform(lambda own: own.sort_values().diff())
    )
    gaps = spacing[spacing > 0]
    typical = gaps.quantile(0.25) if len(gaps) else 365
    if len(gaps) and (gaps % gaps.min() == 0).all() and gaps.min() % 7 == 0 and gaps.min() <= 28:
        return "date", days
    for unit, (least, most) in {
        "year": (300, np.inf),
        "quarter": (80, 100),
        "month": (24, 79),
    }.items():
        if least <= typical <= most:
            return unit, units[unit]
    return "date", days


MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?(?:[ T]\d\d?:.*)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?: \d\d?:.*)?")
_WORDED = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y")


def holds_dates(table: Table, column: int) -> bool:
    """Tell whether a column holds dates, going by its first cell."""
    cell = table.columns[column][0]
    if isinstance(cell, dt.date | pd.Period):
        return True
    is_date = re.search(r"\w[-/ .]\w+[-/ .]|\d-\d", str(cell))
    return bool(is_date) and not holds_fishing_years(table, column)


def read_dates(table: Table, column: int) -> list[dt.date]:
    """Read a column of dates in any of the usual formats."""
    day_first = _is_day_first(table, column)
    dates = []
    for row, cell in enumerate(table.columns[column]):
        try:
            dates.append(_parse_date(cell, day_first))
        except ValueError:
            raise table.error(
                f"'{cell}' is not a date. Write it as 2001-06-30, with four digits for the year; "
                f"{STRAY_ROWS}.",
                row,
                column,
            ) from None
    return dates


def _parse_date(cell: object, day_first: bool) -> dt.date:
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


def _is_day_first(table: Table, column: int) -> bool:
    """Tell whether 03/04/2001 is in April. Some date in the column has to settle it."""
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


def as_year(cell: object) -> int | None:
    """Read a cell as a year, also with the X that R puts before a heading; None if it is none."""
    match = re.fullmatch(r"[Xx]?((?:1[6-9]|2[01])\d\d)(\.0)?", str(cell).strip())
    return int(match[1]) if match else None


_FISHING_YEAR = re.compile(r"X?((?:1[6-9]|2[01])\d\d) ?[-/–—_.] ?(\d\d|\d{4})")
_YEAR = re.compile(r"\d{4}(\.0)?")


def first_year(cell: object) -> int | None:
    """Read the first year of a fishing year such as 2019/20, or R's X2019.20; None if it is none."""
    text = names.clean(cell)
    match = _FISHING_YEAR.fullmatch(text)
    if match is None or ("." in text and text[0] != "X"):
        return None
    first = int(match[1])
    return first if match[2] in (str(first + 1), str(first + 1)[2:]) else None


def holds_fishing_years(table: Table, column: int) -> bool:
    """Tell whether a column holds fishing years. 2001-02 is a month unless the others are such too."""
    cells = [names.clean(cell) for cell in table.columns[column]]
    labels = [cell for cell in cells if first_year(cell)]
    if any(not re.search(r"\D(0[1-9]|1[0-2])$", label) for label in labels):
        return True
    is_date = names.column_key(table.header[column]) in ("date", "month")
    others = set(cells) - set(labels)
    return bool(labels) and not is_date and all(map(_YEAR.fullmatch, others))


def _as_first_years(table: Table, column: int) -> Table:
    """Replace each fishing year by its first year. Plain years may stand among them."""
    years, labels = [], {}
    for row, cell in enumerate(table.columns[column]):
        if year := first_year(cell):
            labels[year] = names.clean(cell)
        elif not _YEAR.fullmatch(names.clean(cell)):
            raise table.error(
                f"'{cell}' is not a fishing year, as the other rows have. Write two consecutive "
                f"years, such as 2019/20; {STRAY_ROWS}.",
                row,
                column,
            )
        years.append(year or cell)
    warn_of_fishing_years(table, labels)
    return replace(table, columns=[*table.columns[:column], years, *table.columns[column + 1 :]])


def warn_of_fishing_years(table: Table, labels: dict[int, str]) -> None:
    """Say how fishing years were numbered. ``labels`` has them as written, by first year."""
    ends = " and ".join(f"{labels[y]} is {y}" for y in sorted({min(labels), max(labels)}))
    table.notes.add(
        f"{table.name}: each fishing year was given the year in which it starts, so {ends}. "
        "Results count years in that way, and so must your other tables and options."
    )


_AVERAGING_UNITS = ("month", "quarter", "year")


def has_months(table: Table, columns: Columns) -> bool:
    """Tell whether a table has dates or a column of months."""
    return _date_column(table, columns) is not None or columns.find(table, "month") is not None


def average_samples(table: Table, columns: Columns, unit: str) -> Table:
    """Average each column of numbers over each stock's samples in each month, quarter or year."""
    unit = checks.choice("average", unit, _AVERAGING_UNITS)
    if not has_months(table, columns):
        raise table.error(f"there are no dates or months to average. Leave out {arg('average')}.")
    months, stock = _month_ticks(table, columns), columns.find(table, "stock")
    keys: dict[str, Any] = {} if stock is None else {table.header[stock]: table.labels(stock)}
    if holds_surveys(table):
        keys[SURVEY] = survey_of_each_row(table)
    keys["year"] = months // 12 + 1970
    if unit != "year":
        keys[unit] = months % 12 // (12 // PER_YEAR[unit]) + 1
    values = _numeric_columns(table, columns, stock)
    groups = pd.DataFrame(values).groupby(
        [pd.Series(cells, name=name) for name, cells in keys.items()], sort=SURVEY not in keys
    )
    means = groups.mean()
    if SURVEY in keys and means[SPREAD].notna().any():
        means[SPREAD] = np.nan
        table.notes.add(
            f"{table.name}: the errors of single samples were not used for their means."
        )
    for point in REFERENCE_POINTS:  # a mean of equal values can differ from them by round-off
        if (column := columns.find(table, point)) is not None and table.header[column] in means:
            means[table.header[column]] = groups[table.header[column]].first()
    table.notes.add(
        f"{table.name}: {len(table):,} rows were averaged to {len(means):,}, by {unit}."
    )
    firsts = np.unique(groups.ngroup(), return_index=True)[1].tolist()
    return with_columns(table, means.reset_index().to_dict("list"), firsts)


def average_months(table: Table, columns: Columns, months: str) -> Table:
    """Average over the same months of each year, dated by the last. A year that lacks one is missing."""
    chosen = month_range(months)
    if not has_months(table, columns):
        raise table.error(f"there are no months to choose from. Leave out {arg('months')}.")
    ticks = _month_ticks(table, columns)
    if _date_column(table, columns) is None:
        refuse_repeats(table, read_times(table, columns, like="month"), None, "")
    monthly = pd.DataFrame(_numeric_columns(table, columns, None)).groupby(ticks).mean()
    years = np.arange(ticks.min() // 12, ticks.max() // 12 + 2)
    last = 12 * years + chosen[-1] - 1
    means = np.mean(
        [monthly.reindex(last - back).to_numpy() for back in range(len(chosen))], axis=0
    )
    return with_columns(
        table,
        {"year": list(years + 1970), **dict(zip(monthly, means.T, strict=True))},
        [0] * len(years),
    )


def month_range(text: str) -> list[int]:
    """Read ``Dec-Mar``, ``12-3`` or ``Jun`` as month numbers, in their order."""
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
    """Find the column of dates, even if it is headed as a step, year or month."""
    found = (columns.find(table, role) for role in ("date", "step", "year", "month"))
    return next(
        (c for c in found if c is not None and holds_dates(table, c)), columns.find(table, "date")
    )


def _month_ticks(table: Table, columns: Columns) -> np.ndarray:
    """Count each row's month from January 1970, shape (rows,)."""
    if (column := _date_column(table, columns)) is not None:
        return np.array(
            [12 * (date.year - 1970) + date.month - 1 for date in read_dates(table, column)]
        )
    columns.require(table, "year")
    return read_times(table, columns, like="month").ticks


def _numeric_columns(table: Table, columns: Columns, stock: int | None) -> dict[str, Any]:
    """Read every column of numbers but the time and the stock, by heading."""
    roles = [role for role in TIME_ROLES if role != "step" or role in columns.named]
    used = [stock, _date_column(table, columns), *(columns.find(table, role) for role in roles)]
    chosen = [c for c in table.others(used) if not table.is_text(c) and table.header[c] != SURVEY]
    labels = names.unique((table.header[c] for c in chosen), "column", table.name)
    if not labels:
        raise table.error(
            "no column holds numbers to average. Check the decimal mark and the separator."
        )
    return {label: table.numbers(c) for label, c in zip(labels, chosen, strict=True)}
