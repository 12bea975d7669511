"""Plain-text layout for readable answers."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

WIDTH = 96


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def blocks(*parts: str) -> str:
    """The parts that are not empty, a blank line between them."""
    return "\n\n".join(part for part in parts if part)


def percent(share: float) -> str:
    """A probability, never rounded to a certainty."""
    if math.isnan(share):
        return "-"
    if share < 0.0005:
        return "<0.1%"
    return ">99.9%" if share > 0.9995 else f"{share:.1%}"


def short(value: object) -> str:
    """A table cell: three significant digits, and a dash for what does not exist."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "-"
        return f"{float(f'{value:.3g}'):,.0f}" if 999.5 <= abs(value) < 1e10 else f"{value + 0:.3g}"
    return "-" if value is None else str(value)


def grid(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns. Nothing is cut off, whatever the width of the terminal."""
    cells = [list(header), *([short(value) for value in row] for row in rows)]
    widths = [max(cell_len(row[column]) for row in cells) for column in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    padded = (
        (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        for row in cells
    )
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in padded)
