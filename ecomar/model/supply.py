"""The last check: whether a stock can supply the catch that is about to be printed."""

import numpy as np
import pandas as pd

from ecobase.errors import ModelWarning, Notes
from ecobase.text import short
from ecomar.data.stock_data import StockData, catch_over_f
from ecomar.model.fishing_scale import SHARE_CAUGHT

_SOUND = 5.0  # a year is not trusted if its catch over F x biomass is this far from the median
_OVER_SHARE, _OVER_SHARE_IN_OTHER_UNITS = 1.5, 4.0  # times the highest share caught
_OVER_RECORD = 5.0  # times the highest catch


def note_supply(data: StockData, catch: pd.Series, biomass: pd.Series, notes: Notes) -> None:
    """``catch`` is by stock, and taken from that ``biomass``.

    A catch can be over the spawning biomass, as it also takes young fish. So the record is the guide.
    """
    for stock, wanted in catch.dropna().items():
        ratio = catch_over_f(data, str(stock))
        years = ratio.index[np.abs(np.log(ratio / ratio.median())) < np.log(_SOUND)]
        past = data.catch[stock][years] if len(years) else pd.Series(dtype=float)
        shares, share = past / data.biomass[stock][years], wanted / biomass[stock]
        if not len(years):  # its ages gave the catch, in the units of its biomass
            most = 1.0
        elif SHARE_CAUGHT[0] <= shares.median() <= SHARE_CAUGHT[1]:
            most = max(1.0, _OVER_SHARE * shares.max())
        else:
            most = _OVER_SHARE_IN_OTHER_UNITS * shares.max()
        if share > most:
            reason = f"is more than its biomass of {short(float(biomass[stock]))} can supply"
        elif wanted > _OVER_RECORD * past.max():
            reason = f"is {wanted / past.max():.0f} times its highest on record"
        else:
            continue
        notes.add(
            f"The catch of {stock}, {short(float(wanted))}, {reason}. Check its last years of data, and "
            "its target F.",
            ModelWarning,
        )
