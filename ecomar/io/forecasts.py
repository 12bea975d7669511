"""The assessor's table of catch options."""

from typing import Any

import pandas as pd

from ecobase import names
from ecobase.tables import FileOptions, read_table
from ecomar.data.stock_data import StockData
from ecomar.io.parsing.side_tables import read_amounts


def read_forecasts(source: Any, data: StockData, options: FileOptions) -> dict[str, pd.DataFrame]:
    """Read each stock's options, with the columns ``f``, ``catch``, ``ssb_after`` and ``ssb_start``."""
    table = read_table(source, "forecast", {"stock", "f", "catch", "ssbafter"}, options)
    labels = table.labels(table.require(["stock"], "the stock"))
    stocks = [data.fished[names.position(s, data.fished, "stock", table.name)] for s in labels]
    rows = pd.DataFrame(
        {
            "f": read_amounts(table, ["f"], required="each option's F"),
            "catch": read_amounts(table, ["catch"], required="each option's catch"),
            "ssb_after": read_amounts(table, ["ssb_after"], required="the SSB that it leaves"),
            "ssb_start": read_amounts(table, ["ssb_start"]),
        }
    )
    return {str(stock): own for stock, own in rows.groupby(pd.Series(stocks))}
