import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolv


def test_statistics_of_a_small_web_by_hand():
    web = ecolv.FoodWeb([("p", "h"), ("q", "h"), ("h", "c"), ("p", "c"), ("c", "c")])
    assert web.trophic_levels.to_dict() == {"p": 1, "h": 2, "q": 1, "c": 2.5}
    expected = {
        "species": 4, "links": 5, "connectance": 5 / 16, "basal_share": 0.5, "top_share": 0.25,
        "basal_intermediate_links": 0.5, "basal_top_links": 0.25, "omnivores": 1, "cannibals": 1,
        "mean_shortest_chain": 1, "predator_prey_ratio": 2 / 3, "food_chains": 1,
        "omnivory_modules": 1, "apparent_competition": 1, "exploitative_competition": 0,
    }  # fmt: skip
    assert ecolv.web_statistics(web)[list(expected)].to_dict() == expected


@pytest.mark.parametrize("make", [ecolv.cascade_web, ecolv.niche_web])
def test_generated_webs(make):
    web = make(30, 0.15, seed=1)
    graph = web.to_networkx()
    assert networkx.is_weakly_connected(graph)
    assert len(web.links) == pytest.approx(135, rel=0.03)
    assert networkx.is_directed_acyclic_graph(graph) or make is ecolv.niche_web
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    assert web.trophic_levels.to_dict() == pytest.approx(networkx.trophic_levels(graph))
    assert web.links.equals(make(30, 0.15, seed=1).links)


def test_allometric_rates_and_what_was_dropped():
    links = [
        ("alga", "flea"),
        ("flea", "fish"),
        ("alga", "fish"),
        ("fish", "fish"),
        ("mud", "worm"),
    ]
    web = ecolv.FoodWeb(
        links, body_mass={"alga": 1e-4, "flea": 1.0, "fish": 16.0, "worm": 1.0}, mass_unit="g"
    )
    with pytest.warns(ecolv.DataWarning, match=r"mud \(no body mass\), worm \(isolated\)"):
        replicates = ecolv.parameterise(web, 30, self_limitation=-0.5, seed=1)
    made = replicates.parameterisation
    assert (made["mass_unit"], made["self_limitation"], made["cannibal_links"]) == ("g", -0.5, 1)
    for community in replicates:
        a = community.interactions
        assert community.stable
        assert_allclose(community.growth_rates, [21.677, -0.001, -0.0005])
        assert_allclose(np.diag(a), [-1, -0.5, -0.5])
        assert -0.25 < a.loc["flea", "fish"] < 0
        assert 0.05 < a.loc["fish", "flea"] / -a.loc["flea", "fish"] < 0.2
    assert ecolv.parameterise(web, 2, self_limitation=-0.5, seed=1)[1].interactions.equals(
        replicates[1].interactions
    )


@pytest.mark.parametrize(("mutualism", "share"), [(0.0, 0.63), (0.3, 0.86)])
def test_mixed_networks(mutualism, share):
    rng = np.random.default_rng(1)
    made = ecolv.Replicates(ecolv.mixed_community(mutualism=mutualism, seed=rng) for _ in range(40))
    a = made[0].interactions.to_numpy()
    assert np.triu((a > 0) & (a.T > 0)).sum() == round(mutualism * 368)
    assert np.triu(a != 0, 1).sum() == 368
    assert ecolv.thresholds(made, check_stability=False).by_replicate[
        "functional"
    ].mean() == pytest.approx(share, abs=0.05)


def test_bipartite_networks_interact_only_across():
    a = ecolv.mixed_community(
        structure="bipartite", self_regulation=2, seed=1
    ).interactions.to_numpy()
    assert np.count_nonzero(a[:25, :25]) == np.count_nonzero(a[25:, 25:]) == 25


def test_assembled_and_layered_webs():
    assembled = ecolv.assembled_community(seed=1)
    assert assembled.stable
    assert 0.06 < ecolv.web_statistics(assembled)["connectance"] < 0.18
    for community, basal, links in (
        (ecolv.triangular_community(12, 0.22, seed=1), 6, 32),
        (ecolv.rectangular_community(seed=1), 3, 14),
    ):
        assert community.stable
        assert ((community.web.nodes["prey"] == 0).sum(), len(community.web.links)) == (
            basal,
            links,
        )


@pytest.mark.parametrize(
    "make",
    [
        lambda: ecolv.cascade_web(30, 0.01, seed=1, max_attempts=5),
        lambda: ecolv.niche_web(30, 0.01, seed=1, max_attempts=5),
        lambda: ecolv.mixed_community(self_regulation=0.01, seed=1, max_attempts=5),
        lambda: ecolv.competition_community(40, seed=1, max_attempts=5),
        lambda: ecolv.assembled_community(seed=1, max_attempts=5),
        lambda: ecolv.triangular_community(120, seed=1, max_attempts=5),
        lambda: ecolv.parameterise(
            ecolv.niche_web(30, 0.2, seed=1),
            self_limitation=-1e-9,
            mass_unit="kg",
            seed=1,
            max_attempts=5,
        ),
    ],
)
def test_every_rejection_loop_ends(make):
    with pytest.raises(ecolv.GenerationError, match="in 5 attempts.*raise max_attempts"):
        make()
