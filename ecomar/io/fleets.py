"""The table of what each fleet catches."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Table, read_table
from ecobase.tables.numbers import is_missing
from ecomar.data.stock_data import StockData
from ecomar.io.parsing.side_tables import match_stock_names, read_amounts, read_years

MOST_FLEETS = 300

_STATUS_QUO = ("sqe", "sq", "statusquo")
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_ROUNDING = 1.005  # of a sum of shares
_OPTION = "fleet_names"


def read_fleets(
    source: Any, own_names: Any, data: StockData, advised: int, options: FileOptions
) -> pd.DataFrame:
    """Read what each fleet catches of each stock, in the latest year up to the ``advised`` one.

    ``own_names`` matches the table's names of stocks to those of the data.

    Returns:
        A row for each fleet and stock, with ``year``, ``catch``, ``share``, ``quota``, ``price``,
            ``limiting``, ``min_effort`` and ``max_effort``. Amounts are in the table's units.
    """
    table = read_table(source, "fleets", {"fleet", "stock", "catch"}, options)
    table = _keep_latest_year(_keep_status_quo(table), advised)
    stocks = table.labels(table.require(["stock", "species"], "the stock"))
    found = match_stock_names(stocks, own_names, data, table, _OPTION, options)
    rows = pd.DataFrame(
        {
            "fleet": table.labels(table.require(["fleet"], "the fleet")),
            "stock": [found[stock] for stock in stocks],
            "year": read_years(table),
            "catch": read_amounts(
                table, ["catch", "catches", "recent_catch"], required="the recent catch"
            ),
            "share": read_amounts(table, ["share", "quota_share", "tac_share"], 1.0),
            "quota": read_amounts(table, ["quota"]),
            "price": read_amounts(table, ["price"]),
            "limiting": _read_limiting(table),
            "min_effort": read_amounts(table, ["min_effort"], 10.0),
            "max_effort": read_amounts(table, ["max_effort"], 10.0),
        }
    )
    _check_stocks(rows, data, table)
    _check_fleets(rows, table)
    return rows


def _keep_status_quo(table: Table) -> Table:
    """Keep the rows of the status quo, if the table has several scenarios as ICES's results do."""
    if (column := table.find(["scenario"])) is None:
        return table
    scenarios = table.labels(column)
    rows = [row for row, name in enumerate(scenarios) if names.column_key(name) in _STATUS_QUO]
    if len(set(scenarios)) == 1:
        return table
    if not rows:
        raise table.error(
            f"it has several scenarios ({names.listing(dict.fromkeys(scenarios))}), and none is the "
            "status quo. Keep only the catches at the present effort."
        )
    table.notes.add(f"{table.name}: of its scenarios, only {scenarios[rows[0]]} is used.")
    return table.take(rows)


def _keep_latest_year(table: Table, advised: int) -> Table:
    """Keep the rows of the last year that is not after the ``advised`` one."""
    given = read_years(table)
    if np.isnan(given).all():
        return table
    for row in np.flatnonzero(np.isnan(given)).tolist():
        raise table.error("the year is missing. Fill it in.", row, table.find(["year"]))
    if given.min() > advised:
        raise table.error(
            f"its catches are all after {advised}, the year of the advice. Give recent ones."
        )
    year = given[given <= advised].max()
    if (given != year).any():
        table.notes.add(f"{table.name}: of its years, only {year:.0f} is used.")
    return table.take(np.flatnonzero(given == year).tolist())


def _read_limiting(table: Table) -> list[bool]:
    """Read whether each row's quota limits its fleet. It does unless the table says no."""
    if (column := table.find(["limiting"])) is None:
        return [True] * len(table)
    keys = [
        "yes" if is_missing(cell) else names.key(cell).removesuffix(".0")
        for cell in table.columns[column]
    ]
    for row, key in enumerate(keys):
        if key not in _ANSWERS:
            raise table.error(f"write yes or no, and not '{key[:30]}'.", row, column)
    return [_ANSWERS[key] for key in keys]


def _check_stocks(rows: pd.DataFrame, data: StockData, table: Table) -> None:
    """Refuse a limiting stock with no series and no quota, and shares that add up to over 1."""
    assessed = rows["stock"].isin(data.fished)
    if not assessed.any():
        example = {rows["stock"][0]: data.fished[0]}
        raise table.error(
            f"none of its stocks ({names.listing(rows['stock'].unique())}) is a fished stock of the "
            f"series ({names.listing(data.fished)}). If their names differ, match them, as in "
            f"{arg(_OPTION, example)}."
        )
    unknown = ~assessed & rows["quota"].isna() & rows["limiting"] & (rows["catch"] > 0)
    for row in rows.index[unknown]:
        raise table.error(
            f"unknown stock '{rows['stock'][row]}': it has no series with an F, and no quota here. Match "
            f"it to one of {names.listing(data.fished)} with {arg(_OPTION)}, give each fleet's quota, "
            "or write 'no' in a column 'limiting'.",
            row,
        )
    shares = rows.groupby("stock")["share"].sum()
    for stock, total in shares[shares > _ROUNDING].items():
        raise table.error(
            f"the shares of {stock} add up to {total:.3g}, which is over 1. Give each fleet's share of the "
            "stock's whole advice."
        )
    if not assessed.all():
        table.notes.add(
            f"{table.name}: these stocks have no series, so their catch is in proportion to effort and "
            f"they have no risk: {names.listing(rows['stock'][~assessed].unique(), 30)}.",
            stocks=rows["stock"][~assessed],
            brief="the fleets catch it, but without a series its risk is unknown",
        )


def _check_fleets(rows: pd.DataFrame, table: Table) -> None:
    """Refuse repeated rows, fleets or stocks without catch, and bounds on effort that conflict."""
    fleets = rows.groupby("fleet")
    if fleets.ngroups > MOST_FLEETS:
        raise table.error(
            f"{fleets.ngroups:,} fleets are over the limit of {MOST_FLEETS}. Pool some."
        )
    ends = fleets[["min_effort", "max_effort"]]
    faults = {
        "{fleet} has {stock} twice. Give one row for each, summed over any gears or areas": (
            rows.duplicated(["fleet", "stock"])
        ),
        "{fleet} caught nothing, so its effort has no scale. Remove it": (
            fleets["catch"].transform("sum") == 0
        ),
        "no fleet caught {stock}, so it cannot be tied to their effort. Remove its rows": (
            rows.groupby("stock")["catch"].transform("sum") == 0
        ),
        "the rows of {fleet} differ in their bounds on effort. Give one pair": (
            ends.transform("nunique").gt(1).any(axis=1)
        ),
        "min_effort of {fleet} is above its max_effort. Correct either": (
            ends.transform("max").diff(axis=1)["max_effort"] < 0
        ),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            row = int(wrong.argmax())
            raise table.error(f"{fault.format(**rows.iloc[row])}.", row)
