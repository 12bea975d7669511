"""Tables as reports print them: years across or as row names, intervals, and rows of totals."""

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, Table
from ecobase.tables.numbers import is_blank, is_missing, is_number
from ecobase.tables.table import with_constant_column
from ecomar.io.parsing import stock_columns
from ecomar.io.parsing.headings import (
    ALIASES,
    BOUNDS,
    ERROR_ROLES,
    INTERVAL_COLUMN,
    MEASURES,
    REFERENCE_POINTS,
    TIME_ROLES,
    UNNAMED,
    Columns,
    Request,
    Uncertainty,
    confidence_level,
    estimate_columns,
    split_unit,
    uncertainty_in,
    uncertainty_of,
)
from ecomar.io.parsing.stock_columns import encloses
from ecomar.io.parsing.time_columns import (
    as_year,
    first_year,
    holds_fishing_years,
    warn_of_fishing_years,
)

YEARS_ACROSS = "a table with years across the columns"
_FEWEST_YEARS = 5
_MONTH = re.compile(r"X?\d{4}[-/_.](0[1-9]|1[0-2])")


def _heading_year(heading: object) -> int | None:
    """Read a heading as a year or a fishing year; None if it is neither."""
    return as_year(heading) or first_year(heading)


def mark_year_headings(document: Document) -> Document:
    """Write a header of years as X2001 and so on, since it would otherwise be taken for data."""
    for at, (number, cells) in enumerate(document.rows[:50]):
        years = [year for cell in cells if (year := _heading_year(cell))]
        if (
            len(years) >= _FEWEST_YEARS
            and len(years) >= sum(map(is_number, cells))
            and (np.diff(years) > 0).all()
        ):
            header: list[object] = [
                f"X{as_year(cell)}" if as_year(cell) else cell for cell in cells
            ]
            if is_blank(header[0]):
                header[0] = "stock"
            return replace(document, given_rows=[(number, header), *document.rows[at + 1 :]])
        if sum(not is_blank(cell) for cell in cells) > _FEWEST_YEARS and document.separator != " ":
            break
        if sum(map(is_number, cells)) > 2:
            break
    return document


def convert_years_across(table: Table, request: Request) -> Table | None:
    """Turn a table with a column for each year, and a row for each series, into a wide table."""
    years = {c: year for c, name in enumerate(table.header) if (year := _heading_year(name))}
    timed = [c for role in TIME_ROLES if (c := request.columns.find(table, role)) is not None]
    if len(years) < _FEWEST_YEARS or not all(map(table.is_text, timed)):
        return None
    if any(_MONTH.fullmatch(name) and not _heading_year(name) for name in table.header):
        return None  # 2001-02 is then a month too
    if spans := {year: table.header[c] for c, year in years.items() if first_year(table.header[c])}:
        warn_of_fishing_years(table, spans)
    rest = [c for c in range(len(table.header)) if c not in years and not table.is_empty(c)]
    points = {p: c for p in REFERENCE_POINTS if (c := request.columns.find(table, p)) is not None}
    worded = [c for c in rest if table.is_text(c) and "unit" not in names.key(table.header[c])][:2]
    if not worded:
        raise table.error("the rows have no names. Put the stock's name in a first column.")
    if unused := [
        table.header[c] for c in rest if c not in (*worded, *points.values()) and table.header[c]
    ]:
        table.notes.add(f"{table.name}: these columns were not used: {names.listing(unused)}.")
    table = _without_totals(table, worded[0], request)
    parts = [table.labels(c) for c in worded]
    labels = names.unique(map("_".join, zip(*parts, strict=True)), "row", table.name)
    marked = replace(table, decimal=table.decimal or table.proven_mark)
    values = np.array([marked.numbers(c, stocks=parts[0]) for c in years])
    columns: dict[str, Any] = {"year": list(years.values())}
    columns |= {label: values[:, row] for row, label in enumerate(labels)}
    for point, column in points.items():
        for stock, value in zip(parts[0], table.numbers(column), strict=True):
            if np.isfinite(value):
                columns[f"{stock}_{point}"] = [value] * len(years)
    return replace(
        table,
        header=list(columns),
        columns=[list(cells) for cells in columns.values()],
        row_numbers=list(years.values()),
        row_word="year",
    )


def _without_totals(table: Table, column: int, request: Request) -> Table:
    """Drop the last rows if they are named as totals or means, unless the stocks were chosen."""
    labels, end = table.labels(column), len(table)
    while end and _is_summary(labels[end - 1]):
        end -= 1
    if request.stocks is not None or end in (0, len(table)):
        return table
    _warn_of_summary_rows(table, {row: labels[row] for row in range(end, len(table))})
    return table.take(range(end))


