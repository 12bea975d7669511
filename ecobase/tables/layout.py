"""From rows to a header and a rectangular body."""

from collections import Counter
from collections.abc import Callable, Collection

from ecobase.errors import InputError, Notes
from ecobase.names import clean, column_key, listing
from ecobase.tables.delimited import Row
from ecobase.tables.numbers import is_number

_HEADER_SEARCH_ROWS = 50
_TIMES = {"year", "yr", "years", "date", "time", "step"}
Excuse = Callable[[list[str], list[object]], str | None]
"""From the header and a broken row: whose row it is, if it can be done without."""


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def known_names(cells: list[object], expect: Collection[str]) -> int:
    return len({column_key(cell) for cell in cells if isinstance(cell, str)} & set(expect))


def rectangle(
    rows: list[Row],
    name: str,
    expect: Collection[str],
    separator: str | None,
    notes: Notes,
    excuse: Excuse | None = None,
) -> tuple[list[str], list[Row]]:
    """The column names and the rows below them. ``separator`` is None for a workbook."""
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
    kept, excused = [], []
    for number, cells in body:
        too_long = not all(is_blank(cell) for cell in cells[width:])
        if too_long or (len(cells) < needed and separator is not None):
            if excuse is not None and (owner := excuse(header, cells)):
                excused.append(owner)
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
    if excused:
        notes.add(
            f"{name}: {len(excused)} rows of {listing(dict.fromkeys(excused))}, which you did not ask for, "
            "have the wrong number of cells and were passed over."
        )
    return header, kept


def _header_row(rows: list[Row], name: str, expect: Collection[str]) -> int:
    """The row near the top with the most expected names; titles above it are passed over."""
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
    """R's ``write.table`` gives the column of row names no cell in the header."""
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
