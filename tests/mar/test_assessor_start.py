"""Advice that starts from an assessor's forecast, against closed forms and a simulation by hand."""

import forecast_risk
import numpy as np
import pandas as pd
import plain
import pytest
from evaluated import data_with, intercept_of, model, path
from numpy.testing import assert_allclose
from scipy.stats import norm

import ecomar

F = np.linspace(0, 1.5, 31)
START = 1300.0


def catch_at(f):
    return 900 * (1 - np.exp(-1.5 * f))


def ssb_after(f):
    """Not a line in its log, as immature fish are spared."""
    return 600 + 1100 * np.exp(-2 * f)


def table(same_year=0.0, start=START):
    columns = {"f": F, "catch": catch_at(F), "ssb_after": ssb_after(F)}
    return pd.DataFrame({"stock": "a", **columns, "ssb_start": start * np.exp(-same_year * F)})


def advised(fit=None, forecast=None, **changes):
    usual = {"assessment_sd": 0, "period": 3, "runs": 100, "seed": 1, "progress": False}
    forecast = table() if forecast is None else forecast
    return ecomar.advise(fit or model(), forecast=forecast, **usual | changes)


def medians(found, quantity):
    return found.quantiles.loc[quantity, "q50"].unstack()


def test_the_options_are_the_assessor_s_and_other_stocks_keep_the_model_s():
    alone = np.diag(np.diag(plain.B))
    found, without = (advised(model(alone), own, f={"a": 0.37}) for own in (None, "none"))
    rows = found.options.loc["a"]
    assert_allclose(rows["catch"], catch_at(rows["f"]), rtol=1e-3)
    assert_allclose(rows["biomass"], ssb_after(rows["f"]), rtol=1e-3)
    assert_allclose(rows[["biomass_lower", "biomass_upper"]].T, [rows["biomass"]] * 2, rtol=1e-4)
    assert_allclose(rows.loc["SSB at Blim", "f"], np.log(11) / 2, rtol=1e-3)
    assert_allclose(rows.loc["SSB unchanged", "biomass"], START, rtol=1e-4)
    assert_allclose(found.options.loc["b"], without.options.loc["b"], rtol=1e-6)
    assert list(found.advice["forecast"]) == ["table", "none"]


def test_the_futures_go_on_from_the_assessor_s_biomass():
    found = advised(model(data=data_with(blim=[200, 1000], btrigger=[300, 1500])), rule="constant")
    f, logs = np.array([0.5, 0.3]), path(np.array([0.5, 0.3]))
    gap = np.log(START) - logs[2, 0]
    logs[1, 0] += gap / 2
    for step in range(2, 6):
        acting = f if step > 2 else found.interim.loc[(2021, "b"), "f"]
        logs[step] = intercept_of(plain.B) + plain.B @ logs[step - 1] + plain.D * acting
        logs[step, 0] = {2: np.log(START), 3: np.log(ssb_after(0.5))}.get(step, logs[step, 0])
    assert_allclose(medians(found, "biomass"), np.exp(logs[:6]), rtol=1e-4)
    yields = medians(found, "yield")["a"]
    assert_allclose(yields[2022], catch_at(0.5), rtol=1e-4)
    assert_allclose(yields[2023], plain.catch_rate(0.5) * ssb_after(0.5), rtol=1e-4)


@pytest.mark.parametrize("same_year", [0.0, 0.7])
def test_the_rule_sees_the_assessor_s_ssb_at_spawning_time(same_year):
    found = advised(model(data=data_with(btrigger=[2000, 4200])), table(same_year))
    row = found.advice.loc["a"]
    seen = START * np.exp(-same_year * row["rule_f"])
    assert_allclose(row["rule_f"], 0.5 * seen / 2000, rtol=1e-3)
    assert_allclose(row["rule_catch"], catch_at(row["rule_f"]), rtol=1e-3)
    assert_allclose(medians(found, "f").loc[2022, "a"], row["f"], rtol=1e-3)
    assert_allclose(medians(found, "biomass").loc[2022, "a"], seen, rtol=1e-3)
    assert_allclose(medians(found, "yield").loc[2022, "a"], row["catch"], rtol=1e-3)


def test_the_rule_leaves_blim_by_the_assessor_s_curve():
    found = advised(model(data=data_with(blim=[1400, 3200], btrigger=[1500, 4200])))
    assert_allclose(found.advice.loc["a", "rule_f"], np.log(11 / 8) / 2, rtol=1e-3)
    assert_allclose(medians(found, "biomass").loc[2023, "a"], 1400, rtol=1e-3)


def test_a_cap_is_on_the_assessor_s_catch():
    fit = model(data=data_with(blim=[100, 100], btrigger=[200, 200]))
    found = advised(fit, catch_cap=0.1, last_advice={"a": 300})
    assert_allclose(found.advice.loc["a", "rule_f"], -np.log(1 - 330 / 900) / 1.5, rtol=1e-3)
    assert_allclose(medians(found, "yield").loc[2022, "a"], 330, rtol=1e-3)


