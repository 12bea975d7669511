"""From rows to a header and a rectangular body."""

from collections import Counter
from collections.abc import Collection

from ecobase.errors import InputError
from ecobase.names import clean, column_key
from ecobase.tables.delimited import Row
from ecobase.tables.numbers import is_number

_HEADER_SEARCH_ROWS = 50


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def known_names(cells: list[object], expect: Collection[str]) -> int:
    return len({column_key(cell) for cell in cells if isinstance(cell, str)} & set(expect))


def rectangle(
    rows: list[Row], name: str, expect: Collection[str], separator: str | None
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
    needed = max(index for index, column in enumerate(header) if column) + 1
    for number, cells in body:
        too_long = not all(is_blank(cell) for cell in cells[width:])
        if too_long or (len(cells) < needed and separator is not None):
            raise InputError(
                f"{name}, row {number}: {len(cells)} cells, but the header (row {rows[at][0]}) has "
                f"{width}. Quote any cell that holds the separator (a decimal comma, or a name "
                "with a space or comma), write NA for a missing value, and delete notes below "
                "the table."
            )
        cells[:] = [*cells[:width], *[""] * (width - len(cells))]
    return header, body


def _header_row(rows: list[Row], name: str, expect: Collection[str]) -> int:
    """The row near the top with the most expected names; titles above it are passed over."""
    top = [cells for _, cells in rows[:_HEADER_SEARCH_ROWS]]
    filled = [sum(not is_blank(cell) for cell in cells) for cells in top]
    usual = Counter(filled).most_common(1)[0][0]
    numeric = [sum(is_number(cell) for cell in cells) for cells in top]
    scores = [
        (known_names(cells, expect), n >= usual) for cells, n in zip(top, filled, strict=True)
    ]
    at = scores.index(max(scores))
    data_above = [
        i for i in range(at) if filled[i] >= max(usual, 3) and numeric[i] >= filled[i] - 1
    ]
    if data_above or (scores[at][0] == 0 and numeric[at] >= max(1, filled[at] - 1)):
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
        return min(int(cell) for cell in first) < 1000  # row numbers, and not years
    # Between commas, a name and one cell too many is more likely an unquoted decimal comma.
    return separator != "," and all(is_number(cell) for _, cells in body for cell in cells[1:])
