"""What `advise` passes from one step to the next, and on to the sheet. Nothing is fitted."""

from dataclasses import replace

import footprinted
import numpy as np
import pandas as pd
import plain
import pytest
from evaluated import LAST_F, data_with, evaluation_of, intercept_of, model
from numpy.testing import assert_allclose

import ecomar
from ecomar.advice.conditioning import Calendar
from ecomar.fitting.fit import unpack
from ecomar.output import advice_sheet

SHORT = {"period": 2, "runs": 100, "seed": 1}


@pytest.fixture(scope="module")
def overreaching():
    """The cap holds a's catch far above any on record, and b cannot be kept above its Blim."""
    data = data_with(blim=[150, 9000], btrigger=[200, 9500])
    return ecomar.advise(
        model(noise=True, data=data),
        last_advice={"a": 2500},
        catch_cap=0.2,
        f={"b": 5.0},
        joint=True,
        **SHORT,
    )


@pytest.mark.parametrize(
    "words",
    [
        "Your option for b is above any F in the data",
        "The catch of b, ",
        "The cap holds the F of a above any in the data",
        "The limit of 5% on the joint risk cannot be met",
    ],
)
def test_each_kind_of_warning_reaches_the_advice(overreaching, words):
    assert words in plain.said(overreaching)


def test_only_the_depleted_stock_has_a_table_of_rebuilding(overreaching):
    assert list(overreaching.rebuilding.index.unique("stock")) == ["b"]


def test_futures_that_run_away_are_named():
    fit = model(np.diag([0.6, 3.0]), noise=True)
    assert "biomass of b runs away" in plain.said(ecomar.advise(fit, runs=100, period=8, seed=1))


def test_stocks_without_a_fishery_get_no_advice():
    data = ecomar.read_stocks(plain.history()[["year", "stock", "ssb"]])
    with pytest.raises(ecomar.InputError, match="No stock has a fishing mortality"):
        ecomar.advise(ecomar.MAR(data).fit("gls"))


def test_the_years_between_are_fished_at_each_stock_s_last_known_f():
    table = plain.blanked(plain.history(), "b", "f", [2020])
    fitted = unpack(model(data=data_with(table)))
    last = [LAST_F[0], table["f"].iloc[-2]]
    assert_allclose(Calendar.of(fitted.spec, 2023, 4, False).interim_f(fitted), [last] * 3)


def test_each_covariate_acts_for_as_long_as_it_is_known():
    past, effects = np.random.default_rng(0).normal(size=(40, 2)), np.diag([0.2, -0.3])

    def logs(later):
        covariates = pd.DataFrame(np.r_[past, later], columns=["u", "v"])
        data = ecomar.read_stocks(
            plain.history(),
            reference_points=plain.POINTS,
            covariates=covariates.assign(year=1981 + covariates.index),
        )
        none = np.zeros((2, 2))
        fit = ecomar.MAR(data).given(
            intercept=intercept_of(none), B=none, C=effects, D=plain.D, Sigma=1e-18 * np.eye(2)
        )
        return evaluation_of(fit).run(np.full(2, 0.3)).log_biomass[0]

    later = np.array([[1.0, 0.5], [-1.0, np.nan], [2.0, np.nan]])
    change = logs(later) - logs(0 * later)
    assert_allclose(change[1:4, 0], 0.2 * later[:, 0], atol=1e-7)
    assert_allclose(change[1, 1], -0.3 * 0.5, atol=1e-7)


def on_the_sheet(found, monkeypatch):
    monkeypatch.setattr(advice_sheet, "render", lambda _, **parts: parts)
    return advice_sheet.advice_sheet(found, {})


def test_an_effect_that_was_not_estimated_is_left_off_the_sheet(overreaching, monkeypatch):
    effects = overreaching.effects.assign(verdict=["not estimated", "harms"])
    parts = on_the_sheet(replace(overreaching, effects=effects), monkeypatch)
    assert [row[:2] for row in parts["effects"]] == [list(effects.index[1])]


def test_a_catch_is_taken_from_the_biomass_before_the_fishing_that_precedes_spawning():
    """The catches of the past follow that formula, and so must one at a far higher F."""
    table, early = plain.history(), {"a": 0.6, "b": 0.3}
    fall = pd.Series(-plain.D, ["a", "b"]) * pd.Series(early)

    def catch(stocks, f, spawners):
        return plain.catch_rate(f) * spawners * np.exp(fall[stocks].to_numpy() * f)

    table["catch"] = catch(table["stock"], table["f"], table["ssb"])
    fit = footprinted.known(footprinted.data(table, spawning=tuple(early.values())))
    found = ecomar.advise(fit, f={"a": 2.0, "b": 2.0}, **SHORT).options.xs("your F", level="option")
    assert_allclose(found["catch"], catch(found.index, 2.0, found["biomass_before"]), rtol=0.01)
