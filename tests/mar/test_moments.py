"""Means and covariances of the state, a step on and in the long run, against plain formulas."""

from dataclasses import replace

import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from handmade import repeated, spec_of
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import norm

import ecomar
from ecomar.dynamics import filtering
from ecomar.dynamics.assessment_error import AssessmentError, rho_by_stock
from ecomar.dynamics.filtering import observed_state
from ecomar.dynamics.forecast import _observe, current_state, rescale_biomass
from ecomar.dynamics.long_run import long_run, press_effects
from ecomar.dynamics.system import ProcessNoise, State, System, draws_per_block, future_system
from ecomar.fitting.fit import unpack
from ecomar.longrun.surface import RiskSurface
from ecomar.model.predation import Predators


@pytest.fixture(scope="module")
def series():
    return footprinted.data(spawning=(0.4, 0.1))


@pytest.fixture(scope="module")
def fit(series):
    return hunted.known(series)


def random_system(rng, size=3):
    """Two draws, with two predators."""
    none, root = np.zeros((2, size, 0)), rng.normal(size=(2, size, size))
    noise = ProcessNoise(np.eye(size)[None], root @ root.swapaxes(1, 2))
    transition, eaten = rng.normal(size=(2, size, size)), rng.normal(size=(2, size, 2))
    return System(
        size, transition, np.zeros((2, size)), none, none, none, none, eaten, (noise,), none
    )


def test_a_step_carries_whatever_is_unsure_in_any_draw():
    rng = np.random.default_rng(0)
    system, (mean, forcing) = random_system(rng), rng.normal(size=(2, 2, 3))
    covariance = np.array([np.diag([0, 0, 0.5]), np.diag([0, 0.2, 0.1])])
    found = system.predict(State(mean, covariance), forcing)
    for k, a in enumerate(system.transition):
        assert_allclose(found.mean[k], a @ mean[k] + forcing[k])
        assert_allclose(found.covariance[k], a @ covariance[k] @ a.T + system.process_noise[k])


def test_a_step_with_predators_of_nearly_known_size_follows_their_tangent():
    rng = np.random.default_rng(1)
    system, (mean, forcing) = random_system(rng), rng.normal(size=(2, 2, 3))
    predators = Predators(np.array([2, 0]), np.array([0.3, -0.2]), np.full(2, 9.0))
    covariance = 1e-6 * system.process_noise
    found = system.predict_with_predation(predators, State(mean, covariance), forcing)
    for k, (a, eaten) in enumerate(zip(system.transition, system.predators, strict=True)):
        appetites = np.exp(mean[k, [2, 0]] - [0.3, -0.2])
        assert_allclose(found.mean[k], a @ mean[k] + eaten @ appetites + forcing[k], atol=1e-4)
        tangent = a + eaten * appetites @ np.eye(3)[[2, 0]]
        added = found.covariance[k] - system.process_noise[k]
        assert_allclose(added, tangent @ covariance[k] @ tangent.T, rtol=1e-3)
        assert_allclose(system.linearised(predators)[k], a + eaten @ np.eye(3)[[2, 0]])


@pytest.mark.parametrize("times", [1.2, 3.0])
def test_a_predator_eats_in_proportion_up_to_its_largest_size_or_twice_its_present(times):
    table = plain.history()
    table.loc[39, "ssb"] = now = table["ssb"][:39].max() / times
    predators = unpack(hunted.known(footprinted.data(table))).spec.predators
    most = max(times, 2)
    states = np.log([[now * size, 1.0] for size in (0.5, most, most * np.e)])
    assert_allclose(predators.consumption(states)[:, 0], [0.5, most, 2 * most])


def test_the_factor_of_a_link_acts_only_on_its_change_from_the_present(series):
    table = hunted.diets(series)
    birds = table[table["predator"] == "seal"].assign(predator="bird")
    table = pd.concat([table, birds.assign(eaten=birds["eaten"] / 2)], ignore_index=True)
    change = {"a": 1.5, "seal": 2.0, "bird": 0.2}
    fitted = unpack(hunted.known(series, table).under(predation=change))
    order = fitted.spec.predation.predators
    factors = pd.DataFrame({"a": [1, 0.7], "seal": [1.3, 0.6], "bird": [0.9, 1.8]})
    now = series.biomass["a"].iloc[-1] * hunted.PER_TONNE
    present = pd.DataFrame({"a": [0, now], "seal": hunted.SEALS, "bird": hunted.SEALS / 2})
    p = fitted.parameters._replace(predation_factor=factors[order].to_numpy()[None])
    system = future_system(fitted.spec, p, fitted.scenario)
    usual = hunted.footprints(series)[1] + hunted.SEALS / 2
    for appetite in (1.0, 0.4):
        times = pd.Series(change) * [appetite, 1, 1]
        eaten = (present * (1 + factors * (times - 1))).sum(axis=1).to_numpy()
        found = (system.constant + appetite * system.predators[:, :, 0])[0, :2]
        assert_allclose(found, hunted.INTERCEPT + hunted.G * (eaten - usual))


