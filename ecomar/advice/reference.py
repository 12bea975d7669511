"""The reference points that the rules need, with stand-ins where the input lacks them."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecomar.data.stock_data import StockData
from ecomar.model.fishing_scale import scale_of

BUFFER = 1.4
"""Btrigger over Blim, where neither it nor Bpa is given: a 5% chance of Blim at a CV of 20%."""

STAND_IN = {"level": 0.25, "power": 0.28, "share": 0.47}
"""validation/fmsy_stand_in.py measures these, and the record below."""

_RECORD = "On 43 ICES stocks it was under the official FMSY for about four in five"


def reference_points(data: StockData, notes: Notes) -> pd.DataFrame:
    """By fished stock: ``blim``, ``btrigger``, ``fmsy`` and where that is from, and any further F."""
    given = data.reference_points.loc[data.fished].rename_axis("stock")
    trigger = given["btrigger"]
    stand_ins = {
        "Bpa": given["bpa"],
        f"{BUFFER} x Blim": BUFFER * given["blim"],
        "Half of BMSY": given.get("bmsy", np.nan * trigger) / 2,  # as for ICES's production models
    }
    for words, other in stand_ins.items():
        if len(lacking := given.index[trigger.isna() & other.notna()]):
            notes.add(f"{words} is used in place of Btrigger for {names.listing(lacking)}.")
        trigger = trigger.fillna(other)
    table = given.drop(columns="bpa").assign(btrigger=trigger, fmsy_source="given")
    for stock in (lacking := table.index[table["fmsy"].isna()]):
        table.loc[stock, ["fmsy", "fmsy_source"]] = stand_in(data, stock), "history"
    if len(lacking):
        notes.add(
            f"No FMSY is given for {names.listing(lacking)}, so a cautious stand-in is taken from the F "
            f"of the past. {_RECORD}. Give an FMSY if there is one.",
            ModelWarning,
        )
    return table


def stand_in(data: StockData, stock: str) -> float:
    """From the median F of the years with fishing. FMSY varies far less between stocks than that does."""
    f = data.f[stock]
    median = float(f[f > 0].median())
    if scale_of(data, stock).source != "mortality":
        return STAND_IN["share"] * median
    return min(STAND_IN["level"] * median ** STAND_IN["power"], median)
