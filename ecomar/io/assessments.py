"""Tables that say which assessment each row is from."""

from collections.abc import Mapping, Sequence

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Ints
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing


def one_assessment(
    table: Table,
    stocks: Sequence[str],
    year: int | str | None,
    match: Mapping[str, int] | None = None,
) -> list[int]:
    """The rows of one assessment for each stock. Assessments revise the past, so never merge.

    ``match`` holds the assessment years of the series that these rows must go with.
    """
    rows = of_one_year(table, stocks, year, match)
    for key, what in (("assessmentkey", "assessments"), ("stocksizeunits", "units of biomass")):
        _refuse_mixtures(table, key, what, stocks, rows)
    return rows


def of_one_year(
    table: Table,
    stocks: Sequence[str],
    year: int | str | None,
    match: Mapping[str, int] | None = None,
) -> list[int]:
    column = table.find(["assessmentyear"])
    rows = np.arange(len(table))
    if column is not None and not table.is_empty(column):
        assessed = table.numbers(column, required=True)
        keep = np.zeros(len(table), dtype=bool)
        for stock in dict.fromkeys(stocks):
            own = np.array(stocks) == stock
            held, theirs = np.unique(assessed[own]), (match or {}).get(stock)
            chosen = theirs if theirs in held else _year(table, column, stock, held, year)
            if theirs not in (None, chosen):
                table.notes.add(
                    f"{table.name}: the reference points of {stock} are from the assessment of "
                    f"{chosen}, "
                    f"and its series from that of {theirs}. Check that they are on one scale."
                )
            keep |= own & (assessed == chosen)
        rows = rows[keep]
    return [int(row) for row in rows]


def history_rows(table: Table, stocks: Sequence[str], years: Ints, biomass: int | None) -> Bools:
    """Biomass after the assessment year is a forecast, and that of the year itself partly so."""
    column = table.find(["assessmentyear"])
    if column is None or biomass is None or table.is_empty(column):
        return np.full(len(table), True)
    assessed = table.numbers(column)
    known = np.array([not is_missing(cell) for cell in table.columns[biomass]])
    messages = {
        "is a forecast after the assessment year, and was left out there": years > assessed,
        "ends with the assessment year's own estimate, which later assessments revise most": years
        == assessed,
    }
    for words, rows in messages.items():
        if found := sorted(
            {f"{stocks[row]} ({years[row]})" for row in np.flatnonzero(rows & known).tolist()}
        ):
            table.notes.add(f"The biomass of {names.listing(found)} {words}.")
    return ~(years > assessed)


def stocks_by_key(table: Table, stocks: Sequence[str]) -> dict[str, str]:
    """The stock of each SAG assessment key, where the table has them."""
    return {key: stock for key, stock in zip(keys_of(table), stocks, strict=False) if key}


def keys_of(table: Table) -> list[str]:
    column = table.find(["assessmentkey"])
    cells = [""] * len(table) if column is None else table.columns[column]
    return ["" if is_missing(cell) else names.key(cell).removesuffix(".0") for cell in cells]


def _year(
    table: Table, column: int, stock: str, years: np.ndarray, wanted: int | str | None
) -> int:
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


def _refuse_mixtures(
    table: Table, key: str, what: str, stocks: Sequence[str], rows: list[int]
) -> None:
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


def years_by_stock(table: Table, stocks: Sequence[str]) -> dict[str, int]:
    """The assessment that each stock's rows come from, where the table says."""
    column = table.find(["assessmentyear"])
    years = table.numbers(column) if column is not None else np.empty(0)
    return {
        stock: int(year) for stock, year in zip(stocks, years, strict=False) if np.isfinite(year)
    }


def absolute_units(table: Table, stocks: Sequence[str]) -> dict[str, str]:
    """The stocks whose biomass is labelled as tonnes, with that label."""
    column = table.find(["stocksizeunits"])
    cells = table.columns[column] if column is not None else []
    return {
        stock: names.clean(cell)
        for stock, cell in zip(stocks, cells, strict=False)
        if names.key(cell) in ("tonnes", "t", "tons")
    }
