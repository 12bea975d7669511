"""Why each stock's advice is what it is, and what the advice assumes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.text import percent, short
from ecomar.dynamics.assessment_error import MOHNS_RHO
from ecomar.text.fits import years_with_values

_NOT_ICES = "ecomar's criterion, not that of ICES"


def explanation(row: pd.Series, rho: float, rebuilding: pd.DataFrame, end: int) -> str:
    """Explain one stock's advice. The decisions are made elsewhere, and only worded here.

    Args:
        row: The stock's row of `Advice.advice`.
        rho: Its Mohn's rho.
        rebuilding: `Advice.rebuilding`.
        end: The last year of the rebuilding period.
    """
    parts = [f"Agreed: {row['rule_description']}.", _fmsy_range(row), _target(row), _next_f(row)]
    if row["basis"] == "rebuild":
        parts.insert(0, f"The stock is below Blim. {_rebuilding(rebuilding.loc[row.name], end)}")
    if rho and row["rule_f"] > 0:
        parts.append(
            f"The advice, unlike the rule, corrects the assessment by a Mohn's rho of {rho:g}."
        )
    return " ".join(filter(None, parts))


def _fmsy_range(row: pd.Series) -> str:
    """State the rule's catches at both ends of the range of FMSY, if there is one."""
    ends = [row.get(f"rule_catch_{end}") for end in ("flower", "fupper")]
    if pd.isna(ends).any():
        return ""
    return f"Over the range of FMSY it gives {short(ends[0])} to {short(ends[1])}."


def _target(row: pd.Series) -> str:
    """Say whether the advice keeps or cuts the rule's target F, and why."""
    if row["basis"] == "no blim" and not row["cut_for_joint_risk"]:
        return "There is no Blim, so there is no limit on risk."
    cut = f"The advice cuts its target from {short(row['rule_target'])} to {short(row['target_f'])}"
    if row["rule"] == "function":
        cut = f"The advice takes {row['target_f'] / row['rule_target']:.0%} of its F"
    if row["cut_for_joint_risk"]:
        return f"{cut}, to limit the risk that any stock is below Blim."
    limit = f"the limit of {percent(row['risk_limit'])}"
    closed = f"With no catch the risk is {percent(row['risk_closed'])}"
    if row["basis"] in ("added risk", "rebuild"):
        closed += f", so the limit is on what fishing adds, which is {_NOT_ICES}"
    if row["cut_for_risk"]:
        return f"{cut}, the highest within {limit}. {closed}."
    return f"The advice keeps its target, whose risk is within {limit}. {closed}."


def _next_f(row: pd.Series) -> str:
    """Say what, if anything, moves next year's F away from the target."""
    f = short(row["f"])
    verb = "sets the advised F at" if row["rule"] == "function" else "cuts the advised F to"
    if row["f"] == 0 and row["f_set_by"] == "floor":
        return "No catch is advised, as even then the next biomass is expected to be too low."
    return {
        "cap": f"The cap on the change in catch holds the advised F at {f}.",
        "floor": f"The rule cuts the advised F to {f}, to leave enough of the next biomass.",
        "biomass": f"The rule {verb} {f}.",
        "target": "",
    }[row["f_set_by"]]


def _rebuilding(rows: pd.DataFrame, end: int) -> str:
    """State the chance of being above Blim in the year ``end``, with no catch and as advised."""

    def chance(row: pd.Series) -> str:
        when = (
            "under 50% for the next 30 years"
            if pd.isna(row["likely_year"])
            else f"more likely than not from {row['likely_year']:.0f}"
        )
        return f"{percent(row['chance'])} ({when})"

    return (
        f"Its chance of being above Blim in {end} is {chance(rows.loc['no catch'])} with no catch, and "
        f"{chance(rows.loc['rule'])} under the advice."
    )


_RULE_IS_FOLLOWED = (
    "A risk is that of following the rule with a new assessment each year, not of holding the "
    "advised F."
)
_ZERO_CATCH_CLAUSE = (
    "Below Btrigger the ICES rule cuts F further, to zero if need be, to keep the next SSB at Blim."
)


def assumptions(
    advice: pd.DataFrame,
    interim: pd.DataFrame,
    covariates: pd.DataFrame,
    base: pd.DataFrame,
    settings: Mapping[str, Any],
    joint: Mapping[str, Any],
    status: pd.DataFrame,
) -> tuple[str, ...]:
    """List what the advice assumes, a sentence or two at a time.

    Args:
        advice: `Advice.advice`.
        interim: `Advice.interim`.
        covariates: Those that are known after the last biomass, by year.
        base: By stock, the ``catch`` that any cap is measured from, and its ``source``.
        settings: `Advice.settings`.
        joint: `Advice.joint`.
        status: `Advice.status`.
    """
    found = [_interim(year, rows, settings) for year, rows in interim.groupby("year")]
    if used := [
        f"{u} ({years_with_values(covariates, u)})" for u in covariates.dropna(axis=1, how="all")
    ]:
        found.append(
            f"Covariates that are known after the last biomass are used: {names.listing(used)}."
        )
    has_clause = (advice["rule"].str.startswith("ices") & advice["blim"].notna()).any()
    found.append(f"{_ZERO_CATCH_CLAUSE} {_RULE_IS_FOLLOWED}" if has_clause else _RULE_IS_FOLLOWED)
    if settings["catch_cap"]:
        found.append(_cap(settings["catch_cap"], base))
    found += [_assessment_error(settings), _retrospective_bias(settings["mohns_rho"])]
    if status["blim"].count() > 1:
        found.append(_joint_risk(joint))
    return tuple(found)


def _interim(year: Any, rows: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    """State the F or catch that is assumed in one year before the advice."""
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
    """State the cap on the yearly change in catch, and the catches that it starts from."""
    down, up = np.broadcast_to(cap, 2)
    starts = [f"{stock} {short(row['catch'])} ({row['source']})" for stock, row in base.iterrows()]
    return (
        f"A catch falls by at most {down:.0%} a year, and rises by at most {up:.0%}, starting from: "
        f"{names.listing(starts, 40)}. That lapses for a stock that is below Btrigger, as last assessed "
        "or as forecast."
    )


def _assessment_error(settings: Mapping[str, Any]) -> str:
    """State the size and autocorrelation of the assessment error."""
    if not settings["assessment_sd"]:
        return "Biomass is taken as assessed without error."
    return (
        f"The last and every later assessment have a log error of sd {settings['assessment_sd']:g} and "
        f"autocorrelation {settings['assessment_autocorrelation']:g}, which moves the realised F too."
    )


def _retrospective_bias(rho: Mapping[str, float]) -> str:
    """State the Mohn's rho by which each stock's last assessment is corrected."""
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


def _joint_risk(joint: Mapping[str, Any]) -> str:
    """State the risk that any stock is below Blim, and whether it is limited."""
    limited = "limited too" if "limit" in joint else "not limited"
    safest = f", {percent(joint['risk_safest'])} at the safest targets" if "limit" in joint else ""
    return (
        f"The risk that any stock is below Blim is {limited}: it is {percent(joint['risk'])}{safest}, and "
        f"{percent(joint['risk_closed'])} with no catch of any stock that has a Blim."
    )