def test_a_block_of_draws_is_as_large_with_covariates_as_with_as_many_more_states():
    weather = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"])
    driven = footprinted.data(covariates=weather.assign(year=1981 + np.arange(40)))
    moving = spec_of(footprinted.data(), momentum=True)
    assert draws_per_block(spec_of(driven)) == draws_per_block(moving)


@pytest.mark.parametrize("eaten", [False, True])
def test_the_last_state_holds_the_footprints_with_or_without_a_filter(series, fit, eaten):
    fitted = unpack(fit if eaten else footprinted.known(series))
    prints = [footprinted.footprint(series), *[hunted.footprints(series)[0]] * eaten]
    logs = np.log(series.biomass.to_numpy())
    expected = np.concatenate([logs[-1], (logs - sum(prints))[-2], *(y[-1] for y in prints)])
    assert_allclose(observed_state(fitted.spec, fitted.parameters).mean[0], expected)
    run = next(filtering.filter_draws(fitted.spec, fitted.parameters))
    assert_allclose(run.filtered.mean[-1], expected)


def test_an_observation_with_and_without_noise_gives_the_conditional_normal():
    rng = np.random.default_rng(2)
    covariance, mean = random_system(rng, 4).process_noise, rng.normal(size=(2, 4))
    values, noise = np.array([np.nan, 0.7, np.nan, -0.2]), np.array([[0, 1, 0, 0], [0, 0, 0, 0.3]])
    found = _observe(State(mean, covariance), np.tile(values, (2, 1)), noise)
    for k, (m, v) in enumerate(zip(mean, covariance, strict=True)):
        gain = v[:, 1::2] @ np.linalg.inv((v + np.diag(noise[k]))[1::2, 1::2])
        assert_allclose(found.mean[k], m + gain @ (values - m)[1::2])
        assert_allclose(found.covariance[k], v - gain @ v[1::2], atol=1e-12)


def test_a_last_year_with_one_stock_tells_of_the_other_given_the_covariate():
    weather = pd.DataFrame({"year": 1981 + np.arange(40), "x": 2 + np.sin(np.arange(40))})
    data = footprinted.data(plain.blanked(plain.history(), "a", "ssb", [2020]), covariates=weather)
    c = np.array([0.1, -0.05])
    fitted = unpack(ecomar.MAR(data).given(**plain.TRUTH, C=c[:, None]))
    found = current_state(fitted.spec, fitted.parameters, fitted.scenario)
    logs, f = np.log(data.biomass.to_numpy()), data.f.to_numpy()
    a, b = plain.INTERCEPT + plain.B @ logs[-2] + plain.D * f[-2] + c * weather["x"][39]
    assert_allclose(found.mean[0, :2], [a + 0.5 * (logs[-1, 1] - b), logs[-1, 1]])
    assert_allclose(found.covariance[0], np.diag([0.02 - 0.005**2 / 0.01, 0, 0]), atol=1e-12)


@pytest.mark.parametrize("footprint", [False, True])
def test_a_revision_reaches_the_drift_only_with_a_footprint_and_where_there_is_drift(footprint):
    model = ecomar.MAR(footprinted.data(), drift=True, footprint=footprint)
    more = {"fading": [0.7, 0.7]} if footprint else {}
    fitted = unpack(model.given(**plain.TRUTH, drift_sd=[0.05, 0], **more))
    change, none = np.array([0.2, -0.1]), np.zeros((1, 6 if footprint else 4))
    moved = rescale_biomass(fitted.spec, fitted.parameters, none, change)[0]
    lasting = (change - plain.B @ change)[0] / 2 / 0.05
    assert_allclose(moved[:4], [*change, lasting if footprint else 0, 0])


@pytest.mark.parametrize("at_start", [False, True])
def test_an_assessed_start_is_lowered_by_rho_and_widened_by_its_error(at_start):
    fitted = unpack(plain.known())
    error = AssessmentError(0.3, 0.5, at_start, np.array([0.25, 0]))
    model, mean = (fitted.spec, fitted.parameters), np.array([[1.0, 2.0]])
    start = error.start(*model, State(mean, plain.SIGMA[None]))
    assert_allclose(np.exp(start.mean), np.exp(mean) / [1.25, 1])
    assert_allclose(start.covariance[0], plain.SIGMA + 0.09 * at_start * np.eye(2))
    drawn = error.true_start(*model, mean, np.array([0.1, -0.2]))
    assert_allclose(drawn, start.mean - at_start * np.array([0.1, -0.2]))


