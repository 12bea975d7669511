"""Mixed fisheries, on two stocks whose catches follow a known curve."""

import itertools
import json

import mixed_fisheries
import numpy as np
import pandas as pd
import plain
import pytest
from fleeted import FIT, LAST_CATCH, PRESENT_F, PRICES, SPLIT, advised, table, with_crab
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from typer.testing import CliRunner

import ecomar
from ecomar.cli.app import app

pytestmark = pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")


def catches(found, effort, split=SPLIT):
    """By effort, fleet and stock, from the curve and the biomass of the options table."""
    partial = np.asarray(effort)[..., None] * split * PRESENT_F
    f = np.maximum(partial.sum(axis=-2, keepdims=True), 1e-12)
    return (
        partial
        / f
        * plain.catch_rate(f)
        * found.options.xs("no catch", level="option")["biomass_before"].to_numpy()
    )


@pytest.mark.parametrize("seed", range(4))
def test_each_fleet_stops_at_its_first_or_last_quota(seed):
    shares = (SPLIT * np.random.default_rng(seed).uniform(0.7, 1.3, (3, 2))).round(3)
    shares /= shares.sum(axis=0)
    found = advised(table(share=shares))
    mixed, quotas = found.mixed_fisheries, shares * found.advice["catch"].to_numpy()
    for name in mixed.fleets.index.unique("scenario"):
        expected = catches(found, mixed.fleets.loc[name, "effort"])
        assert_allclose(mixed.catches.loc[name, "catch"], expected.ravel(), rtol=1e-6, atol=1e-6)
        assert_allclose(mixed.scenarios.loc[name, "catch"], expected.sum(axis=0), rtol=1e-6)
    used = {
        name: catches(found, mixed.fleets.loc[name, "effort"]) / quotas
        for name in ("min", "max", "b quota")
    }
    free = ~mixed.fleets.loc["max", "at_highest_effort"].to_numpy()
    assert_allclose(
        [*used["min"].max(axis=1), *used["max"].min(axis=1)[free], *used["b quota"][:, 1]],
        1,
        rtol=1e-6,
    )
    assert list(mixed.fleets.loc["min", "choke"]) == ["ab"[k] for k in used["min"].argmax(axis=1)]


def test_the_present_effort_and_a_stocks_own_scenario_are_rows_of_the_options():
    found = advised(table())
    scenarios, columns = (
        found.mixed_fisheries.scenarios,
        ["f", "catch", "biomass", "biomass_lower", "below_blim"],
    )
    assert_allclose(
        scenarios.loc["status quo", columns], found.options.xs("present F", level="option")[columns]
    )
    assert_allclose(
        scenarios.loc[("a quota", "a"), ["f", "catch"]],
        found.options.loc[("a", "advice"), ["f", "catch"]],
    )
    assert scenarios.loc[("a quota", "a"), "over_advice"] == pytest.approx(0, abs=1e-6)


def test_a_stock_without_a_series_chokes_a_fleet_unless_it_is_not_limiting():
    mixed = advised(with_crab(quota=5.0)).mixed_fisheries
    assert tuple(mixed.fleets.loc[("min", "net"), ["effort", "choke"]]) == (
        pytest.approx(0.05),
        "crab",
    )
    assert mixed.scenarios.loc[("status quo", "crab"), "over_advice"] == pytest.approx(19)
    assert mixed.scenarios.loc[("best", "crab"), "catch"] <= 5 + 1e-9
    assert list(mixed.fleets.loc["crab quota", "effort"]) == pytest.approx([1, 0.05, 1])
    free = advised(with_crab(quota=5.0, limiting="no")).mixed_fisheries
    assert (
        free.fleets.loc[("min", "net"), "effort"]
        == advised(table()).mixed_fisheries.fleets.loc[("min", "net"), "effort"]
    )


