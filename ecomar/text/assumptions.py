"""What the advice rests on, a sentence at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.text import percent, short
from ecomar.dynamics.revision import MOHNS_RHO
from ecomar.text.data import known

_FOLLOWED = (
    "A risk is that of following the rule with a new assessment each year, not of holding the "
    "advised F."
)
_CLAUSE = (
    "Below Btrigger the ICES rule cuts F further, to zero if need be, to keep the next SSB at Blim."
)


def lines(
    advice: pd.DataFrame,
    interim: pd.DataFrame,
    covariates: pd.DataFrame,
    base: pd.DataFrame,
    settings: Mapping[str, Any],
    joint: Mapping[str, Any],
    status: pd.DataFrame,
) -> tuple[str, ...]:
    """``base`` has the catch that any cap is measured from, and its source."""
    found = [_interim(year, rows, settings) for year, rows in interim.groupby("year")]
    if used := [f"{u} ({known(covariates, u)})" for u in covariates.dropna(axis=1, how="all")]:
        found.append(
            f"Covariates that are known after the last biomass are used: {names.listing(used)}."
        )
    has_clause = (advice["rule"].str.startswith("ices") & advice["blim"].notna()).any()
    found.append(f"{_CLAUSE} {_FOLLOWED}" if has_clause else _FOLLOWED)
    if settings["catch_cap"]:
        found.append(_cap(settings["catch_cap"], base))
    found += [_error(settings), _optimism(settings["mohns_rho"])]
    if status["blim"].count() > 1:
        found.append(_joint(joint))
    return tuple(found)


def _interim(year: Any, rows: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    values = [
        f"{stock} whatever takes a catch of {short(row['catch'])} (about {short(row['f'])})"
        if row["quota"]
        else f"{stock} {short(row['f'])}"
        for (_, stock), row in rows.iterrows()
    ]
    source = "the last one known"
    if settings["interim_f"] or settings["interim_catch"]:
        source = f"as you gave it, and otherwise {source}"
    return (
        f"In {year}, before the advice, F is assumed to be {source}: {names.listing(values, 40)}."
    )


def _cap(cap: Any, base: pd.DataFrame) -> str:
    down, up = np.broadcast_to(cap, 2)
    starts = [f"{stock} {short(row['catch'])} ({row['source']})" for stock, row in base.iterrows()]
    return (
        f"A catch falls by at most {down:.0%} a year, and rises by at most {up:.0%}, starting from: "
        f"{names.listing(starts, 40)}. That lapses for a stock that is below Btrigger, as last assessed "
        "or as forecast."
    )


def _error(settings: Mapping[str, Any]) -> str:
    if not settings["assessment_sd"]:
        return "Biomass is taken as assessed without error."
    return (
        f"The last and every later assessment have a log error of sd {settings['assessment_sd']:g} and "
        f"autocorrelation {settings['assessment_autocorrelation']:g}, which moves the realised F too."
    )


def _optimism(rho: Mapping[str, float]) -> str:
    corrected = {stock: value for stock, value in rho.items() if value}
    if not corrected:
        return "The last assessment is not corrected for optimism."
    sizes = names.listing((f"{stock} {value:g}" for stock, value in corrected.items()), 40)
    if set(corrected.values()) == {MOHNS_RHO}:
        sizes = f"{MOHNS_RHO:g}, the mean of past ICES assessments"
        sizes += "" if corrected == rho else f", for {names.listing(corrected, 40)}"
    return (
        f"The last assessment is corrected for optimism, with a Mohn's rho of {sizes}: biomass starts "
        "from the assessed one over 1 + rho. Only the agreed rule's F and catch are not corrected, and "
        f"its risk allows for that. Give a stock's own with {arg('mohns_rho')}, or 0 for none."
    )


def _joint(joint: Mapping[str, Any]) -> str:
    limited = "limited too" if "limit" in joint else "not limited"
    safest = f", {percent(joint['risk_safest'])} at the safest targets" if "limit" in joint else ""
    return (
        f"The risk that any stock is below Blim is {limited}: it is {percent(joint['risk'])}{safest}, and "
        f"{percent(joint['risk_closed'])} with no catch of any stock that has a Blim."
    )
