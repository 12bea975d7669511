"""The sentences that say why the advice is what it is, and what it assumes."""

import numpy as np
import pandas as pd
import pytest

from ecomar.text import explanations, fits
from ecomar.text.explanations import explanation

ROW = {
    "rule": "ices",
    "rule_description": "the rule",
    "rule_target": 0.4,
    "rule_f": 0.35,
    "target_f": 0.3,
    "f": 0.25,
    "f_set_by": "target",
    "basis": "risk",
    "cut_for_risk": True,
    "cut_for_joint_risk": False,
    "risk_limit": 0.06,
    "risk_closed": 0.01,
}
REBUILDING = pd.DataFrame(
    {"chance": [0.7, 0.2], "likely_year": [2025, np.nan]},
    pd.MultiIndex.from_product([["cod"], ["no catch", "rule"]]),
)
MARKS = [
    "cuts its target",
    "keeps its target",
    "no Blim",
    "what fishing adds",
    "Mohn",
    "range of FMSY",
    "advised F",
]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {},
            [
                "cuts its target from 0.4 to 0.3, the highest within the limit of 6.0%",
                "risk is 1.0%",
            ],
        ),
        ({"cut_for_risk": False}, ["keeps its target"]),
        ({"basis": "no blim"}, ["no Blim"]),
        ({"basis": "no blim", "cut_for_joint_risk": True}, ["cuts its target", "any stock"]),
        ({"basis": "added risk"}, ["cuts its target", "what fishing adds"]),
        (
            {"rule": "function", "f_set_by": "biomass"},
            ["takes 75% of its F", "sets the advised F at 0.25"],
        ),
        ({"f_set_by": "biomass"}, ["cuts its target", "cuts the advised F to 0.25."]),
        ({"f_set_by": "floor"}, ["cuts its target", "advised F to 0.25, to leave enough"]),
        ({"f_set_by": "floor", "f": 0}, ["cuts its target", "No catch is advised"]),
        ({"f_set_by": "cap"}, ["cuts its target", "holds the advised F at 0.25"]),
        ({"rho": 0.1}, ["cuts its target", "Mohn's rho of 0.1"]),
        ({"rho": 0.1, "rule_f": 0}, ["cuts its target"]),
        ({"rule_catch_flower": 5.0}, ["cuts its target"]),
        (
            {"rule_catch_flower": 5.0, "rule_catch_fupper": 9.0},
            ["cuts its target", "range of FMSY it gives 5 to 9"],
        ),
    ],
)
def test_the_reason_has_the_parts_that_apply_and_no_others(changes, said):
    words = explanation(pd.Series(ROW | changes), changes.get("rho", 0), REBUILDING, 2032)
    assert [part for part in said if part not in words] == []
    assert [m for m in MARKS if m in words] == [m for m in MARKS if m in " ".join(said)]


def test_a_depleted_stock_s_outlook_comes_first():
    words = explanation(pd.Series(ROW | {"basis": "rebuild"}, name="cod"), 0, REBUILDING, 2032)
    assert words.startswith(
        "The stock is below Blim. Its chance of being above Blim in 2032 is 70.0% (more likely than "
        "not from 2025) with no catch, and 20.0% (under 50% for the next 30 years) under the advice."
    )


def assumed(rules=("ices", "ramp"), blim=(1, 1), joint=(), **settings):
    stocks = pd.DataFrame({"rule": rules, "blim": blim}, ["a", "b"])
    interim = pd.DataFrame(
        {"f": [0.2, 0.3], "catch": [50.0, 70.0], "quota": [False, True]},
        pd.MultiIndex.from_product([[2021], stocks.index], names=["year", "stock"]),
    )
    usual = dict.fromkeys(["interim_f", "interim_catch", "catch_cap", "assessment_sd"])
    settings = usual | {"mohns_rho": {"a": 0}, "assessment_autocorrelation": 0.7} | settings
    base = pd.DataFrame({"catch": [40.0], "source": "the last advice"}, ["a"])
    risks = {"risk": 0.08, "risk_closed": 0.02, **dict(joint)}
    return " ".join(
        explanations.assumptions(stocks, interim, pd.DataFrame(), base, settings, risks, stocks)
    )


@pytest.mark.parametrize(
    ("changes", "before", "after"),
    [
        ({"rules": ("ramp", "ramp")}, "the ICES rule cuts F further", ""),
        ({"blim": (np.nan, 1)}, "the ICES rule cuts F further", ""),
        ({"blim": (1, np.nan)}, "is not limited: it is 8.0%, and 2.0% with no catch", ""),
        (
            {"joint": {"limit": 0.05, "risk_safest": 0.01}},
            "not limited",
            "too: it is 8.0%, 1.0% at the safest",
        ),
        (
            {"interim_f": {"a": 0.2}},
            "be the last one known: a 0.2, b whatever takes a catch of 70 (about 0.3)",
            "as you gave it",
        ),
        ({"interim_catch": {"b": 70}}, "be the last one", "as you gave it"),
        ({"assessment_sd": 0.2}, "without error", "sd 0.2 and autocorrelation 0.7"),
        (
            {"catch_cap": [0.2, 0.3]},
            "",
            "at most 20% a year, and rises by at most 30%, starting from: a 40",
        ),
        ({"mohns_rho": {"a": 0.3, "b": 0}}, "not corrected for optimism", "rho of a 0.3:"),
        ({"mohns_rho": {"a": explanations.MOHNS_RHO, "b": 0}}, "", "past ICES assessments, for a:"),
        ({"mohns_rho": {"a": explanations.MOHNS_RHO}}, "", "past ICES assessments:"),
    ],
)
def test_each_setting_changes_its_own_assumption(changes, before, after):
    usual, changed = assumed(), assumed(**changes)
    assert (before in usual, before in changed) == (True, not before)
    assert (after in changed, after in usual) == (True, not after)


@pytest.mark.parametrize(
    ("column", "value", "note"),
    [
        ("source", "series", "Series alone tend to understate"),
        ("per_tonne", np.nan, "Tonnes are given only"),
        ("spawning_time", 0.25, "own spawning: b 25%."),
    ],
)
def test_one_stock_is_enough_for_a_note_on_the_effect_of_fishing(column, value, note):
    table = pd.DataFrame({"source": "ages", "per_tonne": 1.0, "spawning_time": 0.0}, ["a", "b"])
    assert not fits.fishing_note(table)
    table.loc["b", column] = value
    assert note in fits.fishing_note(table)