@pytest.mark.parametrize("maximise", ["catch", "value"])
def test_the_best_effort_is_that_of_a_search_of_every_effort(maximise):
    fit = plain.known(B=np.diag([0.6, 0.5]), intercept=[0.4, 0.5] * plain.LEVEL - 0.4 * plain.D)
    found = advised(table(price=PRICES), fit, maximise=maximise, effort_bounds=(0.1, 1.6))
    mixed, worth = found.mixed_fisheries, PRICES if maximise == "value" else 1
    efforts = np.array(list(itertools.product(np.linspace(0.1, 1.6, 76), repeat=3)))
    totals, f = (catches(found, efforts) * worth).sum(axis=(1, 2)), efforts @ SPLIT * PRESENT_F
    advice = found.advice
    for name, ceilings in (
        ("best within advice", advice["f"]),
        ("best", advice["f"] * advice["limit_f"] / advice["target_f"]),
    ):
        allowed = (f <= ceilings.to_numpy()).all(axis=1)
        assert 0 < allowed.mean() < 1
        assert 1 <= mixed.fleets.loc[name, maximise].sum() / totals[allowed].max() < 1.015
        assert (mixed.scenarios.loc[name, "f"] <= ceilings * (1 + 1e-9)).all()
        assert (mixed.scenarios.loc[name, "risk"] <= mixed.scenarios.loc[name, "risk_limit"]).all()
        assert mixed.fleets.loc[name, "effort"].between(0.1 - 1e-9, 1.6).all()


def test_a_fleets_own_bounds_hold_and_impossible_ones_give_way():
    fleets = table(
        min_effort=np.repeat([np.nan, 0.2, np.nan], 2), max_effort=np.repeat([0.05, 0.2, np.nan], 2)
    )
    effort = advised(fleets, effort_bounds=(0.1, 1)).mixed_fisheries.fleets.loc["best", "effort"]
    assert list(effort[:2]) == pytest.approx([0.05, 0.2])
    found = advised(table(), effort_bounds=(5, 6))
    assert "have no lower bound" in plain.said(found)
    assert (found.mixed_fisheries.scenarios.loc["best within advice", "over_advice"] < 1e-6).all()


def test_the_best_effort_keeps_a_prey_within_its_limit_when_its_predator_is_spared(example):
    fit = ecomar.recommended(example, predation=ecomar.example_table("predation")).fit(
        draws=200, chains=2, seed=1
    )
    found = advised(ecomar.example_table("fleets"), fit)
    mixed = found.mixed_fisheries
    assert "is above the limit of the cautious catch" in plain.said(found)
    best = mixed.scenarios.loc["best"].drop(index="plaice")
    assert (best["risk"] <= best["risk_limit"]).all()
    assert best.loc[["cod", "herring"], "over_advice"].max() < -0.1
    assert mixed.fleets.loc["best", "value"].sum() > mixed.fleets.loc["min", "value"].sum()


def test_one_fleets_quota_leaves_the_others_their_share_of_the_advice():
    found = advised(table(quota=[0] + [np.nan] * 5))
    quotas = found.mixed_fisheries.catches.loc["min", "quota"].xs("a", level="stock")
    assert_allclose(quotas, [0, *SPLIT[1:, 0] * found.advice.loc["a", "catch"]])
    assert "quotas of a differ from the cautious catch" in plain.said(found)


def test_the_best_within_advice_keeps_to_its_catch_when_the_fleets_caught_more():
    found = advised(
        table(catch=1.2 * SPLIT * LAST_CATCH).query("stock == 'a'"), effort_bounds=(0, 9)
    )
    assert found.mixed_fisheries.scenarios.loc[
        ("best within advice", "a"), "over_advice"
    ] == pytest.approx(0, abs=1e-6)


def test_fleets_outside_the_table_take_their_share():
    found = advised(table().query("fleet != 'seine'"))
    whole = advised(table()).mixed_fisheries.scenarios
    scenarios = found.mixed_fisheries.scenarios
    assert_allclose(scenarios.loc["status quo", "catch"], whole.loc["status quo", "catch"])
    assert scenarios.loc[("b quota", "b"), "catch"] == pytest.approx(found.advice.loc["b", "catch"])
    assert "Other fleets are taken to catch the rest" in plain.said(found)