@pytest.mark.parametrize(
    ("usual", "footprint", "drift"), [(1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)]
)
def test_the_usual_rho_is_for_the_fished_stocks_of_the_model_that_it_was_measured_for(
    usual, footprint, drift
):
    table = plain.blanked(plain.history(), "a", "f", range(2100)).drop(columns="catch")
    spec = spec_of(ecomar.read_stocks(table), footprint=bool(footprint), drift=bool(drift))
    default = 0.2 * usual * footprint * drift
    assert_allclose(rho_by_stock(None, spec, usual), [0, default])
    assert_allclose(rho_by_stock(pd.Series({"a": 0.1}), spec, usual), [0.1, default])
    assert_allclose(rho_by_stock(0.4, spec, usual), [0, 0.4])


def pulses(k, fading, momentum, steps=150):
    """Log biomass by step, after one unit of pressure on stock k."""
    own, y = np.diag(plain.B), np.zeros((steps, 2))
    y[2:, k], x = plain.D[k] * fading[k] ** np.arange(steps - 2), np.zeros((steps, 2))
    for t in range(2, steps):
        z, links = x - y, (plain.B - np.diag(own)) @ x[t - 1]
        x[t] = own * z[t - 1] + momentum * (z[t - 1] - z[t - 2]) + links + y[t]
    return x[2:]


def test_a_varying_f_adds_the_covariance_of_its_pulses(series):
    fitted = unpack(footprinted.known(series).under(f_cv=0.3, f_autocorrelation=0.6))
    run = long_run(fitted.spec, fitted.parameters, fitted.scenario)
    for k, early in enumerate([0.4, 0.1]):
        later = 1 - early * footprinted.CENTRE
        h = pulses(k, footprinted.FADING, footprinted.M)
        memory = 0.09 * toeplitz(0.6 ** np.arange(len(h)))
        assert_allclose(run.f_variation[0, 0, :, :, k], (early + later) ** 2 * h.T @ memory @ h)
        assert_allclose(
            run.biomass_f_covariance[0, 0, k], (early + later * 0.6) * memory[0] @ h[:, k]
        )


def test_a_stock_moves_with_todays_f_only_through_the_memory_that_spans_the_lag():
    fitted = unpack(plain.known(lag=2).under(f_cv=0.3, f_autocorrelation=0.6))
    run = long_run(fitted.spec, fitted.parameters, fitted.scenario)
    summed = np.diag(np.linalg.inv(np.eye(2) - 0.6 * plain.B))
    assert_allclose(run.biomass_f_covariance[0, 0], 0.09 * 0.6**2 * plain.D * summed)


def test_a_press_is_the_slope_of_the_long_run_at_the_mean_f(series):
    fitted = unpack(footprinted.known(series))
    run, mean = long_run(fitted.spec, fitted.parameters, fitted.scenario), series.f[1:-1].mean()
    slopes = [
        (run.mean(mean.to_numpy() + step) - run.mean(mean.to_numpy() - step))[0, 0] / 2e-5
        for step in 1e-5 * np.eye(2)
    ]
    assert_allclose(press_effects(fitted.spec, fitted.parameters)[0], slopes, rtol=1e-6)


@pytest.mark.parametrize(("f_cv", "rows"), [(0, 17), (0.3, 2)])
def test_with_predators_the_risk_of_one_guarded_stock_is_normal_at_each_f(series, f_cv, rows):
    only_b = replace(series, reference_points=series.reference_points.assign(blim=[np.nan, 3200]))
    fit = repeated(hunted.known(only_b), G=[hunted.G, 0.5 * hunted.G, 1.2 * hunted.G])
    surface = RiskSurface(unpack(fit.under(f_cv=f_cv)))
    f, run = np.random.default_rng(0).uniform(0.1, 0.7, (rows, 2)), surface.long_run
    risks = np.transpose(
        [
            norm.cdf(np.log(3200), run.mean(x)[:, 0, 1], run.covariance_at(x)[:, 0, 1, 1] ** 0.5)
            for x in f
        ]
    )
    assert_allclose(surface.by_draw(f), risks, atol=1e-6)
    assert_allclose(surface.mean(f), risks.mean(axis=0), atol=1e-6)
    assert_allclose(surface.by_stock(f[0]), risks[:, :1], atol=1e-9)