YEARS_AS_ROW_NAMES = "a table with years as row names"


def convert_row_names(table: Table, request: Request) -> Table | None:
    """Name the first column ``year``, if it holds years as R writes the row names of a matrix."""
    unnamed = names.column_key(table.header[0]) in UNNAMED
    if not unnamed or any(request.columns.find(table, role) is not None for role in TIME_ROLES):
        return None
    if as_year(table.columns[0][0]) is None and not holds_fishing_years(table, 0):
        return None
    return replace(table, header=["year", *table.header[1:]])


UNNAMED_ESTIMATE = "an estimate and its bounds"
_CENTRES = (
    "median",
    "med",
    "50",
    "x50",
    "q50",
    "p50",
    "estimate",
    "est",
    "mle",
    "mean",
    "value",
)
_PLACES = ("region", "area", "population", "substock")


def convert_unnamed_estimate(table: Table, request: Request) -> Table | None:
    """Take the estimate for a biomass, in a table with columns such as low, median and high."""
    columns, keys = request.columns, [names.column_key(name) for name in table.header]
    spreads = {c: spread for c, name in enumerate(table.header) if (spread := uncertainty_in(name))}
    centres = [keys.index(key) for key in _CENTRES if key in keys]
    centres = [column for column in centres if not table.is_text(column)]
    bounded = {spread.kind for spread in spreads.values()} >= set(BOUNDS)
    nothing_else = len(keys) - len(spreads) == 2  # than the time and the estimate
    if not centres or not spreads or not (bounded or nothing_else):
        return None
    biomass, header = columns.find(table, "biomass"), list(table.header)
    if biomass is None:
        biomass = centres[0]
        if _is_wide(table, request, biomass, spreads):
            return None
        if sum(bool(re.fullmatch(rf"{keys[biomass]}\d?", key)) for key in keys) > 1:
            raise table.error(
                f"several columns are called '{header[biomass]}'. Call the one of biomass 'ssb'."
            )
        table.notes.add(
            f"{table.name}: '{header[biomass]}' was taken for a biomass, and the columns beside it "
            "for its interval. Check that, as the heading does not say what it holds."
        )
        header[biomass] = re.sub(r"^[^(\[]+", "biomass ", header[biomass]).strip()  # keeps a unit
    elif biomass not in centres:
        return None
    if columns.find(table, "stock") is None and (place := table.find(_PLACES)) is not None:
        header[place] = "stock"
    # Unless they are repeated for another estimate, the bounds are its own wherever they stand.
    marks = [(one.kind, one.number if (one.number or 0) > 2 else None) for one in spreads.values()]
    if len(set(marks)) == len(marks):
        for column in spreads:
            if not columns.is_named(header[column]):
                header[column] = f"{names.column_key(header[biomass])} {header[column]}"
    return replace(table, header=header)


def _is_wide(table: Table, request: Request, centre: int, spreads: dict[int, Uncertainty]) -> bool:
    """Tell whether a seeming estimate and its bounds are rather stocks, or stand among stocks."""
    if set(map(names.key, request.stocks or ())) & set(map(names.key, table.header)):
        return True
    if request.columns.find(table, "stock") is not None or table.find(_PLACES) is not None:
        return False
    own = {c: spreads[c] for c, owner in estimate_columns(table.header).items() if owner == centre}
    pair = widest_bounds(own | spreads)  # of equally wide ones, the one beside it
    if pair and not stock_columns.encloses(table, pair, centre):
        stock_columns.warn_bounds_are_stocks(table, pair, table.header[centre])
        return True
    roles = {c: role for role in ALIASES if (c := request.columns.find(table, role)) is not None}
    others = [
        name
        for c, name in enumerate(table.header)
        if name and c not in (*roles, *spreads) and not table.is_text(c)
        if names.column_key(name) not in _CENTRES
    ]
    if len(others) < 2 or not set(roles.values()).isdisjoint(MEASURES):
        return False
    table.notes.add(
        f"{table.name}: '{table.header[centre]}' and the columns that look like its interval were "
        f"taken for stocks, like {names.listing(others)}. Choose the stocks with {arg('stocks')}, or "
        f"name the one column of biomass with {arg('columns', biomass=table.header[centre])}."
    )
    return True


WITH_INTERVALS = "a summary with intervals, as from SAM, WHAM or ASAP"
_USUAL_CV = (0.01, 3.0)  # outside these, a column is on another scale than its heading suggests


