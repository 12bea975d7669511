import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import simulate, wide_table

import ecomar

B, SIGMA = np.array([[0.6, 0.2], [-0.3, 0.5]]), np.array([[0.02, 0.005], [0.005, 0.01]])
C, D = np.array([[0.1, 0.0], [0.05, -0.1]]), np.array([-1.0, -0.6])
MEMORY = np.array([[0.7, 0.2], [0.0, 0.5]])
TRUTH = {"intercept": -0.4 * D, "B": B, "C": C, "D": D, "Sigma": SIGMA}


@pytest.fixture(scope="module")
def known():
    """A known model, with a long record of persistent covariates."""
    rng = np.random.default_rng(0)
    table = wide_table(rng.normal(size=(40_000, 2)), rng.uniform(0, 0.8, (40_000, 2)))
    table[["u", "v"]] = simulate(MEMORY, np.eye(2), 40_000, rng)
    data = ecomar.read_stocks(
        table, covariate_columns=["u", "v"], reference_points={"a": 0.5, "b": 0.6}
    )
    return ecomar.MAR(data).given(**TRUTH)


@pytest.mark.parametrize("f_cv", [0.0, 0.3])
@pytest.mark.slow
def test_the_stationary_distribution_matches_simulation(known, f_cv):
    rng, steps, f = np.random.default_rng(1), 300_000, {"a": 0.6, "b": 0.3}
    weather = simulate(MEMORY, np.eye(2), steps, rng) + np.array([0.5, 0])
    effort = np.array([0.6, 0.3]) * (
        1 + f_cv * simulate(0.6 * np.eye(2), 0.64 * np.eye(2), steps, rng)
    )
    logs = simulate(B, SIGMA, steps, rng, TRUTH["intercept"] + weather @ C.T + D * effort)[100:]
    fit = known.under(
        covariate_shift={"u": 0.5},
        persistent_covariates=True,
        f_cv=f_cv,
        f_autocorrelation=2 * f_cv,
    )
    found, below = ecomar.stationary(fit, f).isel(draw=0), logs < np.log([0.5, 0.6])
    assert_allclose(found["mean"], logs.mean(axis=0), atol=0.015)
    assert_allclose(found["covariance"], np.cov(logs.T), rtol=0.04, atol=0.002)
    assert ecomar.risk(fit, f).any == pytest.approx(below.any(axis=1).mean(), abs=0.01)
    assert_allclose(ecomar.risk(fit, f).by_stock, below.mean(axis=0), atol=0.01)
    assert ecomar.project(fit, 150, f=f, runs=2000, seed=1).yearly_risk["any stock"].iloc[
        50:
    ].mean() == pytest.approx(below.any(axis=1).mean(), abs=0.012)


def test_a_persistent_covariate_treated_as_white_warns(known, gls_fit, recwarn):
    with pytest.warns(ecomar.ModelWarning, match=r"treated as white noise.*u \(0.7"):
        ecomar.risk(known)
    ecomar.risk(known.under(persistent_covariates=True))
    ecomar.risk(gls_fit)
    assert not [w for w in recwarn if "white" in str(w.message)]


def test_limits_and_saved_fits_follow_the_scenario(gls_fit, tmp_path):
    fit = gls_fit.under(f_cv=0.15, f_autocorrelation=0.5, covariate_shift={"temperature": 0.3})
    upper = ecomar.sustainable_f(fit).limits["cod"][0].upper
    assert upper < ecomar.sustainable_f(gls_fit).limits["cod"][0].upper
    fit.save(tmp_path / "fit.nc")
    assert ecomar.risk(ecomar.load_fit(tmp_path / "fit.nc"), {"cod": upper}).any == pytest.approx(
        0.05, abs=1e-5
    )


def test_stability_measures_by_their_definitions(known):
    found = ecomar.stability(known)
    kron = np.kron(B, B)
    v = np.linalg.solve(np.eye(4) - kron, SIGMA.ravel()).reshape(2, 2)
    expected = [
        0.6,
        np.abs(np.linalg.eigvals(kron)).max(),
        0.36,
        -0.03 / np.trace(v),
        np.linalg.eigvalsh(B.T @ B)[-1] - 1,
    ]
    assert_allclose(found.measures["median"], expected)
    assert found.impulse_responses.loc[(3, "b", "a"), "median"] == pytest.approx((B @ B @ B)[1, 0])
    moved = (
        ecomar.stationary(known, {"a": 1.0})["mean"] - ecomar.stationary(known, {"a": 0.0})["mean"]
    )
    effects = found.long_run_effects["median"].sort_index()
    assert_allclose(effects["F", "a"], moved[0])
    assert_allclose(effects["covariate", "v"], np.linalg.solve(np.eye(2) - B, C[:, 1]))


def test_refusals(gls_fit, known):
    for options in ({"f_autocorrelation": 0.5}, {"f_cv": -1}, {"covariate_shift": {"salt": 1}}):
        with pytest.raises(ecomar.InputError):
            gls_fit.under(**options)
    with pytest.raises(ecomar.InputError, match="exactly these names and shapes"):
        known.model.given(B=B)
    with pytest.raises(ecomar.InputError, match="fixes at zero"):
        ecomar.MAR(known.model.data, links="none").given(**TRUTH)
    trend = pd.DataFrame({"year": np.arange(1, 41), "u": np.arange(40.0) ** 2})
    data = ecomar.read_stocks(
        wide_table(np.random.default_rng(0).normal(size=(40, 1))), covariates=trend
    )
    with pytest.raises(ecomar.FitError, match="covariates trend"):
        ecomar.stationary(ecomar.MAR(data).fit("gls").under(persistent_covariates=True))
