"""Years that run across 1 January, written as 2019/20, 2019-20 or 2019/2020."""

import re
from dataclasses import replace

from ecobase import names
from ecobase.tables import Table
from ecobase.tables.table import STRAY_ROWS

_LABEL = re.compile(r"X?((?:1[6-9]|2[01])\d\d) ?[-/–—_.] ?(\d\d|\d{4})")
_YEAR = re.compile(r"\d{4}(\.0)?")


def first_year(cell: object) -> int | None:
    """None unless the label names two consecutive years. R writes a heading as X2019.20."""
    text = names.clean(cell)
    match = _LABEL.fullmatch(text)
    if match is None or ("." in text and text[0] != "X"):
        return None
    first = int(match[1])
    return first if match[2] in (str(first + 1), str(first + 1)[2:]) else None


def holds_fishing_years(table: Table, column: int) -> bool:
    """2001-02 could be a month. It is a fishing year if the other labels are such years too."""
    cells = [names.clean(cell) for cell in table.columns[column]]
    labels = [cell for cell in cells if first_year(cell)]
    if any(not re.search(r"\D(0[1-9]|1[0-2])$", label) for label in labels):
        return True
    is_date = names.column_key(table.header[column]) in ("date", "month")
    others = set(cells) - set(labels)
    return bool(labels) and not is_date and all(map(_YEAR.fullmatch, others))


def as_first_years(table: Table, column: int) -> Table:
    """With each label replaced by its first year. Plain years may stand among them."""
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
    note_years(table, labels)
    return replace(table, columns=[*table.columns[:column], years, *table.columns[column + 1 :]])


def note_years(table: Table, labels: dict[int, str]) -> None:
    ends = " and ".join(f"{labels[y]} is {y}" for y in sorted({min(labels), max(labels)}))
    table.notes.add(
        f"{table.name}: each fishing year was given the year in which it starts, so {ends}. "
        "Results count years in that way, and so must your other tables and options."
    )
