"""Summaries in which each estimate has its bounds, its CV or its standard error beside it."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import Table
from ecobase.tables.numbers import parse
from ecomar.io.columns import ALIASES, SPREADS, Columns
from ecomar.io.headings import split_unit
from ecomar.io.layouts.request import Request, with_words
from ecomar.io.spreads import BOUNDS, Spread, level, owners, spread_in, spread_of

NAME = "a summary with intervals, as from SAM, WHAM or ASAP"
DEFINITION = "confidence_interval_definition"
_USUAL_CV = (0.01, 3.0)  # outside these, a column is on another scale than its heading suggests


def convert(table: Table, request: Request) -> Table | None:
    columns = request.columns
    if (biomass := columns.find(table, "biomass")) is None:
        return None
    spreads = _spreads(table, biomass, columns)
    if not columns.named.keys().isdisjoint(BOUNDS):
        return _with_named_bounds(table, spreads, columns)
    named = {
        c: r for r in SPREADS if r in columns.named and (c := columns.find(table, r)) is not None
    }
    for column, role in named.items():
        return _with_error(_without_bounds(table), biomass, column, role, named=True)
    pair = best_pair(spreads)
    if pair and (not spread_in(table.header[pair[0]]) or encloses(table, pair, biomass)):
        return _with_bounds(table, pair, level(*(spreads[c] for c in pair)), columns)
    if any(columns.find(table, bound) is None for bound in BOUNDS):
        for kind in ("cv", "log se", "se"):
            for column in (c for c, spread in spreads.items() if spread.kind == kind):
                if _is_usual(table, biomass, column, kind):
                    return _with_error(table, biomass, column, kind, named=False)
    return None


def _spreads(table: Table, biomass: int, columns: Columns) -> dict[int, Spread]:
    """The columns that go with the biomass: first those that name it, then those beside it."""
    found = {c: spread_of(table.header[biomass], name) for c, name in enumerate(table.header)}
    for column, name in enumerate(table.header):  # SSB_90_lo also bounds SSB_kt
        spread = spread_of(split_unit(table.header[biomass])[0], name)
        if spread and spread.kind in BOUNDS:
            found[column] = spread
    found = {c: spread for c, spread in found.items() if spread}
    found |= {
        c: spread_in(table.header[c])
        for c, owner in owners(table.header).items()
        if owner == biomass
    }
    taken = {names.key(name) for role, name in columns.named.items() if role not in BOUNDS}
    return {
        c: spread
        for c, spread in found.items()
        if spread and names.key(table.header[c]) not in taken and not table.is_text(c)
    }


def best_pair(spreads: dict[int, Spread]) -> tuple[int, int] | None:
    """Of several intervals, the widest."""
    lows, highs = ([c for c in spreads if spreads[c].kind == bound] for bound in BOUNDS)
    pairs = {}
    for low, high in itertools.product(lows, highs):
        stated = level(spreads[low], spreads[high])
        if stated or max(spreads[low].number or 0, spreads[high].number or 0) < 50:
            pairs[low, high] = stated or 95
    return max(pairs, key=lambda pair: pairs[pair], default=None)


def encloses(table: Table, pair: tuple[int, int], biomass: int) -> bool:
    """Bounds that mostly miss the biomass are another estimate's, wherever they stand."""
    for mark in ".,":
        cells = [[parse(cell, mark) for cell in table.columns[c]] for c in (*pair, biomass)]
        low, high, size = np.array(cells, dtype=float)
        known = np.isfinite(low) & np.isfinite(high) & np.isfinite(size)
        inside = (np.minimum(low, high) <= size) & (size <= np.maximum(low, high))
        if inside.sum() > known.sum() / 2:
            return True
    return False


def note_stocks(table: Table, columns: Iterable[int], estimate: str) -> None:
    table.notes.add(
        f"{table.name}: {names.listing(table.header[c] for c in columns)} do not enclose "
        f"{estimate}, so they were taken for stocks and not for its interval."
    )


def _with_bounds(
    table: Table, pair: tuple[int, int], stated: float | None, columns: Columns
) -> Table | None:
    if pair == tuple(columns.find(table, bound) for bound in BOUNDS):
        # The general reader knows these names, but not a level that they state.
        return None if stated is None else _with_level(table, stated)
    header = list(_without_bounds(table).header)
    for bound, column in zip(BOUNDS, pair, strict=True):  # errors still show the table's own name
        header[column] = f"{bound} biomass ({re.sub(r'[][()]', '', table.header[column])})"
    return _with_level(replace(table, header=header), stated)


def _with_named_bounds(table: Table, spreads: dict[int, Spread], columns: Columns) -> Table | None:
    pair = [columns.find(table, bound) for bound in BOUNDS]
    said = [spreads.get(c) or spread_in(table.header[c]) for c in pair if c is not None]
    known = [spread for spread in said if spread]
    stated = level(*known) if len(known) == 2 else None
    return None if stated is None else _with_level(table, stated)


def _with_level(table: Table, stated: float | None) -> Table:
    return table if stated is None else with_words(table, DEFINITION, f"{stated:g}%")


def _without_bounds(table: Table) -> Table:
    """With the bounds renamed, so that the general reader takes none for those of the biomass."""
    header = list(table.header)
    for column, owner in owners(table.header).items():
        if (spread := spread_in(header[column])) and spread.kind in BOUNDS:
            header[column] = f"{header[column]} beside {table.header[owner]}"
    for column, name in enumerate(header):
        if any(names.column_key(name) in ALIASES[bound] for bound in BOUNDS):
            header[column] = f"other {name}"
    return replace(table, header=header)


def _values(table: Table, column: int, kind: str) -> np.ndarray:
    """A standard error as it is, and the others as a CV."""
    values = table.numbers(column)
    if kind == "log se":
        return np.sign(values) * np.sqrt(np.expm1(np.clip(values, -10, 10) ** 2))
    return values / 100 if kind == "cv" and "%" in table.header[column] else values


def _is_usual(table: Table, biomass: int, column: int, kind: str) -> bool:
    """Programs also write the error of log biomass, or its exponential, under the heading 'se'."""
    try:
        values, size = _values(table, column, kind), table.numbers(biomass)
    except InputError:
        return False
    if (values < 0).any():
        return False
    if kind == "se":
        values = values / np.where(size > 0, size, np.nan)
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(_USUAL_CV[0] <= np.median(known) <= _USUAL_CV[1])


def _with_error(table: Table, biomass: int, column: int, kind: str, named: bool) -> Table:
    header, cells = list(table.header), list(table.columns)
    cells[column] = list(_values(table, column, kind))
    if not named:
        header[column] = f"biomass {'se' if kind == 'se' else 'cv'}"
        if kind == "se":
            table.notes.add(
                f"{table.name}: '{table.header[column]}' was taken for the standard error of "
                f"'{table.header[biomass]}', in the same units. If it is that of the log, call it "
                "'log_se'."
            )
    return with_words(replace(table, header=header, columns=cells), DEFINITION, "1 se")
