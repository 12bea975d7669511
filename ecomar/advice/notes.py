"""Warnings about advice that is an extrapolation, misses its limit, or cannot be supplied."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecobase.text import percent
from ecomar.advice.evaluation import Trials
from ecomar.advice.short_term import Forecast
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import note_supply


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


def note_catches(
    forecast: Forecast, table: pd.DataFrame, options: pd.DataFrame, notes: Notes
) -> None:
    """The largest of each stock's two answers, and of the user's own options."""
    own = options["catch"][options.index.isin(["your F", "your catch"], level="option")]
    largest = table[["catch", "rule_catch"]].assign(own=own.groupby("stock").max()).max(axis=1)
    biomass = np.exp(forecast.line(forecast.trials.calendar.advised).closed)
    note_supply(forecast.trials.fitted.spec.data, largest, pd.Series(biomass, table.index), notes)


def note_limits(
    table: pd.DataFrame,
    status: pd.DataFrame,
    joint: Mapping[str, Any],
    settings: Mapping[str, Any],
    notes: Notes,
) -> None:
    alpha = settings["alpha"]
    if joint.get("risk_safest", 0) > alpha:
        notes.add(
            f"The limit of {100 * alpha:g}% on the risk that any stock is below Blim cannot be met: "
            f"the safest targets found leave {percent(joint['risk_safest'])}. It is held to "
            f"{percent(joint['limit'])} instead.",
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


def note_cap(trials: Trials, table: pd.DataFrame, notes: Notes) -> None:
    if (cap := trials.rule.cap) is None:
        return
    held = table[["f_set_by", "rule_f_set_by"]].to_numpy() == "cap"
    high = table[["f", "rule_f"]].to_numpy() > trials.fitted.history.high[:, None]
    short = table[["catch", "rule_catch"]].to_numpy() < 0.99 * (1 - cap.down) * cap.before[:, None]
    if len(stocks := table.index[(held & high).any(axis=1)]):
        notes.add(
            f"The cap holds the F of {names.listing(stocks)} above any in the data, so its outcome is "
            "an extrapolation. Check the catch that the cap starts from.",
            ModelWarning,
        )
    if len(stocks := table.index[(held & short).any(axis=1)]):
        notes.add(
            f"The catch of {names.listing(stocks)} falls by more than the cap allows. Holding it "
            "would take over twice the highest F observed, or leave too little biomass.",
            ModelWarning,
        )


def by_stock(warnings: Sequence[str], stocks: Sequence[str]) -> dict[str, list[str]]:
    """The warnings that name each stock, less those that name all of several."""
    named = {
        stock: [
            w
            for w in warnings
            if re.search(rf"(^|\b(of|for|on|to|and) |, ){re.escape(stock)}(?![\w/-]|\.\w)", w)
        ]
        for stock in stocks
    }
    general = set(warnings).intersection(*named.values()) if len(stocks) > 1 else set()
    return {stock: [w for w in own if w not in general] for stock, own in named.items()}
