"""Opening a file or a DataFrame as a `Table`: choosing its format, and finding its header."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median_high
from typing import TypeAlias

import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, Notes
from ecobase.names import clean, column_key, known_names, listing
from ecobase.tables import formats, r_data, r_tables, unpacking, unsupported
from ecobase.tables.formats import Row, is_json, record_rows, sheet_rows, split_rows
from ecobase.tables.numbers import is_blank, is_number
from ecobase.tables.r_data import RValue, is_r_text, r_text_values
from ecobase.tables.table import Table
from ecobase.tables.unpacking import decode, head_of

_HEADER_SEARCH_ROWS = 50
_TIMES = {"year", "yr", "years", "date", "time", "step"}
SkipRow = Callable[[list[str], list[object]], str | None]
"""Takes the header and a broken row, and returns the row's stock if that is not needed."""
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
        """Tell whether a source is a path, and so can be opened as a document."""
        return isinstance(source, str | os.PathLike)

    @cached_property
    def _split(self) -> tuple[list[Row], str | None]:
        """The rows and the separator, found when they are first needed."""
        if self.objects is not None:
            table = r_tables.find_table(self.objects, self.name, self.expect)
            return r_tables.table_rows(table, self.name), None
        text = self.text or ""
        if formats.is_xml(text):
            return formats.xml_rows(text, self.name, self.expect), None
        unsupported.refuse_as_table(text, self.name)
        try:
            rows, separator = split_rows(text, self.name)
        except InputError:
            unsupported.refuse_by_suffix(self.name, [])
            raise
        unsupported.refuse_by_suffix(self.name, rows)
        return rows, separator

    @property
    def rows(self) -> list[Row]:
        """Every row with its number in the file, including any titles and the header."""
        return self._split[0] if self.given_rows is None else self.given_rows

    @property
    def separator(self) -> str | None:
        """The separator of delimited text, and otherwise None."""
        return self.given_separator or (None if self.text is None else self._split[1])

    def table(
        self, expect: Collection[str], options: FileOptions, skip_row: SkipRow | None = None
    ) -> Table:
        """Find the header, and make a table of the rows below it."""
        header, body = _header_and_body(
            self.rows, self.name, expect, self.separator, options.notes, skip_row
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
            _warn_if_cut_off(table)
        return table


def _warn_if_cut_off(table: Table) -> None:
    """Warn if text ends within a line, on a number that is shorter than most and may have lost digits."""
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
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {what} table", options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the {what} as a path or a DataFrame; got {type(source).__name__}.")
    return open_document(source, expect, options).table(expect, options)


def open_document(
    source: "str | os.PathLike[str]", expect: Collection[str], options: FileOptions
) -> Document:
    """Read a file and work out its format. ``path::part`` chooses a sheet or an object of R."""
    path, _, part = os.fspath(source).partition("::")
    name, stored = Path(path).name, unpacking.read_bytes(Path(path))
    document = Document(name, hashlib.sha256(stored).hexdigest(), expect=expect)
    raw = unpacking.unpacked(stored, name)
    if r_data.is_r_data(raw):
        return _with_r_objects(document, _r_values(raw, name), part)
    unsupported.refuse_by_bytes(raw, name)
    if raw.startswith(b"PK\x03\x04"):
        return replace(
            document, given_rows=_choose_sheet(sheet_rows(raw, name), part, name, expect)
        )
    unsupported.refuse_by_head(head := head_of(raw), name)
    text = decode(raw, name, options.encoding or formats.declared_encoding(head), options.notes)
    if is_r_text(text):
        return _with_r_objects(document, r_text_values(text, name), part)
    if part:
        raise InputError(
            f"{name} is not an xlsx workbook or an R file, and so has no parts. Leave out '::{part}'."
        )
    if is_json(text):
        return replace(document, given_rows=record_rows(text, name), layout="JSON records")
    return replace(document, text=text, layout="XML records" if formats.is_xml(text) else "")


def _r_values(raw: bytes, name: str) -> dict[str, RValue]:
    try:
        return r_data.r_values(raw, name, r_tables.EXPORT)
    except InputError:
        unsupported.refuse_fitted_model(name, unsupported.fitted_model_marks(raw))
        raise


def _with_r_objects(document: Document, objects: dict[str, RValue], part: str) -> Document:
    objects = r_tables.select_object(objects, part, document.name) if part else objects
    return replace(document, objects=objects, layout="a table from R")


