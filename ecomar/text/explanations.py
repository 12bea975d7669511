"""How each stock's rule and target were set, and all that the advice assumes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.text import percent, short
from ecomar.dynamics.assessment_error import ASSESSMENT_SD, MOHNS_RHO
from ecomar.text.fits import years_with_values
from ecomar.text.reasons import forecasts
from ecomar.text.terms import Terms, terms_of


def explanation(row: pd.Series, terms: Terms, rebuilding: pd.DataFrame, end: int) -> str:
    """Explain one stock's rule and cautious target. The decisions are only worded here.

    Args:
        row: The stock's row of `Advice.advice`.
        rebuilding: `Advice.rebuilding`.
        end: The last year of the rebuilding period.
    """
    rule = f"The {terms.rule_name(row['rule_agreed'])} is {row['rule_description']}."
    parts = [rule, _fmsy_range(row, terms), _target(row, terms), _next_f(row)]
    if row["basis"] == "rebuild":
        parts.append(_rebuilding(rebuilding.loc[row.name], end, terms))
    return " ".join(filter(None, parts))


def _fmsy_range(row: pd.Series, terms: Terms) -> str:
    """State the rule's catches at both ends of the range of FMSY, if there is one."""
    ends = [row.get(f"rule_catch_{end}") for end in ("flower", "fupper")]
    if pd.isna(ends).any():
        return ""
    return f"Over the range of {terms.fmsy} it gives {short(ends[0])} to {short(ends[1])}."


def _target(row: pd.Series, terms: Terms) -> str:
    """Say whether the cautious catch keeps or cuts the rule's target F, and why."""
    if row["basis"] == "no blim" and not row["cut_for_joint_risk"]:
        return f"There is no {terms.blim}, so there is no limit on risk."
    old, new = short(row["rule_target"]), short(row["target_f"])
    cut = "cuts its long-term target F " + ("a little" if old == new else f"from {old} to {new}")
    if row["rule"] == "function":
        cut = f"takes {row['target_f'] / row['rule_target']:.0%} of its F"
    limit = percent(row["risk_limit"])
    if row["cut_for_joint_risk"]:
        return f"The cautious catch {cut}, to limit the risk that any stock is below {terms.blim}."
    if row["cut_for_risk"]:
        return f"The cautious catch {cut}, to hold the risk over the period to {limit}."
    return f"The cautious catch keeps its long-term target F, as the risk over the period is under {limit}."


def _next_f(row: pd.Series) -> str:
    """Say what, if anything, moves the cautious catch away from that of its target."""
    if row["f"] == 0 and row["f_set_by"] == "floor":
        return "It is zero, as even then the next SSB is expected to be too low."
    return {
        "cap": "This year the cap on the change in catch sets it.",
        "floor": "The rule lowers it further, to leave enough SSB.",
        "biomass": "",
        "target": "",
    }[row["f_set_by"]]


def _rebuilding(rows: pd.DataFrame, end: int, terms: Terms) -> str:
    """State the chance of being above Blim in the year ``end``, with no catch and the cautious one."""

    def chance(row: pd.Series) -> str:
        when = (
            "under 50% for the next 30 years"
            if pd.isna(row["likely_year"])
            else f"more likely than not from {row['likely_year']:.0f}"
        )
        return f"{percent(row['chance'])} ({when})"

    return (
        f"The chance of being above {terms.blim} in {end} is {chance(rows.loc['no catch'])} with no "
        f"catch, and {chance(rows.loc['rule'])} with the cautious catch."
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
    terms = terms_of(settings)
    found = [_interim(year, rows) for year, rows in interim.groupby("year")]
    found += forecasts(advice)
    if used := [
        f"{u} ({years_with_values(covariates, u)})" for u in covariates.dropna(axis=1, how="all")
    ]:
        found.append(
            f"Covariates that are known after the last biomass are used: {names.listing(used)}."
        )
    if (advice["rule"].str.startswith("ices") & advice["blim"].notna()).any():
        found.append(
            f"Below {terms.btrigger} the ICES rule cuts F further, to zero if need be, to keep the next "
            f"SSB at {terms.blim}."
        )
    if settings["catch_cap"]:
        found.append(_cap(settings["catch_cap"], base, terms))
    if advice["blim"].notna().any():
        found.append(
            f"The limit on risk is ecomar's own: the risk with no catch, plus {100 * settings['alpha']:g}% "
            "of the rest."
        )
    found += [_assessment_error(settings), _retrospective_bias(settings["mohns_rho"])]
    if status["blim"].count() > 1:
        found.append(_joint_risk(joint, terms))
    return tuple(found)


def _interim(year: Any, rows: pd.DataFrame) -> str:
    """State the F or catch that is assumed in one year before the advice."""
    values = [
        f"{stock} whatever takes a catch of {short(row['catch'])}"
        + ("" if pd.isna(row["f"]) else f" (about {short(row['f'])})")
        if row["quota"] or pd.isna(row["f"])
        else f"{stock} {short(row['f'])}"
        for (_, stock), row in rows.iterrows()
    ]
    return f"In {year}, before the advice, F is assumed to be: {names.listing(values, 40)}."


def _cap(cap: Any, base: pd.DataFrame, terms: Terms) -> str:
    """State the cap on the yearly change in catch, and the catches that it starts from."""
    down, up = np.broadcast_to(cap, 2)
    starts = [f"{stock} {short(row['catch'])} ({row['source']})" for stock, row in base.iterrows()]
    return (
        f"A catch falls by at most {down:.0%} a year, and rises by at most {up:.0%}, starting from: "
        f"{names.listing(starts, 40)}. That lapses for a stock that is below {terms.btrigger}, as last "
        "assessed or as forecast."
    )


def _assessment_error(settings: Mapping[str, Any]) -> str:
    """State the size and autocorrelation of the assessment error."""
    if not settings["assessment_sd"]:
        return "Biomass is taken as assessed without error."
    source = " (as in ICES stocks)" if settings["assessment_sd"] == ASSESSMENT_SD else ""
    return (
        f"The last and every later assessment have a log error of sd {settings['assessment_sd']:g}"
        f"{source} and autocorrelation {settings['assessment_autocorrelation']:g}, which moves the "
        "realised F too."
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
        f"Mohn's rho, the share by which the last SSB is too high, is taken as {sizes}. The cautious "
        f"catch and all chances allow for it. Give a stock's own with {arg('mohns_rho')}, or 0 for none."
    )


def _joint_risk(joint: Mapping[str, Any], terms: Terms) -> str:
    """State the risk that any stock is below Blim, and whether it is limited."""
    limited = "limited too" if "limit" in joint else "not limited"
    safest = f", {percent(joint['risk_safest'])} at the safest targets" if "limit" in joint else ""
    helps = joint["risk_closed"] > joint["risk"] + 0.01
    why = " Fishing one stock can help another, such as its prey." if helps else ""
    return (
        f"The risk that any stock is below {terms.blim} is {limited}: it is {percent(joint['risk'])}"
        f"{safest}, and {percent(joint['risk_closed'])} with no catch of any that has a {terms.blim}.{why}"
    )
