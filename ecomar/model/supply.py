"""The last check: whether a stock can supply the catch that is about to be printed."""

import numpy as np
import pandas as pd

from ecobase.errors import ModelWarning, Notes
from ecobase.text import short
from ecomar.data.stock_data import StockData, catch_over_f
from ecomar.io.data_checks.units import in_one_unit

_SOUND = 5.0  # a year is not trusted if its catch over F x biomass is this far from the median
_OVER_SHARE = 4.0  # times the largest share caught, where catch and biomass differ in units
_OVER_RECORD = 5.0  # times the largest catch


def note_supply(data: StockData, catch: pd.Series, biomass: pd.Series, notes: Notes) -> None:
    """``catch`` is by stock, and taken from that ``biomass``."""
    for stock, wanted in catch.dropna().items():
        if reason := _why_not(data, str(stock), float(wanted), float(biomass[stock])):
            notes.add(
                f"The catch of {stock}, {short(float(wanted))}, {reason}. Check the units of its series, "
                "their last years, and its target F.",
                ModelWarning,
            )


def _why_not(data: StockData, stock: str, catch: float, biomass: float) -> str | None:
    """Without catches, the stock's ages gave this one, in the units of its biomass."""
    ratio = catch_over_f(data, stock)
    years = ratio.index[np.abs(np.log(ratio / ratio.median())) < np.log(_SOUND)]
    past = (ratio * data.f[stock] * data.biomass[stock])[years]
    if ratio.empty or in_one_unit(data, stock):
        if catch > biomass:
            return (
                f"is more than its biomass of {short(biomass)} can supply, unless much of it is fish "
                "which that biomass leaves out"
            )
    elif catch / biomass > _OVER_SHARE * (past / data.biomass[stock]).max():
        return f"is far more than a biomass of {short(biomass)} has ever been seen to supply"
    if catch > _OVER_RECORD * past.max():
        return f"is {catch / past.max():.0f} times its highest on record"
    return None
