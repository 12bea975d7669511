"""The sentences of the first screen: why the two catches differ, and what they rest on."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.text import percent, short
from ecomar.dynamics.assessment_error import ASSESSMENT_SD, MOHNS_RHO
from ecomar.text.terms import Terms

MEASURES = {
    "prob1": "mean yearly chance",
    "prob2": "chance at least once",
    "prob3": "largest yearly chance",
}
_FORECASTS = {
    "table": "your forecast",
    "stock synthesis": "Stock Synthesis's forecast",
    "ages": "ecomar's forecast by age",
}
_MOST_NAMES = 40


def reason(
    row: pd.Series, rho: float, likely_year: Any, closed: pd.Series, year: int, terms: Terms
) -> str:
    """Say why a stock's two catches differ, or do not, and how it stands if it is depleted.

    Args:
        row: The stock's row of `Advice.advice`.
        rho: Its Mohn's rho.
        likely_year: From `Advice.rebuilding`, under the cautious catch; None if it is not below Blim.
        closed: Its option of no catch.
        year: That of the option's ``biomass_before``.
    """
    parts = [_difference(row, rho, terms)]
    if likely_year is None and closed["biomass_before"] < row["blim"]:
        parts.append(f"SSB is forecast to be below {terms.blim} in {year}.")
    if closed["below_blim"] > 0.5 and row["rule_f"] > 0:
        parts.append(f"Even with no catch it will probably be below {terms.blim} at first.")
    if likely_year is pd.NA:
        parts.append(f"It will probably stay below {terms.blim} for 30 years or more.")
    elif likely_year is not None:
        parts.append(f"With cautious catches it is probably above {terms.blim} from {likely_year}.")
    return " ".join(parts)


def _difference(row: pd.Series, rho: float, terms: Terms) -> str:
    """Split the gap between the two catches, as they are printed, into its causes."""
    if row["rule_f"] == 0 and row["f_assessed"] == 0:
        return "SSB is too low for any catch; the two ways differ in later years."
    bias = "optimism" if rho > 0 else "pessimism" if rho < 0 else "bias in other stocks"
    risk = "the risk to all stocks" if row["cut_for_joint_risk"] else "risk"
    if pd.isna(row["catch"]):
        rule, cautious = _printed(row["rule_f"]), _printed(row["f_assessed"])
        causes = [bias] * bool(rho) + [risk] * bool(row["cut_for_risk"])
        if rule == cautious or not causes:
            return _no_difference(row, rho, terms)
        way = "lower" if cautious < rule else "higher"
        return f"The cautious F is {way}, to allow for {' and '.join(causes)}."
    rule, cautious = _printed(row["rule_catch"]), _printed(row["catch"])
    corrected = _printed(row["corrected_rule_catch"]) if row["cut_for_risk"] else cautious
    cuts = {bias: rule - corrected, risk: corrected - cautious}
    parts, last = [], ""
    for cause, cut in cuts.items():
        if cut:
            way = "lower" if cut > 0 else "higher"
            parts.append(f"{'' if way == last else f'{way} '}by {short(abs(cut))} for {cause}")
            last = way
    if not parts:
        return _no_difference(row, rho, terms)
    return f"The cautious catch is {' and '.join(parts)}{'' if parts[1:] else ' alone'}."


def _printed(value: float) -> float:
    """Round as `short` does, so that the parts of a gap add up to the one that a reader sees."""
    return float(f"{value:.3g}")


def _no_difference(row: pd.Series, rho: float, terms: Terms) -> str:
    """Say why the cautious catch is that of the rule."""
    if row["f_set_by"] == row["rule_f_set_by"] == "cap":
        return "The two catches are the same, as the cap sets both."
    if rho or row["cut_for_risk"]:
        return "The two catches are the same, as caution makes too small a difference to show."
    risk = f"there is no {terms.blim}" if pd.isna(row["blim"]) else "the risk is within the limit"
    return f"The two catches are the same, as no optimism is assumed and {risk}."


def meaning(advice: pd.DataFrame, settings: Mapping[str, Any], terms: Terms) -> str:
    """Say what the cautious catch is, and what the chances of later years assume."""
    rho = {stock: settings["mohns_rho"][stock] for stock in advice.index}
    allowances = [_optimism(rho)] if any(rho.values()) else []
    words = later = ""
    if advice["blim"].notna().any():
        points = f"{100 * settings['alpha']:g} point{'' if settings['alpha'] == 0.01 else 's'}"
        allowances.append(
            f"risk (fishing may add at most {points} to the {MEASURES[settings['measure']]})"
        )
        later = " Later catches are set in the same way."
        words = f"SSB is the weight of adult fish, and {terms.blim} its safe limit. "
    if not allowances:
        return f"The cautious catch is the rule's, as no optimism is assumed and no stock has a {terms.blim}."
    return f"{words}The cautious catch allows for {' and for '.join(allowances)}.{later}"


def _optimism(rho: Mapping[str, float]) -> str:
    """Explain Mohn's rho, and say whose it is."""
    sizes = set(rho.values())
    if sizes == {MOHNS_RHO}:
        return f"optimism (past ICES assessments put SSB {MOHNS_RHO:.0%} too high on average)"
    name = "optimism" if min(sizes) >= 0 else "bias"
    parts = []
    for size, stocks in _grouped(rho.items()).items():
        if size:
            source = ", as for ICES stocks" if size == MOHNS_RHO else ""
            way = "high" if size > 0 else "low"
            parts.append(f"{100 * abs(size):.3g}% too {way}{_for(stocks, len(rho))}{source}")
    return f"{name} (SSB is taken to be {'; '.join(parts)})"


