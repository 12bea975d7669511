"""Stocks that are each fitted to their own years. All data here are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import ecomar
from ecomar.data.surveys import LEVELS, average_surveys
from ecomar.dynamics.filtering import log_likelihoods, smoothed_states
from ecomar.dynamics.forecast import current_state, revise_last_biomass
from ecomar.fitting.fit import unpack
from ecomar.fitting.mar_base import specification
from ecomar.inference.posterior import Posterior
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")

YEARS, STOCKS = 36, ["a", "b", "c"]
TRUTH = {
    "intercept": [3.0, 2.0, 4.0],
    "B": [[0.6, 0.1, 0.0], [-0.15, 0.7, 0.2], [0.1, -0.1, 0.5]],
    "M": [0.3, -0.2, 0.25],
    "D": [-0.5, -0.3, -0.6],
    "drift_sd": [0.05, 0.1, 0.08],
    "Sigma": 0.03 * np.array([[1.0, 0.7, -0.4], [0.7, 1.5, -0.2], [-0.4, -0.2, 0.8]]),
}


def simulated(whole=False):
    """`a` ends early, `b` starts late and lacks an F, and `c` has a gap."""
    rng, p = np.random.default_rng(5), {name: np.array(value) for name, value in TRUTH.items()}
    f, x = rng.uniform(0.1, 0.7, (YEARS + 20, 3)), np.full((YEARS + 20, 3), 8.0)
    for t in range(2, len(x)):
        mean = p["intercept"] + p["B"] @ x[t - 1] + p["M"] * (x[t - 1] - x[t - 2])
        x[t] = rng.multivariate_normal(mean + p["D"] * f[t - 1], p["Sigma"])
    x, f = x[20:], f[20:]
    if not whole:
        x[-5:, 0] = f[-5:, 0] = x[:12, 1] = f[:12, 1] = f[22, 1] = x[8, 2] = np.nan
    rows = {"year": np.tile(1980 + np.arange(YEARS), 3), "stock": np.repeat(STOCKS, YEARS)}
    table = pd.DataFrame({**rows, "biomass": np.exp(x.T.ravel()), "f": f.T.ravel()})
    return ecomar.read_stocks(table.dropna(subset=["biomass", "f"], how="all"), trust_units=True)


def surveyed(data):
    """Make `b` a stock with two surveys."""
    errors = np.random.default_rng(6).normal([0, 1], 0.15, (YEARS, 2))
    labels = pd.MultiIndex.from_product([["b"], ["one", "two"]], names=LEVELS)
    surveys = pd.DataFrame(data.biomass[["b"]].to_numpy() * np.exp(errors), data.time, labels)
    biomass = data.biomass.assign(b=average_surveys(surveys)["b"])
    return replace(data, biomass=biomass, surveys=surveys, survey_cv=surveys * np.nan)


@pytest.fixture(scope="module")
def data():
    return simulated()


def model_of(data, **settings):
    return ecomar.MAR(data, **{"momentum": True, "drift": True, "all_years": True, **settings})


def dense_normal(data, variances):
    """The log density of all biomass given each series' start, and the moments of the true logs.

    Each log biomass is written out as a constant plus weights on independent normals. A variance of None
    is a stock that is known exactly, whose series start from two observations.
    """
    y, f, p = (
        np.log(data.biomass.to_numpy()),
        data.f.to_numpy(),
        {k: np.array(v) for k, v in TRUTH.items()},
    )
    seen, has = np.isfinite(y), np.zeros((YEARS + 1, 3), bool)
    for t, i in np.ndindex(YEARS, 3):
        inside = seen[:t, i].any() and seen[t:, i].any()
        known = inside if variances[i] else t > 1 and seen[t - 2 : t + 1, i].all()
        has[t, i] = known and np.isfinite(f[t - 1, i])
    used = has[:-1] | has[1:]
    used[:-1] |= has[2:] & [not v for v in variances]
    y_used = np.where(used, y, np.nan)
    level, basis = np.nanmean(y_used, axis=0), np.eye(1 + 12 * YEARS)
    one, normals = basis[0], basis[1:].reshape(YEARS, 4, 3, -1)
    x, g = np.zeros((2, YEARS, 3, len(one)))
    for t, i in np.ndindex(YEARS, 3):
        if not has[t, i]:
            x[t, i] = level[i] * one + used[t, i] * np.sqrt(10) * normals[t, 0, i]
            x[t, i] = y[t, i] * one if seen[t, i] and not variances[i] else x[t, i]
            continue
        change, g[t, i] = x[t - 1, i] - x[t - 2, i], 3 * normals[t, 1, i]
        if has[t - 1, i]:
            g[t, i] = 0.97 * g[t - 1, i] + np.sqrt(1 - 0.97**2) * normals[t, 1, i]
        elif variances[i]:
            at = np.flatnonzero(np.isfinite(y_used[:, i]))
            change = np.sqrt(np.mean(np.diff(y[at, i]) ** 2 / np.diff(at))) * normals[t, 2, i]
        x[t, i] = (p["intercept"][i] + p["D"][i] * f[t - 1, i]) * one + p["B"][i] @ x[t - 1]
        x[t, i] += p["M"][i] * change + p["drift_sd"][i] * g[t, i]
        x[t, i] += np.linalg.cholesky(p["Sigma"])[i] @ normals[t, 3]
    noise = np.tile([v or 0.0 for v in variances], (YEARS, 1))
    scored = seen & (has[:-1] | (used & (noise > 0)))
    mean, root = x[scored][:, 0], x[scored][:, 1:]
    covariance = root @ root.T + np.diag(noise[scored])
    smoothed = x[..., 0] + x[..., 1:] @ root.T @ np.linalg.solve(covariance, y[scored] - mean)
    return multivariate_normal.logpdf(y[scored], mean, covariance), np.where(used, smoothed, np.nan)


@pytest.mark.parametrize("variance", [None, 0.02])
def test_the_likelihood_and_states_are_those_of_a_dense_normal(data, variance):
    fit = model_of(data, observation_variance=variance).given(**TRUTH)
    loglik, states = dense_normal(data, [variance] * 3)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    np.testing.assert_allclose(fit.states["mean"], states, atol=1e-6)


def test_each_stock_has_the_transitions_and_mean_f_that_it_has_alone(data):
    model = ecomar.recommended(data)
    assert model.fishing.count().tolist() == [29, 21, 31]
    assert ecomar.MAR(data, momentum=True).fishing.count().tolist() == [16] * 3
    history = FishingHistory(specification(model))
    for k, stock in enumerate(STOCKS):
        alone = FishingHistory(specification(ecomar.recommended(data.select([stock]))))
        for name in ("mean", "low", "high", "search_limit"):
            assert getattr(history, name)[k] == pytest.approx(getattr(alone, name)[0])


def test_each_stock_has_the_prior_that_it_has_alone(data):
    def prior_of(data, k):
        spec = specification(ecomar.recommended(data, links="none"))
        posterior = Posterior.of(spec, spec.prior)
        hyper, own = posterior.hyper, posterior.design.free[0] == k
        centre = posterior.design.centre[posterior.design.own_columns(k)]
        return np.r_[
            hyper.mean[own], hyper.precision[own], hyper.scale[k, k], hyper.drift[k], centre
        ]

    for k, stock in enumerate(STOCKS):
        np.testing.assert_allclose(prior_of(data, k), prior_of(data.select([stock]), 0))


def test_a_stock_that_ends_early_is_carried_on_as_it_would_be_projected_alone(data):
    values = {**TRUTH, "B": np.diag(np.diag(TRUTH["B"])), "Sigma": np.diag(np.diag(TRUTH["Sigma"]))}
    whole = unpack(model_of(data).given(**values))
    first = {name: np.array(v)[(slice(1),) * np.ndim(v)] for name, v in values.items()}
    alone = model_of(data.select(["a"]).head(-5)).given(**first)
    last_f = data.f["a"].dropna().iloc[-1]
    future = ecomar.project(alone, 5, f={"a": last_f}, runs=20_000, seed=1)
    logs = np.log(future.runs["biomass"].to_numpy()[:, -1, 0])
    state = current_state(whole.spec, whole.parameters, Scenario())
    assert state.mean[0, 0] == pytest.approx(logs.mean(), abs=0.01)
    assert np.sqrt(state.covariance[0, 0, 0]) == pytest.approx(logs.std(), rel=0.02)
    np.testing.assert_allclose(state.mean[0, 1:3], np.log(data.biomass.iloc[-1, 1:]))
    revised = revise_last_biomass(whole.spec, whole.parameters, 0 * state.mean, np.ones(3))
    path = [1.0, 1.0]
    for _ in range(5):
        path.append(0.6 * path[-1] + 0.3 * (path[-1] - path[-2]))
    np.testing.assert_allclose(revised[0, :3], [path[-1], 1, 1])


def test_maximum_likelihood_keeps_the_common_years_and_says_so(data):
    fit = model_of(data, drift=False).fit("gls")
    assert any("where the series overlap" in note for note in fit.warnings)
    assert fit.draws.equals(ecomar.MAR(data, momentum=True).fit("gls").draws)


def test_all_years_is_true_or_false(data):
    with pytest.raises(ecomar.InputError, match="True or False"):
        ecomar.MAR(data, all_years="no")


@pytest.mark.slow
@pytest.mark.parametrize("change", [lambda data: data, surveyed])
def test_series_of_equal_length_give_the_same_draws(change):
    model = ecomar.recommended(change(simulated(whole=True)))
    first = model.fit(draws=20, tune=5, chains=2, seed=1)
    model.all_years = False
    assert first.draws.equals(model.fit(draws=20, tune=5, chains=2, seed=1).draws)


@pytest.mark.slow
def test_a_fit_is_saved_checked_and_compared(data, tmp_path):
    fit = ecomar.recommended(data).fit(draws=200, chains=2, seed=1)
    fitted = unpack(fit)
    gaps = [note.stocks for note in fit.warnings if "the fit leaves out" in note]
    assert gaps == [("b",), ("c",)]
    pointwise = fitted.groups["log_likelihood"]["log_biomass"][0, :3]
    filtered = log_likelihoods(fitted.spec, fitted.parameters.take(slice(3)))
    np.testing.assert_allclose(pointwise, filtered[:, 2:], atol=1e-8)
    fit.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    assert again.model.all_years
    assert again.states.equals(fit.states)
    assert np.isfinite(ecomar.check(fit, seed=1).predictive["observed"]).all()
    assert np.isfinite(ecomar.hindcast(fit, origins=2).scores).all(axis=None)
    classic = ecomar.MAR(data).fit(draws=200, chains=2, seed=1)
    assert any("share" in note for note in ecomar.compare({"new": fit, "old": classic}).warnings)
    future = ecomar.project(fit, 3, runs=100, seed=1)
    assert [note.stocks for note in future.warnings if "ends in 2010" in note] == [("a",)]


def assert_alike(first, second, within):
    """Means differ by under so many standard deviations, and those by under that share."""
    sd = first.std(axis=0)
    varies = sd > 0
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0))[varies] / sd[varies]).max() < within
    assert np.abs(second.std(axis=0)[varies] / sd[varies] - 1).max() < within


@pytest.mark.slow
@pytest.mark.parametrize("change", [lambda data: data, surveyed])
def test_a_stock_that_nothing_acts_on_has_the_posterior_that_it_has_alone(data, change):
    def draws(data, k):
        model = ecomar.recommended(data, links="none")
        model.process_variance = "independent"
        fitted = unpack(model.fit(draws=2500, chains=2, seed=1))
        p, states = fitted.parameters, smoothed_states(fitted.spec, fitted.parameters.thinned(1))[0]
        assert np.isfinite(states[:, k]).sum() >= data.biomass.iloc[:, k].count()
        own = (p.intercept, p.M, p.D, p.fading, p.drift, np.log(p.drift_sd))
        return np.column_stack([p.B[:, k, k], np.log(p.Sigma[:, k, k]), *(v[:, k] for v in own)])

    data = change(data)
    for k, stock in enumerate(STOCKS):
        assert_alike(draws(data.select([stock]), 0), draws(data, k), 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("change", [lambda data: data, surveyed])
def test_gibbs_and_pymc_agree(data, change):
    def draws(method, count):
        options = {"pymc_options": {"cores": 1}} if method == "pymc" else {}
        p = unpack(model.fit(method, draws=count, chains=2, seed=1, **options)).parameters
        sd = np.sqrt(np.diagonal(p.Sigma, axis1=1, axis2=2))
        correlations = (p.Sigma / sd[:, None] / sd[:, :, None])[:, [0, 0, 1], [1, 2, 2]]
        drift = p.drift / p.drift_sd  # by itself, its tails are too heavy to compare spreads
        variances = np.log(np.hstack([sd, p.drift_sd, p.survey_variance]))
        return np.hstack(
            [p.B.reshape(p.size, -1), p.M, p.D, drift, p.survey_offset, variances, correlations]
        )

    model = model_of(change(data))
    assert_alike(draws("gibbs", 10_000), draws("pymc", 4000), 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("variance", [None, 0.02])
def test_the_observed_pymc_model_has_the_dense_likelihood(data, variance):
    """Given no drift in either, which PyMC has as a variable of its own."""
    model = model_of(data, drift=False, observation_variance=variance)
    built = model.pymc_model(observed=True)
    rng, point = np.random.default_rng(1), built.initial_point()
    point = {name: value + rng.normal(0, 0.05, value.shape) for name, value in point.items()}
    wanted = ["intercept", "B", "M", "D", "Sigma"]
    outputs = built.replace_rvs_by_values([built[name] for name in wanted])
    values = built.compile_fn(outputs, inputs=built.value_vars, on_unused_input="ignore")(point)
    density = built.compile_fn(
        built.observedlogp, inputs=built.value_vars, on_unused_input="ignore"
    )
    assert density(point) == pytest.approx(
        model.given(**dict(zip(wanted, values, strict=True))).loglik
    )


@pytest.mark.slow
def test_fits_to_surveys_and_to_their_average_are_not_compared():
    data = surveyed(simulated(whole=True))
    average = replace(data, surveys=data.surveys.iloc[:, :0], survey_cv=data.survey_cv.iloc[:, :0])
    fits = {
        name: model_of(own, observation_variance="estimated").fit(draws=50, chains=2, seed=1)
        for name, own in {"surveys": data, "average": average}.items()
    }
    with pytest.raises(ecomar.InputError, match="different surveys"):
        ecomar.compare(fits)
