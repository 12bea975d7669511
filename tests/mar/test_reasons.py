"""The sentences that say why the advice is what it is, and what it assumes."""

import numpy as np
import pandas as pd
import pytest

from ecomar.text import explanations, fits, reasons
from ecomar.text.explanations import explanation
from ecomar.text.terms import ICES

ROW = {
    "rule": "ices",
    "rule_agreed": True,
    "rule_description": "a ramp",
    "rule_target": 0.4,
    "rule_f": 0.35,
    "rule_catch": 1000.0,
    "rule_f_set_by": "target",
    "corrected_rule_catch": 850.0,
    "catch": 600.0,
    "target_f": 0.3,
    "f": 0.25,
    "f_assessed": 0.21,
    "f_set_by": "target",
    "basis": "risk",
    "blim": 1.0,
    "cut_for_risk": True,
    "cut_for_joint_risk": False,
    "risk_limit": 0.06,
}
KEPT = {"cut_for_risk": False}
SAME = {"catch": 1000.0, "corrected_rule_catch": 1000.0}
REBUILDING = pd.DataFrame(
    {"chance": [0.7, 0.2], "likely_year": [2025, np.nan]},
    pd.MultiIndex.from_product([["cod"], ["no catch", "rule"]]),
)
MARKS = [
    "cuts its",
    "keeps its",
    "no Blim",
    "range of FMSY",
    "cap on",
    "further",
    "stand-in",
    "zero",
]


@pytest.mark.parametrize(
    ("changes", "rho", "said"),
    [
        ({}, 0.2, "catch is lower by 150 for optimism and by 250 for risk."),
        (KEPT | {"catch": 850.0}, 0.2, "catch is lower by 150 for optimism alone."),
        ({"corrected_rule_catch": 1000.0}, 0, "catch is lower by 400 for risk alone."),
        ({"corrected_rule_catch": 600.0}, 0.2, "catch is lower by 400 for optimism alone."),
        ({"cut_for_joint_risk": True}, 0.2, "and by 250 for the risk to all stocks."),
        (KEPT | {"catch": 1100.0}, -0.1, "catch is higher by 100 for pessimism alone."),
        (
            {"corrected_rule_catch": 1100.0},
            -0.1,
            "higher by 100 for pessimism and lower by 500 for risk.",
        ),
        ({"rule_catch": 1004.0, "catch": 600.4}, 0.2, "by 150 for optimism and by 250 for risk."),
        (KEPT | SAME, 0, "the same, as no optimism is assumed and the risk is within the limit."),
        (KEPT | SAME | {"blim": np.nan}, 0, "no optimism is assumed and there is no Blim."),
        (SAME | {"f_set_by": "cap", "rule_f_set_by": "cap"}, 0.2, "as the cap sets both."),
        (SAME, 0.001, "too small a difference to show."),
        ({"catch": np.nan}, 0.2, "F is lower, to allow for optimism and risk."),
        ({"catch": np.nan}, 0, "F is lower, to allow for risk."),
        (
            {"rule_f": 0, "f_assessed": 0},
            0.2,
            "too low for any catch; the two ways differ in later years.",
        ),
    ],
)
def test_the_gap_between_the_catches_is_split_by_its_figures(changes, rho, said):
    assert reasons.reason(pd.Series(ROW | changes), rho, None, closed(0.5), 2026, ICES).endswith(
        said
    )


def closed(chance, biomass=1e9):
    return pd.Series({"below_blim": chance, "biomass_before": biomass})


def test_a_stock_that_is_forecast_to_fall_below_blim_is_said_to():
    row = pd.Series(ROW | {"blim": 500})
    below, above = (reasons.reason(row, 0.2, None, closed(0.1, b), 2026, ICES) for b in (499, 501))
    assert below == f"{above} SSB is forecast to be below Blim in 2026."


def test_a_depleted_stock_has_its_outlook():
    soon, never = (
        reasons.reason(pd.Series(ROW), 0.2, y, closed(0.51), 2026, ICES) for y in (2030, pd.NA)
    )
    assert "Even with no catch it will probably be below Blim" in soon
    assert soon.endswith("With cautious catches it is probably above Blim from 2030.")
    assert never.endswith("stay below Blim for 30 years or more.")
    assert explanation(
        pd.Series(ROW | {"basis": "rebuild"}, name="cod"), ICES, REBUILDING, 2032
    ).endswith(
        "above Blim in 2032 is 70.0% (more likely than not from 2025) with no catch, and 20.0% (under "
        "50% for the next 30 years) with the cautious catch."
    )


