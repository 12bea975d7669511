import numpy as np
import pytest
from communities import KINDS, random_community
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ecolv
from ecolv.kernels.compiled_solvers import integrate_rosenbrock
from ecolv.model.community import system_of


@pytest.mark.parametrize(("size", "published"), [(4, 0.168), (7, 0.515), (10, 0.708)])
@pytest.mark.slow
def test_cascade_probabilities_match_fowler(size, published):
    rng = np.random.default_rng(size)
    communities = ecolv.Replicates(ecolv.competition_community(size, seed=rng) for _ in range(500))
    found = ecolv.removal(communities, orders=[], floor=1e-6)
    assert found.overall["cascade_probability"].mean() == pytest.approx(published, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_removal_ends_where_a_long_simulation_does(kind, seed):
    competitors = ecolv.competition_community(6, growth_rate=1.0, seed=seed)
    community = competitors if kind == "ricker" else random_community(kind, seed)
    for name in community.species:
        expected = ecolv.simulate(community, [50_000], initial={name: 0}).abundances.iloc[-1]
        assert_allclose(ecolv.remove(community, name), expected, rtol=1e-3)


def test_the_direct_solution_agrees_with_simulation():
    replicates = ecolv.Replicates(ecolv.assembled_community(15, seed=seed) for seed in range(3))
    assert any(system_of(community).globally_stable for community in replicates)
    direct, simulated = (
        ecolv.removal(replicates, random_orders=1, seed=1, **o)
        for o in ({}, {"floor_fraction": 1e-6})
    )
    assert direct.lost.to_numpy().any()
    assert_frame_equal(direct.lost, simulated.lost)
    assert_frame_equal(direct.robustness, simulated.robustness)


def test_a_loop_does_not_feed_itself():
    web = ecolv.FoodWeb([("grass", "a"), ("a", "b"), ("b", "a"), ("algae", "c")])
    assert ecolv.remove(web, "grass").to_dict() == {"grass": 0, "a": 0, "b": 0, "algae": 1, "c": 1}


def test_a_chain_by_hand():
    matrix = np.diag([-1.0, -0.5, -0.5, -0.5]) - 0.2 * np.eye(4, k=1) + 0.2 * np.eye(4, k=-1)
    found = ecolv.removal(
        ecolv.Community(matrix, [1, -0.001, -0.001, -0.001], body_mass=[1, 2, 3, 4]), seed=1
    )
    assert (
        found.table["secondary_extinctions"].tolist()
        == found.table["topological_extinctions"].tolist()
        == [3, 2, 1, 0]
    )
    assert found.r50.loc[["high_mass", "low_mass", "high_abundance"], "dynamical"].tolist() == [
        0.5,
        0.25,
        0.25,
    ]
    assert found.quasi_collapse["dynamical"].tolist() == [0.25, 0.5, 0.75, 1]
    keystones = ecolv.keystones(found)
    assert keystones.table["removal"].tolist() == [1, 2, 3, 4]
    assert keystones.agreement.loc["removal", "topological_removal"] == 1


def test_competitive_measures_are_sums_of_alpha():
    alpha = np.array([[1, 0.2, 0.5], [0.1, 1, 0.3], [0.4, 0.05, 1]])
    found = ecolv.removal(ecolv.Community(-1.75 * alpha, 1.75, dynamics="ricker"), orders=[])
    assert_allclose(found.table["competitive_effect"], [0.5, 0.25, 0.8])
    assert_allclose(found.table["competitive_response"], [0.7, 0.4, 0.45])
    assert found.ranks["competitive_balance"].tolist() == [1, 2, 3]


def test_an_explosion_is_reported():
    """Only their predator holds two mutualists in check."""
    matrix = np.array([[-1, 1.2, -1], [1.2, -1, -1], [1, 1, -1]])
    community = ecolv.Community(matrix, -matrix.sum(axis=1))
    with pytest.warns(
        ecolv.ModelWarning, match="After 1 of the removals, abundances grow without bound"
    ):
        ecolv.removal(community, orders=[])
    with pytest.raises(ecolv.SimulationError, match="without bound"):
        ecolv.remove(community, "sp3")


def test_cycling_survivors_are_reported():
    """Without its competitor, the predator cycles with its prey."""
    matrix = [[-1, -4, -0.8], [2, -0.001, 0], [0, 0, -1]]
    community = ecolv.Community(matrix, [1, -0.15, 0.9], handling_time={"sp2": 1.0})
    with pytest.warns(ecolv.ModelWarning, match="still cycling"):
        assert (ecolv.remove(community, "sp3") > 0).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floor": 0}, "threshold of zero"),
        ({"floor_fraction": 0}, "threshold of zero"),
        ({"orders": ["high_mass"]}, "needs body masses"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.removal(random_community("type I", 0), **options)


@pytest.mark.parametrize("floor", [1e-6, 0.3])
@pytest.mark.parametrize("seed", range(2))
def test_the_compiled_solver_follows_scipys(seed, floor):
    community = ecolv.assembled_community(25, seed=seed)
    growth, n, losses = system_of(community).growth, community.equilibrium.to_numpy(), 0
    for k, name in list(enumerate(community.species))[::3]:
        expected = ecolv.simulate(community, [3000], initial={name: 0}, floor=floor * n)
        run = integrate_rosenbrock(
            growth, np.where(np.arange(25) == k, 0, n), 3000.0, floor * n, 100_000, 1e-7
        )
        assert_allclose(run.last, expected.abundances.iloc[-1], rtol=2e-3)
        times = expected.extinctions.reindex(community.species, fill_value=np.inf)
        assert_allclose(run.extinct_at, times, rtol=0.02)
        losses += len(expected.extinctions) - 1
    assert losses
