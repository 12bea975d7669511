"""Plain-text layout for readable answers."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, chop_cells, set_cell_size

WIDTH = 96
TABLE_WIDTH = 100
_NARROWEST = 14  # of a column that is wrapped before the others


def paragraph(text: str, indent: str = "") -> str:
    """Wrap text to the width of an answer, with ``indent`` before each line but the first."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def blocks(*parts: str) -> str:
    """Join the parts that are not empty, with a blank line between them."""
    return "\n\n".join(part for part in parts if part)


def percent(share: float) -> str:
    """Format a probability as a percentage, never rounded to a certainty."""
    if math.isnan(share):
        return "-"
    if share < 0.0005:
        return "<0.1%"
    return ">99.9%" if share > 0.9995 else f"{share:.1%}"


def short(value: object) -> str:
    """Format a table cell: three significant digits, and a dash for what does not exist."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "-"
        return f"{float(f'{value:.3g}'):,.0f}" if 999.5 <= abs(value) < 1e10 else f"{value + 0:.3g}"
    return "-" if value is None else str(value)


def grid(header: Sequence[str], rows: Iterable[Sequence[object]], wrap: slice | None = None) -> str:
    """Lay out a table in aligned columns, within 100 on the screen. Nothing is cut off.

    A table that is wider continues below, with the first columns that tell its rows apart. With
    ``wrap``, the cells of those columns are wrapped instead.
    """
    cells = [list(header), *([short(value) for value in row] for row in rows)]
    widths = [max(cell_len(row[column]) for row in cells) for column in range(len(header))]
    if wrap is not None:
        columns = range(len(widths))[wrap]
        while sum(widths) + 2 * len(widths) > TABLE_WIDTH and max(widths[wrap]) > _NARROWEST:
            widths[max(columns, key=widths.__getitem__)] -= 1
        return _aligned(cells, widths)
    keys = next((k for k in (1, 2, 3) if len({tuple(row[:k]) for row in cells}) == len(cells)), 1)
    parts: list[list[int]] = [list(range(min(keys, len(header))))]
    for column in range(keys, len(header)):
        if len(parts[-1]) > keys and sum(widths[k] + 2 for k in (*parts[-1], column)) > TABLE_WIDTH:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    return "\n\n".join(
        _aligned([[row[k] for k in part] for row in cells], [widths[k] for k in part])
        for part in parts
    )


def _aligned(cells: list[list[str]], widths: list[int]) -> str:
    """Pad cells to their columns' widths. If those do not fit, the widest cells continue below."""
    while sum(widths) + 2 * len(widths) > TABLE_WIDTH:
        widths[widths.index(max(widths))] -= 1
    lines = []
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        for pieces in itertools.zip_longest(*map(_wrapped, row, widths), fillvalue=""):
            padded = (
                set_cell_size(piece, width) for piece, width in zip(pieces, widths, strict=True)
            )
            lines.append(("  " + "  ".join(padded)).rstrip())
    return "\n".join(lines)


def _wrapped(cell: str, width: int) -> list[str]:
    """Break a cell into lines of at most this width on the screen."""
    if cell_len(cell) <= width:
        return [cell]
    return [piece for line in textwrap.wrap(cell, width) for piece in chop_cells(line, width)]
