from dataclasses import replace

import numpy as np
import pytest
from communities import KINDS, like, random_community
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.linalg import solve_continuous_lyapunov

import ecolv
from ecolv.kernels.stability import Prover, _solve_lyapunov, balancing_log_scales
from ecolv.model.community import system_of


def lost_under(community, name, mortality):
    """Integrate while the mortality rises in stages, as a sudden rise can overshoot."""
    state, floor = community.equilibrium, 1e-9 * community.equilibrium
    for share in np.linspace(0.1, 1, 10):
        duration = [100_000 if share == 1 else 100]
        run = ecolv.simulate(
            community, duration, initial=state, mortality={name: share * mortality}, floor=floor
        )
        state = run.abundances.iloc[-1]
    return list(run.extinctions.index)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_just_below_keeps_all_and_just_above_loses_the_predicted_species(kind, seed):
    community = random_community(kind, seed)
    found, checked = ecolv.thresholds(community), 0
    for sign, table in ((1, found.table), (-1, found.lowered)):
        for name, row in table[
            table["stable_before"] & table["stable_after"].fillna(False)
        ].iterrows():
            assert lost_under(community, name, 0.98 * sign * row["mortality"]) == []
            assert (
                lost_under(community, name, 1.02 * sign * row["mortality"])[0] == row["first_lost"]
            )
            checked += 1
    assert checked >= 4


def test_a_chain_has_closed_form_thresholds():
    chain = ecolv.Community(
        [[-1, -1, 0], [0.5, -0.1, -1], [0, 0.5, -0.1]], [1, -0.1, -0.05], species=["p", "h", "c"]
    )
    row = ecolv.thresholds(chain).table.loc["p"]
    # The carnivore goes at h = 0.1, where the herbivore needs p = 0.22.
    assert (row["first_lost"], row["functional"], row["links"]) == ("c", True, 2)
    assert (row["mortality"], row["effective_abundance"]) == pytest.approx((0.68, 0.22))


def test_no_threshold_is_none():
    found = ecolv.thresholds(ecolv.Community(-np.eye(2), [1, 2])).to_dict()
    assert found["thresholds"]["sp2"]["mortality"] == pytest.approx(2)
    assert [found["lowered"]["sp2"][key] for key in ("mortality", "first_lost", "functional")] == [
        None
    ] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_floors_and_joint_presses_land_on_the_floor(kind):
    community = random_community(kind, 4)
    row = ecolv.thresholds(community, floor_fraction=0.6, press={"sp1": 1, "sp3": 0.5}).table.loc[
        "sp1 + sp3"
    ]
    pressed = like(
        community, rates=community.growth_rates - row["mortality"] * np.array([1, 0, 0.5, 0, 0])
    )
    shares = pressed.equilibrium / community.equilibrium
    assert (shares.idxmin(), shares.min()) == (row["first_lost"], pytest.approx(0.6))
    assert row["functional"] == (row["first_lost"] not in ("sp1", "sp3"))
    with pytest.raises(ecolv.InputError, match="floor is not below .* sp2"):
        ecolv.thresholds(community, floor={"sp2": 50})


def test_loss_of_stability_is_at_the_hopf_point():
    """Lower predator mortality destabilises Rosenzweig and MacArthur's model at N = (1 - 1/aT) / 2."""
    community = ecolv.Community([[-1, -2], [1, 0]], [1, -0.3], handling_time=1.0)
    with pytest.warns(ecolv.ModelWarning, match="turns unstable"):
        row = ecolv.thresholds(community).lowered.loc["sp2"]
    assert not row["stable_before"]
    assert row["unstable_at"] == pytest.approx(0.3 - 0.25 / 1.5, rel=1e-5)


def test_ricker_stability_is_lost_at_a_growth_rate_of_two():
    found = ecolv.thresholds(ecolv.Community([[-1.0]], [1.5], dynamics="ricker"))
    assert found.lowered["unstable_at"].item() == pytest.approx(0.5, rel=1e-5)


def test_a_fold_is_a_threshold():
    """A prey held down by a saturating predator that lives on other food collapses at a fold."""
    community = ecolv.Community(
        [[-1, -4], [1e-9, -1]], [1, 0.2], handling_time=2.0, near=[0.9, 0.2]
    )
    row = ecolv.thresholds(community).table.loc["sp1"]
    n = (np.sqrt(6.4) - 1) / 8  # where d/dN of 1 - N - 0.8 / (1 + 8 N) is zero
    assert row["mortality"] == pytest.approx(1 - n - 0.8 / (1 + 8 * n), rel=1e-4)
    assert row["first_lost"] == "sp1"


@pytest.mark.parametrize("kind", ["type I", "ricker"])
@pytest.mark.parametrize("seed", range(3))
def test_order_and_units_change_no_conclusion(kind, seed):
    community, rng = random_community(kind, seed, 7), np.random.default_rng(seed)
    order, units = rng.permutation(7), 10 ** rng.uniform(-6, 6, 7)
    other = ecolv.Community(
        (community.interactions / units).iloc[order, order],
        community.growth_rates,
        dynamics=community.dynamics,
    )
    assert_allclose(other.equilibrium.sort_index(), community.equilibrium * units)
    assert other.resilience == pytest.approx(community.resilience)
    unit_free = {
        ecolv.thresholds: [
            "mortality",
            "first_lost",
            "functional",
            "links",
            "decrease",
            "stable_before",
            "stable_after",
        ],
        ecolv.sensitivity: [
            "resilience_to_growth_rate",
            "resilience_elasticity_to_abundance",
            "equilibrium_elasticity_to_growth_rate",
        ],
        lambda c: ecolv.removal(c, orders=[]): ["secondary_extinctions", "topological_extinctions"],
    }
    for analysis, columns in unit_free.items():
        assert_frame_equal(
            analysis(other).table.sort_index()[columns], analysis(community).table[columns]
        )


