"""Food webs as they are published, and the faults that a file can hide."""

import networkx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run, run_json

import ecolv
from ecolv.cli.app import app

WEB = ecolv.niche_web(9, 0.2, seed=3)
LINKS = WEB.links.assign(share=np.arange(1, len(WEB.links) + 1) / 10)
MATRIX = LINKS.pivot_table("share", "resource", "consumer", fill_value=0)
MASSES = WEB.nodes["body_mass"].rename("mass (g)").reset_index()


def write_graph(write):
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(LINKS.itertuples(index=False))
    return lambda path: write(graph, path)


def write_mangal(path):
    rows = LINKS.set_axis(["node_to", "node_from", "value"], axis=1).assign(type="predation")
    pd.concat([rows, rows.head(1).assign(node_to="sp9", type="mutualism")]).to_csv(
        path, index=False
    )


WRITERS = {
    "links.csv": lambda path: LINKS.set_axis(["prey", "predator", "weight"], axis=1).to_csv(path),
    "mangal.csv": write_mangal,
    "matrix.csv": MATRIX.to_csv,
    "matrix.xlsx": MATRIX.to_excel,
    "globalweb.csv": lambda path: path.write_text(
        '"A source, 1970",,,\r' + MATRIX.to_csv(lineterminator="\r")
    ),
    "web.gml": write_graph(networkx.write_gml),
    "web.graphml": write_graph(networkx.write_graphml),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_links_diets_and_masses(name, tmp_path):
    WRITERS[name](tmp_path / name)
    web = ecolv.read_web(tmp_path / name, masses=MASSES)
    assert_allclose(web.diet.loc[MATRIX.index, MATRIX.columns], MATRIX / MATRIX.sum())
    assert len(web.links) == len(LINKS)
    assert_allclose(web.nodes["body_mass"][list(WEB.species)], WEB.nodes["body_mass"])
    assert web.mass_unit == "g"
    assert "reversed" not in " ".join(web.warnings)
    assert (
        "reversed"
        in ecolv.read_web(tmp_path / name, masses=MASSES, reverse_links=True).warnings[-1]
    )
    assert run_json(app, "remove", tmp_path / name)["topological_extinctions"]["sp1"] > 0


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_gives_no_traceback(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole, true = path.read_bytes(), set(WEB.links.itertuples(index=False))
    for cut in np.random.default_rng(0).integers(1, len(whole), 25):
        path.write_bytes(whole[:cut])
        try:
            links = set(ecolv.read_web(path).links.itertuples(index=False))
        except ecolv.InputError:
            continue
        assert links <= true


def test_a_list_of_several_webs_and_of_numbered_nodes():
    names = ["res.taxonomy", "con.taxonomy", "res.mass.mean.g.", "con.mass.mean.g.", "foodweb.name"]
    rows = [["a", "b", 1, 4, "tarn"], ["c", "b", -999, 16, "tarn"], ["x", "y", 1, 2, "pond"]]
    with pytest.raises(ecolv.InputError, match="tarn, pond. Choose one with `name=`"):
        ecolv.read_web(pd.DataFrame(rows, columns=names))
    assert_allclose(
        ecolv.read_web(pd.DataFrame(rows, columns=names), name="tarn").nodes["body_mass"],
        [1, 8, np.nan],
    )
    nodes = pd.DataFrame({"id": [7, 8], "original_name": ["hare", "lynx"]})
    web = ecolv.read_web(pd.DataFrame({"node_from": [8], "node_to": [7]}), masses=nodes)
    assert web.links.to_numpy().tolist() == [["hare", "lynx"]]


def test_the_published_webs(shared):
    folder = shared / "data" / "webs_as_published"
    links = pd.read_csv(folder / "gateway_skipwith_pond.csv")[["res.taxonomy", "con.taxonomy"]]
    assert set(
        ecolv.read_web(folder / "gateway_skipwith_pond.csv").links.itertuples(index=False)
    ) == set(links.itertuples(index=False))
    for name, skip in (("web_of_life_matrix.csv", 0), ("globalweb_41.csv", 1)):
        matrix, web = (
            pd.read_csv(folder / name, index_col=0, skiprows=skip),
            ecolv.read_web(folder / name),
        )
        assert_allclose(web.diet.loc[matrix.index, matrix.columns], matrix / matrix.sum())
        assert not web.warnings
    assert "look reversed" in ecolv.read_web(folder / "st_marks.gml").warnings[0]
    turned = ecolv.read_web(folder / "st_marks.gml", reverse_links=True)
    assert (turned.trophic_levels["phytoplankton"], turned.warnings) == (1, ())


@pytest.fixture
def invented(shared, monkeypatch):
    monkeypatch.chdir(shared / "inputs" / "ecolv")


@pytest.mark.slow
def test_reversed_links_and_an_animal_without_prey_are_said(invented):
    assert "--reverse-links" in run_json(app, "thresholds", "reversed_links/web")["warnings"][0]
    assert not any(
        "reversed" in w
        for w in run_json(app, "recovery", "reversed_links/web", "--reverse-links")["warnings"]
    )
    assert (
        "treated as producers: limpet"
        in run_json(app, "thresholds", "preyless_animal/web")["warnings"][0]
    )


@pytest.mark.slow
def test_who_starves(invented):
    assert run_json(app, "remove", "zero_weight_links/web")["lost"]["sedge"]["vole"] == 1
    assert set(
        run_json(app, "remove", "glv_false_starvation/microbes.csv")[
            "topological_extinctions"
        ].values()
    ) == {0}
    answer = run_json(app, "remove", "web_without_masses/web")
    assert answer["lost"]["alga"] == {"snail": 1, "leech": 1}
    assert "need body masses" in answer["warnings"][0]
    assert run_json(app, "remove", "diet_matrix/web.csv")["topological_extinctions"]["Alga"] == 2
    assert run_json(app, "remove", "edge_list/links.csv")["secondary_extinctions"]["Alga"] == 2


def test_an_infeasible_pool_names_the_species_that_is_lost(invented):
    refusal = run(app, "thresholds", "glv_infeasible_pool/pool.csv").stderr
    assert "loses strainC" in refusal
    assert "strainA" not in refusal
    answer = run_json(app, "thresholds", "glv_infeasible_pool/pool.csv", "--survivors")
    assert answer["equilibrium"] == pytest.approx({"strainA": 1 / 1.3, "strainB": 1 / 1.3})
    assert "left out: strainC" in answer["warnings"][0]


def test_a_pool_whose_survivors_depend_on_the_start_says_so():
    with pytest.warns(
        ecolv.ModelWarning, match="left out: sp2. From other starting abundances, it is sp1"
    ):
        ecolv.Community([[-1, -1.4], [-1.5, -1]], [1, 1]).survivors()


def test_an_order_of_your_own(tmp_path):
    links = [("a", "b"), ("b", "c"), ("d", "e"), ("d", "f")]
    found = ecolv.removal(ecolv.FoodWeb(links), orders=[["c", "d", "a"], ["f"], "random"], seed=1)
    assert list(found.robustness.query("order == 'own'")["left"]) == [6, 5, 2, 0]
    assert_allclose(found.r50.loc[["own", "own_2"], "topological"], [2 / 6, np.nan])
    (tmp_path / "order.txt").write_text("species\npike\nalgae\n")
    by_file, by_name = (
        run_json(app, "remove", "--example", "--orders", own)["r50"]
        for own in (tmp_path / "order.txt", "pike,algae")
    )
    assert by_file == by_name
    assert list(by_name) == ["own"]


def test_the_figure_of_thresholds_shows_functional_extinctions():
    made = ecolv.parameterise(ecolv.niche_web(25, 0.12, seed=1), 1, self_limitation=-0.3, seed=1)
    found = ecolv.thresholds(made, check_stability=False)
    titles = [axis.get_title() for axis in ecolv.figures(found)["abundances"].axes]
    assert (
        sum("itself" not in title for title in titles)
        == min(6, found.table["functional"].sum())
        > 0
    )


def test_a_blank_diet_fraction_is_said(tmp_path):
    (path := tmp_path / "links.csv").write_text(
        "prey,predator,diet\nsnail,perch,0.9\nworm,perch,\nalga,snail,\nalga,worm,1\n"
    )
    web = ecolv.read_web(path)
    assert web.diet.loc[["snail", "worm"], "perch"].tolist() == [0.5, 0.5]
    assert "equal shares: perch." in web.warnings[0]
    assert "equal shares: perch." in run_json(app, "remove", path)["warnings"][0]
    assert "no rates for --sweep" in run(app, "remove", path, "--sweep", "all").stderr


@pytest.mark.parametrize("corner", ["predator", "Consumer \\ resource"])
def test_the_corner_cell_can_say_that_rows_are_consumers(corner, tmp_path):
    MATRIX.T.rename_axis(corner).to_csv(path := tmp_path / "matrix.csv")
    web = ecolv.read_web(path)
    assert_allclose(web.diet.loc[MATRIX.index, MATRIX.columns], MATRIX / MATRIX.sum())
    assert "each row was read as a consumer" in web.warnings[0]


@pytest.mark.parametrize("heading", ["BodyMassKg", "mass_KG", "body mass (kg)"])
def test_the_unit_of_mass_is_read_from_its_heading(heading):
    web = ecolv.read_web(LINKS, masses=MASSES.set_axis(["species", heading], axis=1))
    assert web.mass_unit.lower() == "kg"
