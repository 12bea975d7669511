import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate

import ecomar

VALUES = np.exp(np.random.default_rng(0).normal(size=30))
MONTHS = pd.period_range("1999-11", periods=30, freq="M")
WEEKS = pd.date_range("2001-01-03", periods=30, freq="7D")


@pytest.mark.parametrize(
    ("time", "unit", "second"),
    [
        ({"Yr": 1990 + np.arange(30)}, "year", "1991"),
        ({"step": np.arange(30)}, "step", "1"),
        ({"year": MONTHS.year, "month": MONTHS.month}, "month", "1999-12"),
        ({"year": MONTHS.year, "month": MONTHS.strftime("%B")}, "month", "1999-12"),
        (
            {"year": 1990 + np.arange(30) // 4, "quarter": np.arange(30) % 4 + 1},
            "quarter",
            "1990Q2",
        ),
        ({"date": MONTHS.strftime("%Y-%m")}, "month", "1999-12"),
        (
            {"date": [f"{10 + k % 9}/{m.month}/{m.year}" for k, m in enumerate(MONTHS)]},
            "month",
            "1999-12",
        ),
        ({"date": pd.date_range("1990-06-01", periods=30, freq="YE")}, "year", "1991"),
        ({"month": MONTHS.strftime("%Y-%m")}, "month", "1999-12"),
        ({"month": np.arange(30)}, "step", "1"),
        ({"year": 1990 + np.arange(30), "month": 6 + np.arange(30) % 2}, "year", "1991"),
        ({"time": WEEKS}, "date", "2001-01-10"),
        ({"date": WEEKS.strftime("%m/%d/%Y")}, "date", "2001-01-10"),
        ({"year": WEEKS.year, "week": np.arange(1, 31)}, "step", "2"),
    ],
)
def test_a_missing_row_is_a_gap(time, unit, second):
    table = pd.DataFrame({**time, "daphnia": VALUES}).drop(index=10).iloc[::-1]
    data = ecomar.read_stocks(table)
    assert (data.time.name, str(data.time[1])) == (unit, second)
    assert_allclose(data.biomass["daphnia"], np.where(np.arange(30) == 10, np.nan, VALUES))
    with pytest.warns(ecomar.DataWarning, match="2 transitions with a gap.*left out.*27 were used"):
        fit = ecomar.MAR(data).fit("gls")
    kept = np.setdiff1d(np.arange(1, 30), [10, 11])
    assert fit.estimates["B"].item() == pytest.approx(
        np.polyfit(np.log(VALUES[kept - 1]), np.log(VALUES[kept]), 1)[0]
    )


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"date": ["01/02/2001", "01/03/2001", "01/04/2001"]}, "day or the month first"),
        ({"date": ["2001-01-01", "2001-01-08", "2001-01-18"]}, "not evenly spaced"),
        ({"date": ["2001-01-01", "2001-02-30", "2001-03-01"]}, "not a date"),
        ({"year": [2001, 2001.5, 2002]}, "2001.5 is not a year"),
        ({"year": [2001, 2002, 20030101]}, "limit of 100,000 time steps"),
        ({"year": [2001] * 3, "month": [1, 2, 13]}, "not a number from 1 to 12"),
        ({"year": [2001, 2001, 2002], "week": [51, 52, 1]}, "start again each year"),
        ({"when": [1, 2, 3]}, "no column holds the time"),
    ],
)
def test_doubtful_times_are_refused(time, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.read_stocks(pd.DataFrame({**time, "daphnia": [1, 4, 2]}))


def test_years_choose_among_steps():
    table = pd.DataFrame(
        {"year": 1990 + np.arange(30) // 10, "step": np.arange(30), "daphnia": VALUES}
    )
    assert ecomar.read_stocks(table, years=(1991, 1991)).time.tolist() == list(range(10, 20))


def test_covariates_must_share_the_time_step():
    stocks = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "daphnia": VALUES})
    monthly = pd.DataFrame({"date": MONTHS.to_timestamp(), "heat": np.arange(30.0)})
    assert ecomar.read_stocks(stocks, covariates=monthly.iloc[::-1]).covariates[
        "heat"
    ].tolist() == list(range(30))
    with pytest.raises(ecomar.InputError, match="covariates go by year and the stocks by month"):
        ecomar.read_stocks(stocks, covariates=pd.DataFrame({"year": [1999, 2000], "heat": [1, 2]}))


@pytest.mark.parametrize("harmonics", [2, 6])
def test_seasonal_means_and_risk_match_the_series(harmonics):
    months = np.arange(24_000)
    wave = np.sin(2 * np.pi * months / 12) + 0.5 * np.cos(4 * np.pi * months / 12)
    logs = simulate(
        np.array([[0.6, -0.2], [0.3, 0.5]]),
        0.2 * np.eye(2),
        24_000,
        np.random.default_rng(1),
        np.outer(wave, [1, 0]),
    )
    table = pd.DataFrame(
        {
            "year": 1 + months // 12,
            "month": months % 12 + 1,
            "a": np.exp(logs[:, 0]),
            "b": np.exp(logs[:, 1]),
        }
    )
    fit = ecomar.MAR(
        ecomar.read_stocks(table, reference_points={"a": 0.2, "b": 0.3}), seasonal=harmonics
    ).fit("gls")
    assert_allclose(
        ecomar.stationary(fit)["seasonal_mean"][0], logs.reshape(-1, 12, 2).mean(axis=0), atol=0.04
    )
    assert ecomar.risk(fit).any == pytest.approx(
        (logs < np.log([0.2, 0.3])).any(axis=1).mean(), abs=0.008
    )


def test_yearly_data_have_no_seasons(example):
    with pytest.raises(ecomar.InputError, match="need monthly or quarterly"):
        ecomar.MAR(example, seasonal=1)


def test_a_covariates_annual_cycle_is_not_noise():
    rng, steps = np.random.default_rng(0), np.arange(12_000)
    cycle, anomaly = 8 * np.sin(2 * np.pi * steps / 4), rng.normal(size=12_000)
    logs = simulate(
        np.array([[0.5]]), np.array([[0.01]]), 12_000, rng, (0.1 * anomaly + 0.01 * cycle)[:, None]
    )[:, 0]
    table = pd.DataFrame(
        {
            "year": 1 + steps // 4,
            "quarter": steps % 4 + 1,
            "a": np.exp(logs),
            "heat": 10 + cycle + anomaly,
        }
    )
    fit = ecomar.MAR(
        ecomar.read_stocks(table, covariate_columns=["heat"], reference_points={"a": 0.8}),
        seasonal=1,
    ).fit("gls")
    expected = (logs < np.log(0.8)).mean()
    for variant in (fit, fit.under(persistent_covariates=True)):
        assert ecomar.risk(variant).any == pytest.approx(expected, abs=0.008)
        assert ecomar.project(variant, 100, runs=1000, seed=1).summary.loc[
            "a", "prob1"
        ] == pytest.approx(expected, abs=0.008)
