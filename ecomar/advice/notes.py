"""The warnings of `advise`: about the user's numbers, and about advice that the data do not support."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecobase.text import percent, short
from ecomar.advice.evaluation import Evaluation
from ecomar.advice.options import USER_OPTIONS
from ecomar.advice.settings import AMOUNTS, AdviceSettings
from ecomar.advice.short_term import ShortTermForecast
from ecomar.data.stock_data import StockData
from ecomar.dynamics.forecast import note_current_state
from ecomar.errors import PlausibilityWarning
from ecomar.fitting.findings import Caveats
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import note_supply
from ecomar.simulate.named_rules import note_rule_numbers

_RECENT = 10  # years
_OVER_HIGHEST, _UNDER_LOWEST = 4.0, 8.0


def note_inputs(fitted: Fitted, settings: AdviceSettings, caveats: Caveats) -> None:
    """Warn of the fit's limits, and of any number of the user's that is far from the data."""
    terms = settings.chosen_terms(fitted)
    caveats.on_risk(terms.blim)
    note_current_state(fitted.spec, caveats)
    note_rule_numbers(fitted.spec.data, settings.rule, caveats, terms)
    for name, series in (("interim_f", "f"), ("interim_catch", "catch"), ("last_advice", "catch")):
        given = fitted.history.series(settings.amounts(name, fitted)).dropna().to_dict()
        note_amounts(fitted.spec.data, series, AMOUNTS[name], given, caveats)


def note_amounts(
    data: StockData, series: str, label: str, given: Mapping[str, float], notes: Notes
) -> None:
    """Warn of an ``f`` or ``catch`` that is far from that series' last years. Zero is a closure."""
    table = getattr(data, series)
    for stock in (stock for stock in given if stock in table):
        recent, value = table[stock][table[stock] > 0].tail(_RECENT), given[stock]
        if value > _OVER_HIGHEST * recent.max() or 0 < value < recent.min() / _UNDER_LOWEST:
            notes.add(
                f"{label} of {stock} is {short(float(value))}, and the last years of the data run from "
                f"{short(float(recent.min()))} to {short(float(recent.max()))}. The likely cause is another "
                "unit, or a misplaced decimal point.",
                PlausibilityWarning,
                stock,
            )


def note_extrapolations(
    fitted: Fitted, advice: pd.DataFrame, options: pd.DataFrame, notes: Notes
) -> None:
    """Warn of a target, an option of the user's or a closure that is outside the F of the data."""
    history = fitted.history
    if len(high := advice.index[advice["target_f"] > history.high]):
        notes.add(
            f"The target F of {names.listing(high)} is above any F in the data, so its risk is an "
            "extrapolation.",
            ModelWarning,
            high,
            brief="the target F is above any in the data",
        )
    highest = pd.Series(history.high, history.stocks).reindex(options.index, level="stock")
    beyond = (options["f"] > highest) & options.index.isin(USER_OPTIONS, level="option")
    if len(stocks := options.index[beyond].unique("stock")):
        notes.add(
            f"Your option for {names.listing(stocks)} is above any F in the data, and so an "
            "extrapolation.",
            ModelWarning,
            stocks,
            brief="your option is above any F in the data",
        )
    if len(under := advice.index[advice["risk"].notna() & (advice["target_f"] < history.low)]):
        notes.add(
            f"The target F of {names.listing(under)} is below any F in the data, so the gain from it is "
            "an extrapolation.",
            ModelWarning,
            under,
            brief="the target F is below any in the data",
        )
    always_fished = history.lowest_fitted > 0.25 * history.mean
    if len(stocks := advice.index[advice["risk_closed"].notna() & always_fished]):
        notes.add(
            f"The data have no year of little or no fishing on {names.listing(stocks)}, so the risk of a "
            "closed fishery is an extrapolation.",
            ModelWarning,
            stocks,
            brief="the risk with no catch is an extrapolation",
        )


