"""What a forecast may know: each year's own assessment, its optimism, and later covariates."""

from dataclasses import replace

import footprinted
import numpy as np
import pandas as pd
import plain
import pytest
import real_time
from handmade import ONE, one_data, one_table
from numpy.testing import assert_allclose
from plain import history, said
from support import run_json

import ecomar
from ecomar.cli.app import app
from ecomar.dynamics.assessment_error import MOHNS_RHO


def vintages():
    """The last biomass of 2007 is 30% too high. In 2011 a benchmark doubled SSB and halved F."""
    truth = one_table(31, blim=300.0)
    then = truth[truth["year"] <= 2008].assign(assessment_year=2007)
    then.loc[then["year"] >= 2007, ["ssb", "f"]] *= [1.3, 3]
    latest = truth.assign(assessment_year=2011, ssb=2 * truth["ssb"], f=truth["f"] / 2, blim=600.0)
    return pd.concat([then, latest]), truth.set_index("year")


def known(data):
    return ecomar.MAR(data).given(**ONE)


@pytest.mark.parametrize(("sd", "rho"), [(0, 0), (0.2, 0.3)])
def test_a_forecast_starts_from_its_own_assessment_and_meets_the_rescaled_latest(sd, rho):
    table, truth = vintages()
    found = ecomar.backtest(table, {"known": known}, assessment_sd=sd, mohns_rho=rho, seed=1)
    rows, mean, variance = found.forecasts, np.log(truth["ssb"][2007] * 1.3 / (1 + rho)), sd**2
    assert list(rows["time"]) == [2008, 2009]
    assert_allclose(rows["observed"], np.log(truth["ssb"].loc[2008:2009]))
    for _, row in rows.iterrows():
        mean, variance = 3.5 + 0.5 * mean - truth["f"][row["time"] - 1], variance / 4 + 0.03
        assert_allclose(
            [row["forecast"], row["upper"]], mean + np.array([0, 1.644854]) * variance**0.5
        )
    assert found.scores["bias"].item() == pytest.approx(mean - rows["observed"].iloc[1])


