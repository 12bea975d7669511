"""The advice in words and plain-text tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ecobase import names, text
from ecobase.spelling import arg
from ecobase.text import percent, short
from ecomar.dynamics.revision import MOHNS_RHO
from ecomar.text.common import with_interval
from ecomar.text.data import known as spans

MEASURES = {
    "prob1": "the mean yearly chance of being below Blim",
    "prob2": "the chance of being below Blim at least once",
    "prob3": "the largest yearly chance of being below Blim",
}
_CEILINGS = {
    "given": "FMSY",
    "model": "the model's own FMSY",
    "highest": "the highest F observed",
    "mean": "the historical mean F",
}
_OURS = "ecomar's criterion, not that of ICES"


def risk_meaning(measure: str, period: tuple[int, int]) -> str:
    return f"Risk is {MEASURES[measure]} in {period[0]}-{period[1]}."


def explanation(row: pd.Series, alpha: float, rebuilding: pd.DataFrame, end: int) -> str:
    """Why this stock's target and next F are what they are."""
    parts = [_why_this_target(row, alpha)]
    if row["basis"] == "rebuild":
        parts.insert(0, f"The stock is below Blim. {_rebuilding(rebuilding.loc[row.name], end)}")
    if row["f"] == 0 and row["target_f"] > 0:
        parts.append(
            "No catch is advised, as even then the stock is not expected to be above Blim next."
        )
    elif row["held_by_cap"]:
        parts.append(f"The cap on the change in catch holds the advised F at {short(row['f'])}.")
    elif row["f"] < 0.995 * row["target_f"]:
        parts.append(f"The rule cuts the advised F to {short(row['f'])}.")
    return " ".join(parts)


def _why_this_target(row: pd.Series, alpha: float) -> str:
    ceiling, limit = _CEILINGS[row["fmsy_source"]], f"{100 * alpha:g}%"
    if row["basis"] == "no blim":
        return f"There is no Blim, so there is no limit on risk. The target is {ceiling}."
    under = f"under {ceiling} ({short(row['fmsy'])})"
    at_ceiling = row["target_f"] == row["fmsy"]
    if row["cut_for_joint_risk"]:
        cut = f"The target is cut to {under} to limit the risk that any stock is below Blim"
        return (
            f"{cut}, or what fishing adds to it: {_OURS}."
            if row["basis"] == "added risk"
            else f"{cut}."
        )
    if row["risk_closed"] > alpha:
        opening = (
            f"Even with no catch the risk is {percent(row['risk_closed'])}, so the {limit} limit is put on "
            f"the risk that fishing adds, which is {_OURS}."
        )
        if at_ceiling:
            return f"{opening} The target is {ceiling}, which adds {percent(max(row['risk_added'], 0))}."
        return f"{opening} The target is the highest F within it, which is {under}."
    if at_ceiling:
        return f"The target is {ceiling}, whose risk of {percent(row['risk'])} is within the {limit} limit."
    return (
        f"The target is the highest F whose risk is within the {limit} limit, which is {under}. With no "
        f"catch the risk is {percent(row['risk_closed'])}."
    )


def _rebuilding(rows: pd.DataFrame, end: int) -> str:
    def outlook(row: pd.Series) -> str:
        when = (
            "under 50% for the next 30 years"
            if pd.isna(row["likely_year"])
            else f"more likely than not from {row['likely_year']:.0f}"
        )
        return f"{percent(row['chance'])} ({when})"

    return (
        f"Its chance of being above Blim in {end} is {outlook(rows.loc['no catch'])} with no catch, and "
        f"{outlook(rows.loc['rule'])} under the rule."
    )


def _answer_rows(advice: pd.DataFrame, status: pd.DataFrame) -> list[list[str]]:
    """A status that is older than the other stocks' has its year."""
    rows = []
    for stock, own in status.iterrows():
        when = f" in {own['year']}" if own["year"] < status["year"].max() else ""
        cells = ["not fished", "-", "-", percent(own["risk"]), "-"]
        if stock in advice.index:
            row = advice.loc[stock]
            cells = [short(row["target_f"]), short(row["f"]), with_interval(row, "catch")]
            cells += [percent(row["risk"]), percent(row["risk_closed"])]
        rows.append([str(stock), own["status"] + when, *cells])
    return rows


def answer(
    year: int, period: tuple[int, int], measure: str, advice: pd.DataFrame, status: pd.DataFrame
) -> str:
    header = ["stock", "status", "target F", "F", "catch (90% interval)", "risk", "if closed"]
    grid = text.grid(header, _answer_rows(advice, status))
    return text.blocks(
        f"Advice for {year}\n{grid}\n  {risk_meaning(measure, period)}",
        "\n".join(
            text.paragraph(f"{stock}: {why}", "    ")
            for stock, why in advice["explanation"].items()
        ),
    )


def option_rows(table: pd.DataFrame) -> list[list[str]]:
    """The stock is named in its first row only."""
    rows, last = [], None
    for (stock, option), row in table.iterrows():
        cells = [short(row["f"]), short(row["catch"]), with_interval(row, "biomass")]
        change = f"{round(row['biomass_change'], 2) + 0:+.0%}"
        rows.append(
            [stock if stock != last else "", option, *cells, change, percent(row["below_blim"])]
        )
        last = stock
    return rows


