"""What the ages, the catches and the prior each give to the effect of fishing."""

import bare
import numpy as np
import pandas as pd
import pytest
from bare import SSB, YEARS, F
from numpy.testing import assert_allclose
from scipy.special import logit

import ecomar
from ecomar.model.fishing import Pressure
from ecomar.model.fishing_scale import Ages, scale_of, usual_level
from ecomar.model.footprint import accumulate
from ecomar.model.hyperparameters import hyperparameters


@pytest.mark.parametrize(
    ("known", "words", "confirmed_by_catch"),
    [(2, "SSB", False), (3, "SSB", True), (20, "eggs", False), (20, "relative SSB", False)],
)
def test_three_catches_of_a_biomass_that_is_a_weight_give_the_share_caught(
    known, words, confirmed_by_catch
):
    catch = np.where(np.arange(20) < known, 1.2 * F["a"] * SSB["a"], np.nan)
    data = bare.data(fmsy=np.nan, catch={"a": catch}, meanings={"a": {"biomass": words}})
    found, usual = scale_of(data, "a"), F["a"][-10:].mean()
    expected = 1.2 * usual if confirmed_by_catch else np.nan
    assert found == (
        "mortality",
        pytest.approx(usual),
        pytest.approx(expected, nan_ok=True),
        confirmed_by_catch,
    )


def test_the_share_caught_is_the_median_of_the_last_ten_years():
    catch = np.linspace(0.6, 2.5, 20) * 0.3 * SSB["a"]
    assert scale_of(bare.data(f={"a": 0.3}, catch={"a": catch}), "a").caught == pytest.approx(
        0.3 * 2.05
    )
    assert usual_level(pd.Series([*range(1, 21), np.nan])) == 15.5


@pytest.mark.parametrize(
    ("words", "fmsy", "source"),
    [
        ("", 0.9, "mortality"),
        ("", 1.0, "guess"),
        ("", 2.0, "mortality"),
        ("", 3.1, "guess"),
        ("", np.nan, "guess"),
        ("per year", np.nan, "mortality"),
        ("harvest ratio", np.nan, "mortality"),
        ("harvest rate, %", 0.9, "guess"),
        ("Percent", 0.9, "guess"),
        ("F/FMSY", 0.9, "guess"),
        ("HR/HRmsy", 0.9, "guess"),
    ],
)
def test_fmsy_and_the_description_say_whether_a_high_f_is_a_mortality(words, fmsy, source):
    data = bare.data(f={"a": 0.8}, fmsy=fmsy, meanings={"a": {"f": words}})
    assert scale_of(data, "a").source == source


def test_ages_count_only_in_years_with_fishing():
    assert Ages.of(bare.data("ab", at_age=bare.at_age()), "b") is None
    closed = {"a": np.where(YEARS < 2015, F["a"], 0)}
    assert Ages.of(bare.data(f=closed, at_age=bare.at_age(YEARS[15:])), "a") is None
    numbers = np.repeat(100.0 + YEARS.to_numpy() - 2000, 4) * np.tile([4, 3, 2, 1], 20)
    found = Ages.of(bare.data(f=closed, at_age=bare.at_age(n=numbers)), "a")
    recruits = np.exp(np.log(4 * np.arange(100, 115)).mean())
    left = 114 * np.exp(-F["a"][14] - 0.2)
    assert_allclose(found.n, [recruits, 4 * left, 3 * left, 3 * left])
    assert_allclose(found.selection, 1)


def test_recruits_are_the_geometric_mean_of_fifteen_years_without_the_failures():
    youngest = np.r_[np.full(5, 9.0), 0.1, 0, np.full(13, 0.5)]
    found = Ages.of(bare.data(at_age=bare.at_age(n=youngest.repeat(4))), "a")
    assert found.recruits == pytest.approx((0.1 * 0.5**13) ** (1 / 14))


def test_the_biology_is_the_mean_of_three_years():
    trend = np.linspace(0.05, 1, 20)
    changing = ("m", "maturity", "stock_weight", "catch_weight", "f_before_spawning")
    ages = bare.at_age(
        **dict.fromkeys(changing, trend.repeat(4)),
        m_before_spawning=0.4,
        f=np.outer(F["a"], [0.2, 0.5, 1, 1.3]).ravel(),
    )
    found, last = Ages.of(bare.data(at_age=ages), "a"), trend[-3:]
    assert_allclose([found.m, found.catch_weight, found.f_before_spawning], 0.95)
    assert_allclose(found.spawning_weight, (last**2 * np.exp(-0.4 * last)).mean())
    assert_allclose(found.selection, [0.2, 0.5, 1, 1.3])


def test_the_spawning_time_is_weighted_by_the_fishing_on_spawners():
    n, selection, weight, before = np.array([[9, 5, 2], [0.2, 1, 2], [0, 3, 4], [0.9, 0.1, 0.5]])
    ages = Ages(n, 9.0, selection, np.full(3, 0.2), weight, weight, before)
    assert ages.spawning_time == pytest.approx((15 * 0.1 + 16 * 0.5) / 31)