def test_the_command_takes_vintages(tmp_path):
    vintages()[0].to_csv(path := tmp_path / "vintages.csv", index=False)
    plain_, lowered = (
        run_json(app, "backtest", path, "--models", "gls", *rho)
        for rho in ([], ["--mohns-rho", "a=0.5"])
    )
    assert "real-time" in " ".join(plain_["warnings"])
    assert lowered["scores"][0]["bias"] < plain_["scores"][0]["bias"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (vintages()[0], {"cuts": [5]}, "assessments set the origins"),
        (vintages()[0], {"shortest": 40}, "needs an assessment with 40 years"),
        (vintages()[0], {"mohns_rho": 20}, "at most 3"),
        (vintages()[0], {"mohns_rho": {"b": 0.1}}, "'b'"),
        (one_table(), {"mohns_rho": 0.1}, "for a real-time backtest"),
    ],
)
def test_options_that_cannot_apply_are_refused(table, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.backtest(table, ["gls"], **options)


def test_half_of_a_revision_lasts():
    model = ecomar.MAR(footprinted.data(), drift=True, footprint=True)
    b = np.diag([0.6, 0.5])
    fit = model.given(**{**plain.TRUTH, "B": b}, drift_sd=[0.05, 0.05], fading=[0.7, 0.7])
    before, after = (
        np.log(ecomar.project(fit, 8, runs=2, seed=1, mohns_rho=rho).runs["biomass"][0])
        for rho in (None, {"a": 0.25})
    )
    expected = [np.log(0.8)]
    for step in range(8):
        expected.append(0.6 * expected[-1] + 0.5 * 0.4 * np.log(0.8) * 0.97**step)
    assert_allclose(after - before, np.c_[expected, np.zeros(9)], atol=1e-9)


def test_advice_corrects_the_recommended_model_by_default_and_says_so():
    fit = ecomar.recommended(footprinted.data()).fit(draws=100, chains=2, seed=1)

    def advised(model=fit, **options):
        found = ecomar.advise(model, runs=200, seed=1, **options)
        start = found.quantiles.loc["biomass", 2020]["q50"].to_numpy()
        return start, " ".join(found.assumptions), found.settings["mohns_rho"]

    usual, off, own = advised(), advised(mohns_rho=0), advised(mohns_rho={"b": -0.1})
    assert_allclose(off[0] / usual[0], 1 + MOHNS_RHO)
    assert_allclose(off[0] / own[0], [1 + MOHNS_RHO, 0.9])
    assert "mean of past ICES assessments" in usual[1]
    assert "not corrected" in off[1]
    assert "b -0.1" in own[1]
    assert advised(assessment_sd=0)[2] == advised(plain.known())[2] == {"a": 0, "b": 0}


def with_covariate(later):
    values = np.r_[np.random.default_rng(0).normal(size=31), later]
    covariates = pd.DataFrame({"year": 1981 + np.arange(len(values)), "u": values})
    data = one_data(table=one_table(fmsy=0.4), covariates=covariates)
    return ecomar.MAR(data).given(**ONE, C=[[0.2]])


def test_advice_uses_the_covariates_that_are_known_after_the_last_biomass():
    found = [ecomar.advise(with_covariate([u, 0]), runs=200, seed=1) for u in (0, 1)]
    cool, warm = (one.quantiles.loc["biomass", 2012]["q50"].item() for one in found)
    assert np.log(warm / cool) == pytest.approx(0.2)
    assert "u (2012-2013)" in " ".join(found[1].assumptions)
    assert "covariates" not in " ".join(ecomar.advise(with_covariate([]), runs=200).assumptions)
    assert "known after the last biomass" in said(ecomar.project(with_covariate([1]), 3, runs=2))
    assert "known after" not in said(ecomar.project(with_covariate([]), 3, runs=2))


def changing(**changes):
    def model(data):
        changed = {name: change(getattr(data, name)) for name, change in changes.items()}
        return ecomar.MAR(replace(data, **changed)).fit("gls")

    return model


def test_models_that_rescale_their_drivers_tie(example):
    models = {
        "raw": changing(),
        "percent": changing(f=lambda f: 100 * f),
        "standard": changing(covariates=lambda u: (u - u.mean()) / u.std() + 5),
    }
    scores = ecomar.backtest(example, models, seed=1).scores["score"]
    assert_allclose(scores, scores["raw"], rtol=1e-5)


@pytest.mark.parametrize("change", [np.sqrt, lambda f: f.shift().bfill()])
def test_any_other_change_of_a_driver_is_refused(change):
    with pytest.raises(ecomar.InputError, match="changes the F of a by more than a scale"):
        ecomar.backtest(ecomar.read_stocks(history()), {"m": changing(f=change)}, cuts=[10])


@pytest.mark.slow
def test_the_real_time_record_holds_on_real_stocks(shared):
    path = shared / "data" / "vintages" / "stocks.csv"
    facts = real_time.last_years(pd.read_csv(path))
    assert real_time.mohns_rho(facts) == pytest.approx(MOHNS_RHO, abs=0.01)
    rho = real_time.without_each(facts)
    found = ecomar.backtest(path, ["recommended"], draws=300, seed=1, mohns_rho=rho).scores.iloc[0]
    assert abs(found["bias"]) <= 0.06
    assert found["low_tail"] <= 0.08
    assert 0.85 <= found["coverage"] <= 0.95


def assessment(year, first=1981, **changes):
    truth = one_table(31, blim=300.0).assign(assessment_year=year, **changes)
    return truth[truth["year"].between(first, year)]


def test_an_assessment_needs_one_three_years_younger_and_enough_years_that_had_settled():
    parts = [assessment(year) for year in (2000, 2001, 2008, 2009, 2011)]
    parts.append(assessment(2005, f=-1.0))
    found = ecomar.backtest(pd.concat(parts), {"known": known}, seed=1)
    assert list(found.forecasts["time"].sort_values()) == [2002, 2003, 2009, 2010]
    assert set(found.forecasts["cut"]) == {3, 10}
    assert "could not be read, and were left out: a 2005" in said(found)
    assert "the latest, and were left out: a 2000." in said(found)
    with pytest.raises(ecomar.InputError, match="must be 0 or more"):
        ecomar.backtest(pd.concat(parts[-2:]), {"known": known})
    ecomar.backtest(pd.concat([assessment(2008), assessment(2011, 1999)]), {"known": known})
    with pytest.raises(ecomar.InputError, match="needs an assessment"):
        ecomar.backtest(pd.concat([assessment(2008), assessment(2011, 2000)]), {"known": known})


def test_the_latest_is_rescaled_on_fifteen_years_that_end_five_before_the_origin():
    latest = assessment(2011)
    factor = np.exp(np.random.default_rng(0).normal(0, 0.2, 28))
    then = assessment(2008).assign(ssb=latest["ssb"][:28] * factor)
    found = ecomar.backtest(pd.concat([then, latest]), {"known": known}, seed=1).forecasts
    level = np.log(factor[1989 - 1981 : 2004 - 1981]).mean()
    assert_allclose(found["observed"], np.log(latest["ssb"][28:30]) + level)
