"""How catches and ages fix the catch equation, and the last check of a catch."""

import bare
import numpy as np
import pandas as pd
import pytest
from bare import SSB, F
from handmade import noted
from numpy.testing import assert_allclose

from ecobase.errors import Notes
from ecomar.model.catch import CatchModel, note_supply

GRID = np.arange(61) / 20
LINEAR = CatchModel(np.ones(1), np.zeros(1), np.ones(1, bool), np.zeros(1))


def taken(saturation, f):
    return (1 - np.exp(-saturation * f)) / saturation if saturation else f


def caught(ratios, **more):
    return bare.data(catch={"a": ratios * F["a"] * SSB["a"]}, **more)


def best_on(grid, rate, f, weight=1.0, penalty=lambda saturation: 0.0):
    """The scale and saturation with the least variance of log errors."""
    logs = {c: np.log(rate / taken(c, f)) for c in grid}
    best = min(grid, key=lambda c: weight * np.log(logs[c].var()) + penalty(c))
    return np.exp(logs[best].mean()), best


@pytest.mark.parametrize(("unit", "early"), [(1, 0.0), (1, 0.4), (100, 0.0), (100, 0.4)])
def test_exact_catches_give_back_their_equation_with_fishing_before_spawning(unit, early):
    rate = 1.7 * taken(0.65, F["b"]) * np.exp(early * F["b"])
    data = bare.data("ab", {"a": F["a"], "b": unit * F["b"]}, catch={"b": rate * SSB["b"]})
    found = CatchModel.of(bare.spec(data), Notes(), np.array([0.3, early / unit]))
    assert_allclose(found.scale, [1, 1.7 / unit])
    assert_allclose(found.saturation, [0, 0.65 / unit])
    assert_allclose(found.same_year, [0, early / unit])
    f = np.array([0.2, 0.5 * unit])
    before = np.array([0.2, 1.7 * taken(0.65, 0.5)])
    assert_allclose(found.before_spawning().rate(f), before)
    assert_allclose(found.rate(f), before * np.exp([0, 0.5 * early]))
    assert_allclose(found.f_for(found.rate(f)), f)


@pytest.mark.parametrize("noise", [0.01, 0.02, 0.03, 0.05, 0.1])
@pytest.mark.parametrize("truth", [0.2, 2.8])
def test_a_footprint_draws_the_saturation_towards_nine_tenths_of_its_effect(truth, noise):
    rate = taken(truth, F["a"]) * np.random.default_rng(1).lognormal(0, noise, 20)
    spec = bare.spec(caught(rate / F["a"]), footprint={"mortality_effect": 2.2})
    (effect,) = spec.fishing_footprint.effect
    expected = best_on(GRID, rate, F["a"], 20 / 10, lambda c: ((c / effect - 0.9) / 0.3) ** 2)
    found = CatchModel.of(spec, Notes())
    assert_allclose([found.scale[0], found.saturation[0]], expected)


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize("with_catches", [False, True])
def test_ages_give_the_saturation_and_any_catches_the_scale(unit, with_catches):
    """Ages that are alike catch Baranov's share, here at twice the stock's F."""
    catch = {"a": 3 * F["a"] * SSB["a"]} if with_catches else {}
    ages = bare.at_age(f=2 * F["a"].repeat(4))
    spec = bare.spec(bare.data(f={"a": unit * F["a"]}, catch=catch, at_age=ages), footprint=True)
    f = F["a"][-10:].mean() * np.arange(1, 21) / 10
    baranov = 2 * f / (2 * f + 0.2) * (1 - np.exp(-2 * f - 0.2))
    scale, saturation = best_on(GRID * spec.fishing_footprint.effect[0] * unit, baranov, f)
    if with_catches:
        scale = np.exp(np.log(3 * F["a"] / taken(saturation, F["a"])).mean())
    found = CatchModel.of(spec, Notes())
    assert_allclose([found.scale[0] * unit, found.saturation[0] * unit], [scale, saturation])
    assert found.calibrated.all()


@pytest.mark.parametrize("year", [0, 9, 19])
@pytest.mark.parametrize(("times", "kept"), [(3.9, True), (4.1, False), (1 / 4.1, False)])
def test_a_catch_fourfold_from_its_neighbours_is_left_out(year, times, kept):
    ratios = np.where(np.arange(20) == year, 1.5 * times, 1.5)
    found = CatchModel.of(bare.spec(caught(ratios)), Notes())
    assert np.allclose([found.scale, found.saturation], [[1.5], [0]]) != kept


