"""What every result that a command can print or write has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecobase.errors import DataWarning, InputError, warn
from ecobase.files import PathName, make_folder, to_json, write_csv, write_text
from ecobase.names import listing
from ecobase.notebook import ShownInNotebooks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ShownInNotebooks, ABC):
    """A result that can be read (``print``), parsed (`to_dict`) and tabulated (`tables`)."""

    @abstractmethod
    def __repr__(self) -> str:
        """The short readable answer."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints, in built-in types."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that ``--out`` stores as CSV, by file name."""


def write_result(result: Result, figures: Mapping[str, Figure], folder: PathName) -> Path:
    from ecobase.figures import save_figure

    tables = result.tables()
    out = make_folder(folder)
    if (out / "result.json").exists():
        fresh = {*(f"{name}.csv" for name in tables), *(f"{name}.png" for name in figures)}
        stale = sorted(
            p.name for p in out.iterdir() if p.suffix in (".csv", ".png") and p.name not in fresh
        )
        if stale:
            warn(
                "The output folder holds an earlier result, and these files are not from this "
                f"one: {listing(stale)}.",
                DataWarning,
            )
    for name, table in tables.items():
        write_csv(out / f"{name}.csv", table)
    for name, figure in figures.items():
        save_figure(out / f"{name}.png", figure)
    write_text(out / "result.json", to_json(result.to_dict()) + "\n")
    return out


def require_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise InputError(
            f"Expected the result of a fit or an analysis; got {type(result).__name__}. A pandas "
            "or xarray object has its own methods for plotting and writing."
        )
    return result
