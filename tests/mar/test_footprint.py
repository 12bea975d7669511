"""Fishing's footprint: its dynamics, its prior, its scale, and what a fit says of it."""

from dataclasses import replace

import fishing_effect
import footprinted
import learn_footprint
import numpy as np
import pandas as pd
import plain
import pytest
import replays
from footprinted import FADING, NUMBERS, known
from handmade import repeated
from numpy.testing import assert_allclose
from plain import history, said
from scipy import stats
from scipy.special import logit

import ecomar
from ecomar.model.fishing import FOOTPRINT

SPAWNING = pytest.mark.parametrize("spawning", [(0, 0), (0.3, 0.7)])
QUIET = 1e-14 * np.eye(2)
SHORT = {"draws": 50, "tune": 20, "chains": 2, "seed": 1}


def logs_of(projection):
    return np.log(projection.runs["biomass"].to_numpy()[:, 1:])


@SPAWNING
def test_the_likelihood_is_that_of_the_manual(spawning):
    data = footprinted.data(spawning=spawning)
    logs, y = np.log(data.biomass.to_numpy()), footprinted.footprint(data)
    errors = [logs[t] - footprinted.expected(logs, y, t) for t in range(2, 40)]
    assert known(data).loglik == pytest.approx(
        stats.multivariate_normal(cov=plain.SIGMA).logpdf(errors).sum()
    )


@SPAWNING
def test_a_projection_follows_any_path_of_f(spawning):
    data, f = footprinted.data(spawning=spawning), np.random.default_rng(0).uniform(0, 1, (8, 2))
    path = pd.DataFrame(f, columns=["a", "b"]).assign(year=2021 + np.arange(8))
    found = ecomar.project(known(data, Sigma=QUIET), 8, f=path, runs=2, seed=1)
    assert_allclose(logs_of(found)[0], footprinted.path(data, f), atol=1e-5)


@SPAWNING
def test_the_long_run_is_where_the_years_lead(spawning):
    data, f = footprinted.data(spawning=spawning), {"a": 0.8, "b": 0.05}
    found = ecomar.stationary(known(data), f)
    assert_allclose(found["mean"][0], footprinted.path(data, [[0.8, 0.05]] * 200)[-1])
    late = logs_of(ecomar.project(known(data), 60, f=f, runs=20_000, seed=1))[:, -1]
    below = (late < np.log(plain.POINTS["blim"].to_numpy())).mean(axis=0)
    assert_allclose(ecomar.risk(known(data), f).by_stock, below, atol=0.012)


def test_the_factor_acts_on_future_fishing_alone():
    data = footprinted.data()
    fit = repeated(known(data, Sigma=QUIET), 2)
    fit = replace(fit, draws=fit.draws.assign(fishing_factor=fit.draws["D"] * 0 + [[1, 1], [2, 1]]))
    closed, fished = (
        logs_of(ecomar.project(fit, 2, f={"a": f}, runs=2, seed=1))[:, 1, 0] for f in (0, 0.5)
    )
    assert_allclose(closed - fished, [0.5, 1.0], atol=1e-5)


def test_a_known_footprint_is_recovered_from_long_series():
    rng, table = np.random.default_rng(0), history(500)
    table["year"] -= 480
    y, logs = footprinted.footprint(footprinted.data(table)), np.tile(plain.LEVEL, (500, 1))
    for t in range(2, 500):
        logs[t] = rng.multivariate_normal(footprinted.expected(logs, y, t), plain.SIGMA / 4)
    table = table.assign(ssb=np.exp(logs.T).ravel()).drop(columns="catch")
    data = footprinted.data(table, trust_units=True)
    fit = ecomar.MAR(data, momentum=True, footprint=NUMBERS).fit(draws=200, chains=2, seed=1)
    for name, truth in (("D", plain.D), ("fading", FADING), ("M", footprinted.M)):
        assert (abs(fit.estimates[name] - truth) < 3.5 * fit.standard_errors[name]).all()
        assert fit.standard_errors[name].max() < 0.06


def test_the_prior_is_the_one_that_the_manual_states():
    """With noise this large the data say nothing."""
    data, n = footprinted.data(), FOOTPRINT
    model = ecomar.recommended(data)
    silent = replace(model.prior, residual_sd=300.0, residual_weight=1e6, link_scale=1e-6)
    found = model.fit(prior=silent, seed=1).draws
    f = np.log(data.f.tail(10).mean().to_numpy() / 0.3)
    caught = np.log((data.catch / data.biomass / data.f).tail(10).median().to_numpy())

    def linear(name):
        return n[f"mortality_{name}_by_f"] * f + n[f"mortality_{name}_by_catch"] * caught

    laws = [
        (-found["D"] / np.exp(linear("effect")) / n["mortality_effect"] - 1, "effect_spread"),
        (logit(found["fading"]) - logit(n["mortality_fading"]) - linear("fading"), "fading_spread"),
        (np.log(found["fishing_factor"]), "effect_change"),
    ]
    for values, name in laws:
        law = stats.norm(0, n[f"mortality_{name}"])
        assert stats.kstest(np.asarray(values), law.cdf).statistic.max() < 0.03


