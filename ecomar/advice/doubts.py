"""Warnings about advice that is an extrapolation, or that hangs on a fine point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecomar.fitting.fitted import Fitted


def note_extrapolations(
    fitted: Fitted,
    table: pd.DataFrame,
    options: pd.DataFrame,
    notes: Notes,
) -> None:
    history = fitted.history
    if len(high := table.index[table["target_f"] > history.high]):
        notes.add(
            f"The target F of {names.listing(high)} is above any F in the data, so its risk is an "
            "extrapolation.",
            ModelWarning,
        )
    highest = pd.Series(history.high, history.stocks).reindex(options.index, level="stock")
    beyond = options.index[
        (options["f"] > highest) & options.index.isin(["your F", "your catch"], level="option")
    ]
    if len(beyond):
        stocks = names.listing(beyond.unique("stock"))
        notes.add(
            f"Your option for {stocks} is above any F in the data, and so an extrapolation.",
            ModelWarning,
        )
    if len(under := table.index[table["risk"].notna() & (table["target_f"] < history.low)]):
        notes.add(
            f"The target F of {names.listing(under)} is below any F in the data, so the gain from it is "
            "an extrapolation.",
            ModelWarning,
        )
    if len(low := table.index[table["risk_closed"].notna() & (history.low > 0.25 * history.mean)]):
        notes.add(
            f"The data have no year of little or no fishing on {names.listing(low)}, so the risk of a "
            "closed fishery is an extrapolation.",
            ModelWarning,
        )


def note_limits(
    table: pd.DataFrame, status: pd.DataFrame, settings: Mapping[str, Any], notes: Notes
) -> None:
    alpha = settings["alpha"]
    margin = np.maximum(3 * table["risk_se"], 0.2 * alpha)
    if len(near := table.index[(table["risk_closed"] - alpha).abs() < margin]):
        notes.add(
            f"With no catch, the risk to {names.listing(near)} is close to alpha, where the criterion "
            "changes from the whole risk to the added risk. The target can then jump with the seed or "
            "with alpha. Read the whole curve of risk against F on the advice sheet.",
            ModelWarning,
        )
    if settings["catch_cap"] and len(shut := table.index[table["target_f"] == 0]):
        notes.add(
            f"No target above zero meets the limit on risk for {names.listing(shut)}. The cap on the "
            "change in catch may be the cause, as it keeps a catch from falling quickly. Try a wider "
            "cap, or none.",
            ModelWarning,
        )
    if len(unfished := status.index[(status["risk"] > alpha) & ~status.index.isin(table.index)]):
        notes.add(
            f"The risk to {names.listing(unfished)} is over alpha, and there is no fishery on it to cut. "
            "See what the other fisheries do to it.",
            ModelWarning,
        )
