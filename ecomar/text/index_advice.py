"""The advice for stocks that are only an index, in words. Each ``table`` is `Advice.indices`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from ecobase import names, text
from ecobase.text import percent, short
from ecomar.data.meanings import Unit
from ecomar.data.stock_data import StockData, kinds_of
from ecomar.text.advice import change
from ecomar.text.first_screen import Row, Summary
from ecomar.text.reasons import MEASURES
from ecomar.text.terms import Terms, terms_of

NOT_KNOWN = (
    "Not known from an index: the status against MSY, the level of F, and so what another catch would "
    "do. The chances take the stock to go on as it has, whichever catch is taken."
)
_MEANING = (
    "The rule multiplies the last index by a target harvest rate. The cautious catch is the one "
    "advised. It uses a low estimate of the fitted stock instead, and is never above the rule's."
)
_SAME = 0.005  # a smaller relative difference between the catches is not explained


def summary(
    table: pd.DataFrame,
    data: StockData,
    period: tuple[int, int],
    settings: Mapping[str, Any],
    warnings: tuple[str, ...],
) -> Summary:
    """Word the first screen. The advice is for the year before the ``period``."""
    terms, advised = terms_of(settings), table.dropna(subset="catch")
    tonnes = all(kinds_of(data, stock).catch_unit is Unit.TONNES for stock in table.index)
    rows = _rows(table, period, MEASURES[settings["measure"]], terms)
    reasons = {str(stock): _reason(row, terms) for stock, row in advised.iterrows()}
    return Summary(
        title=f"Advice for {period[0] - 1} from an index"
        + (" (catch in tonnes)" if tonnes else ""),
        stocks=tuple(table.index),
        rows=tuple(row for row in rows if set(row.cells) != {"-"}),
        legend=(
            f"After each catch comes its change from {_base(table)}. The last columns are the chance "
            f"of being below {_limit(table, terms)}, and the {MEASURES[settings['measure']]}."
        ),
        reasons={stock: why for stock, why in reasons.items() if why},
        meaning=_MEANING if len(advised) else "",
        asked=(NOT_KNOWN,),
        assumed=tuple(_stand_ins(advised, terms)),
        checks=warnings,
        terms=terms,
    )


def status(row: pd.Series) -> str:
    """Give a stock's value in the column ``status`` of the advice."""
    return "below Itrigger" if row["index"] < row["itrigger"] else "above Itrigger"


def _limit(table: pd.DataFrame, terms: Terms) -> str:
    """Name the level that the risk is of."""
    kinds = {"given": terms.blim, "history": "the lowest level"}
    return " or ".join(word for kind, word in kinds.items() if kind in set(table["limit_source"]))


def _base(table: pd.DataFrame) -> str:
    """Name the catch that a change is measured from."""
    return "the " + " or ".join(sorted(set(table["base_source"])))


def _rows(table: pd.DataFrame, period: tuple[int, int], risk: str, terms: Terms) -> Iterator[Row]:
    """Make the rows of the first screen, even those without a value."""

    def cells(values: pd.Series, write: Callable[[Any], str] = short) -> tuple[str, ...]:
        return tuple(map(write, values))

    latest, base = table["year"].max(), table["base_catch"].where(table["base_catch"] > 0)
    dates = table["year"].map(lambda year: "" if year == latest else f" in {year}")
    label = f"Index in {latest}"
    yield Row("biomass", label, label, cells(table["index"].map(short) + dates))
    yield Row("status", "status", "status", cells(table.apply(status, axis=1)), True)
    for key, name, label in (
        ("rule", "rule_catch", "Catch by the ICES index rule"),
        ("cautious", "catch", "Cautious catch"),
    ):
        yield Row(key, label, key, cells(table[name]))
        changes = cells(table[name] / base - 1, change)
        yield Row(f"{key}: change", f"change from {_base(table)}", "change", changes, True)
    label = f"Chance below {_limit(table, terms)} in {period[0]}"
    yield Row("limit", label, f"in {period[0]}", cells(table["below_limit"], percent))
    label, years = f"{risk}, {period[0]}-{period[1]}", f"{period[0]}-{period[1] % 100:02}"
    yield Row("limit: risk", label, years, cells(table["risk"], percent), True)


def _reason(row: pd.Series, terms: Terms) -> str:
    """Say what set the rule's catch, and why the cautious one is lower."""
    parts = []
    if row["limit_source"] == "given" and row["fitted"] < row["limit"]:
        parts.append(f"The fitted stock is below {terms.blim}.")
    if row["rule_set_by"] == "trigger":
        cut = 1 - row["index"] / row["itrigger"]
        parts.append(f"Below Itrigger the rule cuts its rate by {cut:.0%}, and allows any change.")
    elif row["rule_set_by"] != "target":
        free = short(row["hr_target"] * row["index"])
        parts.append(f"The rule's {row['rule_set_by']} applies; its target alone gives {free}.")
    if row["catch"] < (1 - _SAME) * row["rule_catch"]:
        parts.append(f"The cautious catch is lower because {_why_lower(row)}.")
    return " ".join(parts)


