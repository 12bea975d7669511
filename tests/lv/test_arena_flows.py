"""The flows, ages and vulnerabilities that the foraging arena takes from an Ecopath model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecolv.ecopath import ecosim
from ecolv.ecopath.conversion import ecopath_info
from ecolv.ecopath.input_tables import age_structures
from ecolv.ecopath.model import balance_inputs_of
from ecolv.kernels.ecosim_growth import OUTSIDE
from ecolv.model.community import system_of

POOLS = ["offal", "ooze", "mud"]


def flows_of(model, given=None):
    return ecosim.ecosim_parameters(
        model, balance_inputs_of(model).balanced(), ecosim.vulnerabilities(model, given)
    )


def pond(algae=1.0, qb=40, catch=15, **options):
    groups = pd.DataFrame(
        {"type": ["producer", "consumer"], "biomass": [20, 5], "pb": [50, 12], "qb": [0, qb]},
        ["algae", "fleas"],
    ).assign(ee=np.nan)
    diet = pd.DataFrame({"fleas": {"algae": algae, "import": max(1 - algae, 0)}})
    return ecolv.Ecopath(groups, diet, pd.DataFrame({"nets": {"fleas": catch}}), **options)


def with_pools(offal=0.1, catch=0.3):
    """Worms eat 0.8 a year. All waste is offal, whose surplus passes to ooze and then to mud."""
    groups = pd.DataFrame(
        {"type": ["producer", "consumer"], "biomass": [0.5, 2], "pb": [3, 0.2], "qb": [0, 0.4]},
        ["algae", "worms"],
    ).assign(ee=np.nan, unassimilated=0.25)
    pools = pd.DataFrame({"type": "detritus", "detritus_import": [0, 0.02, 0.05]}, POOLS)
    diet = pd.DataFrame({"worms": {"algae": 0.9 - offal, "offal": offal, "mud": 0.1}})
    fate = pd.DataFrame(
        [[0.1, 0, 0], [1, 0, 0], [0.2, 0.5, 0], [0, 0, 0.8], [0, 0, 1]],
        [*groups.index, *POOLS],
        POOLS,
    )
    catches = pd.DataFrame({"rakes": {"worms": catch}})
    return ecolv.Ecopath(pd.concat([groups, pools]), diet, catches, fate=fate)


@pytest.mark.parametrize(("offal", "catch"), [(0.1, 0.3), (0.8, 0.3), (0.1, 0.5)])
def test_a_surplus_passes_down_a_chain_of_pools_and_a_deficit_does_not(offal, catch):
    web = flows_of(with_pools(offal, catch))
    dead = [0.1 * (1.5 - 0.8 * (0.9 - offal)), max(0.4 - catch, 0)]
    left = sum(dead) + 0.25 * 0.8 - 0.8 * offal
    ooze = 0.02 + 0.5 * max(left, 0)
    mud = 0.05 + 0.8 * ooze - 0.08
    assert_allclose(web.dead, np.outer(dead, [1, 0, 0]))
    assert_allclose(web.wasted, [[0, 0, 0], [0.25, 0, 0]])
    assert_allclose(web.passed, [[0, 0.5, 0], [0, 0, 0.8], [0, 0, 0]])
    assert_allclose(web.surplus, [max(left, 0), ooze, max(mud, 0)])
    assert_allclose(web.supply, [max(-left, 0), 0.02, 0.05 + max(-mud, 0)], atol=1e-12)
    assert_allclose(web.intake, [1.5, 0.8])
    assert_allclose(web.efficiency, [1, 0.5])
    assert_allclose(web.loss, [3 - 0.8 * (0.9 - offal) / 0.5, 0.2])


@pytest.mark.parametrize("qb", [1e-3, 40, 1e4])
@pytest.mark.parametrize(
    ("algae", "imports"), [(1, False), (1 - 1e-12, False), (1 - 1e-7, True), (1.005, False)]
)
def test_a_diet_has_an_import_unless_that_is_rounding_error(algae, imports, qb):
    web = flows_of(pond(algae, qb))
    assert list(web.prey) == [OUTSIDE, 0, OUTSIDE][: 2 + imports]
    assert list(web.starts) == [0, 1, 2 + imports]
    assert_allclose(web.flow, [1000, 5 * qb * algae, 5 * qb * (1 - algae)][: 2 + imports])


@pytest.mark.parametrize(("algae", "fed"), [(1, False), (0.9995, False), (0.998, True)])
def test_a_group_is_fed_from_outside_by_light_or_a_real_import(algae, fed):
    model = pond(algae)
    ecopath = ecopath_info(model, balance_inputs_of(model).balanced())
    assert list(ecopath.fed_from_outside) == [True, fed]
    assert_allclose(ecopath.fishing, [[0], [3]])


def test_a_slow_consumer_is_not_taken_for_a_producer():
    model = pond(qb=1)
    assert list(ecopath_info(model, balance_inputs_of(model).balanced()).fed_from_outside) == [
        True,
        False,
    ]


def test_only_what_is_discarded_reaches_a_pool():
    model = ecolv.example_ecopath()
    living = model.groups.drop(columns=["catch", "f", "pq"]).assign(ee=np.nan)
    fleet, (pool,) = model.catches.columns[0], living.index[living["type"] == "detritus"]
    fate = pd.DataFrame({pool: {fleet: 0.5}})
    own = ecolv.Ecopath(living, model.diet, model.catches, discards=model.catches / 4, fate=fate)
    x = balance_inputs_of(own)
    found = ecosim.discard_flows(own, x._replace(catches=3 * x.catches + (x.catches == 0)))
    assert_allclose(found[:, :, 0], 3 / 8 * x.catches * (model.catches.columns == fleet))


def test_what_is_given_overrules_the_model_s_vulnerability_link_by_link(tmp_path):
    model = pond(0.6, vulnerability=pd.DataFrame({"fleas": {"algae": 7, "import": 4}}))
    (tmp_path / "v.csv").write_text("prey,algae,fleas\nimport,1.5,\nalgae,,9\n")
    assert_allclose(flows_of(model).vulnerability, [2, 7, 4])
    assert_allclose(flows_of(model, str(tmp_path / "v.csv")).vulnerability, [1.5, 9, 4])
    assert_allclose(flows_of(model, {"algae": 3}).vulnerability, [3, 7, 4])
    assert_allclose(flows_of(model, 5).vulnerability, 5)


def test_a_vulnerability_runs_from_just_over_one_to_ten_billion():
    model = pond()
    assert 1 < ecosim.vulnerabilities(model, 1).max() < 1.001
    for value in (1.001, 1e10):
        assert_allclose(ecosim.vulnerabilities(model, value), value)
    refused = {
        "vulnerability must": 1.01e10,
        "vulnerability to fleas must": {"fleas": 0.99},
        "of algae to fleas must": pd.DataFrame({"fleas": {"algae": 0.99}}),
    }
    for message, given in refused.items():
        with pytest.raises(ecolv.InputError, match=message):
            ecosim.vulnerabilities(model, given)


@pytest.mark.parametrize(
    ("links", "stated"),
    [({"algae": 3, "fleas": 9, "import": 3}, 3), ({"algae": 4, "import": 3}, "by link")],
)
def test_a_vulnerability_is_stated_as_one_number_if_the_real_links_share_it(links, stated):
    given = pd.DataFrame({"fleas": links, "algae": {"import": 3}})
    made = ecolv.from_ecopath(pond(0.6), vulnerability=given)
    assert made.parameterisation["vulnerability"] == stated
    assert system_of(made[0]).feeding.tolist() == [[False, True], [False, False]]


def fish(first=(0, 1, 30), k=(0.35, 0.35, 0.35), **columns):
    names = ["fry", "young", "old"]
    groups = pd.DataFrame(
        {"biomass": [np.nan, np.nan, 2], "pb": [2, 1, 0.6], "qb": [np.nan, np.nan, 4]}, names
    ).assign(type="consumer", ee=np.nan)
    groups.loc["algae", ["type", "biomass", "pb", "qb"]] = ["producer", 10, 40, 0]
    stanzas = pd.DataFrame({"species": "fish", "first": first, "k": k, **columns}, names)
    return ecolv.Ecopath(groups, pd.DataFrame(1.0, ["algae"], names), stanzas=stanzas)


@pytest.mark.parametrize("first", [(0, 10, 30), (3, 4, 60)])
def test_each_node_is_the_mean_of_its_months(first):
    """Of its weight a fish keeps 1 - 3 k / 12 a month, and the rest was gained in the month before."""
    model = fish(first, (0.2, 0.5, 0.35))
    (life,), stanzas = age_structures(model.stanzas), flows_of(model).stanzas
    gained = [np.array([life.weight[0], 0, 0])]
    for stanza, weight in zip(life.stanza, life.weight[1:], strict=False):
        kept = gained[-1] * (1 - 3 * 0.35 / 12)
        gained.append(kept + (weight - kept.sum()) * np.eye(3)[stanza])
    assert list(stanzas.first) == [0, 0, 0]
    assert stanzas.nodes[0] == 0
    for s in range(3):
        own, nodes = np.array(gained)[life.stanza == s], slice(*stanzas.nodes[s : s + 2])
        months = stanzas.months[nodes].astype(int)
        assert months.sum() == len(own) == pytest.approx(12 * stanzas.span[s])
        assert len(months) <= ecosim._NODES
        assert months[0] == 1
        parts = np.split(np.arange(len(own)), months.cumsum()[:-1])
        assert_allclose(stanzas.age[nodes], [part.mean() / 12 for part in parts])
        assert_allclose(stanzas.weight[nodes], [own[p].mean(axis=0) for p in parts], atol=1e-14)
    assert len(months) == ecosim._NODES


def test_a_stanza_s_relaxation_rate_is_one_over_its_mean_age_but_at_most_twice_a_month():
    model = fish((3, 4, 30))
    (life,), relaxation = age_structures(model.stanzas), flows_of(model).stanzas.relaxation
    assert relaxation[0] == 24
    for s in (1, 2):
        biomass = (life.numbers * life.weight)[life.stanza == s]
        age = np.average(np.arange(len(biomass)) / 12, weights=biomass)
        assert relaxation[s] == pytest.approx(1 / age, rel=0.01)


def test_the_stanzas_of_a_species_act_on_each_other_directly():
    system = system_of(ecolv.from_ecopath(fish((0, 10, 30)))[0])
    found = system.growth.subset([0, 2, 3]).direct_links(np.zeros((3, 3), bool))
    assert found.tolist() == [[True, True, False], [True, True, False], [False, False, True]]
