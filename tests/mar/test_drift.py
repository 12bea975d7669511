"""Momentum and drift: the likelihood, the long run and the future, against dense algebra and simulation."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import INTERCEPT, SIGMA, B, D, said
from scipy import stats
from support import run, run_json

import ecomar
from ecomar.cli.app import app
from ecomar.kernels.drift import draw_drift

M, DRIFT_SD, MEMORY = np.array([0.4, -0.2]), np.array([0.08, 0.03]), 0.97
TRUTH = {**plain.TRUTH, "M": M, "drift_sd": DRIFT_SD}


def simulate(f, rng, start=None, drift=None, factor=1.0):
    """By year, run and stock. `f[t]` acts on year `t + 1`; the first two years are `start`."""
    runs = f.shape[1]
    logs = list(np.broadcast_to(plain.LEVEL if start is None else start[:, None], (2, runs, 2)))
    drift = DRIFT_SD * rng.normal(size=(runs, 2)) if drift is None else drift
    for t in range(2, len(f)):
        drift = MEMORY * drift + factor * DRIFT_SD * np.sqrt(1 - MEMORY**2) * rng.normal(
            size=(runs, 2)
        )
        shocks = factor * rng.multivariate_normal([0, 0], SIGMA, runs)
        logs.append(
            INTERCEPT + drift + logs[-1] @ B.T + M * (logs[-1] - logs[-2]) + D * f[t - 1] + shocks
        )
    return np.array(logs)


def table_of(years=30, seed=0):
    rng = np.random.default_rng(seed)
    f = rng.uniform(0.1, 0.7, (years, 1, 2))
    logs = simulate(f, rng)[:, 0]
    return pd.DataFrame(
        {
            "a_ssb": np.exp(logs[:, 0]),
            "b_ssb": np.exp(logs[:, 1]),
            "a_f": f[:, 0, 0],
            "b_f": f[:, 0, 1],
        },
        pd.Index(1991 + np.arange(years), name="year"),
    )


def model_of(table=None, **options):
    data = ecomar.read_stocks(table_of() if table is None else table, reference_points=plain.POINTS)
    return ecomar.MAR(data, **{"momentum": True, "drift": True, **options})


def drift_covariance(steps):
    """It starts at three times its long-run spread."""
    t = np.arange(steps)
    return MEMORY ** abs(t[:, None] - t) + 8 * MEMORY ** (t[:, None] + t)


def residuals(table, p):
    logs, f = np.log(table[["a_ssb", "b_ssb"]].to_numpy()), table[["a_f", "b_f"]].to_numpy()
    mean = (
        p["intercept"]
        + logs[1:-1] @ p["B"].T
        + p["M"] * np.diff(logs, axis=0)[:-1]
        + p["D"] * f[1:-1]
    )
    return logs[2:] - mean


def dense_loglik(table, p):
    left = residuals(table, p)
    covariance = np.kron(np.eye(len(left)), p["Sigma"])
    covariance += np.kron(drift_covariance(len(left)), np.diag(p["drift_sd"] ** 2))
    return stats.multivariate_normal(cov=covariance).logpdf(left.ravel())


def as_arrays(values):
    return {name: array.to_numpy() for name, array in values.items()}


def test_the_likelihood_is_that_of_one_large_normal():
    table = table_of()
    assert model_of().given(**TRUTH).loglik == pytest.approx(dense_loglik(table, TRUTH))
    broken = table.assign(a_ssb=table["a_ssb"].mask(table.index == 2005))
    expected = dense_loglik(table.loc[:2004], TRUTH) + dense_loglik(table.loc[2006:], TRUTH)
    assert model_of(broken).given(**TRUTH).loglik == pytest.approx(expected)
    fit = model_of(broken).fit(draws=10, seed=1)
    p, terms = (
        as_arrays(fit.draws.isel(draw=3)),
        fit.inference_data.log_likelihood["log_biomass"][0, 3],
    )
    assert terms.sel(time=slice(None, 2000)).sum() == pytest.approx(
        dense_loglik(table.loc[:2000], p)
    )
    assert terms.sel(time=slice(2008, None)).sum() == pytest.approx(
        dense_loglik(table.loc[2006:], p)
    )
    assert "3 transitions with a gap" in said(fit)


def test_gls_with_momentum_is_least_squares_on_two_lags():
    table = table_of()[["a_ssb", "a_f"]]
    fit, logs = model_of(table, drift=False).fit("gls"), np.log(table["a_ssb"].to_numpy())
    regressors = np.c_[np.ones(28), logs[1:-1], np.diff(logs)[:-1], table["a_f"].to_numpy()[1:-1]]
    found = [fit.estimates[name].item() for name in ("intercept", "B", "M", "D")]
    assert_allclose(found, np.linalg.lstsq(regressors, logs[2:])[0])
    assert fit.to_dict()["time"]["used"] == list(table.index)
    roots = np.roots([1, -found[1] - found[2], found[2]])
    assert fit.to_dict()["fit"]["spectral_radius"] == pytest.approx(abs(roots).max())


@pytest.mark.parametrize("variance", [0.0, 0.01])
def test_maximum_likelihood_is_a_maximum_and_recovers_the_truth(variance):
    table = table_of(600)
    table[["a_ssb", "b_ssb"]] *= np.exp(np.random.default_rng(1).normal(0, variance**0.5, (600, 2)))
    fit = model_of(table, observation_variance=variance).fit("ml")
    best, errors = as_arrays(fit.estimates), as_arrays(fit.standard_errors)
    for name, truth in TRUTH.items():
        assert (abs(best[name] - truth) < 3.5 * errors[name]).all()
    for name in ("M", "drift_sd", "D"):
        for step in (-0.05, 0.05):
            assert (
                fit.model.given(**{**best, name: best[name] + step * errors[name]}).loglik
                < fit.loglik
            )
    assert fit.model.given(**best).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("f_cv", [0.0, 0.3])
def test_the_stationary_risk_matches_a_long_simulation(f_cv):
    rng, target = np.random.default_rng(1), {"a": 0.5, "b": 0.3}
    f = np.array([0.5, 0.3]) * (1 + f_cv * rng.normal(size=(400, 6000, 2)))
    logs = simulate(f, rng)[100:].reshape(-1, 2)
    fit, below = model_of().given(**TRUTH).under(f_cv=f_cv), logs < np.log([700, 3200])
    found = ecomar.stationary(fit, target).isel(draw=0)
    assert_allclose(found["mean"], logs.mean(axis=0), atol=0.003)
    assert_allclose(found["covariance"], np.cov(logs.T), atol=0.0015)
    assert_allclose(ecomar.risk(fit, target).by_stock, below.mean(axis=0), atol=0.004)
    assert ecomar.risk(fit, target).any == pytest.approx(below.any(axis=1).mean(), abs=0.004)


def test_a_projection_starts_from_the_drift_that_the_data_show():
    table, rng = table_of(), np.random.default_rng(1)
    drifts = np.kron(drift_covariance(28), np.diag(DRIFT_SD**2))
    gain = drifts[-2:] @ np.linalg.inv(drifts + np.kron(np.eye(28), SIGMA))
    last = rng.multivariate_normal(
        gain @ residuals(table, TRUTH).ravel(), drifts[-2:, -2:] - gain @ drifts[:, -2:], 40_000
    )
    f = np.vstack([table[["a_f", "b_f"]].to_numpy()[-2:], np.tile([0.2, 0.5], (8, 1))])
    start = np.log(table[["a_ssb", "b_ssb"]].to_numpy()[-2:])
    expected = simulate(np.repeat(f[:, None], 40_000, axis=1), rng, start, last)[2:]
    found = ecomar.project(
        model_of().given(**TRUTH), 8, f={"a": 0.2, "b": 0.5}, runs=10_000, seed=1
    )
    logs = np.log(found.runs["biomass"][:, 1:])
    assert_allclose(logs.mean("run"), expected.mean(axis=1), atol=0.01)
    assert_allclose(logs.std("run"), expected.std(axis=1), rtol=0.03)


def test_each_draw_projects_with_its_own_drift_and_size_of_noise():
    table, rng = table_of(), np.random.default_rng(1)
    fit = model_of().fit(prior=ecomar.Prior(noise_change=0.5), draws=2500, seed=1)
    p, runs = as_arrays(fit.draws), ecomar.project(fit, 6, f={"a": 0.2, "b": 0.5}, seed=1).runs
    assert np.log(p["noise_factor"]).std() == pytest.approx(0.5, rel=0.03)
    before, now = np.log(table[["a_ssb", "b_ssb"]].to_numpy()[-2:])
    drift, f = p["drift"], table[["a_f", "b_f"]].to_numpy()[-1]
    for step in range(1, 7):
        shocks = np.einsum(
            "dij,dj->di", np.linalg.cholesky(p["Sigma"]), rng.normal(size=drift.shape)
        )
        change = p["drift_sd"] * np.sqrt(1 - MEMORY**2) * rng.normal(size=drift.shape)
        drift = MEMORY * drift + change * (p["noise_factor"] if step > 1 else 1)
        mean = (
            p["intercept"]
            + drift
            + (p["B"] @ now[..., None])[..., 0]
            + p["M"] * (now - before)
            + p["D"] * f
        )
        before, now, f = now, mean + p["noise_factor"] * shocks, np.array([0.2, 0.5])
        levels = [0.05, 0.5, 0.95]
        assert_allclose(
            np.quantile(np.log(runs["biomass"][:, step]), levels, 0),
            np.quantile(now, levels, 0),
            atol=0.05,
        )
    one = fit.draws.isel(draw=7)
    same = fit.model.given(**{name: one[name] for name in TRUTH})
    factor = one["noise_factor"].to_numpy()
    scaled = {
        "Sigma": one["Sigma"] * np.outer(factor, factor),
        "drift_sd": one["drift_sd"] * factor,
    }
    larger = fit.model.given(**{**{name: one[name] for name in TRUTH}, **scaled})
    found = ecomar.stationary(fit)["covariance"].sel(draw=7)
    assert_allclose(found, ecomar.stationary(larger)["covariance"][0])
    assert not np.allclose(found, ecomar.stationary(same)["covariance"][0])


def test_impulse_responses_and_presses_count_the_momentum():
    found, path = ecomar.stability(model_of().given(**TRUTH)), [np.zeros(2), np.array([1.0, 0.0])]
    for _ in range(4):
        path.append(B @ path[-1] + M * (path[-1] - path[-2]))
    assert_allclose(
        found.impulse_responses.xs((4, "a"), level=("step", "source"))["median"], path[-1]
    )
    press = found.long_run_effects.sort_index().loc[("F", "b"), "median"]
    assert_allclose(press, np.linalg.solve(np.eye(2) - B, [0, D[1]]))


def test_a_projection_needs_no_stationarity_and_the_long_run_leaves_those_draws_out():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"a_ssb": 500 * np.exp(0.1 * 1.12 ** np.arange(30) + rng.normal(0, 0.002, 30))},
        table_of().index,
    )
    data = ecomar.read_stocks(table, reference_points={"a": 600})
    fit = ecomar.MAR(data, momentum=True).fit(draws=100, seed=1)
    assert fit.nonstationary_share > 0.98
    assert "counts in projections only" in said(fit)
    assert (
        ecomar.project(fit, 3, seed=1).quantiles.loc[("biomass", 2023, "a"), "q5"]
        > table["a_ssb"].max()
    )
    with pytest.raises(ecomar.NonStationaryError, match="of the posterior has no long-run"):
        ecomar.risk(fit)
    stable = ecomar.MAR(data, momentum=True).fit(prior=ecomar.Prior(stable=True), draws=100, seed=1)
    assert stable.nonstationary_share == 0
    assert stable.draws["B"].min() > 0.97
    partly = model_of(table_of(12)).fit(draws=200, seed=1)
    p = as_arrays(partly.draws)
    companions = [
        np.block([[b + np.diag(m), -np.diag(m)], [np.eye(2), np.zeros((2, 2))]])
        for b, m in zip(p["B"], p["M"], strict=True)
    ]
    lasting = abs(np.linalg.eigvals(companions)).max(axis=1) < 1
    assert 0 < partly.nonstationary_share == pytest.approx(1 - lasting.mean())
    assert ecomar.stationary(partly)["draw"].to_numpy().tolist() == np.flatnonzero(lasting).tolist()


def test_a_drift_goes_by_the_year_in_monthly_data():
    months = np.arange(60)
    table = pd.DataFrame(
        {"year": 2000 + months // 12, "month": months % 12 + 1, "a": np.exp(np.sin(months))}
    )
    fit = ecomar.MAR(ecomar.read_stocks(table), drift=True).given(
        intercept=[0], B=[[0.5]], Sigma=[[1e-12]], drift_sd=[1.0]
    )
    memory = MEMORY ** (1 / 12)
    expected = (1 + 0.5 * memory) / (1 - 0.25) / (1 - 0.5 * memory)
    assert ecomar.stationary(fit)["covariance"].item() == pytest.approx(expected)


@pytest.mark.slow
def test_the_bootstrap_and_the_search_take_both_terms():
    model = model_of(table_of(150), links=[("b", "a"), ("a", "b")])
    point, boot = model.fit("ml"), model.fit("bootstrap", draws=40, seed=1)
    assert_allclose(boot.standard_errors["M"], point.standard_errors["M"], rtol=0.35)
    best = ecomar.search_links(model, "bic", draws=40, seed=1).structures.iloc[0]
    assert (best["links"], best["parameters"]) == ("b -> a, a -> b", len(point.summary()))
    plain_gls = model_of(table_of(150), drift=False)
    assert_allclose(
        plain_gls.fit("bootstrap", draws=200, seed=1).standard_errors["M"],
        plain_gls.fit("gls").standard_errors["M"],
        rtol=0.2,
    )


def test_fits_with_and_without_momentum_are_compared_on_the_same_years():
    fits = {
        name: model_of(table_of(120), momentum=name == "with", drift=False).fit(draws=200, seed=1)
        for name in ("with", "without")
    }
    found = ecomar.compare(fits)
    terms = fits["without"].inference_data.log_likelihood["log_biomass"][:, :, 1:]
    assert found.loo.loc["without", "elpd"] == pytest.approx(
        -np.log(np.exp(-terms).mean(("chain", "draw"))).sum().item(), abs=0.4
    )
    assert found.loo.index[0] == "with"
    assert "transitions that all the fits share" in said(found)


def test_the_flags_and_their_refusals():
    answer = run_json(app, "fit", "--example", "--momentum", "--method", "gls")
    assert (answer["settings"]["momentum"], answer["settings"]["drift"]) == (True, False)
    assert len(answer["fit"]["M"]) == len(answer["fit"]["M_se"]) == 3
    assert (
        "Remove --drift, or use ml"
        in run(app, "fit", "--example", "--drift", "--method", "gls").stderr
    )
    assert "improper" in run(app, "fit", "--example", "--drift", "--prior", "flat").stderr
    with pytest.raises(ecomar.InputError, match="True or False"):
        model_of(momentum=0.3)
    with pytest.raises(ecomar.InputError, match="drift_sd must be at least 0"):
        model_of().given(**{**TRUTH, "drift_sd": -DRIFT_SD})


def test_drawn_drifts_have_the_covariance_of_dense_algebra():
    rng, t = np.random.default_rng(0), np.arange(6)
    prior = 0.04 * (0.9 ** np.abs(t[:, None] - t) + 8 * 0.9 ** (t[:, None] + t))
    series, memory = rng.normal(0, 0.3, 6), np.r_[np.nan, np.full(5, 0.9)]
    draws = np.array([draw_drift(series, 0.05, 0.04, memory, 3.0, rng) for _ in range(20_000)])
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.eye(6) / 0.05)
    assert_allclose(draws.mean(axis=0), covariance @ series / 0.05, atol=0.004)
    assert_allclose(np.cov(draws.T), covariance, atol=0.0008)
