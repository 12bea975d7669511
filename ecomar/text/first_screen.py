"""The first screen of the advice: its worded parts, and their layout in a terminal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from string import Template
from typing import Any, NamedTuple, Protocol

import pandas as pd
from rich.cells import cell_len

from ecobase import names, text
from ecomar.model.scenario import Scenario
from ecomar.text.terms import Terms

_FEW = 3  # stocks, which have a column each however long their names are
_LINES = 30
_NARROWEST_NAME = 20
_ANSWERS = ("rule", "cautious", "closed", "limit")


class Advised(Protocol):
    """The parts of `Advice` that are put into words."""

    @property
    def year(self) -> int: ...
    @property
    def period(self) -> tuple[int, int]: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def advice(self) -> pd.DataFrame: ...
    @property
    def status(self) -> pd.DataFrame: ...
    @property
    def indices(self) -> pd.DataFrame: ...
    @property
    def options(self) -> pd.DataFrame: ...
    @property
    def rebuilding(self) -> pd.DataFrame: ...
    @property
    def joint(self) -> Mapping[str, Any]: ...
    @property
    def interim(self) -> pd.DataFrame: ...
    @property
    def tuned(self) -> pd.DataFrame: ...
    @property
    def scenario(self) -> Scenario: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


class Row(NamedTuple):
    """One quantity for every stock.

    Attributes:
        key: What it is, whatever its wording: ``biomass``, ``status``, ``closed``, ``limit``, ``tuned``,
            ``rule``, ``cautious``, ``your F`` or ``your catch``. An inner row adds its own, as ``: risk``.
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
        terms: The reader's words, for `brief_checks`.
        indices: Beside assessed stocks, the table and reasons of those that are only an index.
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
    terms: Terms
    indices: "Summary | None" = None

    def with_indices(self, indices: "Summary") -> "Summary":
        """Add the summary of the stocks that are only an index."""
        return replace(self, indices=indices, assumed=(*self.assumed, *indices.assumed))

    @property
    def all_stocks(self) -> tuple[str, ...]:
        """The stocks of both tables."""
        return self.stocks if self.indices is None else (*self.stocks, *self.indices.stocks)

    def screen(self, more: str) -> str:
        """Lay out the first screen, which names every warning. ``more`` says where the rest is.

        For a few stocks it is set more tightly, if that brings it within one screen.
        """
        assumed = " ".join(["Assumed:", *self.assumed]).rstrip() if any(self.assumed) else ""
        start = f"{self.answer()}\n{_paragraphs([assumed])}".rstrip()
        checks = [*self.brief_checks(), more]
        apart = f"{start}\n{_paragraphs(checks)}"
        together = f"{start}\n{_paragraphs([' '.join(checks)])}"
        if len(self.stocks) > _FEW:
            return apart
        layouts = (apart, together, together.replace("\n\n", "\n"))
        return next((one for one in layouts if one.count("\n") < _LINES), together)

    def answer(self) -> str:
        """Lay out all but the assumptions and the warnings."""
        called = self._short_names()
        return text.blocks(
            self._tables(),
            _paragraphs([f"{called[stock]}: {why}" for stock, why in self.reasons.items()]),
            _paragraphs([self.meaning, *self.asked]),
            "" if self.indices is None else self.indices.answer(),
        )

    def brief_checks(self) -> list[str]:
        """Give every warning in as few words as it has. Those about the same stocks share a sentence."""
        clauses: dict[str, dict[str, None]] = {}
        whole = []
        for check in self.checks:
            if brief := getattr(check, "brief", ""):
                brief = Template(brief).safe_substitute(vars(self.terms))
                clauses.setdefault(brief, {}).update(dict.fromkeys(getattr(check, "stocks", ())))
            else:
                whole.append(f"Check: {check}")
        groups: dict[str, list[str]] = {"": []}
        for brief, stocks in clauses.items():
            groups.setdefault(self._whose(list(stocks)), []).append(brief)
        return whole + [f"Check{who}: {'; '.join(own)}." for who, own in groups.items() if own]

    def _whose(self, stocks: list[str]) -> str:
        """Name some stocks after a space, or the others if that is much shorter."""
        called = self._short_names()
        others = [called[stock] for stock in called if stock not in stocks]
        if not stocks or stocks == list(called) == stocks[:1]:
            return ""
        named = names.listing((called.get(stock, stock) for stock in stocks), len(stocks))
        if not set(stocks) <= set(called):
            return f" {named}"
        if not others:
            return " all stocks"
        return f" all but {', '.join(others)}" if len(stocks) > 2 * len(others) else f" {named}"

    def _short_names(self) -> dict[str, str]:
        """Drop the area from names such as "Red snapper - Gulf of Mexico", if they then still differ."""
        short = {stock: stock.partition(" - ")[0] for stock in self.all_stocks}
        return short if len(set(short.values())) == len(short) else {s: s for s in short}

    def _tables(self) -> str:
        """Give each stock a column if all fit on the screen, and otherwise a row."""
        header = [self.title, *self.stocks]
        rows = [["  " * row.inner + row.label, *row.cells] for row in self.rows]
        if _width([header, *rows]) <= text.TABLE_WIDTH:
            return text.grid(header, rows)
        if len(self.stocks) <= _FEW:
            return text.grid(header, rows, wrap=slice(1, None))
        answers = [row for row in self.rows if row.key.partition(":")[0] in _ANSWERS]
        others = [row for row in self.rows if row not in answers]
        table = "\n".join(
            filter(None, [self.title, self._by_stock(answers), _paragraphs([self.legend])])
        )
        return text.blocks(table, self._by_stock(others))

    def _by_stock(self, rows: list[Row]) -> str:
        """Make a table with a row for each stock. Its names are wrapped, if that makes it fit."""
        header = ["stock", *(row.heading for row in rows)]
        cells = [list(own) for own in zip(self.stocks, *(row.cells for row in rows), strict=True)]
        room = text.TABLE_WIDTH - _width([line[1:] for line in (header, *cells)])
        return text.grid(header, cells, slice(1) if room >= _NARROWEST_NAME else None)


def _paragraphs(paragraphs: list[str]) -> str:
    return "\n".join(text.paragraph(one, "  ") for one in paragraphs if one)


def _width(rows: list[list[str]]) -> int:
    return sum(2 + max(map(cell_len, column)) for column in zip(*rows, strict=True))
