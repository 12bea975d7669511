"""The reference points that the rule needs, with stand-ins where the input lacks them."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecomar.dynamics.long_run import press_effects
from ecomar.errors import NonStationaryError
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel

BUFFER = 1.4
"""Btrigger over Blim, where neither it nor Bpa is given: a 5% chance of Blim at a CV of 20%."""


def reference_points(fitted: Fitted, catches: CatchModel, notes: Notes) -> pd.DataFrame:
    """By fished stock: ``blim``, ``btrigger`` and ``fmsy``, and where that is from."""
    given = fitted.spec.data.reference_points.loc[fitted.history.stocks]
    trigger = given["btrigger"]
    for stand_in, words in ((given["bpa"], "Bpa"), (BUFFER * given["blim"], f"{BUFFER} x Blim")):
        if len(lacking := given.index[trigger.isna() & stand_in.notna()]):
            notes.add(f"{words} stands in for Btrigger for {names.listing(lacking)}.")
        trigger = trigger.fillna(stand_in)
    table = pd.DataFrame({"blim": given["blim"], "btrigger": trigger, "fmsy": given["fmsy"]})
    table["fmsy_source"] = "given"
    if (lacking := table["fmsy"].isna()).any():
        values, source = _stand_in(fitted, catches, list(table.index[lacking]), notes)
        table.loc[lacking, "fmsy"] = values[lacking]
        table.loc[lacking, "fmsy_source"] = source
    return table


def _stand_in(
    fitted: Fitted, catches: CatchModel, stocks: list[str], notes: Notes
) -> tuple[Floats, str]:
    opening = f"No FMSY is given for {names.listing(stocks)}"
    try:
        best = _best_f(fitted, catches)
    except NonStationaryError:
        notes.add(
            f"{opening}, and the fit has no long run to find one in, so the historical mean F stands in.",
            ModelWarning,
        )
        return fitted.history.mean, "mean"
    notes.add(
        f"{opening}, so the model's own F of greatest long-run yield stands in, up to twice the highest "
        "F observed. That is a weak estimate, as the model has no collapse at low biomass.",
        ModelWarning,
    )
    return best, "model"


def _best_f(fitted: Fitted, catches: CatchModel) -> Floats:
    """With the other stocks' F fixed, at the median effect of F on the stock's long-run log biomass."""
    history = fitted.history
    effects = press_effects(fitted.spec, fitted.stationary.thinned(2000))
    slope = np.median(effects[:, np.arange(len(history.stocks)), history.positions], axis=0)
    f = np.linspace(0, history.search_limit, 1001)[1:]
    return np.take_along_axis(f, (np.log(catches.rate(f)) + slope * f).argmax(axis=0)[None], 0)[0]