@pytest.mark.parametrize(
    ("rho", "said"),
    [
        (
            [0.2, 0.2],
            "optimism (past ICES assessments put SSB 20% too high on average) and for risk",
        ),
        ([0.3, 0.3], "optimism (SSB is taken to be 30% too high) and"),
        (
            [-0.1, 0.2],
            "bias (SSB is taken to be 10% too low for a; 20% too high for b, as for ICES",
        ),
        (
            [0, 0],
            "catch allows for risk (fishing may add at most 10 points to the largest yearly chance)",
        ),
    ],
)
def test_the_cautious_catch_is_explained_with_its_own_settings(rho, said):
    settings = {"mohns_rho": dict(zip("ab", rho, strict=True)), "alpha": 0.1, "measure": "prob3"}
    assert said in reasons.meaning(pd.DataFrame({"blim": 1.0}, ["a", "b"]), settings, ICES)


def test_each_forecast_is_named_with_its_stocks_and_its_assumption():
    columns = {
        "forecast": ["ages", "none", "table"],
        "forecast_assumption": ["Few recruits.", "", ""],
    }
    assert list(reasons.forecasts(pd.DataFrame(columns, list("abc")))) == [
        "Catches for a come from ecomar's forecast by age.",
        "Catches for c come from your forecast.",
        "a: Few recruits.",
        "No forecast was used for b, so year classes are unknown.",
    ]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {},
            [
                "The agreed rule is a ramp.",
                "cuts its long-term target F from 0.4 to 0.3, to hold the risk over the period to 6.0%",
            ],
        ),
        ({"rule_agreed": False}, ["The stand-in rule is", "cuts its"]),
        (KEPT, ["keeps its long-term target"]),
        ({"basis": "no blim"}, ["no Blim"]),
        (
            {"basis": "no blim", "cut_for_joint_risk": True},
            ["cuts its long-term target", "any stock"],
        ),
        ({"rule": "function", "f_set_by": "biomass"}, ["takes 75% of its F"]),
        ({"f_set_by": "floor"}, ["cuts its", "further, to leave enough"]),
        ({"f_set_by": "floor", "f": 0}, ["cuts its", "It is zero"]),
        ({"f_set_by": "cap"}, ["cuts its", "the cap on the change in catch sets it"]),
        (
            {"rule_catch_flower": 5.0, "rule_catch_fupper": 9.0},
            ["cuts its", "range of FMSY it gives 5 to 9"],
        ),
    ],
)
def test_the_explanation_has_the_parts_that_apply_and_no_others(changes, said):
    words = explanation(pd.Series(ROW | changes), ICES, REBUILDING, 2032)
    assert [part for part in said if part not in words] == []
    assert [m for m in MARKS if m in words] == [m for m in MARKS if m in " ".join(said)]
    assert "0.25" not in words  # the F aimed for once optimism is removed


def assumed(rules=("ices", "ramp"), blim=(1, 1), joint=(), **settings):
    stocks = pd.DataFrame(
        {"rule": rules, "blim": blim, "forecast": "none", "forecast_assumption": ""}, ["a", "b"]
    )
    interim = pd.DataFrame(
        {"f": [0.2, 0.3], "catch": [50.0, 70.0], "quota": [False, True]},
        pd.MultiIndex.from_product([[2021], stocks.index], names=["year", "stock"]),
    )
    usual = dict.fromkeys(["interim_f", "interim_catch", "catch_cap", "assessment_sd"])
    usual |= {"alpha": 0.05, "terms": "ices"}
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
        ({"terms": "canada"}, "Blim", "Below USR"),
        ({"alpha": 0.1}, "plus 5% of the rest", "plus 10% of the rest"),
        ({"assessment_sd": 0.2}, "without error", "sd 0.2 and autocorrelation 0.7"),
        (
            {"catch_cap": [0.2, 0.3]},
            "",
            "at most 20% a year, and rises by at most 30%, starting from: a 40",
        ),
        ({"mohns_rho": {"a": 0.3, "b": 0}}, "not corrected for optimism", "taken as a 0.3."),
        ({"mohns_rho": {"a": explanations.MOHNS_RHO, "b": 0}}, "", "past ICES assessments, for a."),
        ({"mohns_rho": {"a": explanations.MOHNS_RHO}}, "", "past ICES assessments."),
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
