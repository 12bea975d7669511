"""Rows of means or totals, which reports put below a table of years."""

import re

from ecobase import names
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing, is_number
from ecomar.io.columns import TIME_ROLES, UNNAMED, Columns

_WORDS = r"((geo|arith)?means?|averages?|avg|median|totals?|sum|min(imum)?|max(imum)?|[ag]m|sd)"
_SUMMARY = re.compile(rf"(?<![a-z]){_WORDS}(?![a-z])")


def is_summary(label: object) -> bool:
    """Whether a name is no more than such a word, unlike 'Total cod'."""
    return bool(re.fullmatch(rf"(grand )?{_WORDS}", names.key(label)))


def without_summaries(table: Table, columns: Columns) -> Table:
    """Such a row says so as its time or its row name, or has no time and says so in another cell."""
    found = (columns.find(table, role) for role in TIME_ROLES)
    time = next((column for column in found if column is not None), 0)
    times = table.columns[time]
    labels = {row: label for row in range(len(table)) if (label := _label(table, row, time))}
    timed = sum(bool(re.search(r"\d", str(times[r]))) for r in range(len(table)) if r not in labels)
    if not labels or timed <= len(table) / 2:
        return table
    note_skipped(table, labels)
    return table.take(row for row in range(len(table)) if row not in labels)


def _label(table: Table, row: int, time: int) -> str | None:
    own, first = table.columns[time][row], table.columns[0][row]
    if time > 0 and _is_row_name(table, row) and is_summary(first):
        return names.clean(first)  # pandas and R average or add up the years too
    if not is_missing(own) and not _SUMMARY.search(names.key(own)):
        return None
    cells = [column[row] for column in table.columns]
    if not any(map(is_number, cells)):  # a second row of headings, perhaps with units
        return None
    if not is_missing(own):
        return names.clean(own)
    for cell, column in zip(cells, table.columns, strict=True):
        # A name that other rows have too, such as 'cod SD 22', does not mark this one.
        if is_summary(cell) or (
            _SUMMARY.search(names.key(cell)) and not _is_timed(table, cell, column, time)
        ):
            return names.clean(cell)
    return None


def _is_row_name(table: Table, row: int) -> bool:
    """Among R's or pandas's row numbers."""
    if names.column_key(table.header[0]) not in UNNAMED or is_number(table.columns[0][row]):
        return False
    return is_number(table.columns[0][0])


def _is_timed(table: Table, cell: object, column: list[object], time: int) -> bool:
    rows = zip(column, table.columns[time], strict=True)
    return any(other == cell and not is_missing(when) for other, when in rows)


def note_skipped(table: Table, labels: dict[int, str]) -> None:
    rows = names.listing(f"row {table.row_numbers[r]} ('{label}')" for r, label in labels.items())
    table.notes.add(f"{table.name}: means and totals are not data, so this was skipped: {rows}.")
