"""The recommended model, its prior, and the sampler that takes one stock at a time."""

from dataclasses import replace

import calibration_drift
import learn_prior
import numpy as np
import pandas as pd
import plain
import pytest
import real_stocks
from numpy.testing import assert_allclose
from plain import history, said
from scipy import stats
from support import example_table, run, simulate, wide_table

import ecomar
from ecomar.cli.app import app
from ecomar.inference import posterior
from ecomar.model.prior import LEARNED
from ecomar.text import fits


def data_of(table=None, points=plain.POINTS):
    return ecomar.read_stocks(history() if table is None else table, reference_points=points)


def assert_alike(first, second, names):
    """Within four Monte Carlo errors in the mean, and a tenth in the spread."""
    error = 4 * np.sqrt(sum(1 / fit.diagnostics["min_ess"] for fit in (first, second)))
    for name in names:
        spread = first.standard_errors[name]
        assert (abs(first.estimates[name] - second.estimates[name]) <= error * spread).all(), name
        assert (abs(second.standard_errors[name] - spread) <= 0.1 * spread).all(), name


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("footprint", [False, True])
@pytest.mark.slow
def test_the_posterior_is_calibrated(hidden, footprint):
    found = calibration_drift.study(80, seed=2, hidden=hidden, footprint=footprint)
    assert len(found) == 10 + hidden + 2 * footprint
    assert found["p"].min() > 0.01 / len(found)


@pytest.mark.parametrize(
    ("variance", "prior"),
    [(None, "default"), (None, "flat"), (0.01, "default"), ("shared", "default")],
)
@pytest.mark.slow
def test_one_stock_at_a_time_gives_the_joint_samplers_posterior(variance, prior, monkeypatch):
    table = plain.blanked(history(), "a", "ssb", [1990, 1991, 2020])
    model = ecomar.MAR(
        data_of(plain.blanked(table, "b", "f", [2000])), observation_variance=variance
    )
    joint = model.fit(prior=prior, draws=4000 if variance else 1000, seed=1)
    monkeypatch.setattr(posterior, "_MOST_JOINT", 0)
    by_stock = model.fit(prior=prior, draws=4000 if variance else 1000, seed=1)
    assert not by_stock.draws.equals(joint.draws)
    assert_alike(joint, by_stock, ["intercept", "B", "D", "Sigma"])


def test_the_prior_is_the_one_that_the_manual_states():
    """With noise this large the data say nothing, and the posterior is the prior."""
    table = history().assign(
        f=lambda t: t["f"] * np.where((t["stock"] == "b") & (t["year"] > 2008), 0.05, 1)
    )
    model = ecomar.recommended(data_of(table))
    prior, model.footprint = model.prior, False  # the footprint's has a test of its own
    silent = {"residual_sd": 300.0, "residual_weight": 1e6, "link_scale": 1e-6}
    model.prior = replace(prior, **silent, fishing_mean=-1.0, fishing_sd=0.4)
    found, f = model.fit(seed=1).draws, model.fishing
    change = np.sqrt((np.log(model.data.biomass).diff() ** 2).mean()).to_numpy()
    recent = np.array([f["a"].tail(10).mean(), f["b"].mean() / 2])
    growth = (
        found["intercept"]
        + (found["B"] - np.eye(2)).values @ np.log(model.data.biomass).mean().to_numpy()
        + found["D"] * f.mean().values
    )
    spread = np.log(model.data.biomass).std(ddof=0).to_numpy()

    def truncated(name, high):
        mean, sd = LEARNED[f"{name}_mean"], LEARNED[f"{name}_sd"]
        return stats.truncnorm(-np.inf, (high - mean) / sd, mean, sd)

    laws = [
        (np.diagonal(found["B"], axis1=1, axis2=2), truncated("self", 1)),
        (found["M"], truncated("momentum", 1)),
        (found["D"] * recent / change, stats.truncnorm(-np.inf, 2.5, -1, 0.4)),
        (growth / change, stats.norm(0, 0.2)),
        (found["drift_sd"] / change, stats.lognorm(0.5)),
        (found["noise_factor"], stats.lognorm(0.55)),
        (found["link_size"], stats.halfcauchy(scale=1e-6)),
        (found["B"][:, 0, 1] / found["link_size"] * spread[1] / 300, stats.norm()),
    ]
    for values, law in laws:
        assert np.max(stats.kstest(np.asarray(values), law.cdf).statistic) < 0.03
    assert (prior.link_scale, prior.residual_weight) == (0.02, 4)


