"""What is said of a food web, or of its files, that cannot be taken as it stands."""

import warnings

import pytest

import ecolv

LOOP = "No food chain leads from a producer to a, b,"


def test_a_loop_that_nothing_feeds_is_warned_of_once():
    with pytest.warns(ecolv.DataWarning, match=LOOP) as caught:
        web = ecolv.FoodWeb([("a", "b"), ("b", "a"), ("alga", "snail")])
    assert len(caught) == len(web.warnings) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert web.trophic_levels["snail"] == 2
        assert not ecolv.FoodWeb([("a", "b"), ("b", "a"), ("alga", "a")]).warnings


def test_trophic_levels_warn_of_a_loop_that_the_web_does_not_list():
    web = ecolv.FoodWeb([("a", "b"), ("b", "a"), ("alga", "snail")])
    web.warnings = ()
    with pytest.warns(ecolv.DataWarning, match=LOOP):
        assert web.trophic_levels.isna().sum() == 2


def test_a_folder_s_spare_files_are_named_but_not_hidden_ones_or_folders(tmp_path):
    (tmp_path / "nodes.csv").write_text("node\na\nb\n")
    (tmp_path / "trophic.links.csv").write_text("resource,consumer\na,b\n")
    (tmp_path / "older").mkdir()
    for name in (".hidden", "a.txt", "notes.txt"):
        (tmp_path / name).touch()
    (said,) = ecolv.read_web(tmp_path).warnings
    assert said.endswith("not used: a.txt, notes.txt.")


def test_a_graph_with_entities_of_its_own_is_refused(tmp_path):
    graph = (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="directed">'
        '<node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>'
    )
    (path := tmp_path / "web.graphml").write_text(graph)
    assert list(ecolv.read_web(path).species) == ["a", "b"]
    path.write_text('<!DOCTYPE graphml [<!ENTITY e "a">]>' + graph)
    with pytest.raises(ecolv.InputError, match="plain XML"):
        ecolv.read_web(path)


def test_a_whole_ecopath_model_is_sent_to_its_own_reader(tmp_path):
    (path := tmp_path / "bay.eiixml").write_text("<EwEModel/>")
    with pytest.raises(ecolv.InputError, match="use read_ecopath"):
        ecolv.read_web(path)
