"""Where the hidden state starts and ends, and what the samplers are told about it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from handmade import ONE, monthly, noted, one_data, one_stock, one_table, repeated, spec_of
from numpy.testing import assert_allclose
from plain import TRUTH, blanked, history, known, said
from scipy.stats import norm

import ecomar
from ecobase.errors import Notes
from ecomar.checking import adequacy
from ecomar.dynamics import filtering, forecast, system
from ecomar.dynamics.filtering import first_state, with_fresh_drift
from ecomar.fitting.fit import unpack
from ecomar.fitting.loading import _with_later_caveats
from ecomar.fitting.recommended import track_record
from ecomar.fitting.saving import is_saved_fit
from ecomar.inference import posterior, stockwise
from ecomar.inference.methods import choose
from ecomar.inference.posterior import Posterior
from ecomar.model.prior import describe, restored_prior
from ecomar.model.scenario import Scenario
from ecomar.simulate import projection, realisations
from ecomar.text import fits as words

LOGS = np.log(one_table()["ssb"].to_numpy())


def test_the_last_biomass_is_the_estimate_less_the_error_that_then_misleads_the_rule():
    seen = {}

    def rule(biomass, step):
        seen[step] = np.log(biomass["a"].to_numpy())
        return {"a": 0.4}

    fit = ecomar.MAR(one_data(), momentum=True).given(**{**ONE, "Sigma": [[1e-16]]}, M=[0.3])
    found = ecomar.project(
        fit, 1, rule=rule, assessment_sd=0.3, uncertain_start=True, runs=50, seed=1
    )
    start, then = np.log(found.runs["biomass"][:, :, 0].to_numpy()).T
    assert start.std() > 0.2
    assert_allclose(seen[0], LOGS[-1] - 0.3**2 / 2)
    assert_allclose(then, 3.5 + 0.5 * start + 0.3 * (LOGS[-1] - LOGS[-2]) - 0.4, atol=1e-6)


def test_an_inexact_start_is_independent_of_the_shocks_that_follow():
    model = ecomar.MAR(one_data(), observation_variance=0.03, drift=True)
    fit = model.given(**ONE, drift_sd=[0.5])
    fitted = unpack(fit)
    now = forecast.current_state(fitted.spec, fitted.parameters, Scenario())
    step = np.array([[1, 0], [0.5, 0.5]])
    logs = np.log(ecomar.project(fit, 2, runs=3000, seed=1).runs["biomass"][:, :, 0].to_numpy())
    step = np.vstack([step, [0.25, 0.25 + 0.5 * 0.97]])
    shocks = np.array([[0, 0, 0], [0, 1, 0], [0, 0.5, 1]]) * 0.03**0.5
    shocks[2, 0] = 0.5 * np.sqrt(1 - 0.97**2)
    expected = step @ now.covariance[0] @ step.T + shocks @ shocks.T
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(np.cov(logs.T) / scale, expected / scale, atol=4 * np.sqrt(2 / 3000))


def test_a_series_starts_diffuse_with_its_usual_change_and_a_wide_drift():
    state = first_state(spec_of(one_data(), momentum=True, drift=True))
    assert_allclose(state.mean, [LOGS.mean(), LOGS.mean(), 0])
    parts = np.array([[1, 0, 0], [1, -1, 0], [0, 0, 1]])
    expected = np.diag([10, np.mean(np.diff(LOGS) ** 2), 9])
    assert_allclose(parts @ state.covariance @ parts.T, expected, atol=1e-12)


def test_replicated_data_draw_the_first_drift_anew():
    spec = spec_of(one_data(), drift=True)
    found = with_fresh_drift(spec, np.array([6.0, 0.5]), np.random.default_rng(0))
    assert_allclose(found, [6, 3 * np.random.default_rng(0).standard_normal()])


def test_noiseless_replicates_restart_from_the_data_after_a_gap():
    table = one_table(14)
    table.loc[5, "ssb"] = np.nan
    fit = ecomar.MAR(one_data(table=table)).given(**{**ONE, "Sigma": [[1e-18]]})
    expected = np.log(table["ssb"].to_numpy())
    for t in [*range(1, 5), *range(7, 14)]:
        expected[t] = 3.5 + 0.5 * expected[t - 1] - table["f"][t - 1]
    fitted = unpack(fit)
    seen = filtering.Observations.of(fitted.spec)
    rng = np.random.default_rng(0)
    found = filtering.replicate(fitted.spec, seen, fitted.parameters, seen.logs, rng)
    assert_allclose(found[:, 0], expected[np.isfinite(expected)])


def test_predictive_checks_start_from_the_first_observation():
    expected = [LOGS[0]]
    for f in one_table()["f"][:-1]:
        expected.append(3.5 + 0.5 * expected[-1] - f)
    table = adequacy._predictive(unpack(one_stock(Sigma=[[1e-10]])), 1, Notes())
    assert_allclose(table["median"][:2], [np.std(expected), np.min(expected)], atol=1e-4)


def test_errors_and_forecasts_count_the_observation_variance():
    model = ecomar.MAR(one_data(), observation_variance="shared")
    fitted = unpack(model.given(**{**ONE, "B": [[0.0]]}, observation_variance=[0.06]))
    spec, p, f = fitted.spec, fitted.parameters, one_table()["f"].to_numpy()
    errors = filtering.one_step_errors(spec, p)[0]
    assert_allclose(errors[:, 0], (LOGS[1:] - 3.5 + f[:-1]) / 0.3)
    mean, variance = forecast.forecast(spec, p, spec.drivers.take([1, 2]))
    assert_allclose([mean.ravel(), variance.ravel()], [3.5 - f[:2], [0.09, 0.09]])
    quiet = p._replace(Sigma=1e-18 * p.Sigma)
    seen, rng = filtering.Observations.of(spec), np.random.default_rng(0)
    runs = [filtering.replicate(spec, seen, quiet, seen.logs, rng)[0, 0] for _ in range(400)]
    assert np.var(runs) == pytest.approx(0.06, rel=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize(
    ("setting", "given"), [(0.06, {}), ("shared", {"observation_variance": [0.06]})]
)
def test_a_late_observation_is_weighed_against_its_forecast(setting, given):
    table = one_table()
    table.loc[29, "f"] = np.nan
    model = ecomar.MAR(one_data(table=table), observation_variance=setting)
    fitted = unpack(model.given(**{**ONE, "B": [[0.0]]}, **given))
    now, prior = (
        forecast.current_state(fitted.spec, fitted.parameters, Scenario()),
        3.5 - table["f"][28],
    )
    assert now.mean.item() == pytest.approx(prior + (LOGS[-1] - prior) / 3)
    assert now.covariance.item() == pytest.approx(0.02)
    text = noted(forecast.note_current_state, fitted.spec)
    assert "starts in 2011, though not all series are known after 2010" in text
    assert not noted(forecast.note_current_state, spec_of(one_data(table=table)))
    assert not noted(forecast.note_current_state, spec_of(one_data(), observation_variance=setting))


def test_only_the_stocks_whose_pending_f_is_unknown_are_named():
    data = ecomar.read_stocks(blanked(history(), "b", "f", [2018]))
    assert "Some F of b before 2020" in noted(
        forecast.note_current_state, spec_of(data, fishing_lag=3)
    )


def test_a_drift_keeps_97_percent_over_twelve_months():
    assert spec_of(ecomar.read_stocks(monthly(3))).drift_autocorrelation ** 12 == pytest.approx(
        0.97
    )


def test_a_projection_must_reach_a_season_that_was_observed():
    data = ecomar.read_stocks(monthly(12).query("month > 2"))
    model = ecomar.MAR(data, seasonal=1)
    fitted = unpack(model.given(intercept=[6], B=[[0]], Sigma=[[0.04]], seasonal=[[0, 0]]))
    assert projection._counted_steps(fitted, 4).tolist() == [False, False, False, True, True]
    with pytest.raises(ecomar.InputError, match="never observed"):
        projection._counted_steps(fitted, 2)


def test_a_projection_over_a_hundred_million_values_is_refused():
    with pytest.raises(ecomar.InputError, match="limit of 100,000,000"):
        ecomar.project(known(), 1000, runs=50_001, rule="no such rule")
    with pytest.raises(ecomar.InputError, match="no such rule"):
        ecomar.project(known(), 1000, runs=50_000, rule="no such rule")


@pytest.mark.parametrize("f", [-0.01, np.inf, np.nan])
def test_a_rule_may_close_a_fishery_but_give_no_impossible_f(f):
    def run(value):
        return ecomar.project(known(), 1, rule=lambda *_: {"b": value}, runs=2, seed=1)

    assert (run(0.0).runs["f"][:, 1, 1] == 0).all()
    with pytest.raises(ecomar.InputError, match="negative or not finite"):
        run(f)


def test_every_distinct_parameter_is_watched_for_convergence():
    target, rng = (
        Posterior.of(spec_of(ecomar.read_stocks(history())), None),
        np.random.default_rng(0),
    )
    roots, coefficients = rng.normal(size=(2, 5, 2, 4)), 0.1 * rng.normal(size=(2, 5, 8))
    sigma = roots @ roots.swapaxes(2, 3)
    chains = [{"coefficients": c, "Sigma": s} for c, s in zip(coefficients, sigma, strict=True)]
    found = posterior.assemble(target, chains, 0.0, 1)
    assert_allclose(found.monitored, np.dstack([coefficients, sigma[:, :, [0, 1, 1], [0, 0, 1]]]))
    assert_allclose(found.groups["posterior"]["Sigma"], sigma)
    assert "sample_stats" not in found.groups


def test_a_hidden_models_likelihood_counts_the_first_observation_but_its_terms_do_not():
    table = one_table()
    table.loc[7, "ssb"] = np.nan
    model = ecomar.MAR(one_data(table=table), observation_variance=0.06)
    fitted = unpack(model.given(**{**ONE, "B": [[0.0]]}))
    terms, total = posterior._pointwise(
        Posterior.of(fitted.spec, ecomar.Prior()), fitted.parameters
    )
    logs = np.log(table["ssb"].to_numpy())
    expected = np.nan_to_num(norm.logpdf(logs[1:], 3.5 - table["f"][:-1], 0.3))
    assert_allclose(terms[0], expected)
    assert_allclose(total, expected.sum() + norm.logpdf(logs[0], np.nanmean(logs), 10.06**0.5))


@pytest.mark.parametrize("momentum", [False, True])
@pytest.mark.parametrize("variance", [0, 0.01, "shared"])
def test_the_sampler_draws_just_the_biomass_that_is_not_known(momentum, variance):
    table = one_table(14)
    table.loc[2, "ssb"] = table.loc[6, "f"] = np.nan
    spec = spec_of(one_data(table=table), observation_variance=variance, momentum=momentum)
    hidden = stockwise._hidden(Posterior.of(spec, ecomar.Prior()), np.random.default_rng(0))
    assert np.flatnonzero(hidden.firsts.all(axis=1)).tolist() == [1, 9]
    assert hidden.steps.tolist() == [*range(2, 8), *range(10, 16)]
    unknown = np.full(16, bool(variance))
    unknown[3], unknown[[0, 8]] = True, momentum
    assert hidden.place[unknown, 0].tolist() == list(range(unknown.sum()))
    assert (hidden.place[~unknown] < 0).all()
    assert len(hidden.change) == momentum
    if variance != "shared":
        assert_allclose(hidden.series.fixed[hidden.steps], variance)


def test_chains_start_apart_and_consistent():
    target = Posterior.of(spec_of(ecomar.read_stocks(history()), drift=True), ecomar.Prior())
    starts = [stockwise._start(target, np.arange(8), np.random.default_rng(k)) for k in range(30)]
    persistence = np.array([np.diag(target.design.weights(s.coefficients)[:, 1:3]) for s in starts])
    assert 0 < persistence.min() < 0.2 < 0.8 < persistence.max() < 1
    assert_allclose(starts[0].sigma @ starts[0].precision, np.eye(2))
    for name in ("sigma", "drift_sd", "link_size"):
        values = [getattr(start, name).flat[0] for start in starts]
        assert max(values) > 2 * min(values) > 0


@pytest.mark.parametrize(
    ("options", "extras"),
    [
        ({"prior": ecomar.Prior(stable=True)}, []),
        ({"prior": ecomar.Prior(link_scale=0.1)}, ["link_size"]),
        (
            {"prior": ecomar.Prior(link_scale=0.1), "links": "none", "drift": True},
            ["drift_sd", "drift"],
        ),
        ({"momentum": True, "observation_variance": 0.01}, ["M"]),
        ({"momentum": True, "observation_variance": "shared"}, ["observation_variance", "M"]),
    ],
)
def test_a_posterior_has_just_the_parameters_of_its_model(options, extras):
    fit = ecomar.MAR(ecomar.read_stocks(history()), **options).fit(
        draws=10, tune=5, chains=2, seed=1
    )
    assert list(fit.draws) == ["intercept", "B", "D", "Sigma", *extras]
    assert list(fit.summary().index.unique("parameter")) == list(fit.draws)


@pytest.mark.parametrize(
    ("options", "name"),
    [({"drift": True}, "drift"), ({"observation_variance": 0}, "observation_variance")],
)
def test_a_hidden_part_rules_out_gls_and_the_flat_prior(options, name):
    model = ecomar.MAR(one_data(), **options)
    with pytest.raises(ecomar.InputError, match=f"Remove `{name}=`,"):
        model.fit("gls")
    with pytest.raises(ecomar.InputError, match="improper"):
        model.fit(prior="flat")


def test_the_track_record_is_only_that_of_the_model_that_was_tested():
    data = ecomar.read_stocks(history())
    fitted, learned = unpack(known()), ecomar.recommended(data).prior

    def line(method, prior=None, **options):
        estimator = choose(method, 1, {}, prior)
        return track_record(replace(fitted, spec=spec_of(data, **options), estimator=estimator))

    whole = {"momentum": True, "drift": True, "footprint": True}
    assert line("gibbs", learned, **whole) == words.track_record("recommended")
    assert line("gibbs", ecomar.Prior()) == words.track_record("classic")
    assert line("gls") == line("ml") == words.track_record("gls")
    untested = [
        line("gibbs", learned, momentum=True),
        line("gibbs", learned, momentum=True, drift=True),
        line("gibbs", learned, drift=True),
        line("gibbs", ecomar.Prior(), momentum=True, drift=True),
        line("gibbs"),
        line("gls", momentum=True),
    ]
    assert set(untested) == {words.track_record(None)}
    other_settings = [
        line("gibbs", learned, momentum=True, drift=True, fishing_lag=0),
        line("gibbs", ecomar.Prior(), observation_variance=0.01),
    ]
    assert set(other_settings) == {words.UNTESTED_SETTINGS}


def test_the_recommended_model_has_two_harmonics_for_monthly_data_unless_told():
    data = ecomar.read_stocks(monthly(3))
    assert (ecomar.recommended(data).seasonal, ecomar.recommended(data, seasonal=0).seasonal) == (
        2,
        0,
    )
    yearly = ecomar.recommended(one_data())
    assert (yearly.seasonal, yearly.fishing_lag, yearly.momentum, yearly.drift) == (
        0,
        1,
        True,
        True,
    )


def test_a_prior_is_recorded_by_its_labels_or_else_its_order():
    labelled = pd.DataFrame([[0, 0.1], [0.2, 0]], ["b", "a"], ["b", "a"])
    record = describe(ecomar.Prior(interaction_mean=labelled, self_sd=pd.Series([0.1, 0.2])))
    assert record == {
        "self_sd": [0.1, 0.2],
        "interaction_mean": {"b": {"b": 0, "a": 0.1}, "a": {"b": 0.2, "a": 0}},
    }
    assert describe(restored_prior(record)) == record
    half = describe(ecomar.Prior(interaction_mean=labelled.reset_index(drop=True)))
    assert isinstance(half["interaction_mean"], dict)


@pytest.mark.parametrize(("order", "warns"), [("ab", False), ("ba", True)])
def test_an_old_fit_that_took_a_priors_table_by_position_says_so(order, warns):
    rows = [dict(zip(order, [0.0, 0.1], strict=True))]
    prior = {"interaction_mean": rows, "self_sd": [0.1], "self_mean": 0.5}
    assert restored_prior(prior).interaction_mean == [[0.0, 0.1]]
    old = replace(known(D=[1.0, -1.0]), settings={"prior": prior}, warnings=())
    text = said(_with_later_caveats(old))
    assert ("Prior.interaction_mean by position" in text) == warns
    assert "effect on a has the wrong sign" in text


def test_an_old_estimate_gets_the_warning_about_its_residuals_and_given_parameters_do_not():
    table = one_table()
    table.loc[15, "ssb"] *= 50
    model = ecomar.MAR(one_data(table=table))
    assert "not normal" in said(_with_later_caveats(replace(model.fit("gls"), warnings=())))
    assert "not normal" not in said(_with_later_caveats(model.given(**ONE)))


def test_a_saved_fit_is_known_by_its_content_or_its_suffix(tmp_path):
    repeated(known(), D=[TRUTH["D"]] * 2).save(tmp_path / "fit.bin")
    for name in ("damaged.NC", "table.csv"):
        (tmp_path / name).write_text("year,ssb")
    names = ["fit.bin", "damaged.NC", "table.csv", "missing.csv"]
    assert [is_saved_fit(tmp_path / name) for name in names] == [True, True, False, False]


def test_loading_repeats_the_warnings(tmp_path):
    one_stock(D=[0.5]).save(tmp_path / "fit.nc")
    with pytest.warns(ecomar.EcoWarning, match="wrong sign"):
        ecomar.load_fit(tmp_path / "fit.nc")


@pytest.mark.parametrize("memory", [0.6, -0.4])
def test_a_persistent_error_is_stationary_from_its_first_step(memory):
    reach = realisations._ar1_series(np.eye(4), 0.3, memory)
    t = np.arange(4)
    assert_allclose(reach.T @ reach, 0.09 * memory ** np.abs(t[:, None] - t))


def test_an_exact_observation_leaves_its_neighbour_the_conditional_distribution():
    state = system.State(np.array([[1.0, 2.0]]), np.array([[[4.0, 1.0], [1.0, 2.0]]]))
    found = forecast._observe(state, np.array([[3.0, np.nan]]), np.zeros((1, 2)))
    assert_allclose(found.mean, [[3, 2.5]])
    assert_allclose(found.covariance, [[[0, 0], [0, 1.75]]])
