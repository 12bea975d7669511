"""Risks, links, rebuilding, effects and tuning from one set of futures, against plain loops."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import plain
import pytest
from handmade import repeated
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from trialled import HIGHEST, ONE_WAY, data_with, intercept_of, model, path, trials_of

from ecomar.advice import consequences, evaluation
from ecomar.advice import targets as tuning
from ecomar.advice.evaluation import Links, Neighbours, probe
from ecomar.simulate.operating_model import Runs

TARGETS, BLIM = np.array([0.5, 0.3]), np.log([700, 3200])
APART = Links(np.zeros(2, bool), np.zeros(2, bool))


@pytest.fixture(scope="module")
def noisy():
    return trials_of(model(ONE_WAY, noise=True), "ices")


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
    trials, (a, b) = replace(noisy, measure=measure), (runs.logs[:, 3:] < BLIM).transpose(2, 0, 1)
    assert_allclose([trials.risks(runs), trials.own_risks(runs)], [[risk(a), risk(b)]] * 2)
    assert trials.joint_risk(runs) == pytest.approx(risk(a | b))


def test_yield_and_its_yearly_change_are_medians_over_the_years_that_are_fished(noisy, runs):
    catches = (plain.catch_rate(runs.f) * np.exp(runs.logs))[:, 2:6]
    changes = [sum(abs(run[t] - run[t - 1]) for t in (1, 2, 3)) / sum(run[1:]) for run in catches]
    typical = np.median([sum(run) / 4 for run in catches], axis=0)
    table = tuning._performance(noisy, runs, TARGETS, TARGETS)
    assert_allclose([noisy.typical_yield(runs), table["yield"]], [typical] * 2)
    assert_allclose(table["catch_change"], np.median(changes, axis=0))


@pytest.mark.parametrize(("years", "change"), [(1, np.nan), (2, 10)])
def test_a_change_in_catch_needs_two_years_and_a_closure_leaves_it_finite(
    noisy, runs, years, change
):
    trials = replace(noisy, calendar=replace(noisy.calendar, window=range(3, 3 + years)))
    closing = runs._replace(f=runs.f * (np.arange(7) < 3)[:, None])
    assert_allclose(tuning._performance(trials, closing, TARGETS, TARGETS)["catch_change"], change)


def test_a_search_reaches_twice_the_highest_f_or_else_the_agreed_target(noisy):
    assert_allclose(noisy.highest, HIGHEST)
    high = replace(noisy, points=noisy.points.assign(fmsy=[3.0, 0.3]))
    assert_allclose(high.highest, [3, HIGHEST[1]])
    rule = replace(noisy.rule, target=np.array([0.5, 4.0]))
    assert_allclose(replace(high, agreed=rule).highest, [3, 4])


def link_for(size, measured):
    return brentq(lambda link: measured(link) - size, 0, 0.3)


def closing_a(matrix):
    return (path([0, 0.3], matrix) - path(TARGETS, matrix))[3:].mean(axis=0)


@pytest.mark.parametrize(
    ("size", "blim", "reaches"), [(0.019, 3200, False), (0.021, 3200, True), (0.021, None, False)]
)
def test_a_fishery_reaches_a_stock_with_a_blim_that_its_closure_moves_by_2_percent(
    size, blim, reaches
):
    def matrix(link):
        return np.array([[0.6, 0], [-link, 0.5]])

    link = link_for(size, lambda link: -closing_a(matrix(link))[1])
    links = probe(trials_of(model(matrix(link), data=data_with(blim=[700, blim]))))
    assert (links.reaches.tolist(), links.echo.tolist()) == ([reaches, False], [False, False])


@pytest.mark.parametrize(("size", "echo"), [(0.019, False), (0.021, True)])
def test_a_stock_is_judged_apart_unless_2_percent_of_its_effect_returns(size, echo):
    def matrix(link):
        return np.array([[0.6, link], [-0.3, 0.5]])

    link = link_for(size, lambda link: 1 - closing_a(matrix(link))[0] / closing_a(matrix(0))[0])
    assert probe(trials_of(model(matrix(link)))).echo[0] == echo


def test_a_link_counts_if_it_shows_at_the_agreed_targets_or_only_at_low_ones(noisy, monkeypatch):
    def probed(_, targets):
        seen = np.array([(targets == TARGETS).all(), (targets < TARGETS / 3).all()])
        return Links(seen, seen[::-1])

    monkeypatch.setattr(evaluation, "_probed", probed)
    assert np.all(probe(noisy))


def test_a_rule_of_the_user_s_is_never_judged_apart(noisy):
    trials = replace(noisy, agreed=replace(noisy.rule, kinds=("ices", "function")))
    assert probe(trials).echo.tolist() == [False, True]


@pytest.mark.parametrize("echo", [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.parametrize("own", [(0.2, 0.6), (0.5, 0.3), (np.nan, 0.6), (0.2, 0.3)])
@pytest.mark.parametrize("triggers", [None, (1500.0, 6000.0)])
def test_each_stock_s_part_is_that_of_a_run_in_which_it_alone_changes(noisy, echo, own, triggers):
    near = Neighbours(noisy, APART._replace(echo=np.array(echo)), TARGETS)
    found = near.each(np.array(own), triggers and np.array(triggers))
    for k in np.flatnonzero(np.isfinite(own)):
        alone, usual = np.arange(2) == k, [1100.0, 4200.0]
        trials = noisy.with_triggers(np.where(alone, triggers or usual, usual))
        whole = trials.run(np.where(alone, own, TARGETS))
        assert_allclose(found.logs[:, :, k], whole.logs[:, :, k])
        assert_allclose(found.f[:, :, k], whole.f[:, :, k], atol=1e-9)
    assert_allclose(near.runs.logs, noisy.run(TARGETS).logs)


def test_a_stock_with_an_echo_is_run_in_the_whole_system():
    near = Neighbours(trials_of(model()), APART._replace(echo=np.ones(2, bool)), TARGETS)
    expected = np.c_[path([0, 0.3])[:, 0], path([0.5, 0])[:, 1]]
    assert_allclose(near.closed.logs[0], expected)


def test_rebuilding_counts_the_draws_that_are_above_blim_in_each_year():
    """Stock b starts far below its Blim, and heads for another level in each draw."""
    slow, targets = np.diag([0.6, 0.8]), np.array([0.5, 0.1])
    intercepts = intercept_of(slow) + np.c_[np.zeros(20), np.linspace(-0.12, 0.2, 20)]
    fit = repeated(
        model(slow, data=data_with(blim=[700, 7000], btrigger=9000)), intercept=intercepts
    )
    found = consequences.rebuilding(
        Neighbours(trials_of(fit), APART, targets), np.array([False, True]), 0.12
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
    found = consequences.effects(trials_of(fit), TARGETS)
    assert added.std() > 0.1
    assert found.loc["a", "b"].tolist() == pytest.approx(
        [added.mean(), *np.quantile(added, [0.05, 0.95]), (links > 0).mean(), "cannot tell"]
    )
    assert found.loc["b", "a"].tolist() == [0, 0, 0, 0, "none"]


def test_an_effect_that_was_not_estimated_has_no_verdict(noisy, monkeypatch):
    known = property(lambda _: np.array([[True, False], [True, True]]))
    monkeypatch.setattr(type(noisy.fitted), "known_effects", known)
    found = consequences.effects(noisy, TARGETS)
    assert list(found["verdict"] == "not estimated") == [False, True]
    assert list(found["chance_of_harm"].isna()) == [False, True]


def test_effects_rest_on_twenty_runs_of_each_of_200_draws(monkeypatch):
    fit = repeated(model(), intercept=intercept_of(plain.B) + np.linspace(0, 0.1, 400)[:, None])
    trials, redrawn, asked = trials_of(fit), consequences._redrawn, []
    future = replace(trials.futures.future, parameters=trials.fitted.parameters)

    def watched(trials, runs, parameters):
        asked.append((runs, parameters.size))
        return redrawn(trials, runs, parameters=parameters)

    monkeypatch.setattr(consequences, "_redrawn", watched)
    consequences.effects(trials.on(replace(trials.futures, future=future)), TARGETS)
    assert asked == [(4000, 200)]


@pytest.mark.parametrize(("stocks", "repeats"), [(10, 20), (11, 10)])
def test_more_than_ten_stocks_get_half_the_runs(stocks, repeats):
    assert consequences._fewer_if_many(20, SimpleNamespace(log_blim=np.zeros(stocks))) == repeats


def test_the_curves_are_those_of_a_run_at_each_target():
    """The risk to the other stock is exact at the ends and at the advice, and interpolated between."""
    trials = trials_of(model(ONE_WAY, noise=True))
    curves = consequences.target_curves(Neighbours(trials, APART, TARGETS), points=7)
    assert list(curves.index) == list(range(2 * 8 * 2))
    for (fishery, f), rows in curves.groupby(["fishery", "target_f"]):
        k = "ab".index(fishery)
        runs = trials.run(np.where(np.arange(2) == k, f, TARGETS))
        risks, exact = trials.risks(runs), np.isclose(f, [0, TARGETS[k], HIGHEST[k]]).any()
        assert list(rows["stock"]) == ["a", "b"]
        assert_allclose(rows["yield"], trials.typical_yield(runs)[k])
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
    found = consequences._on_others(
        SimpleNamespace(run=run, by_run=lambda r: r), TARGETS, 1, wanted
    )
    assert_allclose(found, np.outer(wanted - 0.3, [0.1, -0.05]), atol=1e-12)
    assert (len(tried), min(tried), max(tried)) == (6, 0, 2)


def test_a_tuned_rule_is_allowed_by_the_risk_that_it_adds_and_needs_a_trigger():
    data = data_with(blim=[1500, 3200], btrigger=[1800, 4200])
    trials = trials_of(model(ONE_WAY, True, data), {"a": "ices", "b": "constant"})
    tried, tuned = tuning.tune(Neighbours(trials, APART, TARGETS), 0.1, False)
    closed = trials.risks(trials.run(np.array([0, 0.3])))[0]
    assert closed > 0.05
    assert list(tuned.index) == list(tried["stock"].unique()) == ["a"]
    assert list(tried["allowed"]) == list(tried["risk"] <= closed + 0.1 * (1 - closed))
    assert 0 < tried["allowed"].mean() < 1
    for _, row in tried[::9].iterrows():
        own = trials.with_triggers(np.array([row["btrigger"], 0]))
        runs = own.run(np.array([row["target_f"], 0.3]))
        assert (row["risk"], row["yield"]) == pytest.approx(
            (own.risks(runs)[0], own.typical_yield(runs)[0])
        )
