"""A table whose errors name the file, the row and the column."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import numbers
from ecobase.tables.numbers import is_blank

STRAY_ROWS = "delete any row of units, totals or notes"
_ODD_CODES = (-9.0, -9.9, -9.99, 99.0, 99.9, 99.99, 999.0, 999.9, 9999.0, 99999.0)
_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -99.9, -99.99, -999.9, -999.99)


@dataclass(frozen=True)
class Table:
    """Cells as they were written, by column. Rows and columns are referred to by position.

    Attributes:
        name: The file's name, for messages.
        row_numbers: Each row's number in the file, for messages.
        digest: The file's SHA-256.
        notes: Where warnings about the table go.
        separator: That of delimited text.
        decimal: The decimal mark, if it is settled.
        layout: The layout that the table was converted from, in words.
        passed_over: Stocks that the file has, but that were dropped in the conversion.
        row_word: What messages call a row.
        joined: Whether it was joined from several files.
        from_frame: Whether it came from a DataFrame, and so has no file name.
    """

    name: str
    header: list[str]
    columns: list[list[object]]
    row_numbers: list[int]
    digest: str
    notes: Notes
    separator: str | None = None
    decimal: str | None = None
    layout: str = ""
    passed_over: tuple[str, ...] = ()
    row_word: str = "row"
    joined: bool = False
    from_frame: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def provenance(self) -> dict[str, str]:
        """The file's name and SHA-256, as results record them."""
        return {"name": self.name, "sha256": self.digest}

    def where(self, row: int | None = None, column: int | None = None) -> str:
        """Name a place in the file, for the start of a message."""
        parts = [self.name]
        if row is not None:
            parts.append(f"{self.row_word} {self.row_numbers[row]}")
        if column is not None:
            parts.append(f"column '{self.header[column] or column + 1}'")
        return ", ".join(parts)

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        """Make an error whose message starts with this place in the file."""
        return InputError(f"{self.where(row, column)}: {message}")

    def find(self, aliases: Iterable[str]) -> int | None:
        """Find the column with the first of these names that the table has, or return None."""
        keys = [names.column_key(column) for column in self.header]
        for alias in aliases:
            alias = names.column_key(alias)
            if keys.count(alias) > 1:
                raise self.error(
                    f"two columns are called '{self.header[keys.index(alias)]}'. Rename or delete one."
                )
            if alias in keys:
                return keys.index(alias)
        return None

    def require(self, aliases: Iterable[str], what: str) -> int:
        """Find a column as `find` does, and refuse a table without it. ``what`` says what it holds."""
        aliases = list(aliases)
        column = self.find(aliases)
        if column is None:
            raise self.error(
                f"no column holds {what}. Call it '{aliases[0]}'. The columns are: "
                f"{names.listing(filter(None, self.header))}."
            )
        return column

    def named(self, name: str) -> int:
        """Find the one column that the user named, or raise an error that suggests the nearest."""
        column = names.position(name, self.header, "column", self.name)
        names.unique(
            [c for c in self.header if names.key(c) == names.key(name)], "column", self.name
        )
        return column

    def others(self, used: Iterable[int | None]) -> list[int]:
        """List the columns that are not ``used``, without empty unnamed ones and one of row numbers."""
        rest = []
        for column in sorted(set(range(len(self.header))) - set(used)):
            unnamed = names.column_key(self.header[column]) in ("", "x", "unnamed0", "1")
            if column == 0 and unnamed and (not self.header[0] or self.counts_rows(0)):
                continue
            if self.header[column]:
                rest.append(column)
            elif not self.is_empty(column):
                raise self.error(
                    "this column has values but no name. Name or delete it.", None, column
                )
        return rest

    def counts_rows(self, column: int) -> bool:
        """Tell whether a column only numbers the rows, from 0 or from 1."""
        values = [numbers.parse(cell, ".") for cell in self.columns[column]]
        return set(values) in (set(range(len(self))), set(range(1, len(self) + 1)))

    def is_empty(self, column: int) -> bool:
        """Tell whether every cell of a column is missing."""
        return all(numbers.is_missing(cell) for cell in self.columns[column])

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds something, but no number."""
        return not self.is_empty(column) and not any(map(numbers.is_number, self.columns[column]))

    def take(self, rows: Iterable[int]) -> Self:
        """Keep these rows, in this order."""
        rows = list(rows)
        return replace(
            self,
            columns=[[cells[row] for row in rows] for cells in self.columns],
            row_numbers=[self.row_numbers[row] for row in rows],
        )

    def labels(self, column: int) -> list[str]:
        """Read a column of names. Spellings that differ in case or spacing become the commonest."""
        cleaned = []
        for row, cell in enumerate(self.columns[column]):
            if cell is None or is_blank(cell) or cell == "NA":
                raise self.error(f"the name is missing. Fill it in; {STRAY_ROWS}.", row, column)
            whole = isinstance(cell, float) and cell.is_integer()
            label = names.clean(f"{cell:.0f}" if whole else cell)
            if any(unicodedata.category(letter) == "Cc" for letter in label):
                raise self.error(f"{label!r} holds a control character. Retype it.", row, column)
            cleaned.append(label)
        spelling: dict[str, str] = {}
        for label, _ in Counter(cleaned).most_common():
            spelling.setdefault(names.key(label), label)
        for name, label in spelling.items():
            bare = name.rstrip(".,;:")
            if bare != name and bare in spelling:
                raise self.error(
                    f"'{label}' and '{spelling[bare]}' differ only in punctuation. Use one spelling.",
                    cleaned.index(label),
                    column,
                )
        return [spelling[names.key(label)] for label in cleaned]

    def numbers(self, column: int, *, required: bool = False, stocks: Sequence[str] = ()) -> Floats:
        """Read a column of numbers, shape (rows,), with NaN where one is missing (unless ``required``).

        ``stocks`` has the stock of each row, for a warning about an odd value to carry.
        """
        mark = self.decimal or self._decimal_mark(column)
        values = np.empty(len(self))
        for row, cell in enumerate(self.columns[column]):
            value = numbers.parse(cell, mark)
            if value is None:
                raise self.error(
                    f"{str(cell)[:60]!r} is not a finite number. Correct it, or write NA if it is "
                    f"missing; {STRAY_ROWS}.",
                    row,
                    column,
                )
            if value in _MISSING_CODES and not required:
                raise self.error(
                    f"{value:g} looks like a code for a missing value. Write NA instead, or "
                    f"{value - 1e-6:.6f} if it is meant.",
                    row,
                    column,
                )
            if required and np.isnan(value):
                raise self.error(f"a value is missing. Fill it in; {STRAY_ROWS}.", row, column)
            values[row] = value
        odd = np.isin(values, _ODD_CODES)
        usual = np.abs(values[~odd & np.isfinite(values)])
        if odd.any() and len(usual) >= 5 and np.abs(values[odd]).max() > 3 * usual.max():
            row = int(np.where(odd, np.abs(values), 0).argmax())
            self.notes.add(
                f"{self.where(row, column)}: {values[row]:g} is far from the other values. If it "
                "stands for a missing value, write NA.",
                stocks=stocks[row : row + 1],
            )
        return values

    def _decimal_mark(self, column: int) -> str:
        """Choose the decimal mark that this column proves, else the table, else the file's separator."""
        cells = self.columns[column]
        proven, doubtful = numbers.decimal_evidence(cells)
        if len(proven) == 2:
            first, second = sorted(proven.values())
            raise self.error(
                f"'{cells[second]}' and '{cells[first]}' (row {self.row_numbers[first]}) use "
                "different decimal marks. Use one throughout.",
                second,
                column,
            )
        if proven or doubtful is None:
            return next(iter(proven), ".")
        if self.proven_mark:
            return self.proven_mark
        cell = str(cells[doubtful])
        hundreds = any(
            isinstance(c, str) and len(c.strip()) == 3 and c.strip().isdigit() for c in cells
        )
        if not self._marks and "." in cell and self.separator != ";" and not hundreds:
            return "."
        if not self._marks and "," in cell and self.separator in (",", ";"):
            mark = "." if self.separator == "," else ","
            self.notes.add(
                f"{self.where(doubtful, column)}: '{cell}' was read as "
                f"{numbers.parse(cell, mark):g}. If that is wrong, set {arg('decimal')}."
            )
            return mark
        raise self.error(
            f"'{cell}' could be {numbers.parse(cell, '.'):g} or {numbers.parse(cell, ','):g}. Say "
            f"which is the decimal mark with {arg('decimal', '.')} or {arg('decimal', ',')}",
            doubtful,
            column,
        )

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark, if the whole table proves one."""
        return next(iter(self._marks)) if len(self._marks) == 1 else None

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that any column proves."""
        return {mark for cells in self.columns for mark in numbers.decimal_evidence(cells)[0]}


def has_columns(table: Table, *keys: str) -> bool:
    """Tell whether a table has all these column keys."""
    return set(keys) <= set(map(names.column_key, table.header))


def with_columns(table: Table, columns: Mapping[str, Sequence[Any]], rows: Sequence[int]) -> Table:
    """Replace all of a table's columns. ``rows`` are the old rows that errors will point to."""
    return replace(
        table,
        header=list(columns),
        columns=[list(cells) for cells in columns.values()],
        row_numbers=[table.row_numbers[row] for row in rows],
    )


def with_constant_column(table: Table, heading: str, words: str) -> Table:
    """Add a column that says the same in every row, in place of any of that name."""
    kept = [
        c
        for c, name in enumerate(table.header)
        if names.column_key(name) != names.column_key(heading)
    ]
    return replace(
        table,
        header=[*(table.header[c] for c in kept), heading],
        columns=[*(table.columns[c] for c in kept), [words] * len(table)],
    )