def one(unit=1.0, catch=True, **columns):
    table = history().query("stock == 'a'")
    table = table.assign(f=unit * table["f"], catch=0.9 * table["f"] * table["ssb"], **columns)
    return ecomar.read_stocks(table if catch else table.drop(columns="catch"))


@pytest.mark.parametrize(
    ("options", "source", "warning"),
    [
        ({}, "mortality", ""),
        ({"catch": False, "fmsy": 0.3}, "mortality", ""),
        ({"catch": False}, "mortality", "taken to be a yearly mortality"),
        ({"unit": 100}, "catch", ""),
        ({"unit": 4, "fmsy": 1.0}, "catch", ""),
        ({"unit": 1.2, "f_description": "F/FMSY"}, "catch", ""),
        ({"unit": 4, "catch": False}, "guess", "is a guess"),
        ({"unit": 100, "catch": False}, "guess", "is a guess"),
        ({"catch": False, "f_description": "relative F"}, "guess", "is a guess"),
    ],
)
def test_the_source_of_the_scale_is_found_and_said(options, source, warning):
    fit = ecomar.recommended(one(**options)).fit(**SHORT)
    assert fit.fishing_effect.loc["a", "source"] == source
    assert [w for w in ("is a guess", "taken to be a yearly mortality") if w in said(fit)] == (
        [warning] if warning else []
    )
    assert np.isnan(fit.fishing_effect.loc["a", "per_tonne"]) == ("catch" in options)


@pytest.mark.parametrize("catch", [True, False])
def test_the_unit_of_a_relative_f_changes_no_answer(catch):
    fits = {unit: ecomar.recommended(one(unit, catch)).fit(**SHORT) for unit in (4, 100)}
    ends = [
        logs_of(ecomar.project(fit, 5, f={"a": 0.1 * u}, runs=50, seed=1))
        for u, fit in fits.items()
    ]
    assert_allclose(*ends, atol=1e-6)


def test_tonnes_lost_per_tonne_caught_are_what_a_projection_loses():
    data = one()
    usual = data.f["a"].tail(10).mean()
    fit = ecomar.MAR(data).given(intercept=[3.5], B=[[0.5]], D=[-1.2], Sigma=[[1e-14]])
    closed, fished = (
        ecomar.project(fit, 2, f={"a": f}, runs=2, seed=1).runs["biomass"][0, 2, 0]
        for f in (0, usual)
    )
    row = fit.fishing_effect.loc["a"]
    assert row["per_tonne"] == pytest.approx(
        float((closed - fished) / (0.9 * usual * fished)), rel=1e-5
    )
    assert f"{row['per_tonne']:.3g}" in repr(fit).split("tonnes lost per tonne caught")[1]
    assert fit.to_dict()["fishing_effect"]["a"]["effect"] == 1.2


def test_a_footprint_that_is_not_used_is_said():
    data = footprinted.data(spawning=(0.3, 0))
    assert "from the series alone" in said(ecomar.MAR(data, footprint=True).fit("gls"))
    assert "spawning times are not used" in said(ecomar.MAR(data).fit("gls"))
    model = ecomar.recommended(data)
    fit = model.fit(prior=replace(model.prior, fishing_mean={"a": -2.0}), **SHORT)
    assert list(fit.fishing_effect["source"]) == ["prior", "mortality"]
    assert (fit.draws["fishing_factor"].sel(stock="a") == 1).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [("yes", "True, False or numbers"), ({"bends": 1}, "bend"), ({"guess_fading": 1.5}, "below 1")],
)
def test_bad_numbers_are_refused(given, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.MAR(one(), footprint=given)


@pytest.mark.slow
def test_the_effect_of_fishing_holds_on_real_stocks(shared):
    folder = shared / "data"
    learned = learn_footprint.learn(folder)
    assert learned[None] == pytest.approx(FOOTPRINT, abs=0.01)

    def model(data):
        return fishing_effect.held_out(learned, data)

    cases = replays.replays(folder, (10,))
    found = fishing_effect.judge(model, cases)
    assert found["median"].between(0.85, 1.15).all()
    assert found["coverage"].min() >= 0.8
    assert found.xs(1, level="year")["typical_factor"].max() <= 1.25
    assert found.xs(10, level="year")["typical_factor"].max() <= 1.45
    relative = fishing_effect.judge(model, cases, "catch")
    assert relative.xs(1, level="year")["typical_factor"].max() <= 1.4
    ices = fishing_effect.against_ices(model, folder, shared / "reference")
    assert 0.8 <= ices["ratio"].median() <= 1.25