def _grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, list[str]]:
    """Gather the stocks that share a value, from pairs of a stock and its value."""
    groups: dict[Any, list[str]] = {}
    for stock, value in pairs:
        groups.setdefault(value, []).append(stock)
    return groups


def _for(stocks: list[str], count: int) -> str:
    """Name some stocks, or nothing if they are all ``count`` of them."""
    return "" if len(stocks) == count else f" for {names.listing(stocks, _MOST_NAMES)}"


def joint_limit(joint: Mapping[str, Any], terms: Terms) -> str:
    """State the risk that any stock is below Blim, if that is limited."""
    if "limit" not in joint:
        return ""
    return (
        f"With the cautious catches the risk that any stock is below {terms.blim} is "
        f"{percent(joint['risk'])}; its limit is {percent(joint['limit'])}."
    )


def cap(given: Any, advice: pd.DataFrame, terms: Terms) -> str:
    """State any cap on the yearly change in catch, and which catches it sets."""
    if not given:
        return ""
    down, up = np.broadcast_to(given, 2)
    which = {
        (True, True): "both catches",
        (True, False): "the rule's catch",
        (False, True): "the cautious catch",
    }
    held = advice[["rule_f_set_by", "f_set_by"]] == "cap"
    sets = [
        f"{which[both]} of {names.listing(stocks, _MOST_NAMES)}"
        for both, stocks in _grouped((row[0], row[1:]) for row in held.itertuples()).items()
        if any(both)
    ]
    return (
        f"Above {terms.btrigger}, a catch may fall by {down:.0%} a year and rise by {up:.0%}. That cap "
        f"sets {' and '.join(sets) or 'none of these catches'}."
    )


def forecasts(advice: pd.DataFrame) -> Iterator[str]:
    """Say whose short-term forecast each catch comes from, and what it assumed."""
    count, known = len(advice), advice[advice["forecast"] != "none"]
    for source, stocks in _grouped(known["forecast"].items()).items():
        yield f"Catches{_for(stocks, count)} come from {_FORECASTS[source]}."
    for assumption, stocks in _grouped(known["forecast_assumption"].items()).items():
        if assumption:
            whose = "" if len(stocks) == len(known) else f"{names.listing(stocks, _MOST_NAMES)}: "
            yield whose + assumption
    if len(known) < count:
        lacking = advice.index.difference(known.index, sort=False).tolist()
        yield f"No forecast was used{_for(lacking, count)}, so year classes are unknown."


def interim(table: pd.DataFrame, advice: pd.DataFrame, settings: Mapping[str, Any]) -> str:
    """State the fishing before the advice year, for the stocks whose forecast does not set it."""
    own = advice.index[advice["forecast"] == "none"]
    table = table[table.index.isin(own, level="stock")]
    if table.empty:
        return ""
    years, stocks = table.index.unique("year"), table.index.unique("stock")
    when = f"{years[0]}" if len(years) == 1 else f"{years.min()}-{years.max()}"
    given = {
        stock: f"{stock} {verb} {short(float(value))}"
        for name, verb in (("interim_f", "has an F of"), ("interim_catch", "yields"))
        for stock, value in (settings[name] or {}).items()
        if stock in stocks
    }
    if not given:
        return f"{'F' if len(own) == len(advice) else 'Their F'} in {when} is the last one known."
    rest = "; otherwise F is the last one known" if len(given) < len(stocks) else ""
    return f"In {when}, {names.listing(given.values(), _MOST_NAMES)}{rest}."


def assessment_error(settings: Mapping[str, Any]) -> str:
    """Say how wrong assessments are taken to be."""
    if settings["assessment_sd"] == ASSESSMENT_SD:
        return "Assessments are as uncertain as those of ICES."
    if not settings["assessment_sd"]:
        return "Assessments have no error."
    return f"Assessments have a log error of sd {settings['assessment_sd']:g}."


def interactions(source: str, stocks: int) -> str:
    """Say whether the stocks act on each other. ``source`` is as in `Fitted.interactions`."""
    if source == "predation":
        return "Predation is counted."
    if stocks == 1:
        return ""
    return "Stocks interact as fitted." if source == "series" else "Each stock is judged alone."
