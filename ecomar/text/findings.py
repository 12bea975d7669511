"""The result that each panel of a figure shows, in a sentence, for a reader who cannot see it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ecobase import names
from ecobase.text import percent, short
from ecomar.text.longrun import ranges
from ecomar.text.terms import Terms


def last_value(
    stock: str, what: str, series: pd.Series, limit: float | None = None, limit_name: str = ""
) -> str:
    """State a series' last value and its range, and any limit that it is set against."""
    known = series.dropna().astype(float)
    if known.empty:
        return f"The {what} of {stock} is not known."
    against = "" if pd.isna(limit) else f" {limit_name} is {short(limit)}."
    return (
        f"The {what} of {stock} was {short(known.iloc[-1])} in {known.index[-1]}, and has run from "
        f"{short(known.min())} to {short(known.max())}.{against}"
    )


def estimated_state(stock: str, middle: pd.Series, lower: pd.Series, upper: pd.Series) -> str:
    """State a stock's first and last estimate, the last with its 90% interval."""
    first, last = middle.first_valid_index(), middle.last_valid_index()
    ends = short(lower[last]), short(upper[last])
    interval = "" if ends[0] == ends[1] else f" (90% interval: {ends[0]} to {ends[1]})"
    return (
        f"The estimate for {stock} went from {short(middle[first])} in {first} to "
        f"{short(middle[last])} in {last}{interval}."
    )


def large_errors(stock: str, errors: pd.Series) -> str:
    """Count a stock's standardised one-step errors that are beyond 2."""
    return (
        f"Of the {errors.count()} one-step errors of {stock}, the number beyond 2 standard deviations "
        f"is {(errors.abs() > 2).sum()}."
    )


def both_answers(year: int, answers: Mapping[str, float]) -> str:
    """State the F or catch of each answer, by its name, for the year of the advice."""
    values = [f"{name} {short(value)}" for name, value in answers.items() if pd.notna(value)]
    return f"For {year}: {', '.join(values)}." if values else ""


def future(fan: pd.DataFrame) -> str:
    """State where a fan of quantiles by year ends."""
    end = fan.iloc[-1]
    return (
        f"With the cautious catch, the median in {fan.index[-1]} is {short(end['q50'])} (90% of "
        f"futures: {short(end['q5'])} to {short(end['q95'])})."
    )


def risk_curve(stock: str, row: pd.Series, terms: Terms) -> str:
    """State a stock's risk when closed and at its cautious target, from its row of `Advice.advice`."""
    return (
        f"The chance that {stock} is below {terms.blim} is {percent(row['risk_closed'])} with no "
        f"catch, and {percent(row['risk'])} at the cautious target F of {short(row['target_f'])}. "
        f"The limit is {percent(row['risk_limit'])}."
    )


def trade_off(stock: str, tuned: pd.Series, cost: str) -> str:
    """Set the rule of most yield against the cautious one, by ``risk`` or ``catch_change``."""
    what = {"risk": "risk", "catch_change": "yearly change in catch"}[cost]
    return (
        f"For {stock}, the most yield is {short(tuned['yield'])} with a {what} of "
        f"{percent(tuned[cost])}; the cautious rule gives {short(tuned['advised_yield'])} with "
        f"{percent(tuned[f'advised_{cost}'])}."
    )


def scenario_catches(stock: str, catches: pd.Series) -> str:
    """State a stock's least and greatest catch over the mixed-fisheries scenarios."""
    return (
        f"The catch of {stock} runs from {short(catches.min())} ({catches.idxmin()}) to "
        f"{short(catches.max())} ({catches.idxmax()})."
    )


def sustainable(stock: str, found: Sequence[object], alpha: float, curve: pd.DataFrame) -> str:
    """State a stock's sustainable F, and the least risk on its curve."""
    return (
        f"The F of {stock} that meets alpha = {alpha:g}: {ranges(found)}. The least risk on the curve "
        f"is {percent(curve['risk'].min())}."
    )


def clear_effects(stock: str, effects: Mapping[str, float]) -> str:
    """List the effects on a stock whose intervals do not hold zero."""
    listed = names.listing(f"{source} {size:+.2f}" for source, size in effects.items())
    return f"The clear effects on {stock}: {listed}."