def test_the_classic_prior_is_the_one_that_the_manual_states(example):
    model = ecomar.MAR(example, momentum=True)
    found = model.fit(
        prior=ecomar.Prior(residual_sd=1e3, residual_weight=1e6, covariate_sd=1e-3), seed=1
    ).draws
    laws = [
        (found["B"][:, 1, 1], stats.norm(0.6, 0.4)),
        (found["B"][:, 0, 2], stats.norm(0, 0.5 / np.sqrt(2))),
        (found["M"], stats.norm(0.2, 0.25)),
        (-found["D"] * np.sqrt((model.fishing**2).mean()).values, stats.halfnorm()),
        (found["C"][:, :, 0] * model.covariates.std(ddof=0).item(), stats.norm()),
    ]
    for values, law in laws:
        assert np.max(stats.kstest(np.asarray(values), law.cdf).statistic) < 0.025


def test_the_default_scales_are_each_stocks_own_residual_sd():
    data = data_of()
    logs, sd = np.log(data.biomass.to_numpy()), []
    for x, f in zip(logs.T, data.f.to_numpy().T, strict=True):
        regressors = np.c_[np.ones(38), x[1:-1], np.diff(x)[:-1], f[1:-1]]
        sd.append(np.sqrt(np.linalg.lstsq(regressors, x[2:])[1].item() / 34))
    model = ecomar.MAR(data, momentum=True, drift=True)
    stated = ecomar.Prior(residual_sd=sd, drift_sd=1.4 * np.array(sd))
    assert_allclose(
        model.fit(draws=10, seed=1).draws["Sigma"],
        model.fit(prior=stated, draws=10, seed=1).draws["Sigma"],
    )


def test_links_count_where_the_data_show_them_and_vanish_where_not(example):
    real = ecomar.recommended(example).fit(draws=300, seed=1)
    assert real.estimates["B"].sel(stock="sprat", source="cod") < -0.15
    rng = np.random.default_rng(0)
    f = rng.uniform(0.1, 0.7, (60, 6))
    logs = simulate(0.7 * np.eye(6), 0.02 * np.eye(6), 60, rng, -0.5 * np.roll(f, 1, axis=0))
    data = ecomar.read_stocks(wide_table(logs, f))
    shrunk, free = (
        model.fit(draws=300, seed=1) for model in (ecomar.recommended(data), ecomar.MAR(data))
    )
    sizes = [
        abs(fit.estimates["B"].values[~np.eye(6, dtype=bool)]).mean() for fit in (shrunk, free)
    ]
    assert sizes[0] < sizes[1] / 10
    assert shrunk.draws["link_size"].median() < real.draws["link_size"].median() / 5


@pytest.mark.slow
def test_units_and_the_order_of_stocks_change_nothing():
    """F is relative in both, as a true mortality has a prior of its own."""
    table, scale = history(), np.repeat([1e-3, 50], 40)
    table, f = table.assign(f=20 * table["f"]), {"a": 10, "b": 6}
    fit = ecomar.recommended(data_of(table, {"a": 700, "b": 3200})).fit(draws=1500, seed=1)
    units = table.assign(
        ssb=table["ssb"] * scale,
        catch=table["catch"] * scale,
        f=table["f"] * np.repeat([5, 0.5], 40),
    )
    other = ecomar.recommended(data_of(units, {"a": 0.7, "b": 160_000})).fit(draws=1500, seed=1)
    assert_allclose(
        ecomar.risk(other, {"a": 50, "b": 3}).draws, ecomar.risk(fit, f).draws, atol=1e-6
    )
    turned = ecomar.recommended(fit.model.data.select(["b", "a"])).fit(draws=1500, seed=1)
    assert_alike(fit, turned, ["B", "M", "D", "Sigma", "drift_sd", "drift"])
    assert ecomar.risk(turned, f).any == pytest.approx(ecomar.risk(fit, f).any, abs=0.015)


def test_the_learned_prior_is_for_yearly_fished_stocks_only(example):
    assert ecomar.recommended(example).fit(draws=500, seed=1).warnings == ()
    with pytest.warns(ecomar.ModelWarning, match="Without an F, b is given a general prior"):
        mixed = ecomar.recommended(data_of(plain.blanked(history(), "b", "f", range(1981, 2021))))
    assert mixed.prior.self_mean == {"a": LEARNED["self_mean"]}
    assert mixed.prior.intercept_sd == {"a": 0.2, "b": 10}
    assert "b is given a general prior" in said(mixed.fit(draws=10, seed=1))
    monthly = history().assign(
        month=lambda t: t["year"] % 12 + 1, year=lambda t: t["year"] // 12 + 1830
    )
    for table, seasonal in ((monthly, 2), (history().drop(columns="f"), 0)):
        with pytest.warns(ecomar.ModelWarning, match="general prior"):
            model = ecomar.recommended(data_of(table))
        assert (model.prior.self_mean, model.prior.relative, model.seasonal) == (
            0.6,
            False,
            seasonal,
        )