def convert_intervals(table: Table, request: Request) -> Table | None:
    """Give the bounds, CV or standard error beside the biomass the headings of a plain table."""
    columns = request.columns
    if (biomass := columns.find(table, "biomass")) is None:
        return None
    spreads = _uncertainty_columns(table, biomass, columns)
    if not columns.named.keys().isdisjoint(BOUNDS):
        return _with_named_bounds(table, spreads, columns)
    named = {
        c: r
        for r in ERROR_ROLES
        if r in columns.named and (c := columns.find(table, r)) is not None
    }
    for column, role in named.items():
        return _with_error(_without_bounds(table), biomass, column, role, named=True)
    pair = widest_bounds(spreads)
    if pair and (not uncertainty_in(table.header[pair[0]]) or encloses(table, pair, biomass)):
        return _with_bounds(table, pair, confidence_level(*(spreads[c] for c in pair)), columns)
    if any(columns.find(table, bound) is None for bound in BOUNDS):
        for kind in ("cv", "log se", "se"):
            for column in (c for c, spread in spreads.items() if spread.kind == kind):
                if _is_plausible_error(table, biomass, column, kind):
                    return _with_error(table, biomass, column, kind, named=False)
    return None


def _uncertainty_columns(table: Table, biomass: int, columns: Columns) -> dict[int, Uncertainty]:
    """Find the uncertainty of the biomass: first the columns that name it, then those beside it."""
    found = {c: uncertainty_of(table.header[biomass], name) for c, name in enumerate(table.header)}
    for column, name in enumerate(table.header):  # SSB_90_lo also bounds SSB_kt
        spread = uncertainty_of(split_unit(table.header[biomass])[0], name)
        if spread and spread.kind in BOUNDS:
            found[column] = spread
    found = {c: spread for c, spread in found.items() if spread}
    found |= {
        c: uncertainty_in(table.header[c])
        for c, owner in estimate_columns(table.header).items()
        if owner == biomass
    }
    taken = {names.key(name) for role, name in columns.named.items() if role not in BOUNDS}
    return {
        c: spread
        for c, spread in found.items()
        if spread and names.key(table.header[c]) not in taken and not table.is_text(c)
    }


def widest_bounds(spreads: dict[int, Uncertainty]) -> tuple[int, int] | None:
    """Return the columns of the lower and upper bound of the widest interval, if there is one."""
    lows, highs = ([c for c in spreads if spreads[c].kind == bound] for bound in BOUNDS)
    pairs = {}
    for low, high in itertools.product(lows, highs):
        stated = confidence_level(spreads[low], spreads[high])
        if stated or max(spreads[low].number or 0, spreads[high].number or 0) < 50:
            pairs[low, high] = stated or 95
    return max(pairs, key=lambda pair: pairs[pair], default=None)


def _with_bounds(
    table: Table, pair: tuple[int, int], stated: float | None, columns: Columns
) -> Table | None:
    """Rename a pair of columns as the bounds of the biomass, and record any ``stated`` level."""
    if pair == tuple(columns.find(table, bound) for bound in BOUNDS):
        # The general reader knows these names, but not a level that they state.
        return None if stated is None else _with_level(table, stated)
    header = list(_without_bounds(table).header)
    for bound, column in zip(BOUNDS, pair, strict=True):  # errors still show the table's own name
        header[column] = f"{bound} biomass ({re.sub(r'[][()]', '', table.header[column])})"
    return _with_level(replace(table, header=header), stated)


def _with_named_bounds(
    table: Table, spreads: dict[int, Uncertainty], columns: Columns
) -> Table | None:
    """Record the level of the bounds that the user named, if their headings state it."""
    pair = [columns.find(table, bound) for bound in BOUNDS]
    said = [spreads.get(c) or uncertainty_in(table.header[c]) for c in pair if c is not None]
    known = [spread for spread in said if spread]
    stated = confidence_level(*known) if len(known) == 2 else None
    return None if stated is None else _with_level(table, stated)


def _with_level(table: Table, stated: float | None) -> Table:
    """Add a column that defines the interval by its level in per cent, if that is stated."""
    return table if stated is None else with_constant_column(table, INTERVAL_COLUMN, f"{stated:g}%")


def _without_bounds(table: Table) -> Table:
    """Rename all bounds, so that none is taken for those of the biomass."""
    header = list(table.header)
    for column, owner in estimate_columns(table.header).items():
        if (spread := uncertainty_in(header[column])) and spread.kind in BOUNDS:
            header[column] = f"{header[column]} beside {table.header[owner]}"
    for column, name in enumerate(header):
        if any(names.column_key(name) in ALIASES[bound] for bound in BOUNDS):
            header[column] = f"other {name}"
    return replace(table, header=header)


