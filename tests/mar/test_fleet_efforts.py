"""The steps of the mixed-fisheries scenarios, on fisheries that are small enough to solve by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plain
import pytest
from evaluated import LAST_CATCH, LAST_F, NAN, Formula, evaluation_of, model, path
from handmade import noted
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize_scalar

import ecomar
from ecobase.errors import Notes
from ecomar.advice import mixed_fisheries
from ecomar.advice.fleets import (
    AT_HIGHEST,
    NO_STOCK,
    BaseYear,
    Efforts,
    Fishery,
    _check_quotas,
    _quota_shares,
    standard_scenarios,
)
from ecomar.advice.short_term import ShortTermForecast, with_interim
from ecomar.model.catch import CatchModel

nan = np.nan
BIOMASS = np.array([1000.0, 4000.0])


def fishery_of(partial_f, others=(0, 0), quotas=nan, saturation=0.0, slope=0.0, **changes):
    """The stocks are a, b and crab. By default a catch is F times `BIOMASS`, and F is 0.8 of a target."""
    catches = CatchModel(np.ones(2), np.full(2, saturation), np.ones(2, bool), np.zeros(2))
    forecast = SimpleNamespace(
        setup=SimpleNamespace(fished=[0, 1]),
        catches=catches,
        as_assessed=lambda f: f,
        modelled_catch=lambda f: catches.rate(f) * BIOMASS * np.exp(slope * f),
        apply_rule=lambda _, targets: pd.DataFrame({"f": 0.8 * targets}),
    )
    forecast.assessed = forecast
    count, whole = len(partial_f), np.vstack([partial_f, np.eye(2, 3) * [*others, 0]])
    limits = np.full(whole.shape, nan)
    limits[:count] = quotas
    fields = {
        "fleets": list("xyz"[:count]),
        "stocks": ["a", "b", "crab"],
        "partial_f": whole,
        "shares": 0 * whole,
        "quotas": limits,
        "prices": np.ones((count, 3)),
        "advice": np.full(3, nan),
        "listed": np.arange(3),
        "catch_scale": np.ones(2),
    }
    return Fishery(forecast, **fields | changes)


def aim_of(worth, low, high):
    count = len(worth)
    return mixed_fisheries.Objective(
        np.array(worth, float), np.full(count, low, float), np.full(count, high, float)
    )


@pytest.mark.parametrize("seed", range(6))
def test_with_catch_in_proportion_to_f_the_best_effort_is_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    partial_f = rng.uniform(0.2, 1, (3, 3)) * [0.2, 0.1, 50] * (1 - np.eye(3))
    worth, quotas = rng.uniform(1, 5, (3, 3)), np.c_[np.full((3, 2), nan), [nan, 40, 20]]
    fishery = fishery_of(partial_f, (0.1, 0.04), quotas)
    plan, relaxed = mixed_fisheries.maximise_within(
        fishery, aim_of(worth, 0.1, 1.5), np.array([0.3, 0.15]), np.array([0.5, 1.5])
    )
    limits = np.array([0.25, 0.09, 60])
    values = (worth * partial_f) @ [*BIOMASS, 1]
    effort = linprog(-values, partial_f.T, limits, bounds=(0.1, 1.5)).x
    assert_allclose(plan.effort, [*effort, 0.5, 1.5], rtol=1e-5)
    shares = partial_f / limits * np.isclose(effort @ partial_f, limits)
    chokes = [
        row.argmax() if row.any() and own < 1.4999 else NO_STOCK
        for row, own in zip(shares, effort, strict=True)
    ]
    assert (plan.stopped_by.tolist(), relaxed) == ([*chokes, NO_STOCK, NO_STOCK], [])


@pytest.mark.parametrize("price", [1e-9, 1.0, 1e9])
def test_the_best_effort_stops_short_where_more_would_catch_less(price):
    def value(effort):
        own = effort * np.array([0.3, 0.1])
        f = own + np.array([0.2, 0.05])
        return [2, 1] @ (own / f * (1 - np.exp(-0.8 * f)) / 0.8 * BIOMASS * np.exp(-2 * f))

    fishery = fishery_of([[0.3, 0.1, 0]], (0.2, 0.1), saturation=0.8, slope=-2.0)
    aim = aim_of([[2 * price, price, 0]], 0.25, 9)
    plan, _ = mixed_fisheries.maximise_within(fishery, aim, np.full(2, 9.0), np.array([1, 0.5]))
    found = minimize_scalar(lambda effort: -value(effort), bounds=(0.25, 9))
    assert plan.effort[0] == pytest.approx(found.x, rel=1e-4)
    assert plan.stopped_by[0] == NO_STOCK


@pytest.mark.parametrize(
    ("ceiling", "low", "effort", "chokes", "relaxed"),
    [
        (0.07, 0.5, [0.1, 1.2], [0, NO_STOCK], ["a"]),
        (0.05, 0.5, [0, 1.2], [0, NO_STOCK], ["a"]),
        (0.01, 0.0, [0, 1.2], [0, NO_STOCK], []),
        (0.2899, 0.5, [1.1995, 1.2], [0, NO_STOCK], []),
        (0.2901, 0.5, [1.2, 1.2], [NO_STOCK, NO_STOCK], []),
        (0.5, 1.2, [1.2, 1.2], [NO_STOCK, NO_STOCK], []),
    ],
)
def test_only_the_fleets_that_catch_a_scarce_stock_give_way(ceiling, low, effort, chokes, relaxed):
    """Other fleets take an F of 0.05 from a."""
    fishery = fishery_of([[0.2, 0.1, 0], [0, 0.1, 5]], (0.05, 0))
    aim = aim_of(np.ones((2, 3)), low, 1.2)
    plan, found = mixed_fisheries.maximise_within(
        fishery, aim, np.array([ceiling, 0.9]), np.ones(2)
    )
    assert_allclose(plan.effort[:2], effort, atol=1e-7)
    assert (plan.stopped_by[:2].tolist(), found) == (chokes, relaxed)


def test_a_fleet_whose_catch_is_worthless_keeps_its_lowest_effort_unless_that_is_too_much():
    fishery = fishery_of([[0.2, 0, 0], [0, 0.1, 0], [0.1, 0.1, 0]])
    aim = aim_of([[1, 1, 1], [0, 0, 0], [0, 0, 0]], 0.5, 1.2)
    plan, _ = mixed_fisheries.maximise_within(fishery, aim, np.array([0.1, 0.9]), np.zeros(2))
    assert_allclose(plan.effort[:3], [0.5, 0.5, 0], atol=1e-7)


def planned(risks, high, highest, advised=None, has_blim=(1, 1), low=0.0, decision=None):
    """Fleet x has an F of 0.4 on a, and y has that on b, so a target is half of the effort."""
    fishery, notes = fishery_of([[0.4, 0, 0], [0, 0.4, 0]]), Notes()
    fishery.forecast.apply_rule = decision or fishery.forecast.apply_rule
    baseline = Formula(risks, has_blim).baseline(advised or highest)
    aim = aim_of(np.ones((2, 3)), low, high)
    return mixed_fisheries.best_efforts(
        fishery, aim, baseline, np.array(highest), 0.05, notes
    ), " ".join(notes)


def test_the_best_plan_has_the_risk_of_going_on_at_its_share_of_each_target():
    plan, said = planned(lambda t: [0.02 + 0.1 * t[0], 0], [0.6, 9], [0.4, 0.7], has_blim=(1, 0))
    assert_allclose(plan.effort[:2], [0.6, 1.4])
    assert_allclose([plan.risk, plan.limit], [[0.05, nan], [0.069, nan]])
    assert not said


@pytest.mark.parametrize(("advised", "target"), [(0.2, 0.2), (0.45, 0.4)])
def test_a_stock_that_the_rule_closes_this_year_goes_on_at_its_advised_target(advised, target):
    plan, _ = planned(
        lambda t: 0.1 * t,
        9,
        [0.4, 0.3],
        [advised, 0.3],
        decision=lambda _, targets: pd.DataFrame({"f": targets * [0, 0.8]}),
    )
    assert_allclose([plan.effort[:2], plan.risk], [[0, 0.6], [0.1 * target, 0.03]], atol=1e-9)


@pytest.mark.parametrize(("rise", "warned"), [(0.044, False), (0.046, True)])
def test_a_prey_whose_risk_rises_half_a_point_over_the_advice_s_limit_is_named(rise, warned):
    plan, said = planned(
        lambda t: [0.1 * t[0], rise * (0.4 - t[0]) / 0.2 + 0.1 * t[1]], [0.4, 0.2], [0.4, 0.4]
    )
    assert (plan.risk[1], plan.limit[1]) == pytest.approx((rise + 0.01, 0.05 + 0.95 * rise))
    assert "the risk to b is above the limit of the cautious catch" in said if warned else not said


def spared_predator(t):
    return [0.1 * t[0], 0.02 + t[1] * (0.3 - 0.5 * t[0])]


def test_a_prey_s_ceiling_falls_to_just_under_its_limit_when_its_predator_is_spared():
    plan, said = planned(spared_predator, [0.4, 9], [0.4, 0.45])
    added = 0.2 * plan.effort[1] / 2
    assert 0.95 * 0.049 < added < 0.98 * 0.049
    assert (plan.effort[0], plan.risk[1], said) == (
        pytest.approx(0.4),
        pytest.approx(0.02 + added),
        "",
    )


def test_a_search_that_ends_over_the_limit_says_so(monkeypatch):
    monkeypatch.setattr(mixed_fisheries, "_ROUNDS", 1)
    assert "leaves b a little over" in planned(spared_predator, [0.4, 9], [0.4, 0.45])[1]


def test_a_ceiling_rises_again_when_another_stock_s_cut_gives_it_room():
    plan, said = planned(lambda t: [0.2 * t[0], t[1] * (0.05 + 0.4 * t[0])], 9, [0.8, 0.9])
    assert ((plan.risk > 0.93 * 0.05) & (plan.risk < 0.05)).all()
    assert not said


def test_a_lower_bound_that_gave_way_is_said():
    plan, said = planned(lambda t: 0.1 * t, 2, [0.2, 0.45], low=0.5)
    assert_allclose(plan.effort[:2], [0.4, 0.9])
    assert "takes too much of a," in said


def test_each_fleet_stops_at_its_first_its_last_or_one_stock_s_quota():
    """At its present effort x catches 200, 400 and 10, and y catches 100, nothing and 20."""
    quotas = [[100, 800, nan], [290, 50, 62], [nan, nan, nan]]
    fishery = fishery_of([[0.2, 0.1, 10], [0.1, 0, 20], [0.1, 0.1, 0]], (0.1, 0), quotas)
    fishery.quotas[3, 0] = 70
    expected = {
        "min": ([0.5, 2.9, 1, 0.7], [0, 0, NO_STOCK, 0]),
        "max": ([2, 3, 1, 0.7], [1, AT_HIGHEST, NO_STOCK, 0]),
        "status quo": ([1, 1, 1, 1], [NO_STOCK] * 4),
        "a quota": ([0.5, 2.9, 1, 0.7], [0, 0, NO_STOCK, 0]),
        "b quota": ([2, 1, 1, 0.7], [1, NO_STOCK, NO_STOCK, 0]),
        "crab quota": ([1, 3, 1, 0.7], [NO_STOCK, AT_HIGHEST, NO_STOCK, 0]),
    }
    plans = standard_scenarios(fishery, np.ones(2))
    assert list(plans) == list(expected)
    for name, (effort, stopped_by) in expected.items():
        assert_allclose(plans[name].effort[:4], effort)
        assert plans[name].stopped_by[:4].tolist() == stopped_by


def test_a_stock_outside_the_table_is_at_its_advised_f_in_every_scenario():
    shares = np.array([[1, 0, 0], [0, 0, 0], [0, 1, 0]])
    fishery = fishery_of([[0.2, 0, 0]], (0, 0.4), 100, shares=shares, listed=np.array([0]))
    fishery.quotas[2, 1] = 1.0
    for plan in standard_scenarios(fishery, np.array([0.1, 0.3])).values():
        assert fishery.f(plan.effort)[1] == pytest.approx(0.3)


def test_catches_share_each_stock_s_curve_on_the_fleets_scale():
    catch_scale = np.array([1.2, 0.5])
    fishery = fishery_of(
        [[0.2, 0, 7], [0.1, 0.3, 0]], (0.1, 0), saturation=0.5, catch_scale=catch_scale
    )
    whole = catch_scale * BIOMASS * (1 - np.exp(-0.5 * np.array([0.5, 0.15]))) / 0.5
    expected = [[0.8, 0, 14], [0.1, 1, 0], [0.1, 0, 0], [0, 0, 0]] * np.r_[whole, 1]
    assert_allclose(fishery.catches(np.array([2, 0.5, 0.5, 1])), expected)
    a, b = fishery.highest_f_within(np.array([0.6, 0.4]))
    assert (1.2 * (1 - np.exp(-0.5 * a)), b) == pytest.approx((1 - np.exp(-0.3), 0.4))


def test_what_the_given_shares_leave_is_divided_by_catch():
    catch = np.array([[10.0, 1, 5, 4], [30, 3, 5, 0], [60, 6, 5, 0]])
    given = np.array([[nan, nan, 0.504, 0.7], [nan, nan, 0.5, nan], [0.2, nan, nan, nan]])
    expected = [[0.2, 0.1, 0.504, 0.7], [0.6, 0.3, 0.5, 0], [0.2, 0.6, 0, 0]]
    assert_allclose(_quota_shares(catch, given), expected)


def test_quotas_are_refused_at_a_hundred_times_both_the_catch_and_the_advice():
    def said(quota, advice, caught):
        values = (np.array([1.0, own]) for own in (quota, advice, caught))
        return noted(_check_quotas, ["a", "b"], *values)

    assert said(0, 0, 2) == said(199, nan, 2) == said(2.9, 2, 2) == said(1.4, 2, 2) == ""
    assert all(
        "quotas of b differ" in said(*own) for own in [(299, 3, 2), (3.1, 2, 2), (1.3, 2, 2)]
    )
    for own in [(201, nan, 2), (301, 3, 2), (301, 2, 3)]:
        with pytest.raises(ecomar.InputError, match="quotas of b are over"):
            said(*own)


@pytest.fixture(scope="module")
def forecast():
    return ShortTermForecast.of(with_interim(evaluation_of(model()), np.array([0.3, 0.1]), NAN))


def test_a_table_of_fleets_becomes_partial_f_quotas_and_prices(forecast):
    """The fleets caught 0.9 of the last catch of a, and 1.2 times that of b, which has no advised catch."""
    a, b = LAST_CATCH
    rows = pd.DataFrame(
        [
            ("x", "a", 0.6 * a, nan, nan, True, 2.0),
            ("x", "b", 0.3 * b, 0.5, nan, False, nan),
            ("x", "crab", 8.0, nan, 5.0, True, 7.0),
            ("y", "a", 0.3 * a, nan, 140.0, True, 4.0),
            ("y", "b", 0.9 * b, nan, nan, True, 1.0),
            ("z", "crab", 2.0, nan, 3.0, True, nan),
        ],
        columns=["fleet", "stock", "catch", "share", "quota", "limiting", "price"],
    ).assign(year=nan)
    advice, notes = (
        pd.DataFrame({"catch": [500, nan], "f_assessed": [0.4, 0.2]}, ["a", "b"]),
        Notes(),
    )
    found = Fishery.of(rows, forecast, advice, notes)
    advised = 1.2 * plain.catch_rate(0.2) * np.exp(path(LAST_F, interim=np.array([0.3, 0.1]))[2, 1])
    split = [[0.6, 0.25, 8], [0.3, 0.75, 0], [0, 0, 2], [0.1, 0, 0], [0, 0, 0]]
    assert_allclose(found.partial_f, split * np.r_[LAST_F, 1], atol=1e-9)
    assert_allclose(found.advice, [500, advised, nan])
    assert_allclose(found.catch_scale, [1, 1.2])
    assert_allclose(found.quotas[:4], [[300, nan, 5], [140, advised / 2, 0], [0, 0, 3], [50, 0, 0]])
    assert_allclose(found.prices, [[2, 1, 7], [4, 1, 7], [3, 1, 7]])
    assert not list(notes)
    rows.loc[2, "quota"] = 996.0  # z has 3 more, and both caught 10
    Fishery.of(rows, forecast, advice, notes)
    rows.loc[2, "quota"] = 998.0
    with pytest.raises(ecomar.InputError, match="quotas of crab are over"):
        Fishery.of(rows, forecast, advice, notes)


@pytest.mark.parametrize(
    ("year", "f"), [(nan, LAST_F), (2020, LAST_F), (2021, [0.3, 0.1]), (2022, LAST_F)]
)
def test_a_year_after_the_data_is_forecast_at_the_f_that_is_assumed_for_it(forecast, year, f):
    found, step = BaseYear.of(forecast, year), int(np.nan_to_num(year - 2020))
    biomass = np.exp(path(LAST_F, interim=np.array([0.3, 0.1]))[step])
    assert_allclose([found.f, found.modelled], [f, plain.catch_rate(np.array(f)) * biomass])
    assert_allclose(found.recorded, NAN if step else LAST_CATCH)
    assert (found.years.tolist(), found.assessed.tolist()) == ([2020 + step] * 2, [not step] * 2)


def test_shares_scale_up_a_forecast_year_s_catch_if_every_fleet_that_fishes_has_one():
    own = np.full(4, 0.5)
    recent = BaseYear(list("abcd"), np.full(4, 2022), own, own * nan, own, own < 0, own > 0)
    catch = np.array([[0.4, 0.1, 0.5, 0], [0, 0.4, 0, 0]])
    shares = np.array([[0.015, 0.5, 0.001, nan], [nan, 0.504, nan, nan]])
    catch_scale, rest = recent.reconcile(catch, shares, Notes())
    whole = np.array([0.4 / 0.015, 0.5, 50])
    assert_allclose([catch_scale, rest], [[*whole / 0.5, 1], [*whole - [0.4, 0.5, 0.5], 1]])


def test_a_recorded_catch_counts_however_small_its_unit():
    own = [np.array([value]) for value in (2020, 0.3, 0.5, 0.8, True, True)]
    found = BaseYear(["a"], *own).reconcile(np.array([[0.45]]), np.array([[nan]]), Notes())
    assert_allclose(found, [[1], [0.05]])


@pytest.mark.parametrize(
    ("prices", "asked", "maximised", "said"),
    [
        ([[0.5, nan, nan], [0, 0.2, nan]], None, "value", ""),
        ([[0.5, 0, 1], [1, nan, 1]], None, "catch", "no price for b,"),
        ([[0.5, 0, 1], [1, nan, 1]], "catch", "catch", ""),
        ([[nan, nan, 1], [nan, nan, 1]], None, "catch", ""),
        ([[1, 1, 1], [1, 1, 1]], "catch", "catch", ""),
    ],
)
def test_value_is_maximised_if_every_listed_stock_has_a_price(prices, asked, maximised, said):
    fishery = fishery_of(np.ones((2, 3)), prices=np.array(prices), listed=np.arange(2))
    notes = Notes()
    assert mixed_fisheries._maximised(fishery, asked, notes) == maximised
    assert said in " ".join(notes) if said else not list(notes)
    if said:
        with pytest.raises(ecomar.InputError, match="no price for b."):
            mixed_fisheries._maximised(fishery, "value", notes)


def test_a_fleet_s_own_bound_moves_the_general_one_at_the_other_end():
    rows = pd.DataFrame(
        {"fleet": list("zyx"), "min_effort": [nan, 2, nan], "max_effort": [0.1, nan, nan]}
    )
    aim = mixed_fisheries._objective(rows, fishery_of(np.ones((3, 3))), "catch", [0.3, 1.4])
    assert_allclose([aim.low, aim.high], [[0.3, 2, 0.1], [1.4, 2, 0.1]])


def test_a_catch_is_fixed_if_most_of_it_is_by_fleets_that_stop_at_its_quota():
    fishery = fishery_of(np.ones((3, 3)), catch_scale=np.array([1.25, 2]))
    plan = Efforts(np.ones(5), np.array([0, 1, 0, NO_STOCK, NO_STOCK]))
    catches = np.array([[30.0, 21, 1], [49, 49, 1], [21, 30, 1], [0, 0, 0], [0, 0, 0]])
    option = mixed_fisheries._as_option(fishery, plan, catches)
    assert (option.catch.tolist(), option.stated.tolist()) == ([80, 50], [True, False])
    assert not mixed_fisheries._as_option(fishery, plan._replace(risk=NAN), catches).stated.any()


def test_a_fleet_s_value_needs_a_price_only_for_what_it_catches():
    prices = np.array([[2, nan, 3], [2, nan, 3]])
    fishery = fishery_of([[0.2, 0, 0.5], [0.1, 0.1, 0]], prices=prices)
    plan = Efforts(np.array([2.0, 3, 1, 1]), np.array([2, AT_HIGHEST, 0, 0]))
    table = mixed_fisheries._fleet_table(fishery, plan, fishery.catches(plan.effort))
    assert_allclose(table[["effort", "catch", "value"]], [[2, 401, 803], [3, 1500, nan]])
    assert table["choke"].fillna("").tolist() == ["crab", ""]
    assert table["at_highest_effort"].tolist() == [False, True]


def test_a_catch_is_set_against_the_advice_or_else_the_quota_unless_that_is_zero(forecast):
    fishery = fishery_of(
        [[0.2, 0.1, 0.3], [0.1, 0, 0.3]], quotas=[[nan, nan, 0.1], [nan, nan, 0.4]]
    )
    fishery = replace(fishery, forecast=forecast, advice=np.array([250, 0, nan]))
    plan = Efforts(np.ones(4), np.full(4, NO_STOCK))
    catches = np.array([[200, 50, 0.3], [100, 0, 0.3], [0, 0, 0], [0, 0, 0]])
    table = mixed_fisheries._stock_table(fishery, {"min": plan}, {"min": catches})
    assert_allclose(table[["quota", "over_advice"]].T, [[nan, nan, 0.5], [0.2, nan, 0.2]])
