"""The time of each row, on a regular grid in which a missing row is a gap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Ints
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_number
from ecomar.data.time import FREQUENCY, PER_YEAR, time_index
from ecomar.io.columns import TIME_ROLES, Columns
from ecomar.io.dates import MONTHS, holds_dates, read_dates
from ecomar.io.fishing_years import as_first_years, holds_fishing_years

MAX_TIME_STEPS = 100_000


@dataclass(frozen=True)
class Times:
    unit: str
    ticks: Ints
    column: int
    used: tuple[int, ...]
    """All columns that say something about time, and so hold no series."""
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
        return replace(self, ticks=self.ticks[rows], calendar_years=self.years[rows])


def read_times(
    table: Table, columns: Columns, groups: Sequence[str] | None = None, like: str | None = None
) -> Times:
    """``groups`` are the stocks of a long table; ``like`` is the unit of the table to align to."""
    found = {role: c for role in TIME_ROLES if (c := columns.find(table, role)) is not None}
    first = next((role for role in ("year", "date", "step") if role in found), None)
    if first is not None and holds_fishing_years(table, found[first]):
        table, found = _by_fishing_year(table, found, first, groups)
    if "month" in found and found.keys().isdisjoint({"year", "date", "step"}):
        found["step"] = found.pop(
            "month"
        )  # months counted on from the start, or written as 2001-06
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
        years = _whole(table, found["year"], "a year")
        once_a_year = _first_repeat(years, groups) is None
        for unit, parts in PER_YEAR.items():
            if unit in found and (like == unit or not (once_a_year or like == "year")):
                ticks = (years - 1970) * parts + _part_of_year(table, found[unit], parts) - 1
                return Times(unit, ticks, found[unit], used)
        if (once_a_year and like in (None, "year")) or not found.keys() & {"date", "step"}:
            return Times("year", years, found["year"], used)
    if "date" in found:
        return Times(*_calendar(table, found["date"], groups, like), found["date"], used)
    if "step" in found:
        steps = _whole(table, found["step"], "a step number")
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
    """Every step from the first time to the last."""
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
    """The table and its columns of time, with the fishing years as a plain column of years."""
    column = found[role]
    table = as_first_years(table, column)
    several = _first_repeat(_whole(table, column, "a year"), groups) is not None
    if several and (parts := sorted(found.keys() & PER_YEAR.keys())):
        raise table.error(
            f"fishing years do not tell in which calendar year each {parts[0]} lies. Give calendar "
            "years, or dates.",
            None,
            column,
        )
    return table, {**{r: c for r, c in found.items() if r != role}, "year": column}


def _could_be_time(table: Table, column: int) -> bool:
    return (
        table.is_text(column)
        or holds_dates(table, column)
        or not (table.numbers(column) % 1 > 0).any()
    )


def _first_repeat(ticks: Ints, groups: Sequence[str] | None) -> tuple[int, int] | None:
    seen: dict[tuple[str, int], int] = {}
    for row, tick in enumerate(ticks.tolist()):
        first = seen.setdefault((groups[row] if groups else "", tick), row)
        if first != row:
            return first, row
    return None


def _whole(table: Table, column: int, what: str) -> Ints:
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


def _calendar(
    table: Table, column: int, groups: Sequence[str] | None, like: str | None
) -> tuple[str, Ints]:
    """Dates about a year, a quarter or a month apart count as those; closer ones as days."""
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
