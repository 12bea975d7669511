"""The operating model under a plan of fishing, run by run against plain loops."""

import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from handmade import ONE, one_data, one_stock, one_table
from numpy.testing import assert_allclose
from plain import INTERCEPT, B, D, catch_rate

import ecomar
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.fitting.fit import unpack
from ecomar.model.catch import CatchModel
from ecomar.simulate.operating_model import FishingPlan, FixedCatch, OperatingModel
from ecomar.simulate.realisations import SimulationSettings

QUIET = 1e-24 * np.eye(2)
TARGETS = np.array([[0.2, 0.5], [0.6, 0.1], [0.3, 0.4], [0.5, 0.7], [0.1, 0.3]])
CATCHES = CatchModel(np.full(2, 2.0), np.full(2, 0.5), np.ones(2, bool), np.zeros(2))


def drawn(fit, runs=3, steps=4, covariates=None, **error):
    fitted = unpack(fit)
    model = fitted.spec, fitted.parameters, fitted.scenario
    return OperatingModel.draw(
        SimulationSettings(*model, steps, AssessmentError(**error), 1, covariates), range(runs)
    )


class Watching:
    """A rule that takes its targets, and keeps what it was shown."""

    cap = None

    def __init__(self):
        self.biomass, self.forecasts = {}, {}

    def intended_f(self, targets, biomass, step, quota, forecast):
        self.biomass[step], self.forecasts[step] = biomass, forecast()
        return targets, None


@pytest.mark.parametrize("lag", [0, 1, 2, 3])
def test_f_acts_after_its_lag_and_is_exact_until_the_rule_takes_over(lag):
    fit = plain.known(lag=lag, Sigma=QUIET)
    model, data = drawn(fit, sd=0.3), fit.model.data
    runs = model.run(FishingPlan(TARGETS, first_managed=2))
    f = {t: data.f.to_numpy()[t - 1] for t in range(-3, 1)} | {1: TARGETS[1]}
    f |= {t: TARGETS[t] * model.realisations.assessment_error[:, t] for t in (2, 3, 4)}
    logs = np.log(data.biomass.to_numpy()[[-1] * 3])
    assert_allclose(runs.log_biomass[:, 0], logs)
    for t in range(1, 5):
        logs = INTERCEPT + logs @ B.T + D * f[t - lag]
        assert_allclose(runs.log_biomass[:, t], logs)
        assert_allclose(runs.f[:, t], np.broadcast_to(f[t], (3, 2)))
    assert_allclose(
        model.run(FishingPlan(TARGETS, first_managed=2), 2).log_biomass, runs.log_biomass[:, :3]
    )


@pytest.mark.parametrize("spawning", [(0.4, 0), (0.2, 0.7)])
def test_fishing_before_spawning_counts_once_and_a_rule_sees_the_stock_before_it(spawning):
    series, rule = footprinted.data(spawning=spawning), Watching()
    runs = drawn(footprinted.known(series, Sigma=QUIET)).run(FishingPlan(TARGETS, rule, 1))
    expected = np.vstack([np.log(series.biomass.iloc[-1]), footprinted.path(series, TARGETS[1:])])
    assert_allclose(runs.log_biomass[0], expected)
    assert_allclose(np.log(rule.biomass[2][0]), expected[2] - D * spawning * TARGETS[2])
    closed = footprinted.path(series, [TARGETS[1], [0, 0], [0, 0]])
    assert_allclose(rule.forecasts[2].unfished[0], closed[-1])
    assert_allclose(rule.forecasts[2].slope[0], D * np.add(1, spawning))


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_rule_s_forecast_is_the_perceived_biomass_that_no_f_would_leave(lag):
    model, rule = drawn(plain.known(lag=lag, Sigma=QUIET), sd=0.3), Watching()
    runs, error = (
        model.run(FishingPlan(TARGETS, rule, 1)),
        model.realisations.assessment_error[:, 2],
    )
    assert_allclose(rule.biomass[2], np.exp(runs.log_biomass[:, 2 if lag else 1]) * error)
    unfished = runs.log_biomass[:, 2 + lag] - D * runs.f[:, 2]
    assert_allclose(rule.forecasts[2].unfished, unfished + np.log(error))


