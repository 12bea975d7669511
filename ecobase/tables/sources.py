"""Opening a file or a DataFrame as a `Table`."""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median_high
from typing import TypeAlias

import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, Notes
from ecobase.tables.decoding import decode
from ecobase.tables.delimited import Row, split_rows
from ecobase.tables.layout import Excuse, is_blank, known_names, rectangle
from ecobase.tables.numbers import is_number
from ecobase.tables.records import is_json, record_rows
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


@dataclass(frozen=True)
class Document:
    """A file before its header is found: the ``text``, or else rows that need no splitting."""

    name: str
    digest: str
    text: str | None = None
    given_rows: list[Row] | None = None
    given_separator: str | None = None
    layout: str = ""

    @staticmethod
    def can_hold(source: object) -> bool:
        return isinstance(source, str | os.PathLike)

    @cached_property
    def _split(self) -> tuple[list[Row], str]:
        return split_rows(self.text or "", self.name)

    @property
    def rows(self) -> list[Row]:
        return self._split[0] if self.given_rows is None else self.given_rows

    @property
    def separator(self) -> str | None:
        """None for a workbook or JSON."""
        return self.given_separator or (None if self.text is None else self._split[1])

    def table(
        self, expect: Collection[str], options: FileOptions, excuse: Excuse | None = None
    ) -> Table:
        header, body = rectangle(
            self.rows, self.name, expect, self.separator, options.notes, excuse
        )
        columns = [list(column) for column in zip(*(cells for _, cells in body), strict=True)]
        numbers = [number for number, _ in body]
        table = Table(
            self.name,
            header,
            columns,
            numbers,
            self.digest,
            options.notes,
            self.separator,
            options.decimal,
            self.layout,
        )
        if self.text and self.text[-1] in "0123456789.,":
            _note_cut(table)
        return table


def _note_cut(table: Table) -> None:
    """For text that ends within a line: a last number that is shorter than most may have lost digits."""
    *above, last = (str(cell).strip().replace(",", ".") for cell in table.columns[-1])
    above = [cell for cell in above if is_number(cell)]
    if not above:
        return
    fewest_decimals = min(len(cell.partition(".")[2]) for cell in above)
    if len(last) < median_high(map(len, above)) or len(last.partition(".")[2]) < fewest_decimals:
        table.notes.add(
            f"{table.where(len(table) - 1)}: the file ends within this row, on a short number. Check that "
            "it was not cut off."
        )


def read_table(source: Source, what: str, expect: Collection[str], options: FileOptions) -> Table:
    """Read delimited text, JSON records, an xlsx file (``book.xlsx::sheet``) or a DataFrame.

    ``expect`` holds the column keys that mark the header row; ``what`` names a DataFrame in errors.
    """
    if isinstance(source, Table):  # a part of one that was read before
        return replace(source, notes=options.notes)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {what} table", options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the {what} as a path or a DataFrame; got {type(source).__name__}.")
    return open_document(source, expect, options).table(expect, options)


def open_document(
    source: "str | os.PathLike[str]", expect: Collection[str], options: FileOptions
) -> Document:
    path, _, sheet = os.fspath(source).partition("::")
    name, raw = Path(path).name, _read_bytes(Path(path))
    digest = hashlib.sha256(raw).hexdigest()
    if raw.startswith(b"PK\x03\x04"):
        return Document(
            name, digest, given_rows=_choose_sheet(sheet_rows(raw, name), sheet, name, expect)
        )
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"\x89HDF", b"RDX")) or sheet:
        raise InputError(f"{name} is not an xlsx workbook or a text table. Save it as xlsx or CSV.")
    text = decode(raw, name, options.encoding, options.notes)
    if is_json(text):
        return Document(name, digest, given_rows=record_rows(text, name), layout="JSON records")
    return Document(name, digest, text)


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
    filled = [t for t in titles if any(not all(map(is_blank, c)) for _, c in sheets[t])]
    fitting = [t for t in filled if any(known_names(c, expect) for _, c in sheets[t][:50])]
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