def _why_lower(row: pd.Series) -> str:
    """Name the main cause of a cautious catch that is below the rule's."""
    if row["set_by"] == "largest rise":
        return "its rise is still limited"
    if row["set_by"] == "trigger" and row["rule_set_by"] != "trigger":
        near = "near" if row["fitted_low"] < row["fitted_trigger"] < row["fitted"] else "below"
        return f"the fitted stock is {near} its own trigger"
    factors = {
        "the last index is above the fitted stock": row["fitted"] / row["index"],
        "the stock's present level is uncertain": row["fitted_low"] / row["fitted"],
        "low values of the index inflate the rule's target": row["fitted_target"]
        / row["hr_target"],
    }
    if row["set_by"] == "trigger":
        factors["the fitted stock has a higher trigger"] = row["itrigger"] / row["fitted_trigger"]
    return min(factors, key=factors.__getitem__)


def _stand_ins(table: pd.DataFrame, terms: Terms) -> Iterator[str]:
    """Say where the targets and triggers are from."""

    def whose(column: str, source: str) -> str | None:
        own = table.index[table[column] == source]
        if own.empty:
            return None
        return "" if len(own) == len(table) else f" of {names.listing(own)}"

    if (who := whose("hr_target_source", "history")) is not None:
        yield (
            f"The target rate{who} is half the mean of catch over index, as ICES's proxy for FMSY needs "
            "lengths; that may be too high for a stock that was always overfished."
        )
    if (who := whose("hr_target_source", "given")) is not None:
        yield f"The target rate{who} is your hr_target, without ICES's multiplier of 0.5."
    if (who := whose("itrigger_source", "history")) is not None:
        limited = (
            (table["itrigger_source"] == "history") & (table["limit_source"] == "given")
        ).any()
        higher = f", or {terms.blim} if that is higher" if limited else ""
        yield f"Itrigger{who} is 1.4 x the lowest index{higher}."


def rule_description(row: pd.Series) -> str:
    """Write a stock's rule as a formula."""
    return (
        f"the ICES rule for an index, catch = {short(row['hr_target'])} x index x "
        f"min(1, index / {short(row['itrigger'])})"
    )


def explanation(row: pd.Series, terms: Terms) -> str:
    """Explain a stock's two catches in full."""
    if pd.isna(row["catch"]):
        return "Too few catches are known to advise one."
    return f"The rule is {rule_description(row)}. {_reason(row, terms)}".strip()


def assumptions(
    table: pd.DataFrame, stability: tuple[float, float], terms: Terms
) -> tuple[str, ...]:
    """State all that the figures for these stocks rest on."""
    return (
        *_stand_ins(table.dropna(subset="catch"), terms),
        f"Unless an index is below Itrigger, its catch falls by at most {stability[0]:.0%} and rises by at "
        f"most {stability[1]:.0%} from the last advice, or else from the recent catch, which is the mean of "
        "the last three. The cautious catch keeps the limit on a rise below the trigger too.",
        "The index of a stock with several surveys is their average, on the scale of the first. The fitted "
        "stock is the model's estimate of the true one, and its low estimate is the 35th percentile. The "
        "lowest level is that of the fitted stock.",
        "ICES keeps an index's target and trigger from year to year. To do so, give them as the reference "
        "points hr_target and itrigger.",
    )


_WORKINGS = {
    "index": "Last index",
    "itrigger": "Itrigger",
    "hr_target": "Target, in catch per unit of index",
    "rule_catch": "Catch by the rule",
    "fitted": "Fitted stock in that year",
    "fitted_low": "Its low estimate",
    "fitted_trigger": "Its trigger",
    "fitted_target": "Its target",
    "catch": "Cautious catch",
    "base_catch": "Catch that a change is measured from",
    "relative_rate": "Harvest rate of the last three years, over its mean",
    "limit": "Level that the chances are of",
}


def workings(row: pd.Series) -> list[list[str]]:
    """List the numbers behind a stock's two catches, each with its name."""
    return [[label, short(row[name])] for name, label in _WORKINGS.items() if pd.notna(row[name])]


def details(table: pd.DataFrame) -> str:
    """Write every stock's `workings`."""
    rows = [[label, *table[name]] for name, label in _WORKINGS.items()]
    return text.grid(["From index to catch", *table.index], rows)