def options(year: int, outcome: int, table: pd.DataFrame, advice: pd.DataFrame) -> str:
    header = ["stock", "option", "F", "catch", f"biomass in {outcome}", "change", "below Blim"]
    lines = [f"Catch options for {year}", text.grid(header, option_rows(table))]
    if len(lacking := advice.index[advice["fmsy_source"] != "given"]):
        note = f"  No FMSY was given for {names.listing(lacking)}, so that option is a stand-in."
        lines.append(text.paragraph(note, "  "))
    return "\n".join(lines)


def points(share: float) -> str:
    return "-" if pd.isna(share) else f"{round(100 * share, 1) + 0:+.1f}"


def effect_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            fishery,
            stock,
            points(row["added_risk"]),
            f"{points(row['lower'])} to {points(row['upper'])}",
            row["verdict"],
        ]
        for (fishery, stock), row in table.iterrows()
    ]


def effects_summary(table: pd.DataFrame) -> str:
    verdicts = table["verdict"]
    if (verdicts == "none").all():
        return "No fishery has any effect on another stock: it is closed, or the model has no such link."
    unclear = int((verdicts == "cannot tell").sum())
    if not verdicts.isin(["harms", "helps"]).any():
        largest = table["added_risk"].abs().max()
        return (
            "The data cannot tell whether any fishery harms or helps another stock. The largest mean "
            f"effect on a risk is {100 * largest:.1f} percentage points."
        )
    return f"For {unclear} of {len(table)} pairs, the data cannot tell whether the fishery harms or helps."


def effects(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    clear, summary = (
        table[table["verdict"].isin(["harms", "helps"])],
        text.paragraph(effects_summary(table)),
    )
    if clear.empty:
        return summary
    grid = text.grid(
        ["fishery", "stock", "added risk", "90% interval", "verdict"], effect_rows(clear)
    )
    return f"What a fishery does to another stock's risk, in percentage points\n{grid}\n{summary}"


def tuned_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            str(stock),
            short(row["btrigger"]),
            short(row["target_f"]),
            f"{short(row['yield'])} ({short(row['advised_yield'])})",
            f"{percent(row['risk'])} ({percent(row['advised_risk'])})",
            f"{row['catch_change']:.0%} ({row['advised_catch_change']:.0%})",
        ]
        for stock, row in table.iterrows()
    ]


TUNED_NOTE = (
    "These rules are not the advice. They ignore FMSY and what is left of a stock after the period, and "
    "their targets may be above any F in the data."
)


def tuned(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    grid = text.grid(
        ["stock", "trigger", "target F", "yield", "risk", "yearly change"], tuned_rows(table)
    )
    title = "The rules of most yield at the limit on risk (the advised rule in brackets)"
    return f"{title}\n{grid}\n{text.paragraph(TUNED_NOTE)}"


def _interim(stock: str, row: pd.Series) -> str:
    if pd.isna(row["catch"]):
        return f"{stock} {short(row['f'])}"
    return f"{stock} whatever takes a catch of {short(row['catch'])} (about {short(row['f'])})"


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
        f"from the assessed one over 1 + rho. Give a stock's own with {arg('mohns_rho')}, or 0 for none."
    )


def assumptions(
    interim: pd.DataFrame,
    covariates: pd.DataFrame,
    settings: Mapping[str, Any],
    joint: Mapping[str, float],
    status: pd.DataFrame,
) -> tuple[str, ...]:
    lines = []
    given = settings["interim_f"] or settings["interim_catch"]
    for year, rows in interim.groupby("year"):
        values = names.listing((_interim(key[1], row) for key, row in rows.iterrows()), 40)
        source = (
            "as you gave it, and otherwise the last one known" if given else "the last one known"
        )
        lines.append(f"In {year}, before the advice, F is assumed to be {source}: {values}.")
    rule = (
        "Every year F = target x min(1, SSB / Btrigger). Below Btrigger it is cut further, to zero if "
        "need be, to keep the next SSB at Blim. The risk is that of following this rule with a new "
        "assessment each year, not of holding the advised F."
    )
    if status["btrigger"].isna().all():
        rule = "No stock has a Btrigger or Blim, so F stays at its target whatever the biomass."
    if settings["catch_cap"]:
        rule += f" Above Btrigger, a catch changes by at most {settings['catch_cap']:.0%} a year."
    error = "Biomass is taken as assessed without error."
    if settings["assessment_sd"]:
        error = (
            f"The last and every later assessment have a log error of sd {settings['assessment_sd']:g} and "
            f"autocorrelation {settings['assessment_autocorrelation']:g}, which moves the realised F too."
        )
    if known := [f"{u} ({spans(covariates, u)})" for u in covariates.dropna(axis=1, how="all")]:
        lines.append(
            f"The covariates that are known after the last biomass are used: {names.listing(known)}."
        )
    lines += [rule, error, _optimism(settings["mohns_rho"])]
    if status["blim"].count() > 1:
        limited = "limited too" if settings["joint"] else "not limited"
        lines.append(
            f"The risk that any stock is below Blim is {limited}: it is {percent(joint['risk'])}, and "
            f"{percent(joint['risk_closed'])} with no catch of any stock that has a Blim."
        )
    return tuple(lines)


def sheet(
    opening: str, advice: str, table: str, others: str, tuning: str, notes: Sequence[str]
) -> str:
    listed = "".join(f"\n{text.paragraph(f'  - {note}', '    ')}" for note in notes)
    return text.blocks(opening, advice, table, others, tuning, f"Basis{listed}")
