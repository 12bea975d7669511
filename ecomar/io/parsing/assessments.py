"""Columns that describe a row: its assessment, its ecosystem, and the units of its series."""

from collections.abc import Mapping, Sequence

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Ints
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing
from ecomar.data.meanings import Meanings


def rows_of_one_assessment(
    table: Table,
    stocks: Sequence[str],
    year: int | str | None,
    match: Mapping[str, int] | None = None,
) -> list[int]:
    """Choose the rows of one assessment for each stock. Assessments revise the past, so never merge.

    Args:
        stocks: The stock of each row.
        year: The assessment year that the user chose, or ``"latest"``.
        match: By stock, the assessment year of the series that these rows must go with.
    """
    rows = rows_of_one_assessment_year(table, stocks, year, match)
    for key, what in (("assessmentkey", "assessments"), ("stocksizeunits", "units of biomass")):
        _refuse_mixed_values(table, key, what, stocks, rows)
    return rows


def rows_of_one_assessment_year(
    table: Table,
    stocks: Sequence[str],
    year: int | str | None,
    match: Mapping[str, int] | None = None,
) -> list[int]:
    """Do as `rows_of_one_assessment` does, but allow several assessments within the year."""
    column = table.find(["assessmentyear"])
    rows = np.arange(len(table))
    if column is not None and not table.is_empty(column):
        assessed = table.numbers(column, required=True)
        keep = np.zeros(len(table), dtype=bool)
        for stock in dict.fromkeys(stocks):
            own = np.array(stocks) == stock
            held, theirs = np.unique(assessed[own]), (match or {}).get(stock)
            chosen = (
                theirs
                if theirs in held
                else _choose_assessment_year(table, column, stock, held, year)
            )
            if theirs not in (None, chosen):
                table.notes.add(
                    f"{table.name}: the reference points of {stock} are from the assessment of "
                    f"{chosen}, "
                    f"and its series from that of {theirs}. Check that they are on one scale.",
                    stocks=[stock],
                )
            keep |= own & (assessed == chosen)
        rows = rows[keep]
    return [int(row) for row in rows]


def rows_before_forecast(
    table: Table, stocks: Sequence[str], years: Ints, biomass: int | None
) -> Bools:
    """Mark the rows up to the assessment year, shape (rows,), and warn of the forecasts after it.

    ``stocks`` and ``years`` are by row, and ``biomass`` is the position of that column.
    """
    column = table.find(["assessmentyear"])
    if column is None or biomass is None or table.is_empty(column):
        return np.full(len(table), True)
    assessed = table.numbers(column)
    known = np.array([not is_missing(cell) for cell in table.columns[biomass]])
    later = "is a forecast after the assessment year, and was left out there"
    own = "ends with the assessment year's own estimate, which later assessments revise most"
    for words, brief, rows in (
        (later, "SSB after the assessment year was left out", years > assessed),
        (own, "the last SSB is the least certain", years == assessed),
    ):
        found = {
            f"{stocks[row]} ({years[row]})": stocks[row]
            for row in np.flatnonzero(rows & known).tolist()
        }
        if found:
            table.notes.add(
                f"The biomass of {names.listing(sorted(found))} {words}.",
                stocks=found.values(),
                brief=brief,
            )
    return ~(years > assessed)


def stocks_by_key(table: Table, stocks: Sequence[str]) -> dict[str, str]:
    """Map each SAG assessment key in the table to its stock. ``stocks`` has the stock of each row."""
    return {key: stock for key, stock in zip(assessment_keys(table), stocks, strict=False) if key}


def assessment_keys(table: Table) -> list[str]:
    """Read each row's SAG assessment key; it is empty where there is none."""
    column = table.find(["assessmentkey"])
    cells = [""] * len(table) if column is None else table.columns[column]
    return ["" if is_missing(cell) else names.key(cell).removesuffix(".0") for cell in cells]


