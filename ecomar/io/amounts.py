"""Columns of amounts, as the tables of predation and of fleets have them."""

from collections.abc import Sequence

import numpy as np

from ecobase.arrays import Floats
from ecobase.tables import Table


def amounts(
    table: Table, aliases: Sequence[str], highest: float = np.inf, required: str = ""
) -> Floats:
    """From zero to ``highest``, with NaN where none is given. ``required`` says what must be there."""
    column = table.require(aliases, required) if required else table.find(aliases)
    if column is None:
        return np.full(len(table), np.nan)
    values = table.numbers(column, required=bool(required))
    for row in np.flatnonzero((values < 0) | (values > highest)).tolist():
        allowed = "at least 0" if np.isinf(highest) else f"from 0 to {highest:g}, and no percentage"
        raise table.error(f"it must be {allowed}; got {values[row]:g}. Correct it.", row, column)
    return values


def years(table: Table) -> Floats:
    """NaN where none is given."""
    values = amounts(table, ["year"])
    for row in np.flatnonzero(np.isfinite(values) & ((values % 1 != 0) | (values > 9999))).tolist():
        raise table.error(f"{values[row]:g} is not a year. Correct it.", row, table.find(["year"]))
    return values
