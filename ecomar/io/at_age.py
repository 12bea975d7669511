"""The table of assessments by year and age, and the stocks' spawning times."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecomar.io.layouts.forecast_blocks import join_blocks
from ecomar.io.layouts.recognition import age_table
from ecomar.io.parsing.headings import ALIASES

INDEX = ("stock", "year", "age")
COLUMNS = {
    "n": ("n", "stock_n", "numbers"),
    "f": ("f", "harvest"),
    "m": ("m", "natural_mortality"),
    "maturity": ("maturity", "mat"),
    "stock_weight": ("stock_weight", "stock_wt"),
    "catch_weight": ("catch_weight", "catch_wt"),
    "f_before_spawning": ("f_before_spawning", "harvest_spwn"),
    "m_before_spawning": ("m_before_spawning", "m_spwn"),
}
_EXPECTED = {names.column_key(a) for own in (INDEX, *COLUMNS.values()) for a in own}

# Smoothed maturities can be a little over 1.
_HIGHEST = {"f": 20, "m": 20, "maturity": 1.05, "f_before_spawning": 1, "m_before_spawning": 1}
_COMPARED, _LARGEST_GAP = 10, 0.15  # years, and the sd of a log ratio over them


def open_ages(source: Any, options: FileOptions) -> Table:
    """Open a table of ages or a forecast's input, or make one from an assessment in an R file."""
    if not Document.can_hold(source):
        return read_table(source, "ages", _EXPECTED, options)
    document = open_document(source, _EXPECTED, options)
    return age_table(document, options) or join_blocks(document).table(_EXPECTED, options)


def read_ages(table: Table, biomass: pd.DataFrame, f: pd.DataFrame) -> pd.DataFrame:
    """Read the ages of the fished stocks, and check them against their ``biomass`` and ``f``.

    Returns:
        The `COLUMNS` by stock, year and age, in the years of the series.
    """
    if biomass.index.name != "year":
        raise table.error(
            f"ages go by year, but the stocks go by {biomass.index.name}. Leave it out."
        )
    table, stocks = keep_fished_stocks(table, list(f))
    whole = {name: whole_numbers(table, name) for name in INDEX[1:]}
    rows = pd.DataFrame(
        _read_values(table, stocks),
        pd.MultiIndex.from_arrays([stocks, *whole.values()], names=INDEX),
    )
    for row in np.flatnonzero(rows.index.duplicated()).tolist():
        stock, year, age = rows.index[row]
        raise table.error(
            f"{stock} has age {age} twice in {year}. Give one row for each, summed over any sexes, "
            "areas or fleets.",
            row,
        )
    rows = rows.sort_index()
    for stock in dict.fromkeys(stocks):
        _check_stock(table, stock, rows.loc[stock], biomass[stock], f[stock])
    if lacking := [stock for stock in f if stock not in stocks]:
        table.notes.add(
            f"{table.name} has no ages for {names.listing(lacking)}, whose effect of fishing comes "
            "from F and catches instead.",
            stocks=lacking,
        )
    return rows[rows.index.isin(biomass.index, "year")]


def keep_fished_stocks(table: Table, fished: list[str]) -> tuple[Table, list[str]]:
    """Keep the rows of the fished stocks, and name each row's stock as the series spell it."""
    if table.find(ALIASES["stock"]) is None:
        of_file = [s for s in fished if names.key(s) == names.key(PurePath(table.name).stem)]
        if len(only := of_file or fished) == 1:
            return table, only * len(table)
    labels = table.labels(table.require(ALIASES["stock"], "the stock"))
    known = {names.key(stock): stock for stock in fished}
    rows = [row for row, label in enumerate(labels) if names.key(label) in known]
    if not rows:
        raise table.error(
            f"none of its stocks ({names.listing(dict.fromkeys(labels))}) is a fished stock of the "
            f"series ({names.listing(fished)}). Use the same names in both."
        )
    return table.take(rows), [known[names.key(labels[row])] for row in rows]


def whole_numbers(table: Table, name: str) -> np.ndarray:
    """Read the column of years or of ages. The oldest age may be written as 10+."""
    column = table.require(ALIASES.get(name, (name,)), f"the {name}")
    cells = [
        c.strip().removesuffix("+") if isinstance(c, str) else c for c in table.columns[column]
    ]
    bare = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    values = bare.numbers(column, required=True)
    for row in np.flatnonzero((values % 1 != 0) | (values < 0) | (values > 9999)).tolist():
        raise table.error(f"{values[row]:g} is not a possible {name}. Correct it.", row, column)
    return values.astype(int)


