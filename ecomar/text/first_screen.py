"""The first screen of the advice: its worded parts, and their layout in a terminal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len

from ecobase import text

_FEW = 3  # stocks, which have a column each however long their names are


class Row(NamedTuple):
    """One quantity for every stock.

    Attributes:
        key: What it is, whatever its wording: ``biomass``, ``status``, or one of ``rule``, ``cautious``,
            ``your F`` and ``your catch``; those may be followed by ``: f``, ``: chance`` or ``: risk``.
        label: Its name beside the cells.
        heading: A shorter one, for a table with a column for each quantity.
        cells: In the order of `Summary.stocks`; a dash where there is no value.
        inner: Whether it describes the last row above that is not inner.
    """

    key: str
    label: str
    heading: str
    cells: tuple[str, ...]
    inner: bool = False


@dataclass(frozen=True)
class Summary:
    """What a manager reads first, in words. The terminal and the sheet both lay it out.

    Attributes:
        title: With the year, any common unit, and whether the data are simulated.
        stocks: All of them, fished or not.
        rows: The table.
        legend: What the shorter headings of the rows mean, for a table that uses them.
        reasons: By stock, why its two catches differ. A stock of which there is nothing to say has none.
        meaning: What the cautious catch is.
        asked: Answers to what else was asked for: a joint limit, a cap, tuning or fleets.
        assumed: Sentences on what the figures rest on.
        checks: Every warning. Each is a `Note`, with the stocks that it concerns.
    """

    title: str
    stocks: tuple[str, ...]
    rows: tuple[Row, ...]
    legend: str
    reasons: Mapping[str, str]
    meaning: str
    asked: tuple[str, ...]
    assumed: tuple[str, ...]
    checks: tuple[str, ...]

    def __str__(self) -> str:
        reasons = (f"{stock}: {why}" for stock, why in self.reasons.items())
        notes = [self.meaning, *self.asked, f"Assumed: {' '.join(self.assumed)}"]
        notes += [f"Check: {check}" for check in self.checks]
        return text.blocks(
            self._table(),
            *(
                "\n".join(text.paragraph(line, "  ") for line in lines if line)
                for lines in (reasons, notes)
            ),
        )

    def _table(self) -> str:
        """Give each stock a column if all fit on the screen, and otherwise a row."""
        header = [self.title, *self.stocks]
        rows = [["  " * row.inner + row.label, *row.cells] for row in self.rows]
        if _width([header, *rows]) <= text.TABLE_WIDTH:
            return text.grid(header, rows)
        title, header = text.paragraph(self.title), ["", *self.stocks]
        if len(self.stocks) <= _FEW or _width([header, *rows]) <= text.TABLE_WIDTH:
            return f"{title}\n{text.grid(header, rows, split=False)}"
        by_stock = zip(self.stocks, *(row.cells for row in self.rows), strict=True)
        table = text.grid(["stock", *(row.heading for row in self.rows)], by_stock)
        return f"{title}\n{table}\n{text.paragraph(self.legend)}".rstrip()


def _width(rows: list[list[str]]) -> int:
    return sum(2 + max(map(cell_len, column)) for column in zip(*rows, strict=True))
