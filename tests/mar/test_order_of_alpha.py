"""A stricter alpha never gives more catch."""

import itertools

import numpy as np
import pandas as pd
import plain
import pytest
from evaluated import Formula, evaluation_of, intercept_of, model
from numpy.testing import assert_allclose

import ecomar
from ecobase.errors import Notes
from ecomar.advice import targets
from ecomar.advice.short_term import ShortTermForecast
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import BiomassForecast, CatchCap, HarvestRule
from ecomar.text.terms import ICES

ALPHAS = [0.004, 0.01, 0.02, 0.03, 1 / 30, 0.0499, 0.05, 0.0501, 0.06, 0.1, 0.101, 0.2, 0.45]


def search(evaluation, ceilings, alpha, joint=False):
    baseline = evaluation.baseline(ceilings, joint)
    return targets.find_targets(evaluation, baseline.coupling, baseline.targets, alpha, joint)


def warned(found, alpha):
    notes = Notes()
    targets.note_held_targets(found, alpha, ICES, notes)
    return [(str(note), list(note.stocks)) for note in notes]


def test_any_two_alphas_part_at_a_rung_between_them():
    alphas = np.sort(np.r_[ALPHAS, 10 ** np.random.default_rng(1).uniform(-4, 0, 60), 1 - 1e-15])
    ladders = [targets.rungs_to(alpha) for alpha in alphas]
    ends = np.array([ladder[-1] for ladder in ladders])
    assert ((ends <= alphas) & (ends > 0.99 * alphas)).all()
    for lower, higher in itertools.combinations(ladders, 2):
        shared = [a for a, b in zip(lower, higher, strict=False) if a == b]
        assert lower[-1] <= shared[-1] <= higher[-1]


def test_the_usual_alphas_take_few_searches():
    assert [len(targets.rungs_to(alpha)) for alpha in (0.05, 0.1, 0.01, 0.2)] == [1, 2, 3, 3]


def test_the_joint_limit_never_rises_as_alpha_falls():
    alphas = np.linspace(0.001, 0.5, 200)
    for safest in (0, 0.01, 0.047, 0.3, 1):
        assert (np.diff([targets.allowed_joint_risk(safest, a) for a in alphas]) >= 0).all()


def test_stocks_that_do_not_interact_are_at_their_limits_at_any_alpha():
    evaluation = Formula(lambda f: [0.5 * f[0] ** 2, 0.2 + 0.4 * f[1]], [1, 1])
    for alpha in ALPHAS:
        found = search(evaluation, [1, 1], alpha)
        shares = evaluation.risks(found.baseline.targets) - np.array([0, 0.2])
        assert_allclose(shares / alpha / [1, 0.8], 0.994, atol=0.0061)
        assert not warned(found, alpha)


def test_a_prey_is_held_down_where_sparing_its_predator_would_loosen_its_limit():
    """Alone, the prey's target would be 0.1 / alpha: the more predators, the less its fishery adds."""
    evaluation = Formula(lambda f: [f[0], 10 * f[0] ** 2 * f[1]], [1, 1])
    strict, usual, lax = (search(evaluation, [1, 20], alpha) for alpha in (0.01, 0.05, 0.1))
    assert_allclose([one.before_ordering[1] for one in (strict, usual, lax)], [10, 2, 1], rtol=0.02)
    assert strict.baseline.targets[1] == usual.baseline.targets[1] == lax.baseline.targets[1]
    assert (strict.before_joint_limit == strict.baseline.targets).all()
    ((below, stocks),), ((over, others),) = warned(strict, 0.01), warned(lax, 0.1)
    assert "held below" in below
    assert "over the limit" in over
    assert stocks == others == ["b"]


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_order_holds_whatever_the_risks_are(seed, joint):
    rng = np.random.default_rng(seed)
    links, level = rng.normal(0, 3, (3, 3)) + 5 * np.eye(3), rng.uniform(-5, -1, 3)

    def risks(f):
        rough = 0.1 * np.sin(300 * f.sum())
        return np.round(1 / (1 + np.exp(-level - links @ f - rough)), 3)

    evaluation = Formula(risks, [1, 1, 1], lambda f: 1 - np.prod(1 - risks(f)))
    found = [search(evaluation, [1, 1, 1], alpha, joint).baseline.targets for alpha in ALPHAS]
    assert (np.diff(found, axis=0) >= 0).all()


def assert_in_order(fit, **options):
    alphas = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.1, 0.2]
    tables = [ecomar.advise(fit, alpha, seed=1, runs=200, **options).advice for alpha in alphas]
    for column in ("target_f", "f", "catch"):
        assert (np.diff([table[column] for table in tables], axis=0) >= 0).all(), column
    assert (tables[-1]["f"] > tables[0]["f"]).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "options"), [(0, {}), (1, {"joint": True}), (2, {"joint": True, "catch_cap": 0.2})]
)
def test_simulated_predators_and_prey_never_get_more_at_a_stricter_alpha(seed, options):
    eaten, fed = np.random.default_rng(seed).uniform(0.2, 0.6, 2)
    matrix = np.array([[0.6, fed], [-eaten, 0.5]])
    points = plain.POINTS.assign(fmsy=[0.8, 0.7])
    fit = plain.known(points=points, B=matrix, intercept=intercept_of(matrix))
    assert_in_order(fit, period=3, **options)


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
def test_baltic_herring_and_sprat_never_get_more_at_a_stricter_alpha(shared, joint):
    """Their least joint risk is near 5%, where a limit that is alpha whenever possible would tighten."""
    table = pd.read_csv(shared / "data/ecosystems/stocks.csv")
    table = table[table["stock"].isin(["her.27.25-2932", "spr.27.22-32"])]
    model = ecomar.recommended(ecomar.read_stocks(table.drop(columns="ecosystem")))
    assert_in_order(model.fit(draws=100, chains=2, seed=1), joint=joint)


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("highest_below", [np.inf, 0.3])
def test_a_higher_target_never_gives_less_f_where_fishing_comes_before_spawning(
    highest_below, capped
):
    """A higher F can take the SSB under the trigger, where the floor applies and the cap does not."""
    rng, one = np.random.default_rng(1), np.ones(1)
    catches = CatchModel(one, one, one > 0, 0 * one)
    rule = HarvestRule(
        *(["a"], [0], ("ices",), ("",), 0.8 * one, 0 * one, 400 * one, one < 0),
        *(250 * one, 400 * one, 0.6 * one),
        cap=CatchCap(0.1, 0.2, catches, 2 * one, 400 * one, one) if capped else None,
        highest_below=highest_below,
    )
    biomass, quota, after = (rng.uniform(low, 600, (300, 1)) for low in (300, 20, 200))
    forecast = BiomassForecast(np.log(after), -one)
    tried = np.sort(np.r_[0, 0.8, rng.uniform(0, 0.8, 40), 0.5 + 1e-5 * np.arange(40)])
    f = [rule.intended_f(t * one, biomass, 0, quota, lambda: forecast)[0] for t in tried]
    assert np.diff(f, axis=0).min() > -1e-12


def test_a_higher_f_never_gives_less_catch_without_a_fishing_lag():
    forecast = ShortTermForecast.of(evaluation_of(model(lag=0)))
    catches = [forecast.modelled_catch(np.full(2, f)) for f in np.linspace(0, 3, 31)]
    assert (np.diff(catches, axis=0) >= 0).all()
    assert (catches[3] > catches[2]).all()
