"""What the readers of Ecopath's tables share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.tables import Table
from ecolv.model.ecopath_tables import TYPES


class Parts(NamedTuple):
    """The arguments of `Ecopath`."""

    groups: pd.DataFrame
    diet: pd.DataFrame
    catches: pd.DataFrame | None
    discards: pd.DataFrame | None = None
    fate: pd.DataFrame | None = None
    stanzas: pd.DataFrame | None = None
    pedigree: pd.DataFrame | None = None
    vulnerability: pd.DataFrame | None = None


def kinds(types: Floats) -> dict[str, np.ndarray]:
    """The columns for these numbers of EwE and Rpath. One between 0 and 1 is a mixotroph's autotrophy."""
    return {"type": np.array(TYPES)[types.astype(int)], "autotrophy": types % 1}


def column_of(table: Table, *aliases: str) -> Floats:
    """All NaN if the table lacks it."""
    column = table.find(aliases)
    return np.full(len(table), np.nan) if column is None else table.numbers(column)


def block(
    table: Table, rows: list[str], columns: dict[str, int], blank: float = 0.0
) -> pd.DataFrame:
    """These columns by their new names."""
    return pd.DataFrame({name: table.numbers(c) for name, c in columns.items()}, rows).fillna(blank)
