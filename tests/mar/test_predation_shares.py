"""From a table of who eats whom to the shares eaten, and the scenarios that change them."""

import bare
import numpy as np
import pytest
from bare import SSB, YEARS, diets, predation
from handmade import noted
from numpy.testing import assert_allclose

import ecomar
from ecomar.model.scenario import Scenario, checked_scenario, predation_factors

SEALS = np.linspace(10, 48, 20)
DATA = bare.data("abc", covariates={"seal": SEALS})
WEB = diets(("a", "c", 0.2), ("seal", "b", 0.1), ("seal", "c", 0.3), ("gull", "c", 0.05))


def test_shares_follow_the_predator_and_act_a_year_later():
    spec = bare.spec(DATA, WEB, footprint=True)
    found, by_a, by_seals = spec.predation, SSB["a"] / SSB["a"][-1], SEALS / 48
    assert (found.prey, found.predators) == ([1, 2], ["a", "gull", "seal"])
    assert_allclose(found.size, [SSB["a"][-1], 1, 48])
    assert_allclose(found.current_shares, [[0, 0, 0.1], [0.2, 0.05, 0.3]])
    eaten = np.c_[0.1 * by_seals, 0.2 * by_a + 0.05 + 0.3 * by_seals]
    assert_allclose(found.lagged_shares, eaten[[0, *range(19)]])
    centred = found.lagged_shares - eaten[:-1].mean(axis=0)
    assert_allclose(spec.design.predation_input.values, np.c_[np.zeros(20), centred], atol=1e-12)
    assert_allclose(spec.by_prey(np.ones((4, 5, 2))), np.broadcast_to([0, 1, 1], (4, 5, 3)))
    assert not spec.classic


def test_the_present_is_the_last_year_with_any_biomass():
    biomass = {
        "a": np.where(YEARS < 2016, SSB["a"], np.nan),
        "b": np.r_[SSB["b"][:18], [np.nan] * 2],
    }
    table = diets(("a", "b", 0.2), ("seal", "b", 0.1), year=2017.0)
    found = predation(table, bare.data(biomass, covariates={"seal": SEALS}))
    assert found.now == 17
    assert_allclose(found.size, [SSB["a"][15], 44])
    assert_allclose(found.largest, [SSB["a"][:16].max(), 44])
    assert_allclose(found.current_shares, [[0.2, 0.1]])


@pytest.mark.parametrize(
    ("years", "used", "sizes"),
    [
        (range(2008, 2016), [3, 4, 5, 6, 7], SEALS[11:16]),
        (range(2017, 2023), [0, 1, 2], SEALS[17:]),
        (range(2021, 2024), [0], [48]),
        (range(1997, 2002), [0, 1, 2, 3, 4], [10, 10, 10, 10, 12]),
    ],
)
def test_a_rate_is_that_of_the_last_five_years_that_the_series_have_reached(years, used, sizes):
    eaten, prey = 100.0 + np.arange(len(years)) ** 2, 2000.0 + 100 * np.arange(len(years))
    table = diets(
        *(("seal", "b", w) for w in eaten), year=np.array(years, float), prey_biomass=prey
    )
    rate = eaten[used].sum() / (prey[used] @ sizes)
    assert_allclose(predation(table, DATA).shares[:, 0, 0], rate * SEALS)


def test_a_table_without_years_is_set_against_the_mean_predator():
    table = diets(("seal", "b", 300.0), year=np.nan, prey_biomass=2000.0)
    assert_allclose(predation(table, DATA).shares[:, 0, 0], 0.15 * SEALS / SEALS.mean())


def test_a_gap_in_the_table_s_prey_biomass_is_filled_from_the_stock():
    table = diets(*[("gull", "b", 300.0)] * 2, year=[2018.0, 2019.0], prey_biomass=[2000, np.nan])
    spec = bare.spec(DATA, table, footprint={"predation_total": 1.5})
    assert spec.predation.has_total.all()
    assert_allclose(spec.predation.current_shares, 600 / (2000 + 1.5 * SSB["b"][-1]))


