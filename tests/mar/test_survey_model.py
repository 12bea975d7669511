"""Several surveys of a stock, and the restrictions, against dense normal algebra and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveyed import with_surveys

import ecomar
from ecomar.data.surveys import average_surveys
from ecomar.dynamics.filtering import StateSpace, smoothed_states
from ecomar.fitting.fit import unpack
from ecomar.fitting.mar_base import specification
from ecomar.inference.maximum_likelihood import Likelihood

YEARS, STOCK = 24, np.array([0, 0, 0, 1])
B, SIGMA = np.array([[0.7, 0.2], [-0.1, 0.5]]), np.array([[0.04, 0.01], [0.01, 0.02]])
OFFSETS, VARIANCES = np.array([0, 2.0, -1.0, 0]), np.array([0.03, 0.01, 0.08, 0.02])
LEVEL = np.array([6.0, 4.0])
TRUTH = {
    "intercept": LEVEL - B @ LEVEL,
    "B": B,
    "Sigma": SIGMA,
    "observation_variance": [0, VARIANCES[3]],
    "survey_variance": VARIANCES[:3],
    "survey_offset": OFFSETS[:3],
}


def simulated(seed=0, years=YEARS):
    """Three surveys of a, with gaps and with CVs for the second; and one series of b."""
    rng, states = np.random.default_rng(seed), [LEVEL]
    for _ in range(years - 1):
        states.append(rng.multivariate_normal(TRUTH["intercept"] + B @ states[-1], SIGMA))
    cv = np.zeros((years, 4))
    cv[:, 1] = rng.uniform(0.1, 0.6, years)
    logs = rng.normal(np.array(states)[:, STOCK] + OFFSETS, np.sqrt(VARIANCES + np.log1p(cv**2)))
    logs[:5, 1] = logs[15:, 0] = logs[::3, 2] = logs[8, :] = np.nan
    time = 1990 + np.arange(years)
    return pd.DataFrame(np.exp(logs), time, list("xyzb")), pd.DataFrame({"y": cv[:, 1]}, time)


def data_of(table, cv):
    return with_surveys(table, {"a": list("xyz")}, cv)


def dense(table, cv, start):
    """The mean and covariance of all states, and the observations with their loadings and variances."""
    means, covariance = [start], np.zeros((YEARS, 2, YEARS, 2))
    covariance[0, :, 0] = 10 * np.eye(2)
    for t in range(1, YEARS):
        means.append(TRUTH["intercept"] + B @ means[-1])
        for s in range(t):
            covariance[t, :, s] = B @ covariance[t - 1, :, s]
            covariance[s, :, t] = covariance[t, :, s].T
        covariance[t, :, t] = B @ covariance[t - 1, :, t - 1] @ B.T + SIGMA
    time, series = np.nonzero(table.notna().to_numpy())
    noise = VARIANCES[series] + (series == 1) * np.log1p(cv["y"].to_numpy()[time] ** 2)
    values = np.log(table.to_numpy())[time, series] - OFFSETS[series]
    loading = np.eye(2 * YEARS)[2 * time + STOCK[series]]
    return np.ravel(means), covariance.reshape(2 * YEARS, -1), values, loading, noise


def test_the_likelihood_and_the_pooled_states_are_those_of_one_normal_vector():
    table, cv = simulated()
    data = data_of(table, cv)
    fit = ecomar.MAR(data, observation_variance="estimated").given(**TRUTH)
    mean, covariance, values, loading, noise = dense(table, cv, np.log(data.biomass).mean())
    seen = loading @ covariance @ loading.T + np.diag(noise)
    assert fit.loglik == pytest.approx(
        stats.multivariate_normal(loading @ mean, seen).logpdf(values)
    )
    gain = covariance @ loading.T @ np.linalg.inv(seen)
    assert_allclose(fit.states["mean"].to_numpy().ravel(), mean + gain @ (values - loading @ mean))
    left = np.diag(covariance - gain @ loading @ covariance)
    assert_allclose(fit.states["sd"].to_numpy().ravel(), np.sqrt(left), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"observation_variance": "equal", "process_variance": "independent", "drift": True},
        {"observation_variance": 0.02, "momentum": True, "fixed_b": {"a": {"b": 0.3}}},
        {"observation_variance": "independent", "initial_state": "estimated"},
        {"observation_variance": "equal", "process_variance": "equal", "fixed_b": "identity"},
    ],
)
def test_the_gradient_of_the_likelihood_is_its_slope(options):
    spec = specification(ecomar.MAR(data_of(*simulated()), **options))
    likelihood = Likelihood(StateSpace.of(spec, spec.design), np.array([0.3, 0.2]))
    x = likelihood.start(0.6, 0.4)
    x += np.random.default_rng(1).normal(0, 0.3, len(x))
    slopes = [(likelihood(x + h)[0] - likelihood(x - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(x))]
    assert_allclose(likelihood(x)[1], slopes, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("method", ["ml", "gibbs"])
@pytest.mark.parametrize("column", ["x", "z"])
def test_the_unit_of_a_survey_changes_only_its_scale(method, column):
    table, cv = simulated(years=40)
    options = {"seed": 1, "draws": 50, "chains": 2} if method == "gibbs" else {}
    first, second = (
        ecomar.MAR(data_of(own, cv), links="none").fit(method, **options)
        for own in (table, table.assign(**{column: 1000 * table[column]}))
    )
    shift = np.log(1000) * (column == "x")
    assert_allclose(second.states["mean"], first.states["mean"] + [shift, 0], atol=1e-4)
    moved = np.log(1000) * (np.array(list("xyz")) == column) - shift
    offsets = [fit.estimates["survey_offset"] for fit in (first, second)]
    assert_allclose(offsets[1], offsets[0] + moved, atol=1e-4)


def test_the_plain_average_joins_surveys_by_their_overlap_or_else_by_their_ends():
    course = pd.Series(np.exp(np.r_[np.arange(6), 5, 4, 3, 2] / 5))
    columns = {("a", "early"): course[:4], ("a", "middle"): 7 * course[2:6]}
    surveys = pd.DataFrame(columns | {("a", "late"): course[6:] / 90})
    found = average_surveys(surveys.rename_axis(columns=["stock", "survey"]))
    assert_allclose(found["a"], course, rtol=1e-3)


def test_earlier_years_are_averaged_without_later_ones():
    table, cv = simulated()
    for steps in (5, 12):
        kept = table.iloc[:steps].dropna(axis=1, how="all")
        alone = with_surveys(kept, {"a": list(kept)[:-1]})
        assert_allclose(data_of(table, cv).head(steps).biomass, alone.biomass)
    assert data_of(table, cv).select(["b"]).surveyed == []


def test_a_saved_fit_keeps_its_surveys_and_restrictions(tmp_path):
    model = ecomar.MAR(data_of(*simulated()), fixed_b={"a": {"a": 1}}, process_variance="equal")
    fit = model.fit(draws=20, chains=2, seed=1)
    fit.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    assert again.model.data.survey_cv.equals(model.data.survey_cv)
    assert again.states.equals(fit.states)
    assert again.summary().equals(fit.summary())
    assert again.model.fixed_b.equals(model.fixed_b)


def unfished():
    return ecomar.read_stocks(plain.history()[["year", "stock", "ssb"]])


@pytest.mark.parametrize("structure", ["independent", "equal"])
@pytest.mark.parametrize("method", ["gls", "ml"])
def test_a_random_walk_has_the_mean_and_variance_of_its_changes(structure, method):
    data = unfished()
    fit = ecomar.MAR(data, fixed_b="identity", process_variance=structure).fit(method)
    changes = np.diff(np.log(data.biomass), axis=0)
    variance = changes.var(axis=0) if structure == "independent" else changes.var(axis=0).mean()
    variance, pooled = variance * np.ones(2), 1 + (structure == "equal")
    assert_allclose(fit.estimates["intercept"], changes.mean(axis=0), atol=1e-6)
    assert_allclose(fit.estimates["Sigma"], np.diag(variance), rtol=1e-4)
    assert_allclose(fit.standard_errors["intercept"], np.sqrt(variance / 39), rtol=1e-3)
    errors = np.diag(variance * np.sqrt(2 / 39 / pooled))
    assert_allclose(fit.standard_errors["Sigma"], errors, rtol=1e-3)
    assert "B" not in fit.summary().index
    assert not any("stationary" in warning for warning in fit.warnings)
    with pytest.raises(ecomar.NonStationaryError, match="a, b is fixed at 1"):
        ecomar.stationary(fit)


@pytest.mark.parametrize("structure", ["independent", "equal"])
@pytest.mark.parametrize("hidden", [None, 1e-9])
def test_the_posterior_of_a_random_walk_s_variance_is_inverse_gamma(structure, hidden):
    data = unfished()
    model = ecomar.MAR(
        data, fixed_b="identity", process_variance=structure, observation_variance=hidden
    )
    prior = ecomar.Prior(intercept_sd=100, residual_sd=[0.3, 0.1], residual_weight=3)
    sigma = model.fit(prior=prior, draws=1000, chains=2, seed=1).draws["Sigma"].to_numpy()
    squares = 39 * np.diff(np.log(data.biomass), axis=0).var(axis=0) + 3 * np.array([0.09, 0.01])
    expected = stats.invgamma(1 + (3 + 38) / 2, scale=squares[0] / 2)
    if structure == "equal":
        expected = stats.invgamma(1 + (3 + 38), scale=squares.sum() / 2)
    assert stats.kstest(sigma[:, 0, 0], expected.cdf).pvalue > 0.001
    assert not sigma[:, 0, 1].any()


def test_one_fixed_link_leaves_a_regression_of_the_rest():
    data = unfished()
    model = ecomar.MAR(data, fixed_b={"a": {"b": 0.4}}, process_variance="independent")
    logs = np.log(data.biomass.to_numpy())
    slope, intercept = np.polyfit(logs[:-1, 0], logs[1:, 0] - 0.4 * logs[:-1, 1], 1)
    found = model.fit("gls")
    assert_allclose(
        [*found.estimates["B"][0], found.estimates["intercept"][0]], [slope, 0.4, intercept]
    )
    assert found.standard_errors["B"][0, 1] == 0
    sampled = model.fit(prior="flat", draws=1000, chains=2, seed=1).estimates["B"][0]
    assert_allclose(sampled, [slope, 0.4], atol=0.015)


def test_a_variance_that_adds_to_known_cvs_has_its_posterior():
    """The stock is all but constant, so the variance's posterior is one integral."""
    rng, years = np.random.default_rng(3), 30
    cv = pd.DataFrame({"x": rng.uniform(0.1, 0.5, years)}, 1990 + np.arange(years))
    known = np.log1p(cv["x"].to_numpy() ** 2)
    logs = rng.normal(5, np.sqrt(known + 0.05))
    data = with_surveys(pd.DataFrame({"x": np.exp(logs)}, cv.index), {"a": ["x"]}, cv)
    prior = ecomar.Prior(residual_sd=1e-3, residual_weight=1e4, intercept_sd=1e-5, survey_sd=0.1)
    prior = replace(prior, typical_biomass=np.exp(5))
    fit = ecomar.MAR(data, fixed_b=[[0]]).fit(prior=prior, draws=1500, chains=2, seed=1)
    grid = np.geomspace(1e-4, 2, 2000)[:, None]
    fits = stats.norm.logpdf(logs[1:], 5, np.sqrt(known[1:] + grid)).sum(axis=1)
    weights = np.exp(fits + stats.invgamma(1, scale=0.01).logpdf(grid[:, 0])) * grid[:, 0]
    expected = np.interp([0.1, 0.5, 0.9], weights.cumsum() / weights.sum(), grid[:, 0])
    assert_allclose(np.quantile(fit.draws["survey_variance"], [0.1, 0.5, 0.9]), expected, rtol=0.12)


