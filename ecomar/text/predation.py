"""The interactions that a fit uses."""

import pandas as pd

from ecobase import text
from ecobase.spelling import either
from ecomar.text.common import with_interval

TITLE = "What predators do to their prey, at their present size"
HEADER = ["predator", "prey", "share eaten", "next year", "lasting"]
NOTE = (
    "The share is of the prey's total biomass, in a year. An effect of -0.2 means that a tenth more of "
    "the predator leaves 2% less of the prey. Prey do not feed their predators in this model."
)
_EFFECTS = ("effect", "lasting")
_SMALL = 0.02  # of a prey, eaten by a predator that is no stock


def not_estimated() -> str:
    return (
        "Interactions were not estimated: biomass series cannot find them, so each stock is judged as "
        f"if alone. To count who eats whom, give a table with {either('predation=', '--predation')}."
    )


def effect_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            predator if row["assessed"] else f"{predator}*",
            prey,
            text.percent(row["eaten"]) if row["eaten"] < 0.99 else f"{row['eaten']:.0%}",
            *(
                with_interval(row.drop("assessed").astype(float).round(3), name)
                for name in _EFFECTS
            ),
        ]
        for (predator, prey), row in table[_shown(table)].iterrows()
    ]


def _shown(table: pd.DataFrame) -> pd.Series:
    return table["assessed"] | (table["eaten"] >= _SMALL) | (len(table) <= 12)


def effect_note(table: pd.DataFrame) -> str:
    note = NOTE
    if not table["assessed"].all():
        note += " * Not a stock: it stays as it is now, unless a scenario changes it."
    if hidden := int((~_shown(table)).sum()):
        note += f" {hidden} such links, each under {_SMALL:.0%}, count but are not shown."
    return note


def effect(table: pd.DataFrame, interactions: str) -> str:
    if table.empty:
        return text.paragraph(not_estimated()) if interactions == "not estimated" else ""
    note = text.paragraph(f"  {effect_note(table)}", "  ")
    return f"{TITLE}\n{text.grid(HEADER, effect_rows(table))}\n{note}"