@pytest.mark.parametrize(
    "fit",
    [
        lambda: plain.known(lag=0),
        plain.known,
        lambda: footprinted.known(footprinted.data(spawning=(0.5, 0))),
    ],
)
def test_a_fixed_catch_is_taken_from_the_biomass_that_its_f_leaves(fit):
    nan = np.nan
    fixed = FixedCatch(np.array([[nan, nan], [300, nan], [200, 900]]), CATCHES, np.full(2, 5.0))
    runs = drawn(fit()).run(FishingPlan(TARGETS, fixed_catch=fixed))
    taken = catch_rate(runs.f) * np.exp(runs.log_biomass)
    assert_allclose(taken[:, [1, 2, 2], [0, 0, 1]], [[300, 200, 900]] * 3, rtol=1e-6)
    assert_allclose(runs.f[:, 1, 1], TARGETS[1, 1])
    assert_allclose(runs.f[0, 3:], TARGETS[3:])


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e6])
def test_the_f_of_a_catch_is_found_for_every_run_in_any_unit_up_to_its_highest(unit):
    linear = CatchModel(np.full(1, 1 / unit), np.zeros(1), np.ones(1, bool), np.zeros(1))
    fixed = FixedCatch(np.array([[100.0]]), linear, np.array([2 * unit]))
    biomass, effect = np.array([[1e9], [400.0], [10.0]]), np.array([-1 / unit])
    f = fixed.solve_f(0, np.ones((3, 1)), np.log(biomass), effect) / unit
    assert_allclose((f * biomass * np.exp(-f))[:2], 100, rtol=1e-6)
    assert f[2] == pytest.approx(2)


@pytest.mark.parametrize(("most", "kept"), [(3, [0, 3, 6]), (4, [0, 2, 4, 6]), (9, range(7))])
def test_some_runs_are_spread_over_all_and_no_more_than_asked(most, kept):
    model = drawn(plain.known(), runs=7)
    some = model.thinned(most)
    assert (model.run_count, some.run_count) == (7, len(kept))
    assert_allclose(
        some.run(FishingPlan(TARGETS)).log_biomass,
        model.run(FishingPlan(TARGETS)).log_biomass[kept],
    )


def test_the_correction_for_optimism_can_be_undone_or_left_out_of_later_assessments():
    table = plain.blanked(plain.history(), "a", "f", range(2100)).drop(columns="catch")
    fit, rho = plain.known(table, D=[0, -0.6]), np.array([0.25, -0.1])
    model, believed = (drawn(fit, sd=0.2, mohns_rho=own) for own in (rho, 0.0))
    assert_allclose(
        np.exp(model.initial_state.state) * (1 + rho), np.exp(believed.initial_state.state)
    )
    assert_allclose(
        model.without_rho_correction().initial_state.state, believed.initial_state.state
    )
    rule, targets = Watching(), TARGETS[:, 1:]
    runs = model.with_optimistic_assessments().run(FishingPlan(targets, rule, 1))
    error = believed.realisations.assessment_error[:, 2] * [1.25, 0.9]
    assert_allclose(rule.biomass[2], np.exp(runs.log_biomass[:, 2]) * error)
    assert_allclose(runs.f[:, 2], targets[2] * error[:, 1:])
    unfished = runs.log_biomass[:, 3, 1] + 0.6 * runs.f[:, 2, 0]
    noise = model.realisations.process_noise[:, 3, 1]
    assert_allclose(rule.forecasts[2].unfished[:, 0], unfished - noise + np.log(error[:, 1]))


