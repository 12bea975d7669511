"""Projections."""

import pandas as pd

from ecobase import text
from ecomar.text.common import titled

_RULES = {
    "constant": "constant F",
    "ices": "the ICES advice rule",
    "function": "your rule",
    "by stock": "each stock's rule",
}


def projection(
    opening: str, rule: str, runs: int, time: pd.Index, target: pd.Series, summary: pd.DataFrame
) -> str:
    table = summary.assign(target_f=target)[["target_f", *summary]]
    under = _RULES.get(rule, f"the {rule} rule")
    title = f"{runs:,} simulated futures, {time[1]} to {time[-1]}, under {under}"
    return text.blocks(
        opening,
        titled(title, table, ("prob1", "prob2", "prob3")),
        text.paragraph(
            "Prob1 is the mean yearly probability of being below Blim, Prob2 that of at least once, "
            "and Prob3 the largest. Recovery counts the steps until that probability stays at or "
            "below alpha; a dash means that it does not, or that the stock has no Blim or no F."
        ),
    )
