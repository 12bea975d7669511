"""The random walk samples what rejection does, and reaches where rejection cannot."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ecolv
from ecolv.generators import allometry
from ecolv.kernels.link_updates import Links, run_sweeps


def measures(replicates):
    matrices = np.array([community.interactions.to_numpy() for community in replicates])
    logs = np.log([community.equilibrium for community in replicates])
    shares = ecolv.thresholds(replicates, check_stability=False).overall["functional_share"]
    return np.column_stack([shares, logs, matrices[:, matrices.std(axis=0) > 1e-9]])


@pytest.mark.parametrize(
    "web", [ecolv.niche_web(10, 0.2, seed=4), ecolv.cascade_web(9, 0.3, seed=4)]
)
@pytest.mark.slow
def test_the_walk_and_rejection_agree_in_every_rate_and_abundance(web):
    walked, rejected = (
        ecolv.parameterise(web, 400, self_limitation=-0.03, mass_unit="g", sampler=sampler, seed=1)
        for sampler in ("walk", "rejection")
    )
    assert rejected.parameterisation["acceptance"] < 0.25  # so the condition does shape the sample
    assert stats.ttest_ind(measures(walked), measures(rejected)).pvalue.min() > 1e-4


def test_a_sweep_keeps_the_inverse_and_the_equilibrium_exact():
    rng, links = (
        np.random.default_rng(0),
        Links(np.array([0, 0, 1, 2]), np.array([1, 2, 2, 1]), np.array([1, 0.5, 0.5, 0.1])),
    )
    attack, efficiency, diagonal, n = (
        rng.random(4),
        np.full(4, 0.1),
        np.array([-1, -0.1, -0.1]),
        np.array([2, 0.3, 0.1]),
    )
    before = links.matrix(diagonal, attack, efficiency)
    shifts, rates, trace = np.linalg.inv(before.T), -before @ n, np.empty((30, 5))
    kept = run_sweeps(
        links,
        attack,
        efficiency,
        shifts,
        n,
        np.tile(np.arange(4), (30, 1)),
        rng.random((30, 4, 2)),
        trace,
    )
    after = links.matrix(diagonal, attack, efficiency)
    assert 10 < kept < 120
    assert_allclose(shifts.T @ after, np.eye(3), atol=1e-10)
    assert_allclose(after @ n, -rates)
    assert_allclose(trace[-1, 1:], np.log([n.min(), *n]))
    functional = ecolv.thresholds(ecolv.Community(after, rates)).overall["functional_share"][0]
    assert trace[-1, 0] == pytest.approx(functional)


@pytest.mark.slow
def test_nine_in_ten_random_webs_are_solved_at_a_weak_self_limitation():
    solved = 0
    for seed in range(10):
        for web in (
            make(size, 0.15, seed=seed)
            for make in (ecolv.niche_web, ecolv.cascade_web)
            for size in (15, 30)
        ):
            try:
                solved += all(
                    one.stable for one in ecolv.parameterise(web, 4, self_limitation=-0.1, seed=1)
                )
            except ecolv.GenerationError:
                continue
    print(f"{solved} of 40 solved")
    assert solved >= 36


def test_the_default_is_weaker_than_rejection_reaches_and_no_order_matters():
    web = ecolv.niche_web(15, 0.15, seed=1)
    with pytest.raises(ecolv.GenerationError, match="Use the walk"):
        ecolv.parameterise(web, sampler="rejection")
    made = ecolv.parameterise(web, 6, seed=1)
    assert made.parameterisation["self_limitation"] >= -0.3
    assert "the weakest that was reached" in " ".join(repr(made).split())
    assert all(community.stable for community in made)
    backwards = ecolv.FoodWeb(
        web.links[::-1], species=web.species[::-1], body_mass=web.nodes["body_mass"], mass_unit="g"
    )
    again = ecolv.parameterise(backwards, 2, seed=1)
    pd.testing.assert_series_equal(again[1].equilibrium[::-1], made[1].equilibrium, rtol=1e-5)


def test_chains_that_do_not_agree_are_said(monkeypatch):
    web = ecolv.niche_web(15, 0.15, seed=1)
    monkeypatch.setattr(allometry, "_CHECKED_SWEEPS", (3,))
    made = ecolv.parameterise(web, 4, self_limitation=-0.01, seed=1)
    assert made.parameterisation["r_hat"] > 1.1
    assert "do not agree" in " ".join(ecolv.sensitivity(made).to_dict()["warnings"])


@pytest.mark.parametrize("sampler", ["walk", "rejection"])
def test_diet_fractions_are_the_preferences(sampler):
    links = [("a", "fish"), ("b", "fish"), ("fish", "fish"), ("c", "fish")]
    web = ecolv.FoodWeb(links, body_mass=1.0, diet=[72, 8, 20, 0])
    made = ecolv.parameterise(web, 200, self_limitation=-1, sampler=sampler, seed=1)
    assert made.species == ("a", "fish", "b")
    losses = -np.array([community.interactions.loc[["a", "b"], "fish"] for community in made])
    assert_allclose(losses.max(axis=0), [0.9, 0.1], rtol=0.05)


def test_a_sweep_is_the_same_analysis_at_each_self_limitation():
    made = ecolv.parameterise(ecolv.niche_web(10, 0.15, seed=1), 8, seed=1)
    found = ecolv.sweep(made, ecolv.sensitivity, [-2.1, -0.7])
    assert list(found.table.index) == [-2.1, -0.7, made.parameterisation["self_limitation"]]
    for strength, result in found.results.items():
        assert {*np.diag(result.communities[7].interactions)} == {-1, strength}
        assert found.table.loc[strength, "resilience"] == pytest.approx(
            np.median([c.resilience for c in result.communities])
        )
    with pytest.raises(ecolv.InputError, match="has its own self-limitation"):
        ecolv.sweep(ecolv.example_community())