@pytest.mark.parametrize("eaten", [False, True])
def test_a_decoupled_stock_feels_its_own_fishing_and_the_others_as_they_were(eaten):
    series = footprinted.data(spawning=(0.3, 0.2))
    model = drawn(hunted.known(series, B=B) if eaten else footprinted.known(series))
    before = model.run(FishingPlan(TARGETS))
    apart = model.decoupled(before)
    assert_allclose(apart.run(FishingPlan(TARGETS)).log_biomass, before.log_biomass)
    harder = FishingPlan(TARGETS * [2, 1])
    change = apart.run(harder).log_biomass - before.log_biomass
    own = footprinted.footprint(series, TARGETS[1:] * [2, 1]) - footprinted.footprint(
        series, TARGETS[1:]
    )
    assert_allclose(change, np.tile(own[-5:], (3, 1, 1)), atol=1e-10)
    assert (model.run(harder).log_biomass[:, -1, 1] != before.log_biomass[:, -1, 1]).all()


def test_beyond_the_runs_that_it_was_decoupled_from_the_others_stay_as_they_last_were():
    model = drawn(plain.known(Sigma=QUIET))
    runs = model.decoupled(model.run(FishingPlan(TARGETS), 1)).run(FishingPlan(TARGETS))
    logs, own = runs.log_biomass[0], np.diag(np.diag(B))
    assert_allclose(logs[4], INTERCEPT + own @ logs[3] + (B - own) @ logs[1] + D * TARGETS[3])


def test_a_covariate_follows_its_path_as_far_as_that_goes():
    table = one_table()
    weather = pd.DataFrame({"year": table["year"], "x": 3 + np.sin(np.arange(31))})
    fit = ecomar.MAR(one_data(covariates=weather)).given(**ONE, C=[[0.2]])
    plan, path = FishingPlan(np.full((5, 1), 0.4)), np.array([[np.nan], [2.5], [3.75]])
    shifted = path + np.c_[[0, 1, 0]]
    low, high, free = (
        drawn(fit, covariates=x).run(plan).log_biomass for x in (path, shifted, None)
    )
    assert_allclose((high - low)[0, :, 0], [0, 0.2, 0.1, 0.05, 0.025], atol=1e-12)
    assert_allclose(low[:, 3] - low[:, 2] / 2, free[:, 3] - free[:, 2] / 2)
    quiet = ecomar.MAR(fit.model.data).given(**{**ONE, "Sigma": [[1e-24]]}, C=[[0.2]])
    logs = drawn(quiet, covariates=path).run(plan).log_biomass[0, :, 0]
    assert_allclose(logs[1:3], 3.1 + logs[:2] / 2 + 0.2 * path[1:, 0])


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_runaway_is_held_at_1e13_times_the_usual_biomass_either_way(sign):
    logs = drawn(one_stock(intercept=[sign * 100.0])).run(FishingPlan(np.zeros((5, 1)))).log_biomass
    usual = np.log(one_table()["ssb"]).mean()
    assert_allclose((logs[:, 1:] - usual) / np.log(10), sign * 13, atol=0.05)


@pytest.mark.parametrize("links_estimated", [True, False])
def test_decoupling_changes_nothing_before_or_after_the_long_run_takes_over(links_estimated):
    fitted = unpack(
        ecomar.MAR(footprinted.data(), drift=True).given(**plain.TRUTH, drift_sd=[0.05] * 2)
    )
    settings = SimulationSettings(
        fitted.spec,
        fitted.parameters,
        ecomar.Scenario(productivity="recent"),
        4,
        AssessmentError(),
        1,
        forecast_steps=2,
        links_estimated=links_estimated,
    )
    model, plan = OperatingModel.draw(settings, range(3)), FishingPlan(TARGETS)
    whole = model.run(plan)
    assert_allclose(model.decoupled(whole).run(plan).log_biomass, whole.log_biomass)