def test_only_the_cautious_catch_is_corrected_for_optimism():
    fit = model(np.diag([0.6, 0.5]), data=data_with(blim=[200, 1000], btrigger=[300, 1500]))
    found = advised(fit, mohns_rho=0.5)
    row, left = found.advice.loc["a"], 1.5 ** -(0.6**2)  # of the correction, after two years
    assert_allclose(row[["rule_f", "f"]].astype(float), 0.5)
    assert_allclose(row["rule_catch"], catch_at(0.5), rtol=1e-4)
    assert_allclose([row["catch"], row["corrected_rule_catch"]], left * catch_at(0.5), rtol=1e-4)
    assert_allclose(catch_at(row["f_assessed"]), row["catch"], rtol=1e-3)
    shown = found.options.loc["a"].loc[["agreed rule", "advice"]]
    assert_allclose(shown["f_assessed"], [0.5, row["f_assessed"]])
    assert_allclose(shown["biomass"], ssb_after(shown["f_assessed"]), rtol=1e-3)


def test_the_chance_of_blim_after_a_catch_has_the_usual_error_about_the_assessor_s_ssb():
    fit = model(np.diag([0.6, 0.5]), noise=True, data=data_with(blim=[1100, 3200]))
    found = advised(fit, catch={"a": 300}, assessment_sd=0.3, mohns_rho=0, runs=8000, period=1)
    rng, noise = np.random.default_rng(0), np.sqrt(plain.SIGMA[0, 0])
    error = rng.normal(0, np.sqrt(0.3**2 * 0.6**4 + noise**2 * (1 + 0.6**2)), 200_000)
    f = -np.log(1 - 300 / np.exp(error) / 900) / 1.5
    chance = norm.cdf((np.log(1100 / ssb_after(f)) - 0.6 * error) / noise).mean()
    assert found.options.loc[("a", "your catch"), "below_blim"] == pytest.approx(chance, abs=0.012)


def test_a_forecast_gives_a_catch_to_a_stock_whose_series_has_none():
    found = advised(model(data=data_with(plain.history().drop(columns="catch"))))
    assert_allclose(found.advice["rule_catch"], [catch_at(0.5), np.nan], rtol=1e-4)
    assert found.options.loc["b", "catch"].isna().all()


def test_without_its_start_the_ssb_takes_a_share_of_the_gap_after():
    usual = plain.history().query("stock == 'a'")["f"].iloc[-1]
    logs = path(np.array([usual, 0]))[:, 0]
    found = advised(forecast=table(start=np.nan)).options.loc["a"]
    expected = logs[2] + (np.log(ssb_after(usual)) - logs[3]) * 2 / 3
    assert_allclose(found["biomass_before"], np.exp(expected), rtol=1e-4)
    assert_allclose(found["catch"], catch_at(found["f"]), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_risk_rises_with_catch_down_every_table_of_options(seed):
    rng = np.random.default_rng(seed)
    series = plain.history(seed=seed)
    data = ecomar.read_stocks(
        series.drop(columns="catch") if seed == 5 else series,
        reference_points=plain.POINTS.assign(flower=0.2, fupper=0.6, fpa=0.55, flim=0.8),
        spawning_time={"a": 0.6, "b": 0.3} if seed % 2 else None,
    )
    fit = ecomar.recommended(data).fit(draws=100, chains=2, seed=seed, progress=False)
    own = {} if seed == 5 else {"catch": {"b": rng.uniform(500, 4000)}, "catch_cap": 0.2}
    found = ecomar.advise(
        fit,
        forecast=table() if seed % 3 == 0 else None,
        f={"a": rng.uniform(0, 1), "b": rng.uniform(0, 1)},
        runs=1000,
        seed=seed,
        **own,
    )
    for stock, rows in found.options.groupby("stock"):
        assert rows["catch"].dropna().is_monotonic_increasing
        assert rows["below_blim"].is_monotonic_increasing
        assert (np.diff(rows["f_assessed"]) > -1e-3).all()
        assert rows["below_blim"].iloc[-1] > rows["below_blim"].iloc[0]
        assert rows.loc[(stock, "agreed rule"), "f"] == found.advice.loc[stock, "rule_f"]


@pytest.mark.slow
def test_in_real_time_ices_s_forecast_does_no_worse_than_none(shared):
    found = forecast_risk.study(shared / "data", draws=150, runs=1000)
    theirs, ours = (found.loc[start] for start in forecast_risk.STARTS)
    assert theirs["cases"] >= 40
    assert theirs["coverage"] >= ours["coverage"]
    assert theirs["low_tail"] <= ours["low_tail"]
    assert theirs["interval_score"] < ours["interval_score"]
