"""The fisheries of an Ecopath model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecobase import names, text
from ecolv.text.floors import fall_to, first_lost_label
from ecolv.text.model import dynamics_text
from ecolv.text.tables import show, with_interval


def fisheries_text(
    groups: pd.DataFrame, fleets: pd.DataFrame, impacts: pd.DataFrame, settings: Mapping[str, Any]
) -> str:
    fished = groups[groups["present_f"] > 0]
    fished = fished.loc[(fished["present_f"] / fished["fmsy"]).sort_values(ascending=False).index]
    fished = fished.drop(columns=["present_f_lower", "present_f_upper"], errors="ignore")
    floor = fall_to(settings["floor_fraction"], None)
    falls = first_lost_label(floor)
    over, harmful = fished["present_f"] > fished["fmsy"], fished["f"] < fished["fmsy"]
    return text.blocks(
        text.paragraph(_opening(settings)),
        text.paragraph(
            f"Fished above FMSY: {names.listing(fished.index[over])}. At FMSY, some group falls below "
            f"{floor} of its present biomass for: {names.listing(fished.index[harmful])}."
        ),
        "FMSY, with the most heavily fished first\n"
        + show(
            fished, {"present_f": "F now", "fmsy": "others respond", "fmsy_alone": "others held"}
        ),
        "Fishing one group harder\n"
        + show(
            fished.sort_values("f_multiple"),
            {"f_multiple": "multiple of F", "first_lost": falls},
            15,
        ),
        "Fishing harder with one fleet\n"
        + show(
            fleets.sort_values("multiple"), {"multiple": "multiple of effort", "first_lost": falls}
        ),
        "The largest mixed trophic impacts of fleets. They go by shares of predation and catch, not by F\n"
        + _largest(impacts, groups.index),
    )


def _opening(settings: Mapping[str, Any]) -> str:
    story = f"Rates are yearly, at equilibrium, with {dynamics_text(settings['vulnerability'])}."
    if not settings["replicates"]:
        return story
    varied = f"inputs with a CV of {settings['cv']}"
    if settings["cv"] == "pedigree":
        varied = "the inputs and the vulnerabilities"
    return (
        f"{story} Values are of the model as given. In brackets are 5% to 95% of {settings['replicates']} "
        f"draws of {varied}, or the share of them that agree."
    )


def _largest(impacts: pd.DataFrame, groups: pd.Index) -> str:
    own = impacts[impacts["by_fleet"] & impacts.index.isin(groups, "target")]
    own = own.sort_values("impact", key=abs, ascending=False).head(10)
    rows = [[*pair, with_interval(row, "impact")] for pair, row in own.iterrows()]
    return text.grid(["fleet", "group", "impact"], rows)