def test_a_stock_that_no_fleet_lists_is_fished_as_advised():
    found = advised(table().query("stock == 'a'"))
    assert list(found.mixed_fisheries.scenarios.index.unique("stock")) == ["a"]
    assert_allclose(
        found.mixed_fisheries.fleets.loc["min", "effort"], found.advice.loc["a", "f"] / PRESENT_F[0]
    )


def test_catches_of_the_advice_year_set_the_catch_at_the_present_f():
    found = advised(table(catch=2 * SPLIT * LAST_CATCH, year=[2022] * 6, quota=SPLIT * LAST_CATCH))
    scenarios = found.mixed_fisheries.scenarios
    assert_allclose(scenarios.loc["status quo", ["f", "catch"]].T, [PRESENT_F, 2 * LAST_CATCH])
    half = brentq(lambda f: plain.catch_rate(f) - plain.catch_rate(PRESENT_F[0]) / 2, 0, 1)
    assert scenarios.loc[("a quota", "a"), "f"] == pytest.approx(half)
    assert "take the fleets' figure" in plain.said(found)


def test_the_fleets_give_the_scale_of_a_stock_without_catches():
    found = advised(table(), plain.known(plain.history().drop(columns="catch")))
    biomass = (
        found.options.xs("no catch", level="option")["biomass_before"]
        / FIT.model.data.biomass.iloc[-1]
    )
    assert_allclose(
        found.mixed_fisheries.scenarios.loc["status quo", "catch"], LAST_CATCH * biomass
    )


@pytest.mark.parametrize(
    ("fleets", "options", "message"),
    [
        (with_crab(), {}, "unknown stock 'crab'"),
        (table().replace({"a": "x", "b": "y"}), {}, "none of its stocks"),
        (table(share=SPLIT * 1.2), {}, "shares of a add up to 1.2"),
        (table(share=SPLIT * 100), {}, "no percentage"),
        (table(catch=SPLIT * LAST_CATCH * 1000), {}, "same units"),
        (table(catch=SPLIT * LAST_CATCH / 1000), {}, "same units"),
        (table(catch=SPLIT * [[1], [0], [1]]), {}, "net caught nothing"),
        (pd.concat([table(), table()[:1]]), {}, "trawl has a twice"),
        (table(quota=SPLIT * LAST_CATCH * 1000), {}, "quotas of a, b are over 100 times"),
        (table(price=[0] * 6), {"maximise": "value"}, "no price for a, b"),
        (table(year=[2030] * 6), {}, "all after 2022"),
        (table(year=[1900] * 6), {}, "before the series"),
        (table(limiting=["maybe"] * 6), {}, "yes or no"),
        (table(min_effort=[2] * 6, max_effort=[1] * 6), {}, "above its max_effort"),
        (table(), {"maximise": "value"}, "no price for a, b"),
        (table(), {"effort_bounds": (1, 0.5)}, "highest effort"),
        (None, {"maximise": "catch"}, "for a table of fleets"),
    ],
)
def test_bad_tables_and_options_are_refused(fleets, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        advised(fleets, **options)


def test_the_flags_reach_the_advice():
    flags = "--example --fleets example --effort-bounds 0,0.1 --maximise catch --draws 20 --runs 100 --json"
    found = json.loads(CliRunner().invoke(app, ["advise", *flags.split()]).stdout)[
        "mixed_fisheries"
    ]
    assert found["maximised"] == "catch"
    assert max(
        row["effort"] for row in found["fleets"] if row["scenario"] == "best"
    ) == pytest.approx(0.1)


def test_the_north_seas_min_scenario_is_icess(shared):
    fit = ecomar.recommended(mixed_fisheries.stocks(shared / "data")).fit(
        draws=50, chains=2, seed=1
    )
    *ratios, same_choke = mixed_fisheries.compared(shared / "data", fit, 2022, runs=200)
    assert same_choke >= 0.9
    assert_allclose(ratios, np.ones(10), rtol=0.15)
