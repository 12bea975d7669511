"""`read_stocks`: the tables of stocks, covariates and reference points, put together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ecobase.errors import InputError, Notes
from ecobase.examples import bundled
from ecobase.tables import FileOptions, Source, Table, read_table
from ecomar.data.stock_data import StockData
from ecomar.readers import covariates as covariate_reader
from ecomar.readers import measures, units
from ecomar.readers import reference_points as point_reader
from ecomar.readers.assessments import absolute_units, years_by_stock
from ecomar.readers.columns import Columns
from ecomar.readers.ecosystems import by_ecosystem, one_ecosystem
from ecomar.readers.series import StockTable, read_series


def read_stocks(
    source: Source,
    *,
    covariates: "Source | None" = None,
    reference_points: "Source | Mapping[str, float] | None" = None,
    stocks: Sequence[str] | None = None,
    covariate_columns: Sequence[str] | None = None,
    years: tuple[int | None, int | None] | None = None,
    columns: Mapping[str, str] | None = None,
    assessment_year: int | str | None = None,
    zeros: str | float | None = None,
    logged: bool = False,
    trust_units: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    ecosystem: str | None = None,
) -> StockData:
    """Read biomass, fishing mortality, covariates and reference points, aligned in time.

    Args:
        source: A long, wide or ICES SAG table: a path or a DataFrame.
        covariates: A table with the time and a column for each covariate.
        reference_points: A table with ``stock`` and ``blim``, or Blim by stock.
        stocks: The stocks to keep, in this order. All by default.
        covariate_columns: The covariates to keep; without ``covariates``, columns of ``source``.
        years: The first and last year (or step) to keep; ``None`` leaves an end open.
        columns: Your own column names, such as ``{"biomass": "TSB", "f": "Fbar2-4"}``.
        assessment_year: A year or ``"latest"``, where a table holds several assessments.
        zeros: What a biomass of zero means: ``"missing"``, ``"half-minimum"`` or a number to put
            in its place. Without it a zero is an error.
        logged: Biomass and its reference points are already natural logs, standardised or not.
        trust_units: Accept a Blim that is orders of magnitude from the data.
        encoding: The encoding of files that are not Unicode, such as ``"cp1251"``.
        decimal: The decimal mark, ``"."`` or ``","``, where a file leaves doubt.
        ecosystem: The one to keep, from a table with a column ``ecosystem``.

    Raises:
        InputError: With the file, row, column and remedy.
    """
    options, roles = FileOptions(encoding, decimal), Columns(columns)
    zeros = measures.zero_policy(zeros)
    if logged and zeros is not None:
        raise InputError(
            "zeros does not apply to logged series, where 0 is a value. Drop one option."
        )
    stocks, covariate_columns = _as_list(stocks), _as_list(covariate_columns)
    given = {
        "stocks": source,
        "covariates": covariates,
        "reference_points": _as_table(reference_points),
    }
    tables = {
        role: read_table(table, role.replace("_", " "), roles.expected, options)
        for role, table in given.items()
        if table is not None or role == "stocks"
    }
    if ecosystem is not None:
        tables["stocks"] = one_ecosystem(tables["stocks"], ecosystem)
    inline = (covariate_columns or []) if covariates is None else []
    series = read_series(
        tables["stocks"],
        roles,
        stocks=stocks,
        years=years,
        assessment_year=assessment_year,
        skip=inline,
    )
    frames = _frames(series, zeros, logged, options)
    if covariates is not None:
        drivers = covariate_reader.from_own_table(
            tables["covariates"], roles, covariate_columns, series.grid
        )
    elif inline:
        drivers = covariate_reader.from_stock_table(series, inline)
    else:
        drivers = pd.DataFrame(index=series.grid)
    points = _points(series, tables.get("reference_points"), roles, assessment_year, logged)
    roles.check_used(tables["stocks"])
    where = tables.get("reference_points", tables["stocks"]).name
    units.check_blim(
        frames["biomass"], points["blim"].dropna(), where, not trust_units, options.notes
    )
    units.check_relative(
        frames["biomass"], absolute_units(series.table, series.groups or []), options.notes
    )
    return StockData(
        **frames,
        covariates=drivers,
        reference_points=points,
        logged=bool(logged),
        left_out=series.left_out,
        sources={role: t.provenance for role, t in tables.items()},
        warnings=tuple(options.notes),
    )


def read_ecosystems(source: Source, **options: Any) -> dict[str, StockData]:
    """Each ecosystem of a table by name, read with these options of `read_stocks`."""
    reading = FileOptions(options.get("encoding"), options.get("decimal"))
    table = read_table(source, "stocks", Columns(options.get("columns")).expected, reading)
    parts = by_ecosystem(table)
    if not parts or options.get("ecosystem") or options.get("stocks"):
        return {options.get("ecosystem") or "ecosystem": read_stocks(source, **options)}
    return {name: read_stocks(part, **options) for name, part in parts.items()}  # type: ignore[arg-type]


def example_data() -> StockData:
    """A simulated fishery of three stocks, with a covariate, catches and reference points."""
    return read_stocks(**example_files())


def example_files() -> dict[str, Any]:
    tables = {
        "source": "stocks",
        "covariates": "covariates",
        "reference_points": "reference_points",
    }
    return {role: bundled("fishery", f"simulated_{name}.csv") for role, name in tables.items()}


def with_reference_points(
    data: StockData,
    source: Any,
    notes: Notes,
    *,
    trust_units: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> StockData:
    roles = Columns()
    table = read_table(
        _as_table(source), "reference points", roles.expected, FileOptions(encoding, decimal, notes)
    )
    points = point_reader.from_own_table(table, roles, data.reference_points, data.logged)
    units.check_blim(data.biomass, points["blim"].dropna(), table.name, not trust_units, notes)
    return replace(
        data,
        reference_points=points,
        sources={**data.sources, "reference_points": table.provenance},
    )


def _as_table(points: Any) -> Any:
    if isinstance(points, Mapping | pd.Series):
        return pd.DataFrame(list(points.items()), columns=["stock", "blim"])
    return points


def _as_list(given: Sequence[str] | None) -> list[str] | None:
    return None if given is None else [given] if isinstance(given, str) else list(given)


def _frames(
    series: StockTable, zeros: str | float | None, logged: bool, options: FileOptions
) -> dict[str, pd.DataFrame]:
    grid, notes = series.grid, options.notes
    found: dict[str, dict[str, pd.Series]] = {"biomass": {}, "f": {}, "catch": {}, "log_sd": {}}
    for stock, own in series.cells.items():
        for name, cells in (
            ("biomass", measures.biomass(stock, own["biomass"], zeros, logged, notes)),
            ("f", measures.fishing(stock, own.get("f"), notes)),
            ("catch", measures.catch(stock, own)),
        ):
            if cells is not None:
                found[name][stock] = cells.on(grid)
        if (sd := measures.log_sd(stock, own, logged, grid)) is not None:
            found["log_sd"][stock] = sd
    return {name: pd.DataFrame(table, index=grid, dtype=float) for name, table in found.items()}


def _points(
    series: StockTable, table: Table | None, roles: Columns, year: int | str | None, logged: bool
) -> pd.DataFrame:
    inline = point_reader.from_stock_table(series, logged)
    if table is None:
        return inline
    assessed = years_by_stock(series.table, series.groups or [])
    points = point_reader.from_own_table(table, roles, inline, logged, year, assessed)
    differ = inline.notna() & (points != inline)
    if differ.to_numpy().any():
        table.notes.add(
            f"{table.name} and {series.table.name} give different reference points; those of "
            f"{table.name} are used."
        )
    return points
