"""Assessments by age and spawning times, from the file to the advice."""

import aged
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said
from support import run, run_json

import ecomar
from ecomar.cli.app import app

EXACT = {
    "ages_effect": 1.0,
    **{f"ages_{n}": 1e-6 for n in ("effect_spread", "effect_change", "fading_spread")},
}


def read(ages, series=None, **options):
    series = aged.stock(ages).summary() if series is None else series
    return ecomar.read_stocks(series, at_age=ages, **options)


def fitted(data):
    model = ecomar.recommended(data)
    model.footprint = EXACT
    return model.fit(draws=100, chains=2, seed=1)


@pytest.mark.parametrize("spawning", [0.0, 0.4])
@pytest.mark.parametrize("unit", [1, 100])
def test_a_stock_gets_its_own_effect_in_any_units_of_f(spawning, unit):
    ages = aged.at_age(years=51, spawning=spawning)
    stock, seen = aged.stock(ages), ages[ages["year"] <= 2020]
    series = stock.summary()[:40]
    fit = fitted(read(seen, series.assign(f=series["f"] * unit, fmsy=series["fmsy"] * unit)))
    assert fit.fishing_effect.loc["a", "source"] == "ages"

    def logs(factor):
        path = pd.DataFrame({"year": stock.years[40:], "a": factor * unit * stock.mean_f[40:]})
        return np.log(ecomar.project(fit, 11, f=path, runs=2, seed=1).runs["biomass"][0, 1:, 0])

    assert_allclose(logs(0.5) - logs(1), stock.replay(40, 0.5)[40:], rtol=0.15, atol=1e-9)


def test_catch_at_f_is_baranovs_without_any_catches():
    ages = aged.at_age(flat=True, spawning=0.3)
    fit = fitted(read(ages, aged.stock(ages).summary().drop(columns="catch")))
    for f in (0.1, 0.6):
        runs = ecomar.project(fit, 1, f={"a": f}, runs=2, seed=1).runs.isel(run=0, step=1, stock=0)
        share = f / (f + 0.2) * (1 - np.exp(-f - 0.2)) * np.exp(0.3 * (f + 0.2))
        assert runs["yield"] / runs["biomass"] == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize("spawning", [0.0, 0.5])
def test_the_advice_years_f_lowers_its_own_ssb_only_before_spawning(spawning):
    data = ecomar.read_stocks(aged.stock(aged.at_age()).summary(), spawning_time={"a": spawning})
    fit = ecomar.recommended(data).fit(draws=300, chains=2, seed=1)
    own = ecomar.advise(fit, runs=1000, seed=1).options.loc["a", "biomass_before"]
    effect = fit.fishing_effect.loc["a", "effect"]
    assert np.log(own["no catch"] / own["FMSY"]) == pytest.approx(spawning * effect * 0.3, rel=0.15)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=11), "lacks age 4 in 1982"),
        (lambda t: pd.concat([t, t[:1]]), "age 1 twice in 1981"),
        (lambda t: t.assign(maturity=100 * t["maturity"]), "fractions, not percentages"),
        (lambda t: t.drop(columns="m"), "m at age"),
        (lambda t: t.assign(stock="cod"), "Use the same names"),
        (lambda t: t.assign(year=t["year"] - 100), "Give both from one assessment"),
        (lambda t: t.assign(age=t["age"] + 0.5), "not a possible age"),
        (lambda t: t.assign(maturity=0), "no spawners"),
        (lambda t: t[t["age"] == 3], "only one age"),
    ],
)
def test_bad_ages_are_refused(spoil, message):
    ages = aged.at_age()
    with pytest.raises(ecomar.InputError, match=message):
        read(spoil(ages), aged.stock(ages).summary())


def test_ages_of_another_assessment_are_noticed():
    series = aged.stock(aged.at_age(seed=1)).summary()
    other = series.assign(ssb=series["ssb"] * 1.1 ** np.arange(40))
    assert "does not follow" in said(read(aged.at_age(seed=1), other))
    assert not said(read(aged.at_age(seed=1), series))


@pytest.mark.parametrize(
    ("given", "message"), [({"a": 4}, "share of the year"), ({"b": 0.3}, "'b'")]
)
def test_bad_spawning_times_are_refused(given, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.read_stocks(aged.stock(aged.at_age()).summary(), spawning_time=given)


def test_the_commands_take_ages_and_a_saved_fit_keeps_them(tmp_path):
    ages = [aged.at_age(name, seed=k, spawning=0.3) for k, name in enumerate("ab")]
    series = pd.concat(aged.stock(own).summary() for own in ages)
    series.to_csv(stocks := tmp_path / "stocks.csv", index=False)
    ages[0].to_csv(by_age := tmp_path / "ages.csv", index=False)
    options = ["--at-age", by_age, "--spawning-time", "b=0.6"]
    assert "By age: a\n\nSpawning times: b 0.6" in run(app, "read", stocks, *options).stdout
    fitting = ["--recommended", "--draws", 30, "--save", tmp_path / "fit.nc"]
    effect = run_json(app, "fit", stocks, *options, *fitting)["fishing_effect"]
    assert [effect["a"]["source"], effect["b"]["spawning_time"]] == ["ages", 0.6]
    assert ecomar.load_fit(tmp_path / "fit.nc").to_dict()["fishing_effect"] == effect


def test_each_ecosystem_of_a_backtest_gets_its_own_ages_and_spawning_times():
    from ecomar.io.data_sets import read_many

    ages = [aged.at_age(name, seed=k) for k, name in enumerate("ab")]
    series = pd.concat(aged.stock(own).summary() for own in ages).eval("ecosystem = stock")
    found = read_many(series, at_age=ages[0], spawning_time={"b": 0.3})
    assert [(len(d.at_age), d.spawning_time) for d in found.values()] == [
        (320, {}),
        (0, {"b": 0.3}),
    ]
    with pytest.raises(ecomar.InputError, match="'c'"):
        read_many(series, spawning_time={"c": 0.3})
