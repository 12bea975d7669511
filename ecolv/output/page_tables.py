"""A result's tables as the page shows them: each cell as text, with a number to sort it by."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import text
from ecolv.output.wording import column_label


class Cell(NamedTuple):
    """``key`` is a number as JavaScript reads it; None for text, and empty for a blank."""

    text: str
    spread: str = ""
    key: str | None = None


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[Cell]]

    @property
    def numeric(self) -> list[bool]:
        """By column, whether it holds no text."""
        return [
            all(cell.key is not None for cell in cells) for cells in zip(*self.rows, strict=True)
        ]


def shown_columns(frame: pd.DataFrame) -> list[str]:
    """Intervals and shares go in the cell of their value."""
    return [
        name
        for name in frame
        if not (name.endswith(("_lower", "_upper", "_share")) and name.rpartition("_")[0] in frame)
    ]


def cell_of(row: Mapping[str, Any], column: str) -> Cell:
    cell = _cell(value := row[column])
    if cell.key == "":
        return cell
    if (share := row.get(f"{column}_share")) is not None:
        if isinstance(value, bool | np.bool_):
            return Cell(cell.text, f"(yes in {share:.0%})", _cell(share).key)
        return cell._replace(spread=f"({share:.0%})")
    lower, upper = (row.get(f"{column}_{end}", np.nan) for end in ("lower", "upper"))
    if lower < upper:
        return cell._replace(spread=f"({_cell(lower).text} to {_cell(upper).text})")
    return cell


def table_of(frame: pd.DataFrame, species: Collection[str], fall: str | None) -> Table:
    """Rows that are only counted get no heading, and columns that are species keep their names."""
    if set(frame.columns) <= set(species):
        headings = list(frame.columns)
        rows = [[_cell(value) for value in row] for row in frame.to_numpy().tolist()]
    else:
        columns = shown_columns(frame)
        headings = [column_label(column, fall) for column in columns]
        rows = [[cell_of(row, column) for column in columns] for row in frame.to_dict("records")]
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        return Table(headings, rows)
    return Table(
        [column_label(str(frame.index.name or "species"), fall), *headings],
        [[_cell(name), *row] for name, row in zip(frame.index, rows, strict=True)],
    )


def _cell(value: Any) -> Cell:
    if pd.isna(value):
        return Cell("-", key="")
    if isinstance(value, bool | np.bool_):
        return Cell(text.short(bool(value)), key=str(int(value)))
    if not isinstance(value, Real):
        return Cell(str(value))
    number = float(value)
    if np.isinf(number):
        return Cell("∞", key="Infinity") if number > 0 else Cell("-∞", key="-Infinity")
    return Cell(text.short(number), key=f"{number:.12g}")
