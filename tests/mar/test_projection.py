"""Projections against closed forms and a separate simulator."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import INTERCEPT, SIGMA, B, D, blanked, history, known, said
from support import example_table

import ecomar

BLIM, TRIGGER, FMSY = (plain.POINTS[name].to_numpy() for name in ("blim", "btrigger", "fmsy"))


def logs_at(found, step):
    return np.log(found.runs["biomass"][:, step].to_numpy())


@pytest.mark.parametrize(
    ("lag", "rule", "error", "varying"),
    [
        (1, "constant", (0, 0), (0, 0)),
        (1, "ices", (0.4, 0.6), (0, 0)),
        (0, "ices", (0.3, 0), (0.3, 0.5)),
        (2, "ices", (0, 0), (0.2, -0.4)),
    ],
)
def test_every_figure_matches_a_plain_simulator(lag, rule, error, varying):
    fit = known(lag=lag).under(f_cv=varying[0], f_autocorrelation=varying[1])
    found = ecomar.project(
        fit,
        6,
        f={"a": 0.5, "b": 0.3} if rule == "constant" else None,
        rule=rule,
        assessment_sd=error[0],
        assessment_autocorrelation=error[1],
        runs=12_000,
        seed=1,
    )
    harvest = {"constant": lambda b: FMSY, "ices": lambda b: FMSY * np.minimum(1, b / TRIGGER)}[
        rule
    ]
    biomass, f = plain.futures(fit.model.data, harvest, 6, lag=lag, error=error, varying=varying)
    below = np.dstack([biomass < BLIM, (biomass < BLIM).any(axis=2)])
    assert_allclose(found.yearly_risk.iloc[1:], below.mean(axis=0), atol=0.015)
    assert_allclose(found.summary["prob1"], below.mean(axis=(0, 1)), atol=0.01)
    assert_allclose(found.summary["prob2"], below.any(axis=1).mean(axis=0), atol=0.018)
    assert_allclose(found.summary["prob3"], below.mean(axis=0).max(axis=0), atol=0.015)
    catch = plain.catch_rate(f) * biomass
    assert_allclose(found.summary["yield"][:2], np.median(catch.mean(axis=1), axis=0), rtol=0.015)
    for name, values in {"biomass": biomass, "f": f, "yield": catch}.items():
        expected = np.percentile(values[:, 3], [5, 25, 50, 75, 95], axis=0).T
        assert_allclose(found.quantiles.loc[name].loc[2024], expected, rtol=0.06)
    assert found.target_f.tolist() == [0.5, 0.3]
    assert found.yearly_risk.index.tolist() == list(range(2020, 2027))


def test_a_rule_sees_the_perceived_biomass_and_the_step():
    seen = {}

    def rule(biomass, step):
        seen[step] = biomass.to_numpy()
        return {"a": 0.1 * step}

    found = ecomar.project(known(), 3, rule=rule, assessment_sd=0.3, runs=1000, seed=1)
    for step in (1, 3):
        factor = seen[step] / found.runs["biomass"][:, step].to_numpy()
        assert np.log(factor).std() == pytest.approx(0.3, rel=0.06)
        assert factor.mean() == pytest.approx(1, abs=0.025)
        assert_allclose(found.runs["f"][:, step], factor * [0.1 * step, found.target_f["b"]])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["gls", "gibbs"])
def test_a_stock_without_the_last_biomass_is_inferred_from_the_other(method, seed):
    data = ecomar.read_stocks(blanked(history(seed=seed), "a", "ssb", [2020]))
    fit = ecomar.MAR(data).fit(method, seed=1, **({"draws": 100} if method == "gibbs" else {}))
    start = logs_at(ecomar.project(fit, 1, runs=2000, seed=1), 0)
    a, b, d, sigma = (fit.draws[name].to_numpy() for name in ("intercept", "B", "D", "Sigma"))
    mean = a + b @ np.log(data.biomass.loc[2019].to_numpy()) + d * data.f.loc[2019].to_numpy()
    slope = sigma[:, 0, 1] / sigma[:, 1, 1]
    given = mean[:, 0] + slope * (np.log(data.biomass.loc[2020, "b"]) - mean[:, 1])
    variance = np.mean(sigma[:, 0, 0] - slope * sigma[:, 0, 1]) + given.var()
    assert start[:, 0].mean() == pytest.approx(given.mean(), abs=0.015)
    assert start[:, 0].var() == pytest.approx(variance, rel=0.12)
    assert_allclose(start[:, 1], np.log(data.biomass.loc[2020, "b"]), atol=1e-12)


def test_the_ragged_last_year_gives_the_risk_of_the_year_before(shared):
    path = shared / "inputs" / "ecomar" / "project_ragged_last_year" / "stocks.csv"
    found = ecomar.project(ecomar.MAR(ecomar.read_stocks(path)).fit(draws=500, seed=1), 5, seed=1)
    assert found.summary["prob3"].max() < 0.005
    assert found.runs["biomass"].max() < 1e6


def test_a_missing_f_is_the_last_one_known():
    table = blanked(history(), "a", "f", range(2017, 2021))
    fit = known(blanked(table, "a", "ssb", [2020]), Sigma=1e-12 * np.eye(2))
    data, found = fit.model.data, ecomar.project(fit, 1, f={"a": 0.2}, runs=2, seed=1)
    expected = INTERCEPT + B @ np.log(data.biomass.loc[2019]) + D * data.f.loc[2016].to_numpy()
    assert_allclose(logs_at(found, 0)[:, 0], expected[0], atol=1e-4)
    assert_allclose(found.runs["f"][:, 0], [[0.2, data.f.loc[2020, "b"]]] * 2)
    assert "a missing F as the last one known" in said(found)
    assert "F of a is not known in 2020" in said(found)


def test_an_unknown_f_that_has_yet_to_act_is_the_last_one_known():
    fit = known(blanked(history(lag=2), "a", "f", [2019, 2020]), lag=2, Sigma=1e-12 * np.eye(2))
    data, found = fit.model.data, ecomar.project(fit, 1, f={"a": 0.0}, runs=2, seed=1)
    f = [data.f.loc[2018, "a"], data.f.loc[2019, "b"]]
    assert_allclose(
        logs_at(found, 1)[0], INTERCEPT + B @ np.log(data.biomass.loc[2020]) + D * f, 1e-5
    )
    assert "Some F of a before 2020" in said(found)


def test_complete_data_need_no_word_on_the_start():
    for table in (history(), blanked(history(), "a", "f", [2019])):
        assert "starts in" not in said(ecomar.project(known(table), 1, runs=2))


def test_late_observations_with_error_are_weighed_against_the_model():
    data = ecomar.read_stocks(blanked(history(), "a", "f", [2019]))
    for setting, extra in ((0.03, {}), ("estimated", {"observation_variance": [0.03, 0.03]})):
        fit = ecomar.MAR(data, observation_variance=setting).given(**plain.TRUTH, **extra)
        mean, covariance = np.log(data.biomass).mean().to_numpy(), 10 * np.eye(2)
        for year in data.time:
            if year > 1981:
                mean = INTERCEPT + B @ mean + D * data.f.ffill().loc[year - 1].to_numpy()
                covariance = B @ covariance @ B.T + SIGMA
            gain = covariance @ np.linalg.inv(covariance + 0.03 * np.eye(2))
            mean = mean + gain @ (np.log(data.biomass.loc[year]) - mean)
            covariance = covariance - gain @ covariance
        start = logs_at(ecomar.project(fit, 1, runs=6000, seed=1), 0)
        assert_allclose(start.mean(axis=0), mean, atol=0.005)
        assert_allclose(np.cov(start.T), covariance, atol=8e-4)


def test_a_persistent_covariate_starts_where_it_stands_and_moves_to_its_shift():
    heat = np.sin(np.arange(40) / 3) + np.random.default_rng(0).normal(0, 0.2, 40)
    covariates = pd.DataFrame({"year": 1981 + np.arange(40), "heat": heat})
    data = ecomar.read_stocks(history(), covariates=covariates)
    effect = np.array([0.3, 0.0])
    fit = ecomar.MAR(data).given(**plain.TRUTH, C=effect[:, None])
    warmer = fit.under(covariate_shift={"heat": 1.0}, persistent_covariates=True)
    memory, usual = np.polyfit(heat[1:-1], heat[2:], 1)[0], heat[1:].mean() + 1.0
    expected = INTERCEPT + B @ np.log(data.biomass.loc[2020]) + D * data.f.loc[2020].to_numpy()
    expected += effect * (usual + memory * (heat[-1] - usual))
    found = logs_at(ecomar.project(warmer, 1, runs=6000, seed=1), 1)
    assert_allclose(found.mean(axis=0), expected, atol=0.008)


def test_recovery_counts_the_steps_until_the_risk_stays_low():
    fit = known(Sigma=1e-10 * np.eye(2))
    path = [np.log(fit.model.data.biomass.loc[2020].to_numpy())]
    for f in [fit.model.data.f.loc[2020].to_numpy()] + [np.array([0.0, 0.4])] * 7:
        path.append(INTERCEPT + B @ path[-1] + D * f)
    biomass = np.exp(path)
    limit = np.sqrt(biomass[2, 0] * biomass[3, 0])
    assert biomass[2, 0] < limit < biomass[3:, 0].min()
    for blim, steps in (
        (limit, 3),
        (0.9 * biomass[:, 0].min(), 0),
        (biomass[:, 0].max() * 2, np.nan),
    ):
        fit = known(points={"a": blim}, Sigma=1e-10 * np.eye(2))
        found = ecomar.project(fit, 8, f={"a": 0.0, "b": 0.4}, runs=5, seed=1)
        assert found.summary.loc["a", "recovery"] == pytest.approx(steps, nan_ok=True)


def test_a_rule_that_leaves_the_observed_f_is_an_extrapolation():
    def warned(rule):
        return said(ecomar.project(known(), 30, rule=rule, runs=100, seed=1))

    assert "F of a runs from 4 to 4" in warned(lambda biomass, step: {"a": 4})
    assert "F of b runs from 0.01" in warned(
        lambda biomass, step: {"b": 0.01 if step == 9 else 0.4}
    )
    assert "F of a runs" in warned(lambda biomass, step: {"a": 0.4 + 4 * (biomass.index < 5)})
    assert "extrapolation" not in warned(lambda biomass, step: {"a": 0.5})


def test_a_runaway_is_held_and_reported():
    found = ecomar.project(known(), 30, f={"a": 300}, runs=20, seed=1)
    assert 1e-12 < found.runs["biomass"].min() < found.runs["biomass"].max() < 1e18
    assert "biomass of a runs away" in said(found)
    assert "runs away" not in said(ecomar.project(known(), 30, runs=20, seed=1))


def test_an_autocorrelation_without_an_error_is_not_ignored_in_silence():
    with pytest.warns(ecomar.DataWarning, match="assessment_autocorrelation has no effect"):
        ecomar.project(known(), 2, assessment_autocorrelation=0.5, runs=2)
    found = ecomar.project(known(), 2, assessment_sd=0.1, assessment_autocorrelation=0.5, runs=2)
    assert "no effect" not in said(found)


def test_the_ices_rule_needs_its_reference_points():
    with pytest.raises(ecomar.InputError, match="b has no FMSY"):
        ecomar.project(known(points=plain.POINTS.assign(fmsy=[0.5, None])), rule="ices")
    with pytest.raises(ecomar.InputError, match="a has no Btrigger or Bpa"):
        ecomar.project(known(points=plain.POINTS.assign(btrigger=[None, 4200])), rule="ices")
    fit = known(points=plain.POINTS.assign(btrigger=[None, 4200], bpa=[2500, 1]))
    found = ecomar.project(fit, 1, f=pd.Series({"b": 0.2, "a": 0.6}), rule="ices", runs=50, seed=1)
    expected = [0.6, 0.2] * np.minimum(1, found.runs["biomass"][:, 1].to_numpy() / [2500, 4200])
    assert_allclose(found.runs["f"][:, 1], expected)
    assert "Bpa is used in place of Btrigger for a." in said(found)


def test_runs_take_the_draws_in_turn_and_have_a_limit():
    fit = ecomar.MAR(ecomar.read_stocks(example_table())).fit(draws=10, seed=1)
    assert ecomar.project(fit, 1).runs.sizes["run"] == 4000
    with pytest.raises(ecomar.InputError, match="over the limit"):
        ecomar.project(fit, 10_000, runs=4000)