def test_no_interval_of_a_variance_reaches_below_zero():
    fit = ecomar.MAR(data_of(*simulated()), observation_variance="estimated", links="none").fit(
        "ml"
    )
    rows = fit.summary(0.99).loc[["survey_variance", "observation_variance"]]
    assert (rows["estimate"] - 2.58 * rows["se"] < 0).any()
    assert ((rows["lower"] >= 0) & (rows["lower"] <= rows["estimate"])).all()
    assert list(rows.index.droplevel(0)) == [("a", "x"), ("a", "y"), ("a", "z"), ("b", "")]


@pytest.mark.parametrize(
    ("options", "method", "words"),
    [
        ({}, "gls", "cannot pool surveys"),
        ({"observation_variance": 0}, "ml", "surveys of a cannot be exact"),
        ({"observation_variance": "equal", "initial_state": "estimated"}, "gibbs", "wide prior"),
        ({"initial_state": "estimated"}, "ml", "error on every stock"),
        ({"fixed_b": "identity", "prior": ecomar.Prior(stable=True)}, "gibbs", "cannot be fixed"),
        ({"fixed_b": {"c": {"a": 1}}}, "ml", "c"),
        ({"process_variance": "diagonal"}, "ml", "independent"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, method, words):
    with pytest.raises(ecomar.InputError, match=words):
        ecomar.MAR(data_of(*simulated()), **options).fit(method)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"observation_variance": "estimated", "process_variance": "independent", "links": "none"},
        {"process_variance": "equal", "fixed_b": "identity", "drift": True},
    ],
)
def test_pymc_and_gibbs_agree_on_several_surveys(options):
    model = ecomar.MAR(data_of(*simulated(years=40)), **options)
    gibbs, nuts = model.fit(draws=4000, seed=1), model.fit("pymc", draws=4000, chains=2, seed=1)
    error = 4 * np.sqrt(sum(1 / fit.diagnostics["min_ess"] for fit in (gibbs, nuts)))
    for name in sorted(set(gibbs.draws) - {"drift"}):
        gap = abs(gibbs.estimates[name] - nuts.estimates[name])
        assert (gap <= error * gibbs.standard_errors[name]).all(), name
    fits = map(
        unpack, (nuts, gibbs)
    )  # with more draws than `states` takes, for less Monte Carlo error
    states = [smoothed_states(fit.spec, fit.parameters.thinned(4000))[0][:, :2] for fit in fits]
    assert_allclose(*states, atol=0.02)


@pytest.mark.slow
def test_the_generative_pymc_model_has_the_kalman_filter_s_likelihood():
    model = ecomar.MAR(data_of(*simulated()), fixed_b="identity", process_variance="independent")
    generative = model.pymc_model(observed=True)
    names = ["intercept", "B", "Sigma", "survey_variance", "survey_offset"]
    outputs = generative.replace_rvs_by_values([generative[name] for name in names])
    function = generative.compile_fn(
        [*outputs, generative.observedlogp], inputs=generative.value_vars, on_unused_input="ignore"
    )
    *values, loglik = function(generative.initial_point())
    exact = model.given(**dict(zip(names, values, strict=True)))
    first = np.log(model.data.biomass["b"])  # the filter conditions on b's exact first value
    start = stats.norm(first.mean(), np.sqrt(10)).logpdf(first.iloc[0])
    assert loglik == pytest.approx(exact.loglik + start)