def test_total_biomass_keeps_its_ratio_to_ssb_where_it_is_missing():
    total = np.where(YEARS < 2010, np.linspace(1, 2.9, 20) * SSB["b"], np.nan)
    table = diets(("gull", "b", 300.0), ("gull", "c", 300.0), prey_biomass=np.nan)
    data = bare.data("abc", total_biomass={"b": total})
    found = predation(table, data)
    assert_allclose(found.current_shares[0], 300 / (1.9 * SSB["b"][-1]))
    assert "The total biomass of c is not given" in noted(found.note, data)


def test_each_predator_comes_before_those_that_it_mostly_eats():
    """Once c is placed, what it eats no longer counts; and what seals eat never does."""
    table = diets(
        ("c", "b", 0.9), ("b", "a", 0.3), ("a", "b", 0.1), ("a", "c", 0.05), ("seal", "c", 2.0)
    )
    found = predation(table, DATA)
    assert (found.predators, list(found.assessed)) == (["c", "b", "a", "seal"], [2, 1, 0])


def test_a_stock_that_only_its_own_kind_eats_is_no_prey():
    assert predation(diets(("a", "a", 0.2), ("a", "c", 0.1)), DATA).prey == [2]


def test_a_predator_s_abundance_may_be_below_one():
    data = bare.data("abc", covariates={"seal": SEALS / 100})
    assert predation(WEB, data).size[-1] == pytest.approx(0.48)


def test_a_predator_is_dated_by_its_link_that_is_furthest_from_the_present():
    table = WEB.assign(year=[2019.0, 2015, 2021, np.nan])
    assert predation(table, DATA).table_years.to_dict() == {"a": 2019, "seal": 2015}


@pytest.mark.parametrize(("shift", "times"), [(0, 1), (24, 1.5), (-36, 0.25), (-60, 0)])
def test_a_shift_of_a_predator_counts_from_its_present_size_and_stops_at_none(shift, times):
    scenario = Scenario({"seal": shift}, predation={"seal": 3, "gull": 0.5})
    found = predation_factors(bare.spec(DATA, WEB, footprint=True), scenario)
    assert_allclose(found, [1, 0.5, 3 * times])


def test_a_factor_of_predation_is_between_zero_and_twenty():
    spec = bare.spec(DATA, WEB, footprint=True)
    scenario = checked_scenario(spec, predation={"a": 0, "gull": 20, "seal": 20})
    assert str(scenario) == "0 times the predation by a, 20 times the predation by gull, seal"
    assert checked_scenario(spec, predation=0).predation == {"a": 0, "gull": 0, "seal": 0}
    for factor in (-0.1, 20.1):
        with pytest.raises(ecomar.InputError, match="factor of predation by seal"):
            checked_scenario(spec, predation={"seal": factor})


def test_a_model_without_predation_takes_only_an_empty_scenario_of_it():
    spec = bare.spec(DATA)
    assert checked_scenario(spec, predation={}) == Scenario()
    for given in (0, {"a": 2}):
        with pytest.raises(ecomar.InputError, match="no predation to change"):
            checked_scenario(spec, predation=given)


def test_each_prey_fades_by_its_own_usual_change():
    """The prey are b and c, so the usual change of a, the first stock, must not count."""
    found = predation(
        diets(("seal", "b", 0.1), ("seal", "c", 0.5)), bare.data("abc"), [0.2, 0.3, 0.45]
    )
    learned = bare.NUMBERS
    odds = learned["predation_fading"] / (1 - learned["predation_fading"])
    expected = (
        np.log(odds)
        + learned["predation_fading_by_eaten"] * np.array([0.01, 0.25])
        + learned["predation_fading_by_change"] * np.log([1.0, 1.5])
    )
    assert_allclose(found.fading_logit, expected)
