"""Risks, links, rebuilding, effects and tuning from one operating model, against plain loops."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import plain
import pytest
from evaluated import HIGHEST, ONE_WAY, data_with, evaluation_of, intercept_of, model, path
from handmade import repeated
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from ecomar.advice import consequences
from ecomar.advice import targets as tuning
from ecomar.advice.evaluation import Baseline, Coupling, measure_coupling
from ecomar.simulate.operating_model import Runs

TARGETS, BLIM = np.array([0.5, 0.3]), np.log([700, 3200])
UNCOUPLED = Coupling(np.zeros(2, bool), np.zeros(2, bool))


@pytest.fixture(scope="module")
def noisy():
    return evaluation_of(model(ONE_WAY, noise=True), "ices")


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(1)
    return Runs(BLIM + rng.normal([0.2, 0.1], 0.2, (31, 7, 2)), rng.uniform(0.1, 0.9, (31, 7, 2)))


@pytest.mark.parametrize(
    ("measure", "risk"),
    [
        ("prob1", lambda below: below.mean()),
        ("prob2", lambda below: np.mean([any(run) for run in below])),
        ("prob3", lambda below: max(year.mean() for year in below.T)),
    ],
)
def test_each_measure_of_risk_counts_the_years_of_the_period(noisy, runs, measure, risk):
    evaluation, (a, b) = (
        replace(noisy, measure=measure),
        (runs.log_biomass[:, 3:] < BLIM).transpose(2, 0, 1),
    )
    assert_allclose(
        [evaluation.risks(runs), evaluation.fished_risks(runs)], [[risk(a), risk(b)]] * 2
    )
    assert evaluation.joint_risk(runs) == pytest.approx(risk(a | b))


def test_yield_and_its_yearly_change_are_medians_over_the_years_that_are_fished(noisy, runs):
    catches = (plain.catch_rate(runs.f) * np.exp(runs.log_biomass))[:, 2:6]
    changes = [sum(abs(run[t] - run[t - 1]) for t in (1, 2, 3)) / sum(run[1:]) for run in catches]
    typical = np.median([sum(run) / 4 for run in catches], axis=0)
    table = tuning.performance_table(noisy, runs, TARGETS, TARGETS)
    assert_allclose([noisy.median_yield(runs), table["yield"]], [typical] * 2)
    assert_allclose(table["catch_change"], np.median(changes, axis=0))


@pytest.mark.parametrize(("years", "change"), [(1, np.nan), (2, 10)])
def test_a_change_in_catch_needs_two_years_and_a_closure_leaves_it_finite(
    noisy, runs, years, change
):
    evaluation = replace(noisy, calendar=replace(noisy.calendar, risk_steps=range(3, 3 + years)))
    closing = runs._replace(f=runs.f * (np.arange(7) < 3)[:, None])
    assert_allclose(
        tuning.performance_table(evaluation, closing, TARGETS, TARGETS)["catch_change"], change
    )


def test_a_search_reaches_twice_the_highest_f_or_else_the_agreed_target(noisy):
    assert_allclose(noisy.max_f, HIGHEST)
    high = replace(noisy, points=noisy.points.assign(fmsy=[3.0, 0.3]))
    assert_allclose(high.max_f, [3, HIGHEST[1]])
    rule = replace(noisy.rule, target=np.array([0.5, 4.0]))
    assert_allclose(replace(high, rule=rule).max_f, [3, 4])


def link_for(size, measured):
    return brentq(lambda link: measured(link) - size, 0, 0.3)


def closing_a(matrix):
    return (path([0, 0.3], matrix) - path(TARGETS, matrix))[3:].mean(axis=0)


@pytest.mark.parametrize(
    ("size", "blim", "affects_others"),
    [(0.019, 3200, False), (0.021, 3200, True), (0.021, None, False)],
)
def test_a_fishery_reaches_a_stock_with_a_blim_that_its_closure_moves_by_2_percent(
    size, blim, affects_others
):
    def matrix(link):
        return np.array([[0.6, 0], [-link, 0.5]])

    link = link_for(size, lambda link: -closing_a(matrix(link))[1])
    links = measure_coupling(evaluation_of(model(matrix(link), data=data_with(blim=[700, blim]))))
    assert (links.affects_others.tolist(), links.feedback.tolist()) == (
        [affects_others, False],
        [False, False],
    )


@pytest.mark.parametrize(("size", "feedback"), [(0.019, False), (0.021, True)])
def test_a_stock_is_judged_apart_unless_2_percent_of_its_effect_returns(size, feedback):
    def matrix(link):
        return np.array([[0.6, link], [-0.3, 0.5]])

    link = link_for(size, lambda link: 1 - closing_a(matrix(link))[0] / closing_a(matrix(0))[0])
    assert measure_coupling(evaluation_of(model(matrix(link)))).feedback[0] == feedback


def test_a_link_counts_if_it_shows_at_the_agreed_targets_or_only_at_low_ones(noisy, monkeypatch):
    def probed(_, targets):
        seen = np.array([(targets == TARGETS).all(), (targets < TARGETS / 3).all()])
        return Coupling(seen, seen[::-1])

    monkeypatch.setattr("ecomar.advice.evaluation._coupling_at", probed)
    assert np.all(measure_coupling(noisy))


def test_a_rule_of_the_user_s_is_never_judged_apart(noisy):
    evaluation = replace(noisy, rule=replace(noisy.rule, kinds=("ices", "function")))
    assert measure_coupling(evaluation).feedback.tolist() == [False, True]


@pytest.mark.parametrize("feedback", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("own", [(0.2, 0.6), (0.5, 0.3), (np.nan, 0.6), (0.2, 0.3)])
@pytest.mark.parametrize("triggers", [None, (1500.0, 6000.0)])
def test_each_stock_s_part_is_that_of_a_run_in_which_it_alone_changes(
    noisy, feedback, own, triggers
):
    baseline = Baseline(noisy, UNCOUPLED._replace(feedback=np.array(feedback)), TARGETS)
    found = baseline.vary_each(np.array(own), triggers and np.array(triggers))
    for k in np.flatnonzero(np.isfinite(own)):
        alone, usual = np.arange(2) == k, [1100.0, 4200.0]
        evaluation = noisy.with_triggers(np.where(alone, triggers or usual, usual))
        whole = evaluation.run(np.where(alone, own, TARGETS))
        assert_allclose(found.log_biomass[:, :, k], whole.log_biomass[:, :, k])
        assert_allclose(found.f[:, :, k], whole.f[:, :, k], atol=1e-9)
    assert_allclose(baseline.runs.log_biomass, noisy.run(TARGETS).log_biomass)


def test_a_stock_with_feedback_is_run_in_the_whole_system():
    baseline = Baseline(
        evaluation_of(model()), UNCOUPLED._replace(feedback=np.ones(2, bool)), TARGETS
    )
    expected = np.c_[path([0, 0.3])[:, 0], path([0.5, 0])[:, 1]]
    assert_allclose(baseline.vary_each(0 * TARGETS).log_biomass[0], expected)


def test_rebuilding_counts_the_draws_that_are_above_blim_in_each_year():
    """Stock b starts far below its Blim, and heads for another level in each draw."""
    slow, targets = np.diag([0.6, 0.8]), np.array([0.5, 0.1])
    intercepts = intercept_of(slow) + np.c_[np.zeros(20), np.linspace(-0.12, 0.2, 20)]
    fit = repeated(
        model(slow, data=data_with(blim=[700, 7000], btrigger=9000)), intercept=intercepts
    )
    found = consequences.rebuilding_table(
        Baseline(evaluation_of(fit), UNCOUPLED, targets), np.array([False, True]), 0.12
    )
    assert list(found.index) == [("b", "no catch"), ("b", "rule")]
    for name, f in (("no catch", [0.5, 0]), ("rule", targets)):
        above = np.mean([path(f, slow, c, 32)[:, 1] > np.log(7000) for c in intercepts], axis=0)
        years = [next((2020 + t for t in range(3, 33) if above[t] >= p), 0) for p in (0.5, 0.88)]
        assert 0 < above[6] < 1
        assert found.fillna(0).loc["b", name].tolist() == pytest.approx([above[6], *years])


def test_an_effect_is_the_change_in_each_draw_s_risk_when_the_fishery_closes():
    links = np.linspace(-0.23, 0.72, 20)  # fishing a lowers b where this is positive
    matrices = np.array([[[0.6, 0], [link, 0.5]] for link in links])
    intercepts = [intercept_of(matrix) for matrix in matrices]
    fit = repeated(model(data=data_with(blim=[700, 4150])), B=matrices, intercept=intercepts)
    fished, closed = (
        np.array([path(f, matrix)[3:, 1] for matrix in matrices]) for f in (TARGETS, [0, 0.3])
    )
    added = (fished < np.log(4150)).mean(axis=1) - (closed < np.log(4150)).mean(axis=1)
    found = consequences.effects_table(evaluation_of(fit), TARGETS)
    assert added.std() > 0.1
    assert found.loc["a", "b"].tolist() == pytest.approx(
        [added.mean(), *np.quantile(added, [0.05, 0.95]), (links > 0).mean(), "cannot tell"]
    )
    assert found.loc["b", "a"].tolist() == [0, 0, 0, 0, "none"]


def test_an_effect_that_was_not_estimated_has_no_verdict(noisy, monkeypatch):
    known = property(lambda _: np.array([[True, False], [True, True]]))
    monkeypatch.setattr(type(noisy.fitted), "known_effects", known)
    found = consequences.effects_table(noisy, TARGETS)
    assert list(found["verdict"] == "not estimated") == [False, True]
    assert list(found["chance_of_harm"].isna()) == [False, True]


def test_effects_rest_on_twenty_runs_of_each_of_200_draws(monkeypatch):
    fit = repeated(model(), intercept=intercept_of(plain.B) + np.linspace(0, 0.1, 400)[:, None])
    evaluation, redrawn, asked = evaluation_of(fit), consequences._redraw, []
    future = replace(evaluation.model.settings, parameters=evaluation.fitted.parameters)

    def watched(evaluation, runs, parameters):
        asked.append((runs, parameters.size))
        return redrawn(evaluation, runs, parameters=parameters)

    monkeypatch.setattr(consequences, "_redraw", watched)
    consequences.effects_table(
        evaluation.with_model(replace(evaluation.model, settings=future)), TARGETS
    )
    assert asked == [(4000, 200)]


@pytest.mark.parametrize(("stocks", "repeats"), [(10, 20), (11, 10)])
def test_more_than_ten_stocks_get_half_the_runs(stocks, repeats):
    assert (
        consequences._fewer_if_many_stocks(20, SimpleNamespace(log_blim=np.zeros(stocks)))
        == repeats
    )


def test_the_curves_are_those_of_a_run_at_each_target():
    """The risk to the other stock is exact at the ends and at the advice, and interpolated between."""
    evaluation = evaluation_of(model(ONE_WAY, noise=True))
    curves = consequences.target_curves(Baseline(evaluation, UNCOUPLED, TARGETS), points=7)
    assert list(curves.index) == list(range(2 * 8 * 2))
    for (fishery, f), rows in curves.groupby(["fishery", "target_f"]):
        k = "ab".index(fishery)
        runs = evaluation.run(np.where(np.arange(2) == k, f, TARGETS))
        risks, exact = evaluation.risks(runs), np.isclose(f, [0, TARGETS[k], HIGHEST[k]]).any()
        assert list(rows["stock"]) == ["a", "b"]
        assert_allclose(rows["yield"], evaluation.median_yield(runs)[k])
        assert rows["risk"].iloc[k] == pytest.approx(risks[k])
        if exact:
            assert_allclose(rows["risk"], risks, atol=1e-9)
    assert curves.query("fishery == 'a' and stock == 'b'")["risk"].is_monotonic_increasing


def test_other_stocks_risks_are_run_at_six_targets_within_the_range():
    tried = []

    def run(targets):
        tried.append(targets[1])
        return np.array([[0.1 + 0.2 * targets[1], 0.3], [0.1, 0.3 - 0.1 * targets[1]]])

    wanted = np.array([0, 0.1, 0.7, 2.0])
    found = consequences._change_in_risks(
        SimpleNamespace(run=run, risk_by_run=lambda r: r, rule=SimpleNamespace(user_rules=())),
        TARGETS,
        1,
        wanted,
    )
    assert_allclose(found, np.outer(wanted - 0.3, [0.1, -0.05]), atol=1e-12)
    assert (len(tried), min(tried), max(tried)) == (6, 0, 2)


def test_a_tuned_rule_is_allowed_by_the_risk_that_it_adds_and_needs_a_trigger():
    data = data_with(blim=[1500, 3200], btrigger=[1800, 4200])
    evaluation = evaluation_of(model(ONE_WAY, True, data), {"a": "ices", "b": "constant"})
    tried, tuned = tuning.tune_rules(Baseline(evaluation, UNCOUPLED, TARGETS), 0.1, False)
    closed = evaluation.risks(evaluation.run(np.array([0, 0.3])))[0]
    assert closed > 0.05
    assert list(tuned.index) == list(tried["stock"].unique()) == ["a"]
    assert list(tried["allowed"]) == list(tried["risk"] <= closed + 0.1 * (1 - closed))
    assert 0 < tried["allowed"].mean() < 1
    for _, row in tried[::9].iterrows():
        own = evaluation.with_triggers(np.array([row["btrigger"], 0]))
        runs = own.run(np.array([row["target_f"], 0.3]))
        assert (row["risk"], row["yield"]) == pytest.approx(
            (own.risks(runs)[0], own.median_yield(runs)[0])
        )


@pytest.mark.parametrize(("returned", "feedback"), [(0.0015, False), (0.0025, True)])
def test_a_feedback_that_is_lost_in_the_simulation_error_needs_no_runs_of_its_own(
    returned, feedback
):
    """Stock a is hardly fished, so that even this is a large share of its closure's effect."""
    targets = np.array([0.02, 0.3])

    def closing(link):
        matrix = np.array([[0.6, link], [-0.3, 0.5]])
        return matrix, (path([0, 0.3], matrix) - path(targets, matrix))[3:, 0].mean()

    matrix, _ = closing(brentq(lambda link: closing(0)[1] - closing(link)[1] - returned, 0, 0.9))
    rule = {"a": "constant:target=0.02", "b": "constant"}
    assert measure_coupling(evaluation_of(model(matrix), rule)).feedback[0] == feedback
