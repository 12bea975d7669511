"""What a layout is told, and the tools that layouts share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ecobase import names
from ecobase.tables import Table
from ecomar.io.columns import Columns, choose_stocks


@dataclass(frozen=True)
class Request:
    columns: Columns
    stocks: Sequence[str] | None = None
    assessment_year: int | str | None = None


def has(table: Table, *keys: str) -> bool:
    return set(keys) <= set(map(names.column_key, table.header))


def as_year(cell: object) -> int | None:
    """Also with the X that R puts before a column's name."""
    match = re.fullmatch(r"[Xx]?((?:1[6-9]|2[01])\d\d)(\.0)?", str(cell).strip())
    return int(match[1]) if match else None


def remade(table: Table, columns: Mapping[str, Sequence[Any]], rows: Sequence[int]) -> Table:
    """With these columns. ``rows`` are the positions in ``table`` that errors will point to."""
    return replace(
        table,
        header=list(columns),
        columns=[list(cells) for cells in columns.values()],
        row_numbers=[table.row_numbers[row] for row in rows],
    )


def with_words(table: Table, heading: str, words: str) -> Table:
    """With a column that says the same in every row, in place of any of that name."""
    kept = [
        c
        for c, name in enumerate(table.header)
        if names.column_key(name) != names.column_key(heading)
    ]
    return replace(
        table,
        header=[*(table.header[c] for c in kept), heading],
        columns=[*(table.columns[c] for c in kept), [words] * len(table)],
    )


def wanted_rows(table: Table, column: int, request: Request) -> Table:
    """Without the other stocks, whose faults then do not matter."""
    labels = table.labels(column)
    known = sorted(set(labels), key=names.key)
    chosen = choose_stocks(request.stocks, known, table)
    part = table.take(row for row, label in enumerate(labels) if label in chosen)
    return replace(part, passed_over=tuple(stock for stock in known if stock not in chosen))
