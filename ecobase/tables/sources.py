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
from ecobase.tables import foreign, r_data, r_tables, unpacking, xml
from ecobase.tables.decoding import decode, head_of
from ecobase.tables.delimited import Row, split_rows
from ecobase.tables.layout import Excuse, is_blank, known_names, rectangle
from ecobase.tables.numbers import is_number
from ecobase.tables.r_text import is_r_text, r_text_values
from ecobase.tables.r_values import RValue
from ecobase.tables.records import is_json, record_rows
from ecobase.tables.table import Table
from ecobase.tables.workbook import sheet_rows

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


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
    """A file before its header is found: its ``text``, its R ``objects``, or rows that need no splitting.

    ``expect`` holds the column keys by which the table is found among objects or XML elements.
    """

    name: str
    digest: str
    text: str | None = None
    given_rows: list[Row] | None = None
    given_separator: str | None = None
    layout: str = ""
    objects: dict[str, RValue] | None = None
    expect: Collection[str] = ()

    @staticmethod
    def can_hold(source: object) -> bool:
        return isinstance(source, str | os.PathLike)

    @cached_property
    def _split(self) -> tuple[list[Row], str | None]:
        if self.objects is not None:
            table = r_tables.the_table(self.objects, self.name, self.expect)
            return r_tables.table_rows(table, self.name), None
        text = self.text or ""
        if xml.is_xml(text):
            return xml.xml_rows(text, self.name, self.expect), None
        foreign.refuse_as_table(text, self.name)
        try:
            rows, separator = split_rows(text, self.name)
        except InputError:
            foreign.refuse_by_suffix(self.name, [])
            raise
        foreign.refuse_by_suffix(self.name, rows)
        return rows, separator

    @property
    def rows(self) -> list[Row]:
        return self._split[0] if self.given_rows is None else self.given_rows

    @property
    def separator(self) -> str | None:
        """None unless it is delimited text."""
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
    """Read delimited text, JSON or XML records, an xlsx or R file (``book.xlsx::sheet``) or a DataFrame.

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
    path, _, part = os.fspath(source).partition("::")
    name, stored = Path(path).name, unpacking.read_bytes(Path(path))
    document = Document(name, hashlib.sha256(stored).hexdigest(), expect=expect)
    raw = unpacking.unpacked(stored, name)
    if r_data.is_r_data(raw):
        return _with_objects(document, _r_values(raw, name), part)
    foreign.refuse_by_bytes(raw, name)
    if raw.startswith(b"PK\x03\x04"):
        return replace(
            document, given_rows=_choose_sheet(sheet_rows(raw, name), part, name, expect)
        )
    foreign.refuse_by_head(head := head_of(raw), name)
    text = decode(raw, name, options.encoding or xml.declared_encoding(head), options.notes)
    if is_r_text(text):
        return _with_objects(document, r_text_values(text, name), part)
    if part:
        raise InputError(
            f"{name} is not an xlsx workbook or an R file, and so has no parts. Leave out '::{part}'."
        )
    if is_json(text):
        return replace(document, given_rows=record_rows(text, name), layout="JSON records")
    return replace(document, text=text, layout="XML records" if xml.is_xml(text) else "")


def _r_values(raw: bytes, name: str) -> dict[str, RValue]:
    try:
        return r_data.r_values(raw, name, r_tables.EXPORT)
    except InputError:
        foreign.refuse_fitted_model(name, foreign.fitted_marks(raw))
        raise


def _with_objects(document: Document, objects: dict[str, RValue], part: str) -> Document:
    objects = r_tables.picked(objects, part, document.name) if part else objects
    return replace(document, objects=objects, layout="a table from R")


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
