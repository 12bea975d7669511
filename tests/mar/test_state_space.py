import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother
from support import example_table, simulate, wide_table

import ecomar
from ecomar.dynamics.filtering import StateSpace
from ecomar.fitting.fit import unpack
from ecomar.fitting.mar_base import specification
from ecomar.inference.maximum_likelihood import Likelihood
from ecomar.kernels.kalman import run_filter, sample_states, smooth

B, SIGMA = np.array([[0.7, -0.2], [0.2, 0.6]]), np.array([[0.1, 0.03], [0.03, 0.05]])


def noisy(steps, variance, missing, seed=0):
    rng = np.random.default_rng(seed)
    logs = simulate(B, SIGMA, steps, rng) + rng.normal(0, np.sqrt(variance), (steps, 2))
    logs[1:-1][rng.uniform(size=(steps - 2, 2)) < missing] = np.nan
    return logs


def test_matches_marss(shared):
    expected = json.loads((shared / "reference" / "state_space.json").read_text())
    table = pd.read_csv(shared / "data" / "plankton" / "west_long_lake.csv")
    groups = list(table.columns[3:7])
    logs = np.log(table[[*groups, "Phosph"]])
    table[logs.columns] = logs - logs.mean()
    data = ecomar.read_stocks(table, stocks=groups, covariate_columns=["Phosph"], logged=True)
    links = [[1, 1, 0, 0, 1], [0, 1, 1, 1, 1], [0, 0, 1, 0, 0], [0, 1, 0, 1, 0]]
    fit = ecomar.MAR(data, links=links, observation_variance=[0.04, 0.04, 0.16, 0.16]).fit("ml")
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    for ours, theirs in (("B", "B"), ("C", "C"), ("Sigma", "Sigma"), ("intercept", "a")):
        assert_allclose(fit.estimates[ours], expected[theirs], atol=1e-3)


@pytest.mark.parametrize("gap_in_covariate", [False, True])
def test_equals_gls_without_gaps_or_observation_error(gap_in_covariate):
    covariates = example_table("covariates").drop(index=[30] if gap_in_covariate else [])
    data = ecomar.read_stocks(
        example_table(), covariates=covariates, reference_points=example_table("reference_points")
    )
    found, expected = (ecomar.MAR(data).fit(method) for method in ("ml", "gls"))
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-7)
    for name, values in expected.estimates.items():
        assert_allclose(found.estimates[name], values, atol=1e-5)
    design = unpack(expected).spec.design

    def profile(coefficients):
        residuals = design.residuals(coefficients)
        return len(residuals) / 2 * np.linalg.slogdet(residuals.T @ residuals)[1]

    # GLS reports the expected information; this is the observed one.
    covariance = np.linalg.inv(
        approx_hess(design.coefficients(unpack(expected).parameters)[0], profile)
    )
    assert_allclose(found.standard_errors["D"], np.sqrt(np.diag(covariance))[-3:], rtol=1e-3)
    assert ecomar.risk(found, {"cod": 0.8}).any == pytest.approx(
        ecomar.risk(expected, {"cod": 0.8}).any, abs=1e-5
    )
    assert (
        any("1 transitions with a gap in F or a covariate" in w for w in found.warnings)
        == gap_in_covariate
    )


@pytest.mark.parametrize("variance", [0.0, 0.05])
def test_filter_smoother_and_sampler_match_statsmodels(variance):
    y, rng = noisy(25, variance, 0.4), np.random.default_rng(1)
    forcing, restart = rng.normal(0, 0.1, y.shape), np.arange(25) == 0
    peer = SimulationSmoother(
        2,
        2,
        design=np.eye(2),
        selection=np.eye(2),
        transition=B,
        state_cov=SIGMA,
        obs_cov=variance * np.eye(2),
    )
    peer.bind(y.copy())
    peer["state_intercept"] = np.roll(forcing, -1, axis=0).T
    peer.initialize_known(forcing[0], 10 * np.eye(2))
    expected = peer.smooth()
    filtered = run_filter(y, np.full(y.shape, variance), restart, forcing, B, SIGMA, 10 * np.eye(2))
    smoothed, spread = smooth(filtered, restart, B), np.diagonal(expected.smoothed_state_cov)
    assert_allclose(filtered.loglik[1:], expected.llf_obs[1:], atol=1e-10)
    assert_allclose(smoothed.mean, expected.smoothed_state.T, atol=1e-10)
    assert_allclose(smoothed.variance, spread, atol=1e-10)
    states = np.array(
        [sample_states(filtered, restart, forcing, B, SIGMA, rng) for _ in range(10_000)]
    )
    assert_allclose(states.mean(axis=0), smoothed.mean, atol=0.015)
    assert_allclose(states.var(axis=0), spread, rtol=0.06, atol=1e-10)
    lagged = ((states - smoothed.mean)[:, 1:, 0] * (states - smoothed.mean)[:, :-1, 1]).mean(axis=0)
    assert_allclose(lagged, expected.smoothed_state_autocov[0, 1, :-1], atol=0.004)


