"""Tables whose cells carry an interval or a share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecobase import text
from ecobase.files import plain
from ecobase.spelling import either


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """A table cell: the value, and its interval or share over replicates if there is one."""
    value = text.short(None if pd.isna(row[name]) else plain(row[name]))
    if f"{name}_share" in row and value != "-":
        share = row[f"{name}_share"]
        return f"{share:.0%}" if value in ("yes", "no") else f"{value} ({share:.0%})"
    if f"{name}_lower" in row and value != "-" and row[f"{name}_lower"] < row[f"{name}_upper"]:
        return (
            f"{value} ({text.short(float(row[f'{name}_lower']))} to "
            f"{text.short(float(row[f'{name}_upper']))})"
        )
    return value


def show(table: pd.DataFrame, headings: Mapping[str, str], most: int = 30) -> str:
    headings = {column: heading for column, heading in headings.items() if column in table}
    rows = [
        [name, *(with_interval(row, column) for column in headings)]
        for name, row in table.head(most).iterrows()
    ]
    grid = text.grid([str(table.index.name).replace("_", "-"), *headings.values()], rows)
    if len(table) > most:
        grid += (
            f"\n  ... and {len(table) - most} more, in "
            f"{either('the table of the result', 'the output files or the JSON')}"
        )
    return grid
