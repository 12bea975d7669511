"""The mixed-fisheries scenarios in words and plain-text tables."""

import pandas as pd

from ecobase import names, text
from ecobase.text import percent, short
from ecomar.text.advice import change
from ecomar.text.common import with_interval
from ecomar.text.terms import ICES, Terms

MAIN = ("min", "max", "status quo", "best", "best within advice")
STOCK_HEADER = ["scenario", "catch", "against cautious", "F", "next SSB", "below Blim"]
RISK_HEADER = ["stock", "best: risk", "its limit", "within advice: risk", "its limit"]
RISK_NOTE = "That is the risk of going on at the best effort, over the period of the advice."
FLEET_HEADER = ["fleet", "choke stock", "min", "max", "best", "best within advice"]
FLEET_NOTE = (
    "Effort is a multiple of the present. The choke stock is the one that stops a fleet first."
)


def meaning(maximised: str) -> str:
    """Explain the scenarios. ``maximised`` is ``catch`` or ``value``."""
    return (
        "Each fleet stops at its first quota (min) or its last (max), keeps its effort (status quo), or "
        f"takes its quota of one stock. The best effort gives the most {maximised} in this one year, with "
        "every stock within its limit on risk. That can be above a stock's cautious catch, which also "
        "keeps to the rule; the best within advice is not."
    )


def shown(scenarios: pd.DataFrame, fleets: pd.DataFrame) -> list[str]:
    """Choose the scenarios to show: all, or the main ones and those of the two top choke stocks."""
    every = list(scenarios.index.unique("scenario"))
    if len(every) <= len(MAIN) + 3:
        return every
    chokes = fleets.loc["min", "choke"].value_counts().index[:2]
    return [*MAIN, *(f"{stock} quota" for stock in chokes)]


def summary(fleets: pd.DataFrame, maximised: str) -> str:
    """Say which stocks choke the fleets, and what share of their catch or value each scenario leaves."""
    first, totals = fleets.loc["min"], fleets.groupby("scenario")[maximised].sum()
    counts = first["choke"].value_counts()
    chokes = names.listing(f"{stock} stops {count}" for stock, count in counts.items())
    shares = (totals / totals["status quo"]).map("{:.0%}".format)
    opening = (
        f"Of {len(first)} fleet{'s' if len(first) > 1 else ''}, {chokes}."
        if len(counts)
        else "No quota stops any fleet."
    )
    return (
        f"{opening} Stopping at the first quota leaves {shares['min']} of their present {maximised}; the "
        f"best effort gives {shares['best']}, or {shares['best within advice']} within the cautious catches."
    )


def stock_title(stock: object, rows: pd.DataFrame) -> str:
    """Head a stock's scenarios with its advice, and its quota if that differs."""
    advice, quota = rows[["advice", "quota"]].iloc[0]
    parts = [] if pd.isna(advice) else [f"cautious catch {short(advice)}"]
    if pd.notna(quota) and not abs(quota - advice) <= 0.01 * quota:
        parts.append(f"quota {short(quota)}")
    return f"{stock}: {', '.join(parts) or 'no limit'}"


def stock_rows(table: pd.DataFrame, chosen: list[str]) -> dict[str, list[list[str]]]:
    """Word the ``chosen`` scenarios as the cells under `STOCK_HEADER`, by each stock's title."""
    return {
        stock_title(stock, rows): [
            [
                name,
                short(row["catch"]),
                change(row["over_advice"]),
                short(row["f"]),
                with_interval(row, "biomass"),
                percent(row["below_blim"]),
            ]
            for name, row in rows.droplevel("stock").loc[chosen].iterrows()
        ]
        for stock, rows in table.groupby("stock", sort=False)
    }


def risk_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word each stock's risk and limit at the best efforts as the cells under `RISK_HEADER`."""
    both = pd.concat(
        [table.loc[name, ["risk", "risk_limit"]] for name in MAIN[3:]], axis=1
    ).dropna()
    return [[str(stock), *map(percent, row)] for stock, row in both.iterrows()]


def fleet_rows(fleets: pd.DataFrame) -> list[list[str]]:
    """Word each fleet's choke stock and efforts as the cells under `FLEET_HEADER`."""
    effort, limited = (fleets[name].unstack("scenario") for name in ("effort", "at_highest_effort"))
    return [
        [
            str(fleet),
            choke if isinstance(choke, str) else "none",
            *(
                f"{effort.loc[fleet, name]:.2f}{'*' if limited.loc[fleet, name] else ''}"
                for name in FLEET_HEADER[2:]
            ),
        ]
        for fleet, choke in fleets.loc["min", "choke"].items()
    ]


def fleet_note(fleets: pd.DataFrame) -> str:
    """Explain the table of fleets, and its stars if it has any."""
    limited = fleets.loc[["min", "max"], "at_highest_effort"].any()
    return FLEET_NOTE + (" * Held there, with quota left." if limited else "")


def scenarios(
    table: pd.DataFrame, fleets: pd.DataFrame, maximised: str, terms: Terms = ICES
) -> str:
    """Write the mixed-fisheries result, all but its `summary`."""
    header = [*STOCK_HEADER[:-1], f"below {terms.blim}"]
    assessed = table[table["f"].notna()]
    grids = (
        f"  {title}\n{text.grid(header, rows)}"
        for title, rows in stock_rows(assessed, shown(table, fleets)).items()
    )
    others = table[table["f"].isna()]["catch"].unstack("scenario").reindex(columns=MAIN)
    others.insert(0, "quota", table.loc["min", "quota"])
    return text.blocks(
        f"Mixed fisheries\n{text.paragraph(f'  {meaning(maximised)}', '  ')}",
        *grids,
        f"{text.grid(RISK_HEADER, risks)}\n  {RISK_NOTE}" if (risks := risk_rows(table)) else "",
        text.grid(["catch without a series", *others], others.itertuples()) if len(others) else "",
        f"{text.grid(FLEET_HEADER, fleet_rows(fleets))}\n{text.paragraph(f'  {fleet_note(fleets)}', '  ')}",
    )
