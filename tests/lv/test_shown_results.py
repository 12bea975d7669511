"""Which rows, labels and marks a result is shown with, in print, on the page and in figures."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import ecolv
from ecolv.ecopath.fisheries import fisheries_text
from ecolv.output import result_figures, web_page
from ecolv.output.web_page import Cell, cell_of, shown_columns, table_of
from ecolv.text import capitalised, describe_floor, sweep_text

CHAIN = ecolv.Community([[-1, -1], [0.5, -0.1]], [1, -0.1], species=["algae", "fleas"])


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.setattr(web_page, "render", lambda _, **values: values)
    return lambda result: web_page.web_page(result, {})


@pytest.fixture(scope="module")
def pressed():
    return ecolv.thresholds(CHAIN, floor_fraction=0.25)


def test_a_node_gives_its_threshold_and_level_under_the_names_of_the_page(shown, pressed):
    page = shown(pressed)
    label = "extra mortality at which a species falls to 25%"
    assert (page["measure"], page["ringed"]) == ("E" + label[1:], "first to fall to 25%")
    for level, node in enumerate(page["nodes"], 1):
        rows, expected = dict(node["rows"]), pressed.table.loc[node["name"]]
        assert float(rows[label]) == pytest.approx(expected["mortality"], rel=0.01)
        assert rows["first to fall to 25%"] == expected["first_lost"]
        assert float(rows["trophic level"]) == level
    assert page["links"] == [(0, 1, True)]


def test_the_sections_are_headed_for_what_they_hold(shown, pressed):
    main, *others = shown(pressed)["sections"]
    assert [section["sorted_by"] for section in (main, *others)] == ["extra mortality"] + [
        None
    ] * len(others)
    assert "stable" in main["table"].headings[-1]
    assert not any("without it" in heading for heading in main["table"].headings)
    tables = {section["name"]: section["table"] for section in others}
    assert "cut in mortality" in tables["thresholds_lowered"].headings
    assert len(tables["overall"].rows) == 1


def test_only_a_folded_table_is_left_out_for_its_size(shown, monkeypatch):
    found = ecolv.removal(ecolv.FoodWeb([("a", "b"), ("b", "c")]), orders=[])
    for most, left_out in ((9, False), (8, True)):
        monkeypatch.setattr(web_page, "_MOST_CELLS", most)
        assert ("lost.csv" in shown(found)["left_out"]) == left_out
    monkeypatch.setattr(web_page, "_MOST_CELLS", 0)
    assert shown(found)["sections"][0]["name"] == "removal"


@pytest.mark.parametrize(
    ("values", "ticks"), [([0, 2, 8], [0, 2, 4, 6, 8]), ([1, 3, 81], [1, 3, 9, 27, 81])]
)
def test_the_legend_has_each_tick_at_the_shade_of_its_value(values, ticks):
    colours, scale = web_page._colours(np.array([*values, np.inf]), True)
    assert [float(tick) for tick in scale["ticks"]] == ticks
    assert scale["stops"] == [to_hex(colormaps["viridis"](k / 8)) for k in range(9)]
    assert (colours[0], colours[2]) == (scale["stops"][0], scale["stops"][-1])
    assert (scale["logarithmic"], scale["has_white"]) == (values[0] > 0, True)


def test_an_interval_or_share_has_a_column_only_if_its_value_has_none():
    frame = pd.DataFrame(columns=["f_x", "f_x_lower", "f_x_share", "f_x_alone", "sign_share"])
    assert shown_columns(frame) == ["f_x", "f_x_alone", "sign_share"]


@pytest.mark.parametrize(
    ("index", "first"),
    [(pd.Index([3]), []), (pd.Index([3], name="run"), ["run"]), (pd.Index(["a"]), ["species"])],
)
def test_rows_are_headed_unless_they_are_only_counted(index, first):
    frame = pd.DataFrame({"big_fish": 1.0}, index)
    assert table_of(frame, ["a"], None).headings == [*first, "big fish"]
    assert table_of(frame, ["a", "big_fish"], None).headings == [*first, "big_fish"]


def test_a_yes_sorts_above_a_no():
    cells = [cell_of({"x": value}, "x") for value in (np.True_, False)]
    assert cells == [Cell("yes", key="1"), Cell("no", key="0")]


def test_a_floor_for_one_species_is_a_floor():
    assert [describe_floor(None, np.array([0, floor])) for floor in (0.1, 0)] == ["its floor", None]


def test_a_capital_changes_the_first_letter_alone():
    assert capitalised("an MEVP") == "An MEVP"


def test_each_panel_of_the_paths_marks_the_floor_and_who_reaches_it(pressed):
    for axis in result_figures.paths_figure(pressed).axes:
        name = axis.get_title().split()[1]
        first = pressed.table.loc[name, "first_lost"]
        assert axis.get_title().endswith("25%:\n" + ("itself" if first == name else first))
        lines = {line.get_label(): line for line in axis.lines}
        assert_allclose(lines["25% of the equilibrium"].get_ydata(), 0.25)
        assert_allclose(
            np.asarray(lines["First to fall to 25%"].get_ydata())[[0, -1]], [1, 0.25], rtol=1e-3
        )


@pytest.mark.parametrize(
    ("name", "values", "label", "words"),
    [
        ("vulnerability", [1.5, 20], "Vulnerability", "other vulnerabilities"),
        ("self_limitation", [-1.5, -20], "Strength of self-limitation", "other strengths"),
    ],
)
def test_a_sweep_is_shown_by_what_was_swept(name, values, label, words):
    table = pd.DataFrame({"resilience": [0.1, 0.3]}, pd.Index(values, name=name))
    (axis,) = result_figures.sweep_figure(SimpleNamespace(table=table)).axes
    assert axis.get_xlabel() == label
    assert [tick.get_text() for tick in axis.get_xticklabels()] == ["1.5", "20"]
    assert_allclose(axis.get_xticks(), [1.5, 20])
    assert words in sweep_text(table, [], 0)


def test_a_long_table_of_fisheries_says_how_many_rows_are_left_out():
    groups = pd.DataFrame(
        {"present_f": np.arange(18) / 100, "fmsy": 0.3, "f": 0.5, "f_multiple": 2.0},
        pd.Index([f"g{k}" for k in range(18)], name="group"),
    )
    impacts = pd.DataFrame(
        {"source": ["nets"], "target": "g1", "impact": -0.5, "by_fleet": True}
    ).set_index(["source", "target"])
    settings = {"floor_fraction": 0.2, "vulnerability": 2, "replicates": 0}
    words = fisheries_text(groups, pd.DataFrame({"multiple": [2.0]}), impacts, settings)
    block = words.partition("Fishing one group harder")[2].split("\n\n")[0]
    assert block.count("  g") - block.count("  group") == 15
    assert "and 2 more" in block