@pytest.mark.parametrize(("usual", "m"), [(0.05, 0.05), (0.3, 0.2), (0.9, 0.6), (2.0, 1.2)])
def test_a_steady_stock_of_like_ages_fades_as_its_fish_die(usual, m):
    """A unit more of F takes ``s + s^2 + ... + s^t`` from its log size, where s survive a year."""
    s, same = np.exp(-usual - m), np.ones(4)
    steady = 100 * np.r_[1, s, s**2, s**3 / (1 - s)]
    found = Ages(steady, 100.0, same, m * same, same, same, 0.25 * same).effect(usual)
    assert found.same_year == pytest.approx(0.25)
    assert found[1:] == pytest.approx((s, s), abs=0.005)


def test_the_prior_from_ages_is_their_own_footprint_times_the_learned_factor():
    data = bare.data("ab", at_age=bare.at_age(f_before_spawning=0.25), spawning_time={"b": 0.4})
    found = bare.spec(data, footprint={"ages_effect": 1.5, "bend": 0.6}).fishing_footprint
    own = Ages.of(data, "a").effect(F["a"][-10:].mean())
    assert found.sources == ("ages", "mortality")
    assert_allclose(found.effect[0], 1.5 * own.effect)
    assert_allclose(found.fading_logit[0], logit(own.fading))
    assert_allclose(found.pressure.spawning, [0.25 / own.effect, 0.4])
    assert_allclose(found.pressure.bend * found.effect, 0.6)


def test_a_source_that_knows_less_has_a_wider_prior():
    f = {"a": F["a"], "b": F["b"], "c": 10 * F["c"], "d": 10 * F["a"]}
    catch = {"c": F["c"] * SSB["c"]}
    data = bare.data({**SSB, "d": SSB["a"]}, f, catch=catch, at_age=bare.at_age())
    found = bare.spec(data, footprint=True).fishing_footprint
    assert found.sources == ("ages", "mortality", "catch", "guess")
    for spread in (found.effect_spread, found.effect_change, found.fading_spread):
        assert (np.diff(spread) > 0).all()


def test_harder_fishing_leaves_a_smaller_and_shorter_footprint_for_each_unit():
    for unit in (1, 100):
        f = {"a": 0.2 * unit, "b": 0.5 * unit}
        catch = {"a": 0.2 * SSB["a"], "b": 0.5 * SSB["b"]}
        found = bare.spec(bare.data("ab", f, catch=catch), footprint=True).fishing_footprint
        assert found.sources[0] == ("mortality" if unit == 1 else "catch")
        assert found.effect[1] < found.effect[0]
        assert found.fading_logit[1] < found.fading_logit[0]


def fishing_prior(spec, prior):
    found, own = hyperparameters(prior, spec, spec.design), spec.design.in_block("D")
    return found.mean[own], found.precision[own] ** -0.5


@pytest.mark.parametrize("relative", [False, True])
def test_without_a_footprint_the_prior_of_d_is_as_wide_as_one_over_f(relative):
    _, sd = fishing_prior(bare.spec(bare.data("abc", "bc")), ecomar.Prior(relative=relative))
    assert_allclose(sd, [np.mean(F[name][:-1] ** 2) ** -0.5 for name in "bc"])


@pytest.mark.parametrize("relative", [False, True])
def test_a_stated_mean_of_d_replaces_the_footprint_s_but_keeps_its_spread(relative):
    spec = bare.spec(bare.data("abc", "bc"), footprint={"mortality_effect_spread": 0.25})
    mean, sd = fishing_prior(spec, ecomar.Prior(relative=relative, fishing_mean={"c": -2.0}))
    change = np.sqrt(np.mean(np.diff(np.log(SSB["c"])) ** 2))
    unit = change / F["c"][-11:-1].mean() if relative else 1
    assert_allclose(mean, [-spec.fishing_footprint.effect[0], -2 * unit])
    assert_allclose(sd, -0.25 * mean)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_the_pressure_of_each_year_follows_its_formula(lag):
    """The second stock has neither fading nor fishing before spawning."""
    pressure = Pressure(*np.array([[0.3, 0], [0.7, 0], [0.4, 0.2], [0.25, 0.6]]))
    found = pressure.by_step(pd.DataFrame(F)[["a", "b"]], lag)
    for t in range(20):
        acting, before = max(t - lag, 0), F["a"][max(t - lag - 1, 0)]
        lost = before - (0.25 + 0.4) * np.log1p(before / 0.25)
        a = 0.3 * F["a"][t] + (1 - 0.3 * 0.7) * F["a"][acting] - 0.7 * lost
        assert_allclose(found[t], [a, F["b"][acting]])
    lasting = 0.3 * 0.5 + 0.79 * 0.5 - 0.7 * (0.5 - 0.65 * np.log(3))
    assert_allclose(pressure.lasting(np.array([0.5, 0.9])), [lasting, 0.9])


def test_a_track_is_the_faded_sum_of_all_pressure_so_far():
    pressure, fading = np.c_[F["a"], F["b"]][:4], np.array([[0.2, 0.5], [0.7, 0], [0.4, 0.6]])
    always = np.vstack([pressure[[0] * 200], pressure])
    found = accumulate(pressure, fading)
    assert found.shape == (3, 5, 2)
    for draw, step in np.ndindex(3, 5):
        past = always[: 200 + step][::-1]
        faded = fading[draw] ** np.arange(len(past))[:, None]
        assert_allclose(found[draw, step], (faded * past).sum(axis=0))
