"""The annual cycle of F, and seasons without observations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said
from scipy.signal import lfilter

import ecomar

MONTH = np.arange(12)
SPRING = np.where((MONTH >= 2) & (MONTH <= 4), 0.36, 0.02)
TRUTH = {"intercept": [0.12], "B": [[0.7]], "D": [-1.0], "Sigma": [[0.005]]}


def series(years, level=1.0, cv=0.1, memory=0.0, lag=1, wave=0.0, seed=0):
    """Log biomass and F by month, for one stock with a spring fishery."""
    rng, months = np.random.default_rng(seed), np.arange(12 * years)
    variation = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(0, cv, len(months)))
    f = level * SPRING[months % 12] * np.maximum(1 + variation, 0)
    push = 0.12 + wave * np.cos(2 * np.pi * months / 12) - np.roll(f, lag)
    return lfilter([1], [1, -0.7], push + rng.normal(0, 0.005**0.5, len(months))), f


def data_of(logs, f, blim=0.8):
    months = np.arange(len(logs))
    table = {
        "year": 1950 + months // 12,
        "month": months % 12 + 1,
        "stock": "a",
        "ssb": np.exp(logs),
    }
    return ecomar.read_stocks(pd.DataFrame({**table, "f": f}), reference_points={"a": blim})


def given(seasonal, lag=1):
    terms = {"seasonal": [[0.0, 0.0]]} if seasonal else {}
    model = ecomar.MAR(data_of(*series(60, cv=0.03, lag=lag)), seasonal=seasonal, fishing_lag=lag)
    return model.given(**TRUTH, **terms)


@pytest.mark.parametrize(("seasonal", "lag", "level"), [(1, 1, 1.0), (0, 0, 1.0), (1, 2, 1.4)])
def test_a_spring_fishery_keeps_its_cycle(seasonal, lag, level):
    fit, logs = given(seasonal, lag), series(5000, level, cv=0, lag=lag, seed=1)[0]
    f, expected = {"a": level * SPRING.mean()}, (logs < np.log(0.8)).mean()
    assert expected > 0.1
    assert ecomar.risk(fit, f).any == pytest.approx(expected, abs=0.006)
    by_month = logs.reshape(-1, 12).mean(axis=0)
    assert_allclose(ecomar.stationary(fit, f)["seasonal_mean"][0, :, 0], by_month, atol=0.015)
    found = ecomar.project(fit, 60, f=f, runs=1000, seed=1)
    assert found.yearly_risk["a"].iloc[13:].mean() == pytest.approx(expected, abs=0.01)
    assert_allclose(np.log(found.runs["biomass"][:, 49:, 0]).mean("run"), by_month, atol=0.02)
    assert "F keeps the annual cycle" in said(found)


def test_a_fitted_spring_fishery_has_the_risk_of_its_data():
    logs, f = series(300)
    fit = ecomar.MAR(data_of(logs, f), seasonal=1).fit("gls")
    assert ecomar.risk(fit).any == pytest.approx((logs < np.log(0.8)).mean(), abs=0.015)


def test_a_varying_f_varies_most_in_its_season():
    fit = given(1).under(f_cv=0.3, f_autocorrelation=0.6)
    best = ecomar.optimal_f(fit, 0.2)
    logs, f = series(20_000, best.risk.f["a"] / SPRING.mean(), cv=0.3, memory=0.6, seed=1)
    assert best.risk.any == pytest.approx((logs < np.log(0.8)).mean(), abs=0.004)
    assert best.value == pytest.approx((f * np.exp(logs)).mean(), rel=0.01)


def test_the_observed_range_of_f_is_that_of_whole_years():
    fit = given(1)
    seen = ecomar.sustainable_f(fit).observed.loc["a"]
    yearly = fit.model.data.f["a"].to_numpy().reshape(-1, 12).mean(axis=1)
    assert_allclose(seen, [yearly.min(), yearly.mean(), yearly.max()], rtol=0.003)
    assert ecomar.risk(fit, {"a": 0.2}).extrapolated == ("a",)


def test_an_f_without_a_cycle_needs_no_seasons():
    rng = np.random.default_rng(0)
    fit = ecomar.MAR(data_of(series(20)[0], rng.uniform(0, 0.2, 240))).given(**TRUTH)
    assert "seasonal_mean" not in ecomar.stationary(fit)


@pytest.mark.parametrize("variance", [None, 0])
def test_seasons_that_were_never_observed_do_not_count(variance):
    logs, _ = series(400, level=0.0, wave=-0.2)
    summer = np.isin(np.arange(len(logs)) % 12, range(4, 11))
    data = data_of(np.where(summer, logs, np.nan), np.nan, blim=1.2)
    model = ecomar.MAR(data, seasonal=1, observation_variance=variance)
    fit = model.given(intercept=[0.12], B=[[0.7]], Sigma=[[0.005]], seasonal=[[-0.2, 0]])
    below = logs < np.log(1.2)
    assert below.mean() > below[summer].mean() + 0.2
    assert ecomar.risk(fit).any == pytest.approx(below[summer].mean(), abs=0.006)
    found = ecomar.project(fit, 120, runs=500, seed=1)
    assert found.summary.loc["a", "prob1"] == pytest.approx(below[summer].mean(), abs=0.006)
    assert found.summary.loc["a", "prob3"] < 0.3
    assert "never observed in Jan, Feb, Mar, Apr, Dec" in said(found)
    long_run = ecomar.stationary(fit)
    assert long_run["observed"].to_numpy().tolist() == summer[:12].tolist()
    assert long_run["mean"].item() == pytest.approx(logs[summer].mean(), abs=0.01)