def test_a_prior_that_knows_fish_does_not_hide_a_wrong_sign():
    wrong, right = (
        ecomar.recommended(data_of(t)).fit(draws=50, seed=1)
        for t in (history().eval("f = 1 - f"), history())
    )
    assert wrong.draws["D"].max() < 0
    stated = float(said(wrong).split("effect on a the wrong sign (D = ")[1].split(")")[0])
    assert stated == pytest.approx(1, abs=0.35)
    assert "wrong sign" not in said(right)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """With a covariate, gaps and observation error."""
    path = tmp_path_factory.mktemp("recommended") / "fit.nc"
    files = {name: example_table(name) for name in ("covariates", "reference_points")}
    data = ecomar.read_stocks(
        example_table().drop(index=[20, 150]), stocks=["cod", "sprat"], **files
    )
    ecomar.recommended(data, observation_variance=0.001).fit(
        draws=25, tune=20, chains=2, seed=1
    ).save(path)
    return path


@pytest.mark.parametrize(
    "command",
    [
        ["assess", "--alpha", 0.3],
        ["stability"],
        ["check"],
        ["search"],
        ["retro", "--peels", 1],
        ["hindcast", "--origins", 1],
        ["region", "--points", 5],
        ["optimum", "--alpha", 0.4],
        ["box", "--alpha", 0.4, "--persistent-covariates"],
        ["project", "--rule", "ices", "--runs", 50],
    ],
)
@pytest.mark.slow
def test_every_command_takes_the_recommended_model(saved, command, tmp_path):
    result = run(app, command[0], saved, *command[1:], "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "nan" not in result.stdout
    assert "No F meets" not in result.stdout


def test_a_saved_model_keeps_its_prior(saved):
    fit = ecomar.load_fit(saved)
    again = fit.model.fit(draws=25, tune=20, chains=2, seed=1)
    assert again.draws.identical(fit.draws)
    assert again.to_dict() == fit.to_dict()


def test_assess_says_how_its_model_fared(posterior, gls_fit, example):
    recommended = ecomar.recommended(example).fit(draws=20, seed=1)
    lines = [
        ecomar.assess(fit).to_dict()["track_record"] for fit in (posterior, gls_fit, recommended)
    ]
    for line, name in zip(lines, ("classic", "gls", "recommended"), strict=True):
        assert f"held {fits.COVERAGE[name]:.0%}" in line
        assert ("use ecomar.recommended" in line) == (name != "recommended")
    assert lines[0] in " ".join(repr(ecomar.assess(posterior)).split())
    other = ecomar.assess(ecomar.MAR(example, momentum=True).fit("gls")).to_dict()["track_record"]
    assert "no track record" in other


@pytest.mark.slow
def test_the_stated_track_record_and_prior_hold_on_the_real_stocks(shared):
    seas = learn_prior.ecosystems(shared / "data")
    learned = learn_prior.learn(seas, rounds=2, draws=200)[None]
    assert learned == pytest.approx(LEARNED, abs=0.02)
    found = ecomar.backtest(
        seas, ["recommended"], forecasters=real_stocks.FORECASTERS, draws=300, seed=1
    ).scores
    ours = found.loc["recommended"]
    assert (ours["fits"], ours["refused"]) == (58, 0)
    assert ours["score"] == pytest.approx(fits.SCORE["recommended"], abs=0.01)
    assert ours["coverage"] == pytest.approx(fits.COVERAGE["recommended"], abs=0.015)
    assert ours["low_tail"] <= 0.08
    assert found["score"].idxmin() == "recommended"


def test_thirty_stocks_have_the_posterior_of_the_closed_form():
    """With a flat prior and the same regressors throughout, its mean is least squares."""
    rng = np.random.default_rng(0)
    logs = simulate(0.4 * np.eye(30), 0.02 * np.eye(30), 200, rng)
    table = pd.DataFrame(np.exp(logs), 1801 + np.arange(200), [f"s{k}" for k in range(30)])
    data = ecomar.read_stocks(table, reference_points=dict.fromkeys(table, 0.7))
    fit = ecomar.MAR(data).fit(prior="flat", draws=100, tune=20, chains=2, seed=1)
    least_squares = np.linalg.lstsq(np.c_[logs[:-1], np.ones(199)], logs[1:])[0][:30].T
    errors = (fit.estimates["B"] - least_squares) / fit.standard_errors["B"]
    assert errors.std() == pytest.approx(200**-0.5, rel=0.15)


def test_a_prior_that_displaces_the_learned_one_is_said():
    model = ecomar.recommended(ecomar.example_data().select(["cod"]))

    def warns(prior):
        fit = model.fit(prior=prior, draws=20, tune=10, chains=2, seed=1)
        return "replaces the whole" in " ".join(fit.warnings)

    assert not warns(ecomar.Prior(momentum_sd=0.1))
    assert warns("default")
    assert not warns(None)
    assert not warns(replace(model.prior, momentum_sd=0.1, noise_change=0.0))
    with pytest.raises(ecomar.InputError, match="recommended model always has drift"):
        model.fit("gls")
