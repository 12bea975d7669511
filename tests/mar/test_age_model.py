"""The age-structured model that judges the effect of fishing."""

import age_model
import aged
import closed_loop_ages
import closed_loop_index
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


def test_a_year_on_gives_the_next_years_numbers_and_this_years_catch():
    stock = aged.stock(aged.at_age())
    following = stock.biology[:-1].next_year(stock.n[:-1], stock.f[:-1], stock.n[1:, 0])
    assert_allclose(following, stock.n[1:])
    assert_allclose(stock.biology.catch(stock.n, stock.f), stock.catch)


@pytest.mark.parametrize("spawning", [0.0, 0.4])
@pytest.mark.parametrize("factor", [0.0, 0.5, 1.5])
def test_the_replay_of_identical_ages_has_a_closed_form(factor, spawning):
    stock = aged.stock(aged.at_age(flat=True, spawning=spawning))
    f, total = stock.mean_f, stock.n.sum(axis=1)
    replayed = total.copy()
    for year in range(25, 39):
        replayed[year + 1] = replayed[year] * np.exp(-0.2 - factor * f[year]) + stock.n[year + 1, 0]
    before_spawning = spawning * (factor - 1) * f * (np.arange(40) >= 25)
    assert_allclose(
        stock.replay(25, factor), np.log(replayed / total) - before_spawning, atol=1e-12
    )
    assert stock.spawning_time(25) == pytest.approx(spawning)


def test_the_replay_keeps_an_assessments_own_departures_from_decay():
    table = aged.at_age()
    table["n"] *= np.random.default_rng(1).lognormal(0, 0.2, len(table))
    assert_allclose(aged.stock(table).replay(10, 1.0), 0, atol=1e-12)


def test_the_real_stocks_have_their_published_biomass_and_f(shared):
    stocks = age_model.read(shared / "data")
    published = pd.read_csv(shared / "data" / "vintages" / "stocks.csv").query(
        "assessment_year == 2021 and year < 2020"
    )
    assert len(stocks) == 43
    for name in ("pok.27.3a46", "spr.27.22-32"):
        both = stocks[name].summary().merge(published, on=["stock", "year"])
        assert len(both) > 40
        assert (both["ssb_x"] / both["ssb_y"]).median() == pytest.approx(1, abs=0.03)
    saithe = stocks["pok.27.3a46"].summary().merge(published, on=["stock", "year"])
    assert_allclose(saithe["f_x"], saithe["f_y"], atol=0.01)


def test_surveys_without_error_reach_the_rule_two_years_late(monkeypatch):
    monkeypatch.setattr(closed_loop_index, "SURVEY_SD", np.zeros(2))
    truth, seen = closed_loop_ages.Truth.of(aged.stock(aged.at_age(flat=True))), []
    quota = 0.1 * truth.stock.catch[-1]
    years = closed_loop_index.manage(truth, lambda table, *_: seen.append(table) or quota, [1])
    assert_allclose(years["catch"], quota)
    assert_allclose([table["a"].iloc[-1] for table in seen[1:]], 0.001 * years["ssb"][:-2:2])


def test_a_closed_loop_without_error_takes_baranovs_catch_at_the_target(monkeypatch):
    monkeypatch.setattr(closed_loop_ages, "ERROR_SD", 0.0)
    truth = closed_loop_ages.Truth.of(aged.stock(aged.at_age(flat=True)))
    for optimism, rho, excess in ((0.0, 0.0, 1.0), (0.2, 0.0, 1.2), (0.2, 0.2, 1.0)):
        decision = closed_loop_ages.Decision(0.1, rho)
        years = closed_loop_ages.manage(truth, lambda *_, d=decision: d, optimism, [1])
        share = excess * 0.1 / 0.3 * (1 - np.exp(-0.3))
        assert np.allclose(years["catch"] / years["ssb"], share)