def _read_values(table: Table, stocks: list[str]) -> dict[str, Floats]:
    """Read each of `COLUMNS`, shape (rows,), with a stand-in for an optional one that is absent."""
    found: dict[str, Floats] = {}
    for name, aliases in COLUMNS.items():
        if table.find(aliases) is None and (name == "catch_weight" or "spawning" in name):
            stand_in = "stock_weight" if name == "catch_weight" else "0"
            table.notes.add(
                f"{table.name} has no column '{name}', so {stand_in} is used for it.", stocks=stocks
            )
            found[name] = found.get(stand_in, np.zeros(len(table)))
            continue
        column, highest = table.require(aliases, f"{name} at age"), _HIGHEST.get(name, np.inf)
        found[name] = values = table.numbers(column, required=True, stocks=stocks)
        for row in np.flatnonzero((values < 0) | (values > highest)).tolist():
            allowed = "at least 0" if np.isinf(highest) else f"from 0 to {highest:.0f}"
            raise table.error(
                f"{name} must be {allowed}, and is {values[row]:g}. Correct it, and give shares as "
                "fractions, not percentages.",
                row,
                column,
            )
    return found


def _check_stock(
    table: Table, stock: str, rows: pd.DataFrame, biomass: pd.Series, f: pd.Series
) -> None:
    """Refuse a stock's ages if they have gaps, and warn if they do not give its SSB and F."""
    present = rows["n"].unstack("age")
    present = present.reindex(columns=range(present.columns.min(), present.columns.max() + 1))
    if present.shape[1] < 2:
        raise table.error(f"{stock} has only one age. Give every age, with the plus group last.")
    for year, age in np.argwhere(present.isna().to_numpy()).tolist():
        raise table.error(
            f"{stock} lacks age {present.columns[age]} in {present.index[year]}. Give the same ages in "
            "every year, with none left out."
        )
    deaths = rows["f_before_spawning"] * rows["f"] + rows["m_before_spawning"] * rows["m"]
    spawners = rows["n"] * rows["maturity"] * rows["stock_weight"] * np.exp(-deaths)
    caught = rows["n"] * rows["f"] * rows["catch_weight"]
    totals = pd.DataFrame({"ssb": spawners, "caught": caught}).groupby("year").sum()
    fished = (f > 0).reindex(totals.index, fill_value=False)
    for year in totals.index[(totals["ssb"] == 0) | (fished & (totals["caught"] == 0))]:
        raise table.error(
            f"{stock} has no spawners or no catch in {year}. Check its n, f, maturity and weights."
        )
    shared = totals.index.intersection(f.index[f > 0])
    if shared.empty:
        raise table.error(
            f"the ages of {stock} cover {totals.index[0]}-{totals.index[-1]}, in which its series have "
            "no F. Give both from one assessment."
        )
    if f.last_valid_index() - shared[-1] > 2:
        table.notes.add(
            f"{table.name}: the ages of {stock} end in {shared[-1]}, and its F in "
            f"{f.last_valid_index()}. Its effect of fishing is that of the earlier year.",
            stocks=[stock],
        )
    level = rows["f"].groupby("year").mean()
    for what, ratio in (("SSB", totals["ssb"] / biomass), ("F", level / f)):
        if np.log(ratio[shared[-_COMPARED:]]).std() > _LARGEST_GAP * (2 if what == "F" else 1):
            table.notes.add(
                f"{table.name}: the {what} that the ages of {stock} give does not follow that of its "
                "series. Check that both are from one assessment.",
                stocks=[stock],
            )


def check_spawning_times(
    given: Mapping[str, float] | None, biomass: pd.DataFrame, f: pd.DataFrame
) -> dict[str, float]:
    """Check the user's spawning times, which are shares of a year, and return them by stock."""
    if given is None:
        return {}
    if biomass.index.name != "year":
        raise InputError(
            f"{arg('spawning_time')} is a share of the year, but the stocks go by "
            f"{biomass.index.name}. Leave it out."
        )
    stocks, found = list(biomass), {}
    for k, share in names.by_position(given, stocks, "stock").items():
        if stocks[k] not in f:
            raise InputError(
                f"{stocks[k]} has no F, so its spawning time has no effect. Remove it from "
                f"{arg('spawning_time')}."
            )
        what = f"spawning_time of {stocks[k]}, a share of the year,"
        found[stocks[k]] = checks.number(what, share, 0, 1)
    return found
