"""The backtest's scores, worked out again by hand."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import history, said
from scipy import integrate, stats
from support import run, run_json

import ecomar
from ecomar.checking.scoring import Forecast
from ecomar.cli.app import app

LENGTHS = {"east": 45, "north": 33, "west": 38, "short": 25}


@pytest.fixture(scope="module")
def table():
    parts = [
        history(years, seed).assign(ecosystem=name)
        for seed, (name, years) in enumerate(LENGTHS.items())
    ]
    return pd.concat(parts).assign(blim=lambda t: t["stock"].map({"a": 800, "b": 3300}))


def truth(data):
    return ecomar.MAR(data).given(**plain.TRUTH)


def crps(cdf, y):
    below, above = (
        integrate.quad(lambda x: cdf(x) ** 2, y - 30, y),
        integrate.quad(lambda x: (1 - cdf(x)) ** 2, y, y + 30),
    )
    return below[0] + above[0]


@pytest.fixture(scope="module")
def found(table):
    return ecomar.backtest(table, {"truth": truth, "gls": "gls"}, seed=1)


def test_each_forecast_is_the_closed_form_from_the_past_alone(found, table):
    data = ecomar.read_stocks(table, ecosystem="west")
    logs, rows = (
        np.log(data.biomass),
        found.forecasts.query("ecosystem == 'west' and cut == 15 and stock == 'b'"),
    )
    estimates = ecomar.MAR(data.head(23)).fit("gls").estimates
    for name, p in {
        "truth": plain.TRUTH,
        "gls": {k: v.to_numpy() for k, v in estimates.items()},
    }.items():
        mean, covariance = logs.loc[2003].to_numpy(), np.zeros((2, 2))
        for year in range(2003, 2007):
            mean = p["intercept"] + p["B"] @ mean + p["D"] * data.f.loc[year].to_numpy()
            covariance = p["B"] @ covariance @ p["B"].T + p["Sigma"]
        row, law, y = (
            rows[rows["model"] == name].query("ahead == 4").iloc[0],
            stats.norm(mean[1], covariance[1, 1] ** 0.5),
            logs.loc[2007, "b"],
        )
        walk = stats.norm(
            logs.loc[2003, "b"], np.sqrt(4 * (logs.loc[:2003, "b"].diff() ** 2).mean())
        )
        expected = {
            "time": 2007,
            "observed": y,
            "forecast": law.median(),
            "lower": law.ppf(0.05),
            "upper": law.ppf(0.95),
            "quantile": law.cdf(y),
            "crps": crps(law.cdf, y),
            "random_walk_crps": crps(walk.cdf, y),
            "risk": law.cdf(np.log(3300)),
            "below_blim": float(y < np.log(3300)),
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)


def test_cuts_need_21_years(found):
    cuts = found.forecasts.groupby("ecosystem")["cut"].unique().map(list).to_dict()
    assert cuts == {"east": [10, 15, 20], "north": [10], "west": [10, 15]}
    assert found.scores["fits"].tolist() == [6, 6]
    assert "short are too short for any cut" in said(found)
    assert "flatter a model" in said(found)
    assert len(found.forecasts) == 2 * 6 * 10 * 2


def test_the_scores_are_their_definitions(found):
    def score(rows):
        means = rows.groupby(["ecosystem", "stock"])[["crps", "random_walk_crps"]].mean()
        return stats.gmean(means["crps"] / means["random_walk_crps"])

    rows, other = (found.forecasts[found.forecasts["model"] == name] for name in ("gls", "truth"))
    late, rare = rows.query("ahead >= 6")["quantile"], rows.query("risk < 0.05")
    expected = {
        "score": score(rows),
        "difference": score(rows) - score(other),
        "coverage": late.between(0.05, 0.95).mean(),
        "low_tail": (late < 0.05).mean(),
        "high_tail": (late > 0.95).mean(),
        "rare_given": rare["risk"].mean(),
        "rare_happened": rare["below_blim"].mean(),
    }
    assert found.scores.loc["gls", list(expected)].to_dict() == pytest.approx(expected)
    assert found.by_step.loc[("gls", 3), "score"] == pytest.approx(score(rows.query("ahead == 3")))
    one = rows.query("ecosystem == 'east' and stock == 'a'")
    assert found.by_stock.loc[("gls", "east", "a")].tolist() == pytest.approx(
        [score(one), one["quantile"].between(0.05, 0.95).mean()]
    )
    band, stated = (
        rows.query("0.2 <= risk < 0.5"),
        found.reliability.query("model == 'gls' and risk_from == 0.2").iloc[0],
    )
    assert stated[["risk_to", "forecasts", "given", "happened"]].tolist() == pytest.approx(
        [0.5, len(band), band["risk"].mean(), band["below_blim"].mean()]
    )
    seas = [part for _, part in rows.groupby("ecosystem")]
    logs = np.log([score(part) for part in seas])
    every_resample = [np.exp(logs[list(pick)].mean()) for pick in np.ndindex(3, 3, 3)]
    assert found.scores.loc["gls", "score_se"] == pytest.approx(np.std(every_resample), rel=0.06)
    assert f"{expected['score']:.3f} ± " in repr(found)


def test_a_mixtures_crps_and_quantiles_match_integration():
    rng = np.random.default_rng(0)
    mean, sd = rng.gamma(2, 1, 3000), rng.uniform(0.2, 1, 3000)
    forecast = Forecast(mean[:, None, None], sd[:, None, None] ** 2)

    def cdf(x):
        return stats.norm.cdf(x, mean, sd).mean()

    assert forecast.crps(np.array([[1.0]])).item() == pytest.approx(crps(cdf, 1.0), abs=0.005)
    assert cdf(forecast.quantile(0.05).item()) == pytest.approx(0.05, abs=1e-5)


def test_a_forecaster_gets_the_past_and_the_f_and_a_random_walk_scores_one(table):
    def walk(past, f, covariates, rng):
        assert f.index[0] == past.time[-1] + 1
        logs = np.log(past.biomass)
        steps = rng.normal(0, np.sqrt((logs.diff() ** 2).mean()), (3000, len(f), 2))
        return logs.iloc[-1].to_numpy() + steps.cumsum(axis=1)

    def choosy(past, f, covariates, rng):
        if len(past.time) < 30:
            raise ecomar.FitError("Too short for me.")
        return walk(past, f, covariates, rng)

    found = ecomar.backtest(
        table, [], forecasters={"walk": walk, "choosy": choosy}, cuts=[3, 12], seed=1
    )
    assert_allclose(found.scores["score"], 1, atol=0.015)
    assert found.scores.loc["choosy", ["fits", "refused", "difference"]].tolist() == [4, 3, 0]
    assert "'choosy' refused 3 of its fits" in said(found)
    assert found.forecasts.query("cut == 3")["ahead"].max() == 3
    with pytest.raises(ecomar.InputError, match="must return finite log biomass"):
        ecomar.backtest(table, [], forecasters={"flat": lambda *_: np.zeros(3)})
    with pytest.raises(ecomar.FitError, match="Every fit was refused.*Too short for me"):
        ecomar.backtest(table, [], forecasters={"choosy": choosy}, cuts=[20])


def test_a_model_cannot_see_the_future(table):
    data = ecomar.read_stocks(table, ecosystem="east")
    with pytest.raises(ecomar.InputError, match="of the data that it is given"):
        ecomar.backtest(data, {"cheat": lambda _: ecomar.MAR(data)}, draws=10)
    changed = table.assign(ssb=table["ssb"].where(table["year"] <= 2015, 3 * table["ssb"]))
    first, second = (
        ecomar.backtest(
            ecomar.read_stocks(t, ecosystem="east"), "recommended", cuts=10, draws=20, seed=1
        )
        for t in (table, changed)
    )
    assert first.forecasts["forecast"].equals(second.forecasts["forecast"])
    assert np.isnan(first.scores["score_se"]).all()
    assert "no standard errors" in said(first)


@pytest.mark.slow
def test_results_do_not_depend_on_the_chunks_or_on_the_other_ecosystems(table, tmp_path):
    options = {"cuts": [10], "draws": 20, "seed": 1}
    whole = ecomar.backtest(table, ["classic"], **options).forecasts
    executor = ecomar.Executor(chunk_size=1, checkpoint=tmp_path)
    for _ in range(2):
        part = ecomar.backtest(
            table.query("ecosystem == 'west'"), ["classic"], executor=executor, **options
        )
        assert_allclose(part.forecasts["crps"], whole.query("ecosystem == 'west'")["crps"])


def test_gaps_and_an_unknown_f_leave_those_forecasts_out(table):
    rows = plain.blanked(table.query("ecosystem == 'east'"), "a", "ssb", [2015, 2018])
    found = ecomar.backtest(plain.blanked(rows, "a", "f", [2022]), {"truth": truth}, cuts=[10])
    assert found.forecasts.query("stock == 'a'")["time"].tolist() == [
        2016,
        2017,
        2019,
        2020,
        2021,
        2022,
    ]
    assert np.isfinite(found.forecasts.drop(columns=["model", "ecosystem", "stock"])).all().all()


@pytest.mark.slow
def test_the_command(table, tmp_path):
    table.to_csv(path := tmp_path / "seas.csv", index=False)
    answer = run_json(
        app,
        "backtest",
        path,
        "--models",
        "gls",
        "--method",
        "gls",
        "--momentum",
        "--out",
        tmp_path / "out",
    )
    assert [row["model"] for row in answer["scores"]] == ["yours", "gls"]
    assert answer["scores"][1]["difference"] != 0
    assert "forecasts" not in answer
    assert {"skill.png", "reliability.png", "forecasts.csv"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
    assert (
        run(
            app,
            "backtest",
            path,
            "--models",
            "gls",
            "--ecosystem",
            "east",
            "--out",
            tmp_path / "one",
        ).exit_code
        == 0
    )
    assert (tmp_path / "one" / "forecasts.png").exists()
    for flags, message in (
        (["--cuts", 40], "Use smaller cuts"),
        (["--cuts", "x"], "whole numbers"),
        (["--models", "best"], "must be one of recommended"),
        (["--ecosystem", "south"], "unknown ecosystem 'south'"),
        (["--save", tmp_path / "fit.nc"], "no use for --save"),
    ):
        assert message in run(app, "backtest", path, *flags).stderr


def test_gls_on_the_real_stocks_has_the_figures_of_an_independent_trial(shared):
    found = ecomar.backtest(
        shared / "data" / "ecosystems" / "stocks.csv", ["gls"], seed=1
    ).scores.loc["gls"]
    assert found["fits"] == 58
    assert found[["score", "coverage", "low_tail"]].tolist() == pytest.approx(
        [1.56, 0.30, 0.31], abs=0.006
    )
