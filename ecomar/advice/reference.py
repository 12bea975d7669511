"""The reference points that the rule needs, with stand-ins where the input lacks them."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import ModelWarning, Notes
from ecomar.dynamics.long_run import press_effects
from ecomar.errors import NonStationaryError
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel

BUFFER = 1.4
"""Btrigger over Blim, where neither it nor Bpa is given: a 5% chance of Blim at a CV of 20%."""

_NO_PEAK = "and the model finds no peak of long-run yield within the F observed"
_STAND_INS = {
    "model": "so the model's own F of greatest long-run yield is used instead. That is a weak "
    "estimate, as the model has no collapse at low biomass.",
    "highest": f"{_NO_PEAK}, so the highest F observed is used instead. Give an FMSY if there is one.",
    "mean": f"{_NO_PEAK}. With no Blim to limit F either, the historical mean F is used instead.",
}


def reference_points(fitted: Fitted, catches: CatchModel, notes: Notes) -> pd.DataFrame:
    """By fished stock: ``blim``, ``btrigger`` and ``fmsy``, and where that is from."""
    given = fitted.spec.data.reference_points.loc[fitted.history.stocks]
    trigger = given["btrigger"]
    for stand_in, words in ((given["bpa"], "Bpa"), (BUFFER * given["blim"], f"{BUFFER} x Blim")):
        if len(lacking := given.index[trigger.isna() & stand_in.notna()]):
            notes.add(f"{words} is used in place of Btrigger for {names.listing(lacking)}.")
        trigger = trigger.fillna(stand_in)
    table = pd.DataFrame({"blim": given["blim"], "btrigger": trigger, "fmsy": given["fmsy"]})
    table["fmsy_source"] = "given"
    if (lacking := table["fmsy"].isna()).any():
        values, sources = _stand_ins(fitted, catches, table["blim"].notna().to_numpy())
        table.loc[lacking, "fmsy"], table.loc[lacking, "fmsy_source"] = (
            values[lacking],
            sources[lacking],
        )
    for source, words in _STAND_INS.items():
        if len(stocks := table.index[table["fmsy_source"] == source]):
            notes.add(f"No FMSY is given for {names.listing(stocks)}, {words}", ModelWarning)
    return table


def _stand_ins(fitted: Fitted, catches: CatchModel, guarded: Bools) -> tuple[Floats, np.ndarray]:
    """A peak of yield beyond the data is not used. Without a Blim nothing else would hold F down."""
    history = fitted.history
    try:
        best = _best_f(fitted, catches)
    except NonStationaryError:
        best = np.full(len(guarded), np.inf)
    cases = [best <= history.high, guarded]
    return (
        np.select(cases, [best, history.high], history.mean),
        np.select(cases, ["model", "highest"], "mean"),
    )


def _best_f(fitted: Fitted, catches: CatchModel) -> Floats:
    """With the other stocks' F fixed, at the median effect of F on the stock's long-run log biomass."""
    history = fitted.history
    effects = press_effects(fitted.spec, fitted.stationary.thinned(2000))
    slope = np.median(effects[:, np.arange(len(history.stocks)), history.positions], axis=0)
    f = np.linspace(0, history.search_limit, 1001)[1:]
    pressure = fitted.spec.pressure
    log_yield = np.log(catches.rate(f)) + slope * pressure.lasting(f) / pressure.slope(history.mean)
    return np.take_along_axis(f, log_yield.argmax(axis=0)[None], 0)[0]
