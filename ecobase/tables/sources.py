"""Opening a file or a DataFrame as a `Table`."""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, Notes
from ecobase.tables import layout
from ecobase.tables.decoding import decode
from ecobase.tables.delimited import Row, split_rows
from ecobase.tables.table import Table
from ecobase.tables.workbook import sheet_rows

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
MAX_FILE_BYTES = 50_000_000


@dataclass(frozen=True)
class FileOptions:
    """What the user has said about the files, and where warnings about them go."""

    encoding: str | None = None
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))


def read_table(source: Source, what: str, expect: Collection[str], options: FileOptions) -> Table:
    """Read a CSV, TSV, whitespace-separated or xlsx file (``book.xlsx::sheet``), or a DataFrame.

    ``expect`` holds the column keys that mark the header row; ``what`` names a DataFrame in errors.
    """
    if isinstance(source, Table):  # a part of one that was read before
        return replace(source, notes=options.notes)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {what} table", options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the {what} as a path or a DataFrame; got {type(source).__name__}.")
    path, _, sheet = os.fspath(source).partition("::")
    name, raw = Path(path).name, _read_bytes(Path(path))
    separator = None
    if raw.startswith(b"PK\x03\x04"):
        rows = _choose_sheet(sheet_rows(raw, name), sheet, name, expect)
    elif raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"\x89HDF", b"RDX")) or sheet:
        raise InputError(f"{name} is not an xlsx workbook or a text table. Save it as xlsx or CSV.")
    else:
        rows, separator = split_rows(decode(raw, name, options.encoding, options.notes), name)
    header, body = layout.rectangle(rows, name, expect, separator)
    columns = [list(column) for column in zip(*(cells for _, cells in body), strict=True)]
    row_numbers = [number for number, _ in body]
    digest = hashlib.sha256(raw).hexdigest()
    return Table(
        name, header, columns, row_numbers, digest, options.notes, separator, options.decimal
    )


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name} is over the limit of {MAX_FILE_BYTES // 10**6} MB. Keep only the rows "
            "and columns that the analysis needs."
        )
    return raw


def _choose_sheet(
    sheets: dict[str, list[Row]], wanted: str, name: str, expect: Collection[str]
) -> list[Row]:
    titles = list(sheets)
    if wanted:
        return sheets[titles[names.position(wanted, titles, "sheet", name)]]
    filled = [t for t in titles if any(not all(map(layout.is_blank, c)) for _, c in sheets[t])]
    fitting = [t for t in filled if any(layout.known_names(c, expect) for _, c in sheets[t][:50])]
    candidates = fitting or filled
    if len(candidates) > 1:
        raise InputError(
            f"{name} has several sheets that could be meant ({names.listing(candidates)}). "
            f"Choose one, as in '{name}::{candidates[0]}'."
        )
    return sheets[candidates[0]] if candidates else []


def _from_frame(frame: pd.DataFrame, name: str, options: FileOptions) -> Table:
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis(["_".join(map(str, parts)).strip("_") for parts in frame], axis=1)
    index = frame.index
    if not any(index.names) and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis("date")
    elif not any(index.names) and not pd.api.types.is_numeric_dtype(index):
        frame = frame.rename_axis("")
    elif not any(index.names) and len(index) and index.min() >= 1800 and index.max() <= 2200:
        frame = frame if "year" in map(names.column_key, frame) else frame.rename_axis("year")
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    filled = frame.notna().any(axis=1).to_numpy()
    if not filled.any():
        raise InputError(f"{name} has no data rows. Add the data.")
    cells = frame[filled].astype(object).where(frame[filled].notna(), None)
    return Table(
        name=name,
        header=[names.clean(column) for column in frame.columns],
        columns=[cells.iloc[:, column].tolist() for column in range(frame.shape[1])],
        row_numbers=(filled.nonzero()[0] + 1).tolist(),
        digest=hashlib.sha256(frame.to_csv().encode(errors="replace")).hexdigest(),
        notes=options.notes,
        decimal=options.decimal,
    )