def _error_values(table: Table, column: int, kind: str) -> np.ndarray:
    """Read a standard error as it is, and a percentage or a standard error of logs as a CV."""
    values = table.numbers(column)
    if kind == "log se":
        return np.sign(values) * np.sqrt(np.expm1(np.clip(values, -10, 10) ** 2))
    return values / 100 if kind == "cv" and "%" in table.header[column] else values


def _is_plausible_error(table: Table, biomass: int, column: int, kind: str) -> bool:
    """Tell whether a column gives a usual CV. Programs also write other errors under 'se'."""
    try:
        values, size = _error_values(table, column, kind), table.numbers(biomass)
    except InputError:
        return False
    if (values < 0).any():
        return False
    if kind == "se":
        values = values / np.where(size > 0, size, np.nan)
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(_USUAL_CV[0] <= np.median(known) <= _USUAL_CV[1])


def _with_error(table: Table, biomass: int, column: int, kind: str, named: bool) -> Table:
    """Make a column the CV or standard error of the biomass. ``named`` says that the user chose it."""
    header, cells = list(table.header), list(table.columns)
    cells[column] = list(_error_values(table, column, kind))
    if not named:
        header[column] = f"biomass {'se' if kind == 'se' else 'cv'}"
        if kind == "se":
            table.notes.add(
                f"{table.name}: '{table.header[column]}' was taken for the standard error of "
                f"'{table.header[biomass]}', in the same units. If it is that of the log, call it "
                "'log_se'."
            )
    return with_constant_column(
        replace(table, header=header, columns=cells), INTERVAL_COLUMN, "1 se"
    )


_SUMMARY_WORDS = (
    r"((geo|arith)?means?|averages?|avg|median|totals?|sum|min(imum)?|max(imum)?|[ag]m|sd)"
)
_SUMMARY = re.compile(rf"(?<![a-z]){_SUMMARY_WORDS}(?![a-z])")


def _is_summary(label: object) -> bool:
    """Tell whether a name is just a word such as 'Mean' or 'Total', unlike 'Total cod'."""
    return bool(re.fullmatch(rf"(grand )?{_SUMMARY_WORDS}", names.key(label)))


def drop_summary_rows(table: Table, columns: Columns) -> Table:
    """Drop the rows of means or totals that reports put below a table of years, with a warning."""
    found = (columns.find(table, role) for role in TIME_ROLES)
    time = next((column for column in found if column is not None), 0)
    times = table.columns[time]
    labels = {
        row: label for row in range(len(table)) if (label := _summary_label(table, row, time))
    }
    timed = sum(bool(re.search(r"\d", str(times[r]))) for r in range(len(table)) if r not in labels)
    if not labels or timed <= len(table) / 2:
        return table
    _warn_of_summary_rows(table, labels)
    return table.take(row for row in range(len(table)) if row not in labels)


def _summary_label(table: Table, row: int, time: int) -> str | None:
    """Return the word that marks a row as a mean or total, if any.

    It stands as the row's time or its row name, or in another cell of a row without a time.
    """
    own, first = table.columns[time][row], table.columns[0][row]
    if time > 0 and _is_row_name(table, row) and _is_summary(first):
        return names.clean(first)  # pandas and R average or add up the years too
    if not is_missing(own) and not _SUMMARY.search(names.key(own)):
        return None
    cells = [column[row] for column in table.columns]
    if not any(map(is_number, cells)):  # a second row of headings, perhaps with units
        return None
    if not is_missing(own):
        return names.clean(own)
    for cell, column in zip(cells, table.columns, strict=True):
        # A name that other rows have too, such as 'cod SD 22', does not mark this one.
        if _is_summary(cell) or (
            _SUMMARY.search(names.key(cell)) and not _also_in_timed_rows(table, cell, column, time)
        ):
            return names.clean(cell)
    return None


def _is_row_name(table: Table, row: int) -> bool:
    """Tell whether a row's first cell is a name among R's or pandas's row numbers."""
    if names.column_key(table.header[0]) not in UNNAMED or is_number(table.columns[0][row]):
        return False
    return is_number(table.columns[0][0])


def _also_in_timed_rows(table: Table, cell: object, column: list[object], time: int) -> bool:
    """Tell whether the same cell stands in a row that has a time."""
    rows = zip(column, table.columns[time], strict=True)
    return any(other == cell and not is_missing(when) for other, when in rows)


def _warn_of_summary_rows(table: Table, labels: dict[int, str]) -> None:
    rows = names.listing(f"row {table.row_numbers[r]} ('{label}')" for r, label in labels.items())
    table.notes.add(f"{table.name}: means and totals are not data, so this was skipped: {rows}.")
