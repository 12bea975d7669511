"""The files of a key run of SMS, ICES's multispecies model. They number species, and name them apart."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase.errors import InputError
from ecobase.tables import FileOptions, Table, open_document, read_table
from ecobase.tables.table import with_columns

NAME = "a key run of SMS"
SUMMARY, DIETS = "summary_table_raw.out", "who_eats_whom_level3.csv"
_NAMES, _POINTS, _AT_AGE = "species_names.in", "reference_points.in", "summary.out"
_SERIES = {"year": "Year", "ssb": "SSB", "tsb": "TSB", "f": "mean.F", "catch": "Yield"}
_END_OF_NAMES = "12345678901"


def key_run_folder(source: Any) -> Path | None:
    """Return the folder of the key run that a path is, or is a file of; None for anything else."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if path.is_dir():
        return path if (path / SUMMARY).is_file() or (path / DIETS).is_file() else None
    is_part = path.name in (SUMMARY, _AT_AGE) or path.name.startswith("who_eats_whom")
    return path.parent if is_part and path.is_file() else None


def read_summary(folder: Path, options: FileOptions) -> Table:
    """Read a key run's stocks as a long table, with any reference points."""
    table = read_table(folder / SUMMARY, "stocks", {"speciesn", "year"}, options)
    species, column = _read_species(folder, options), table.require(["Species.n"], "the species")
    numbers = table.numbers(column, required=True)
    for row in np.flatnonzero(~np.isin(numbers, np.arange(len(species)) + 1)).tolist():
        raise table.error(
            f"{_NAMES} has no species {numbers[row]:g}. Take both files from one key run.",
            row,
            column,
        )
    lines = numbers.astype(int) - 1
    columns = {
        "stock": [species[k] for k in lines],
        **{
            ours: table.columns[table.require([theirs], f"the {ours}")]
            for ours, theirs in _SERIES.items()
        },
        **_read_points(folder, len(species), options).iloc[lines].to_dict("list"),
    }
    return replace(with_columns(table, columns, range(len(table))), layout=NAME)


def read_total_biomass(folder: Path, options: FileOptions) -> pd.Series | None:
    """Read the total biomass by species and year, if the key run has it."""
    if not ((folder / SUMMARY).is_file() and (folder / _NAMES).is_file()):
        return None
    table = read_summary(folder, options)
    year, total = (table.numbers(table.named(name)) for name in ("year", "tsb"))
    return pd.Series(total, pd.MultiIndex.from_arrays([table.labels(0), year]))


def _read_lines(path: Path, options: FileOptions) -> list[str]:
    """Read a file's lines, without comments or blank ones."""
    text = open_document(path, (), options).text or ""
    return [kept for line in text.splitlines() if (kept := line.partition("#")[0].strip())]


def _read_species(folder: Path, options: FileOptions) -> list[str]:
    """Read the names of the species, in the order in which SMS numbers them."""
    if not (folder / _NAMES).is_file():
        raise InputError(
            f"{SUMMARY} numbers its species, and {_NAMES} is not beside it. Copy that file from the key run."
        )
    lines = [*_read_lines(folder / _NAMES, options), _END_OF_NAMES]
    return [line.rstrip("_") for line in lines[: lines.index(_END_OF_NAMES)]]


def _read_points(folder: Path, count: int, options: FileOptions) -> pd.DataFrame:
    """Read Flim, Fpa, Blim and Bpa, with a row for each species. SMS writes -1 for none."""
    if not (folder / _POINTS).is_file():
        return pd.DataFrame(index=range(count))
    try:
        values = np.array([line.split() for line in _read_lines(folder / _POINTS, options)], float)
        points = pd.DataFrame(values.reshape(count, 4), columns=["flim", "fpa", "blim", "bpa"])
    except ValueError:
        raise InputError(
            f"{_POINTS} must have Flim, Fpa, Blim and Bpa for each of the {count} species of {_NAMES}. "
            "Take both from one key run, or move it away."
        ) from None
    return points.where(points > 0)