def _choose_sheet(
    sheets: dict[str, list[Row]], wanted: str, name: str, expect: Collection[str]
) -> list[Row]:
    """Choose the ``wanted`` sheet, or else the only one that has an expected heading or any content."""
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
    """Make a table of a DataFrame, with its index as a column if that holds times or names."""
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
        from_frame=True,
    )


def _header_and_body(
    rows: list[Row],
    name: str,
    expect: Collection[str],
    separator: str | None,
    notes: Notes,
    skip_row: SkipRow | None = None,
) -> tuple[list[str], list[Row]]:
    """Find the column names, and the rows below them at one width.

    ``separator`` is None unless the rows are from delimited text.
    """
    rows = [row for row in rows if not all(is_blank(cell) for cell in row[1])]
    if not rows:
        raise InputError(f"{name} is empty. Export it again, with a header row and data.")
    at = _header_row(rows, name, expect)
    header, body = [clean(cell) for cell in rows[at][1]], rows[at + 1 :]
    if not body:
        raise InputError(f"{name} has a header but no data rows. Add the data below the header.")
    if separator is None:
        header += [""] * (max(len(cells) for _, cells in body) - len(header))
    elif _has_unnamed_row_names(header, body, separator):
        header.insert(0, "")
    width = len(header)
    needed = max((index for index, column in enumerate(header) if column), default=0) + 1
    kept, skipped = [], []
    for number, cells in body:
        too_long = not all(is_blank(cell) for cell in cells[width:])
        if too_long or (len(cells) < needed and separator is not None):
            if skip_row is not None and (owner := skip_row(header, cells)):
                skipped.append(owner)
                continue
            raise InputError(
                f"{name}, row {number}: {len(cells)} cells, but the header (row {rows[at][0]}) has "
                f"{width}. Quote any cell that holds the separator (a decimal comma, or a name "
                "with a space or comma), write NA for a missing value, and delete notes below "
                "the table."
            )
        kept.append((number, [*cells[:width], *[""] * (width - len(cells))]))
    if not kept:
        raise InputError(f"{name} has no row with the header's {width} cells. Export it again.")
    if skipped:
        notes.add(
            f"{name}: {len(skipped)} rows of {listing(dict.fromkeys(skipped))}, which you did not ask for, "
            "have the wrong number of cells and were passed over.",
            stocks=skipped,
        )
    return header, kept


def _header_row(rows: list[Row], name: str, expect: Collection[str]) -> int:
    """Find the row near the top with the most expected names. Titles above it are passed over."""
    top = [cells for _, cells in rows[:_HEADER_SEARCH_ROWS]]
    filled = [sum(not is_blank(cell) for cell in cells) for cells in top]
    usual = Counter(filled).most_common(1)[0][0]
    numeric = [sum(is_number(cell) for cell in cells) for cells in top]
    known = [known_names(cells, expect) for cells in top]
    # A row of data can hold expected names too, as where a column lists the variables.
    scores = [
        (bool(names) and n >= usual - 1 and not numbers, names, n >= usual)
        for names, n, numbers in zip(known, filled, numeric, strict=True)
    ]
    at = scores.index(max(scores))
    data_above = [
        i for i in range(at) if filled[i] >= max(usual, 3) and numeric[i] >= filled[i] - 1
    ]
    if data_above or (known[at] == 0 and numeric[at] >= max(1, filled[at] - 1)):
        raise InputError(
            f"{name}, row {rows[(data_above or [at])[0]][0]}: numbers come before any column "
            "names. Put a header row above the data."
        )
    return at


def _has_unnamed_row_names(header: list[str], body: list[Row], separator: str) -> bool:
    """Tell whether the header lacks a cell for row names, as when R's ``write.table`` wrote it."""
    if any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    if all(is_blank(cells[-1]) for _, cells in body):
        return False
    first = [str(cells[0]).strip() for _, cells in body]
    if len(set(first)) < len(first):
        return False
    if all(cell.isdecimal() for cell in first):
        if min(int(cell) for cell in first) < 1000:  # row numbers
            return True
        # Without a decimal mark inside any cell, the extra cell may be from an unquoted decimal comma.
        marks = any(mark in str(cell) for _, cells in body for cell in cells for mark in ".,")
        return _TIMES.isdisjoint(map(column_key, header)) and (separator != "," or marks)
    # Between commas, a name and one cell too many is more likely an unquoted decimal comma.
    return separator != "," and all(is_number(cell) for _, cells in body for cell in cells[1:])