def test_order_changes_no_seeded_result():
    web = ecolv.niche_web(12, 0.15, seed=1)
    mirrored = ecolv.FoodWeb(
        web.links, species=web.species[::-1], body_mass=web.nodes["body_mass"], mass_unit="g"
    )
    first, second = (ecolv.parameterise(w, 2, seed=3) for w in (web, mirrored))
    assert_allclose(
        ecolv.recovery(first, seed=1).overall, ecolv.recovery(second, seed=1).overall, rtol=1e-5
    )
    assert_frame_equal(ecolv.removal(first, seed=1).r50, ecolv.removal(second, seed=1).r50)


def barely_stable(seed, size=24):
    """Self-limitation is a little above the least that is stable, and the rates span two decades."""
    rng = np.random.default_rng(seed)
    attack = np.triu(rng.uniform(size=(size, size)) * (rng.uniform(size=(size, size)) < 0.3), 1)
    matrix = attack.T * rng.uniform(0.05, 0.6, (size, size)) - attack
    n, own = 10 ** rng.uniform(-2, 0, size), 0.01
    while np.linalg.eigvals(n[:, None] * (matrix - own * np.eye(size))).real.max() > 0:
        own *= 1.1
    matrix -= 1.1 * own * np.eye(size)
    return ecolv.Community(matrix, -matrix @ n)


def test_proofs_of_stability_change_no_result(monkeypatch):
    communities = ecolv.Replicates(barely_stable(seed) for seed in range(6))

    def tables():
        with pytest.warns(ecolv.ModelWarning, match="turns unstable"):
            found = ecolv.thresholds(communities)
        return found.by_replicate, found.lowered

    with_proofs = tables()
    monkeypatch.setattr(Prover, "of", lambda *_: None)
    for ours, by_eigenvalues in zip(with_proofs, tables(), strict=True):
        assert_frame_equal(ours, by_eigenvalues, check_exact=True)
    for flag in ("stable_before", "stable_after"):
        assert set(with_proofs[0][flag].dropna()) == {False, True}


def test_the_states_proved_stable_are_those_with_stable_eigenvalues():
    seen = set()
    for seed in range(6):
        system, rng = system_of(barely_stable(seed)), np.random.default_rng(seed)
        matrix, n = system.growth.matrix, system.equilibrium
        prover = Prover.of(system.growth, n, False)
        states = n * np.exp(rng.normal(0, 0.3, (100, len(n))))
        jacobians = states[:, :, None] * matrix
        stable = np.linalg.eigvals(jacobians).real.max(axis=1) < 0
        assert list(prover.unproved(states)) == list(np.flatnonzero(~stable))
        seen.update(stable)
        for state, jacobian in zip(states, jacobians, strict=True):
            kept = np.delete(np.arange(len(n)), rng.integers(len(n)))
            if prover.stable_among(state, kept):
                assert np.linalg.eigvals(jacobian[np.ix_(kept, kept)]).real.max() < 0
    assert seen == {False, True}


def test_one_solution_proves_the_stability_of_nearby_states(monkeypatch):
    system = system_of(barely_stable(0))
    n = system.equilibrium
    prover = Prover.of(system.growth, n, False)
    assert not list(prover.unproved(n[None]))
    monkeypatch.delattr("ecolv.kernels.stability.schur")
    assert not list(
        prover.unproved(n * np.random.default_rng(0).uniform(0.999, 1.001, (20, len(n))))
    )


def test_balancing_makes_the_two_effects_of_each_link_in_a_chain_equal():
    matrix = np.diag([-9.0, -0.5, -2], 1) + np.diag([0.1, 0.3, 8], -1) - np.eye(4)
    scale = np.exp(balancing_log_scales(matrix))
    sizes = np.abs(matrix * scale[:, None] / scale)
    assert_allclose(sizes, sizes.T)


def test_the_solution_behind_a_proof_is_scipy_s():
    rng = np.random.default_rng(0)
    jacobian, decay = rng.normal(size=(6, 6)) - 3 * np.eye(6), np.cov(rng.normal(size=(6, 20)))
    assert_allclose(_solve_lyapunov(jacobian, decay), solve_continuous_lyapunov(jacobian.T, -decay))


def test_a_proof_is_tried_only_where_it_applies_and_holds_without_a_species():
    system = system_of(barely_stable(0))
    growth, n = system.growth, system.equilibrium
    unlimited = growth.matrix.copy()
    unlimited[3, 3] = 0
    assert Prover.of(growth, n, True) is None
    assert Prover.of(replace(growth, matrix=unlimited), n, False) is None
    assert Prover.of(growth.subset(np.arange(19)), n[:19], False) is None
    prover = Prover.of(replace(growth, matrix=growth.matrix - 5 * np.eye(len(n))), n, False)
    emptied, others = n * (np.arange(len(n)) > 0), np.arange(1, len(n))
    assert list(prover.unproved(np.array([n, emptied, n / 2]))) == [1]
    assert prover.stable_among(emptied, others)
    assert not prover.stable_among(emptied, np.arange(len(n)))