def _choose_assessment_year(
    table: Table, column: int, stock: str, years: np.ndarray, wanted: int | str | None
) -> int:
    """Choose among a stock's assessment ``years``, and refuse to guess if there are several."""
    held = names.listing(f"{year:.0f}" for year in years)
    if wanted is None and len(years) > 1:
        raise table.error(
            f"{stock} has several assessment years ({held}), which must not be merged. Choose with "
            f"{arg('assessment_year')}, which takes a year or 'latest'.",
            None,
            column,
        )
    if wanted is None or wanted == "latest":
        return int(years[-1])
    year = checks.count("assessment_year (unless 'latest')", wanted, 1900, 9999)
    if year not in years:
        raise table.error(
            f"{stock} has no assessment from {year}, only from {held}. Choose one of those, or "
            "'latest'.",
            None,
            column,
        )
    return year


def _refuse_mixed_values(
    table: Table, key: str, what: str, stocks: Sequence[str], rows: list[int]
) -> None:
    """Refuse a stock whose ``rows`` differ in the column ``key``. ``what`` names its values."""
    column = table.find([key])
    if column is None:
        return
    first: dict[str, str] = {}
    for row in rows:
        value = names.key(table.columns[column][row])
        if value not in ("", "na", "none") and first.setdefault(stocks[row], value) != value:
            raise table.error(
                f"{stocks[row]} has two {what} ({first[stocks[row]]} and {value}). Keep the rows "
                "of one, such as the one whose purpose is Advice.",
                row,
                column,
            )


def assessment_years(table: Table, stocks: Sequence[str]) -> dict[str, int]:
    """Read each stock's assessment year, where the table has it. ``stocks`` has the stock of each row."""
    column = table.find(["assessmentyear"])
    years = table.numbers(column) if column is not None else np.empty(0)
    return {
        stock: int(year) for stock, year in zip(stocks, years, strict=False) if np.isfinite(year)
    }


def substock_name(stock: str, component: object) -> str:
    """Name one of the assessments that share an ICES code, as in ``cod.27.46a7d20/Viking``."""
    return f"{stock}/{'total' if is_missing(component) else names.clean(component)}"


def stock_code(stock: str) -> str:
    """Return the key of a stock's name, without any substock."""
    return names.key(stock).rpartition("/")[0] or names.key(stock)


_DESCRIPTION_COLUMNS = {
    "biomass": (("biomassdescription", "stocksizedescription"), ("biomassunits", "stocksizeunits")),
    "f": (("fdescription", "fishingpressuredescription"), ("funits", "fishingpressureunits")),
    "catch": (("catchdescription",), ("catchunits", "catcheslandingsunits", "catchesladingsunits")),
    "interval": (("confidenceintervaldefinition",),),
}


def read_descriptions(table: Table, stocks: Sequence[str]) -> Meanings:
    """Read what the columns of descriptions and units say. ``stocks`` has the stock of each row."""
    found: Meanings = {}
    for measure, fields in _DESCRIPTION_COLUMNS.items():
        for column in (table.find(aliases) for aliases in fields):
            cells = [] if column is None else table.columns[column]
            for stock, cell in {
                s: c for s, c in zip(stocks, cells, strict=False) if not is_missing(c)
            }.items():
                own = found.setdefault(stock, {})
                own[measure] = ", ".join(
                    dict.fromkeys(filter(None, [own.get(measure), names.clean(cell)]))
                )
    return found


_ECOSYSTEM = ("ecosystem",)


def split_by_ecosystem(table: Table) -> dict[str, Table]:
    """Split a table by its column ``ecosystem``; the result is empty if it has none."""
    column = table.find(_ECOSYSTEM)
    if column is None:
        return {}
    labels = table.labels(column)
    return {
        name: table.take(row for row, label in enumerate(labels) if label == name)
        for name in sorted(set(labels), key=names.key)
    }


def select_ecosystem(table: Table, name: str | None) -> Table:
    """Keep the rows of the named ecosystem, or all rows if none is named."""
    if name is None:
        return table
    table.require(_ECOSYSTEM, "the ecosystem that was asked for")
    parts = split_by_ecosystem(table)
    return list(parts.values())[names.position(name, list(parts), "ecosystem", table.name)]