def note_catches(
    forecast: ShortTermForecast, advice: pd.DataFrame, options: pd.DataFrame, notes: Notes
) -> None:
    """Warn if an answer, or an option of the user's, is a larger catch than the stock has borne."""
    own = options["catch"][options.index.isin(USER_OPTIONS, level="option")]
    largest = advice[["catch", "rule_catch"]].assign(own=own.groupby("stock").max()).max(axis=1)
    largest = largest.drop(
        list(forecast.setup.forecasts)
    )  # an assessor knows of a strong year class
    biomass = np.exp(forecast.centre(forecast.setup.calendar.advice_step).unfished)
    note_supply(forecast.setup.fitted.spec.data, largest, pd.Series(biomass, advice.index), notes)


def note_cap(evaluation: Evaluation, advice: pd.DataFrame, notes: Notes) -> None:
    """Warn if a cap on the change in catch holds F above any in the data, or has to give way."""
    if (cap := evaluation.rule.cap) is None:
        return
    held = advice[["f_set_by", "rule_f_set_by"]].to_numpy() == "cap"
    high = advice[["f", "rule_f"]].to_numpy() > evaluation.fitted.history.high[:, None]
    least = 0.99 * (1 - cap.down) * cap.base_catch[:, None]
    fallen = advice[["catch", "rule_catch"]].to_numpy() < least
    if len(stocks := advice.index[(held & high).any(axis=1)]):
        notes.add(
            f"The cap holds the F of {names.listing(stocks)} above any in the data, so its outcome is "
            "an extrapolation. Check the catch that the cap starts from.",
            ModelWarning,
            stocks,
            brief="the cap holds F above any in the data",
        )
    if len(stocks := advice.index[(held & fallen).any(axis=1)]):
        notes.add(
            f"The catch of {names.listing(stocks)} falls by more than the cap allows. Holding it "
            "would take over twice the highest F observed, or leave too little biomass.",
            ModelWarning,
            stocks,
            brief="the catch has to fall by more than the cap allows",
        )


def note_unmet_limits(
    advice: pd.DataFrame,
    status: pd.DataFrame,
    joint: Mapping[str, Any],
    settings: AdviceSettings,
    notes: Notes,
) -> None:
    """Warn of each limit on risk that no fishing, or only a closure, can meet."""
    alpha = settings.alpha
    if joint.get("risk_safest", 0) > alpha:
        notes.add(
            f"The limit of {100 * alpha:g}% on the joint risk cannot be met: "
            f"the safest targets found leave {percent(joint['risk_safest'])}. It is held to "
            f"{percent(joint['limit'])} instead.",
            ModelWarning,
            brief=f"no targets hold the risk to all stocks to {100 * alpha:g}%",
        )
    elif "limit" in joint and joint["limit"] > alpha and not joint["met"]:
        notes.add(
            f"The joint risk is held to {percent(joint['limit'])}, and not {100 * alpha:g}%, as even the "
            f"safest targets leave {percent(joint['risk_safest'])}.",
            ModelWarning,
        )
    if settings.catch_cap and len(shut := advice.index[advice["target_f"] == 0]):
        notes.add(
            f"No target above zero meets the limit on risk for {names.listing(shut)}. The cap on the "
            "change in catch may be the cause, as it keeps a catch from falling quickly. Try a wider "
            "cap, or none.",
            ModelWarning,
            shut,
        )
    if len(unfished := status.index[(status["risk"] > alpha) & ~status.index.isin(advice.index)]):
        notes.add(
            f"The risk to {names.listing(unfished)} is over alpha, and there is no fishery on it to cut. "
            "See what the other fisheries do to it.",
            ModelWarning,
            unfished,
            brief="the risk is over the limit, with no fishery to cut",
        )


def warnings_by_stock(warnings: Sequence[str], stocks: Sequence[str]) -> dict[str, list[str]]:
    """List the warnings that concern each stock. One about all of several stocks is general."""
    found: dict[str, list[str]] = {stock: [] for stock in stocks}
    for warning in warnings:
        concerned = found.keys() & getattr(warning, "stocks", ())
        if len(stocks) == 1 or len(concerned) < len(stocks):
            for stock in concerned:
                found[stock].append(warning)
    return found