@pytest.mark.parametrize("variance", [0, 0.03, "estimated", "shared"])
def test_the_gradient_matches_finite_differences(variance):
    f = np.random.default_rng(0).uniform(size=(40, 2))
    f[20] = np.nan
    model = ecomar.MAR(
        ecomar.read_stocks(wide_table(noisy(40, 0.03, 0.3), f)), observation_variance=variance
    )
    spec = specification(model)
    likelihood = Likelihood(StateSpace.of(spec, spec.design), np.array([0.3, 0.2]))
    x = likelihood.start(0.5, 0.3)
    x += np.random.default_rng(1).normal(0, 0.5, len(x))
    expected = [(likelihood(x + h)[0] - likelihood(x - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(x))]
    assert_allclose(likelihood(x)[1], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("true", "setting"), [(0.0, 0), (0.04, 0.04), (0.04, "shared"), (0.04, "estimated")]
)
@pytest.mark.slow
def test_both_estimators_recover_the_truth(true, setting):
    model = ecomar.MAR(
        ecomar.read_stocks(wide_table(noisy(800, true, 0.25))), observation_variance=setting
    )
    best, posterior = model.fit("ml"), model.fit(draws=150, tune=60, seed=1)
    for name, truth in {"B": B, "Sigma": SIGMA, "observation_variance": true}.items():
        if name in best.draws:
            errors = best.standard_errors[name]
            assert (abs(best.estimates[name] - truth) < 3.5 * errors).all()
            assert (abs(posterior.estimates[name] - best.estimates[name]) < errors).all()
            if setting != "estimated":  # there the likelihood is far from quadratic
                assert_allclose(posterior.standard_errors[name], errors, rtol=0.35)
    assert posterior.inference_data.log_likelihood["log_biomass"].shape[:2] == (4, 150)


def test_both_gibbs_samplers_agree_when_nothing_is_hidden(example):
    plain, latent = (
        ecomar.MAR(example, observation_variance=v).fit(draws=500, seed=1) for v in (None, 0)
    )
    for name, errors in plain.standard_errors.items():
        assert (abs(plain.estimates[name] - latent.estimates[name]) < 0.13 * errors).all()
    assert ecomar.assess(latent).sustainable.limits["cod"][0].upper == pytest.approx(
        ecomar.sustainable_f(plain).limits["cod"][0].upper, abs=0.01
    )


def test_variances_from_intervals_equal_the_same_numbers():
    table = example_table().eval("low_ssb = ssb * 0.9\nhigh_ssb = ssb / 0.9")
    data = ecomar.read_stocks(table.assign(low_ssb=table["low_ssb"].where(table["stock"] != "cod")))
    variance = (np.log(0.9) / 1.959964) ** 2
    with pytest.warns(ecomar.DataWarning, match="No intervals are given for cod"):
        found = ecomar.MAR(data, observation_variance="intervals").fit("ml")
    assert found.loglik == pytest.approx(
        ecomar.MAR(data, observation_variance=[0, variance, variance]).fit("ml").loglik
    )


def test_short_gappy_standardised_series():
    logs = noisy(16, 0.02, 0.25, seed=2)
    table = pd.DataFrame(
        (logs - np.nanmean(logs, axis=0)) / np.nanstd(logs, axis=0), columns=["a", "b"]
    ).rename_axis("step")
    with pytest.raises(ecomar.InputError, match="logged=True"):
        ecomar.read_stocks(table)
    data = ecomar.read_stocks(table, logged=True)
    with pytest.raises(ecomar.InputError, match="Too few steps.*observation_variance="):
        ecomar.MAR(data).fit("gls")
    fit = ecomar.MAR(data, observation_variance=0).fit(draws=200, seed=1)
    assert np.isfinite(fit.summary()).all().all()
    assert_allclose(fit.states["mean"].where(table.notna()), table, atol=1e-9)
    assert ((fit.states["sd"] > 0.1) == table.isna()).all().all()


@pytest.mark.parametrize(
    ("variance", "options", "message"),
    [
        (0.1, {"method": "gls"}, "gls does not fit state-space"),
        (0.1, {"prior": "flat"}, "flat prior can make"),
        ("intervals", {}, "No stock has intervals"),
        ({"cod": 0.1}, {}, "one for each of"),
        (-1, {}, "at least 0"),
    ],
)
def test_refusals(example, variance, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.MAR(example, observation_variance=variance).fit(**options)
