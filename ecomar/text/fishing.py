"""The effect of fishing that a fit uses."""

import pandas as pd

from ecobase import text
from ecomar.text.common import with_interval

SOURCES = {
    "ages": "its own ages",
    "mortality": "F as a mortality",
    "catch": "catch and biomass",
    "guess": "a guess",
    "prior": "your prior",
    "series": "the series alone",
    "given": "as given",
}
TITLE = "The effect of a year's fishing on the next biomass"
HEADER = ["stock", "tonnes lost per tonne caught", "log fall per unit of F", "from"]


def effect_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            str(stock),
            with_interval(row, "per_tonne"),
            with_interval(row, "effect"),
            SOURCES[row["source"]],
        ]
        for stock, row in table.iterrows()
    ]


def effect_note(table: pd.DataFrame) -> str:
    notes = []
    if (table["source"] == "series").any():
        notes.append(
            "Series alone tend to understate it: by age, a tonne caught costs about a tonne."
        )
    if table["per_tonne"].isna().any():
        notes.append("Tonnes are given only for yearly catches in the units of biomass.")
    if len(early := table["spawning_time"][table["spawning_time"] > 0]):
        shares = ", ".join(f"{stock} {share:.0%}" for stock, share in early.items())
        notes.append(f"A share also comes before that year's own spawning: {shares}.")
    return " ".join(notes)


def effect(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    note = text.paragraph(f"  {effect_note(table)}", "  ")
    return f"{TITLE}\n{text.grid(HEADER, effect_rows(table))}\n{note}".rstrip()