@pytest.mark.parametrize(
    ("times", "in_scale", "in_error"),
    [(1.9, True, True), (2.1, False, True), (3.9, False, True), (4.1, False, False)],
)
def test_a_last_catch_counts_in_the_scale_up_to_twofold_and_in_its_error_up_to_fourfold(
    times, in_scale, in_error
):
    found, sd = LINEAR.recent(caught(0.4 * np.r_[np.ones(19), times]), Notes())
    assert found.scale == pytest.approx(0.4 * times ** (in_scale / 3))
    assert sd == pytest.approx(in_error * np.log(times) / np.sqrt(16), abs=1e-12)


def test_a_lasting_change_in_the_catches_is_no_stray():
    found, _ = LINEAR.recent(caught(np.r_[np.ones(17), 5, 6, 7]), Notes())
    assert found.scale == pytest.approx((5 * 6 * 7) ** (1 / 3))


def test_no_catch_is_a_stray_if_hardly_any_would_be_left():
    found, _ = LINEAR.recent(caught(np.r_[[np.nan] * 15, 1, 3, 9, 27, 81]), Notes())
    assert found.scale == pytest.approx(27)


def test_four_catches_leave_the_scale_and_five_give_one_error():
    ratios = np.array([1.2, 1.5, 1.1, 1.3, 1.9])
    few, none = LINEAR.recent(caught(np.r_[[0] * 16, ratios[1:]]), Notes())
    assert (few.scale[0], none[0]) == (1, 0)
    found, sd = LINEAR.recent(caught(np.r_[[0] * 15, ratios]), Notes())
    assert found.scale == pytest.approx(ratios[2:].prod() ** (1 / 3))
    assert sd == pytest.approx(np.log(1.9 / ratios[:3].prod() ** (1 / 3)))


def test_the_error_of_few_catches_rests_on_the_years_that_there_are():
    """One of the five is a stray, so a mean of two must do."""
    _, sd = LINEAR.recent(caught(np.r_[[0] * 15, 1.2, 1.5, 20, 1.3, 1.9]), Notes())
    assert sd == pytest.approx(np.log(1.9 / np.sqrt(1.2 * 1.5)))


@pytest.mark.parametrize(("missing", "said"), [(2, ""), (3, "catch of a is that of 2016.")])
def test_catches_that_end_three_years_before_f_are_named(missing, said):
    text = noted(LINEAR.recent, caught(np.r_[np.ones(20 - missing), np.zeros(missing)]))
    assert said in text if said else not text


@pytest.mark.parametrize(("median", "said"), [(19, False), (21, True)])
def test_the_catches_of_an_index_are_expected_to_be_in_other_units(median, said):
    index = median * SSB["a"] / np.median(SSB["a"])
    data = bare.data({"a": index}, catch={"a": 500 * F["a"] * index})
    assert ("500 times F x biomass" in noted(CatchModel.of, bare.spec(data))) == said


def why_not(data, catch, biomass):
    return noted(note_supply, data, pd.Series({"a": catch}), pd.Series({"a": biomass}))


def test_without_catches_only_the_biomass_limits_a_catch():
    assert not why_not(bare.data(), 699.0, 700.0)
    assert "a, 701, is more than its biomass of 700 can" in why_not(bare.data(), 701.0, 700.0)


def test_a_catch_in_other_units_may_be_four_times_the_largest_share():
    data, limit = caught(1000), 4 * 1000 * F["a"].max() * 50
    assert not why_not(data, 0.99 * limit, 50.0)
    assert "far more than a biomass of 50 has" in why_not(data, 1.01 * limit, 50.0)


@pytest.mark.parametrize(("times", "trusted"), [(4.9, True), (5.1, False)])
def test_the_record_is_the_highest_catch_of_the_years_that_can_be_trusted(times, trusted):
    usual = 0.5 * F["a"] * SSB["a"]
    data = caught(np.where(usual == usual.max(), 0.5 * times, 0.5))
    record = times * usual.max() if trusted else np.sort(usual)[-2]
    assert not why_not(data, 4.9 * record, 1e6)
    assert "is 5 times its highest" in why_not(data, 5.1 * record, 1e6)
    assert "is 12 times its highest" in why_not(data, 12 * record, 1e6)
