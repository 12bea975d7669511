"""A result that is just its public fields."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.arrays import Floats
from ecobase.files import plain
from ecobase.results import Result


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Findings(Result):
    """Each public field is a JSON key, and each table also a CSV file.

    Attributes:
        warnings: All warnings, from reading the data onwards.
    """

    warnings: tuple[str, ...]

    def _public(self) -> Iterator[tuple[str, Any]]:
        return ((f.name, getattr(self, f.name)) for f in fields(self) if not f.name.startswith("_"))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: value for name, value in self._public() if isinstance(value, pd.DataFrame)}

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(_rows(value)) for name, value in self._public()}


def _rows(value: Any) -> Any:
    if isinstance(value, pd.DataFrame) and any(value.index.names):
        return value.reset_index()
    return value.to_dict() if isinstance(value, Result) else value


def spread(draws: Floats, index: pd.Index) -> pd.DataFrame:
    """The median and 90% interval over the first axis. One draw gives no interval."""
    values = np.quantile(draws.reshape(len(draws), -1), [0.5, 0.05, 0.95], axis=0).T
    return pd.DataFrame(
        values * ([1, 1, 1] if len(draws) > 1 else [1, np.nan, np.nan]),
        index,
        ["median", "lower", "upper"],
    )


def shown(table: pd.DataFrame, percent: tuple[str, ...] = ()) -> str:
    """A table as text, with its index."""
    flat = table.reset_index() if any(table.index.names) else table.copy()
    for column in percent:
        flat[column] = flat[column].map(text.percent)
    return text.grid(
        [str(name).replace("_", " ") for name in flat],
        (plain(list(row)) for row in flat.itertuples(index=False)),
    )
