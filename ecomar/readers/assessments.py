"""What is particular to tables from ICES Stock Assessment Graphs (SAG)."""

from collections.abc import Mapping, Sequence

import numpy as np

from ecobase import checks, names
from ecobase.tables import Table


def one_assessment(
    table: Table,
    stocks: Sequence[str],
    year: int | str | None,
    match: Mapping[str, int] | None = None,
) -> list[int]:
    """The rows of one assessment for each stock. Assessments revise the past, so never merge.

    ``match`` holds the assessment years of the series that these rows must go with.
    """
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
    for key, what in (("assessmentkey", "assessments"), ("stocksizeunits", "units of biomass")):
        _refuse_mixtures(table, key, what, stocks, rows.tolist())
    return [int(row) for row in rows]


def _year(
    table: Table, column: int, stock: str, years: np.ndarray, wanted: int | str | None
) -> int:
    held = names.listing(f"{year:.0f}" for year in years)
    if wanted is None and len(years) > 1:
        raise table.error(
            f"{stock} has several assessment years ({held}), which must not be merged. Choose "
            "with --assessment-year YEAR or --assessment-year latest.",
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
