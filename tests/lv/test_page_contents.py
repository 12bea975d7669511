"""What `web.html` is given to show. test_web_page.py looks at it in a browser."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from typer.main import get_command

import ecolv
from ecolv.cli.app import app
from ecolv.output import web_page
from ecolv.output.web_page import Cell, cell_of, table_of

LAKE, BAY = ecolv.example_community(), ecolv.example_ecopath()


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.setattr(web_page, "render", lambda _, **values: values)
    monkeypatch.setattr(web_page, "cut_figures", lambda figures, _: figures)
    return lambda result: web_page.web_page(result, {"web": 1, "other": 2})


def names(page, positions):
    return {page["nodes"][k]["name"] for k in positions}


def test_each_node_has_its_prey_consumers_and_victims(shown):
    web = ecolv.FoodWeb(
        [("algae", "flea"), ("algae", "snail"), ("flea", "fish"), ("moss", "snail")]
    )
    page = shown(ecolv.removal(web, orders=[]))
    found = {
        n["name"]: [names(page, n[part]) for part in ("prey", "consumers", "lost")]
        for n in page["nodes"]
    }
    assert found["algae"] == [set(), {"flea", "snail"}, {"flea", "fish"}]
    assert found["snail"] == [{"algae", "moss"}, set(), set()]
    assert sorted(page["links"]) == sorted(
        (k, j, True) for k, n in enumerate(page["nodes"]) for j in n["consumers"]
    )
    main = page["sections"][0]
    assert [(row[0].text, row[-1].text) for row in main["table"].rows[:3]] == [
        ("algae", "flea; fish"),
        ("flea", "fish"),
        ("snail", "-"),
    ]
    assert (main["order"], page["ringed"], page["panels"]) == (
        "descending",
        "lost with it",
        {"other": 2},
    )
    folded = [section["folded"] for section in page["sections"]]
    assert folded == sorted(folded) != [False] * len(folded)


def test_competitors_are_joined_once_and_have_no_level(shown):
    page = shown(
        ecolv.recovery(ecolv.Community([[-1, -0.2], [-0.3, -1]], [1, 1]), pulses=2, seed=1)
    )
    assert (page["links"], page["ringed"]) == ([(0, 1, False)], None)
    assert "trophic level" not in dict(page["nodes"][0]["rows"])


@pytest.mark.parametrize(
    ("analysis", "column", "low_first"),
    [
        (lambda: ecolv.thresholds(LAKE), "mortality", True),
        (lambda: ecolv.sensitivity(LAKE), "total_press_effect", False),
        (lambda: ecolv.fisheries(BAY, 0), "f_multiple", True),
        (
            lambda: ecolv.mevp(LAKE, 6, horizon=30, mortalities=[0.01, 0.3, 9], seed=1),
            "mevp_decrease",
            True,
        ),
    ],
)
def test_what_matters_most_is_darkest_and_first(shown, analysis, column, low_first):
    page = shown(found := analysis())
    table = next(iter(found.tables().values()))
    order = table[column].dropna().astype(float).sort_values(ascending=low_first, kind="stable")
    assert [row[0].text for row in page["sections"][0]["table"].rows][: len(order)] == list(
        order.index
    )
    light = pd.Series([sum(to_rgb(c)) for c in page["colours"]], table.index)
    assert light[order.index[0]] == light.min() < light[order.index[-1]]
    assert page["scale"]["has_white"] == (len(order) < len(table))
    ticks = [float(tick.replace(",", "")) for tick in page["scale"]["ticks"]]
    assert [ticks[0], ticks[-1]] == pytest.approx([order.min(), order.max()], rel=0.01)
    assert page["headlines"]
    assert not any("---" in part for part in page["headlines"])
    if "first_lost" in table:
        for node, first in zip(page["nodes"], table["first_lost"], strict=False):
            assert names(page, node["lost"]) == ({first} if isinstance(first, str) else set())


def test_fleets_follow_the_main_table_and_name_their_first_victim(shown):
    page = shown(found := ecolv.thresholds(ecolv.from_ecopath(BAY, 2, cv=0.1, seed=1)))
    assert [section["name"] for section in page["sections"][:2]] == ["thresholds", "fleets"]
    assert page["left_out"] == ["thresholds_by_replicate.csv"]
    fleets = {n["name"]: names(page, n["lost"]) for n in page["nodes"] if n["kind"] == "fleet"}
    assert fleets == {name: {found.fleets.loc[name, "first_lost"]} for name in BAY.catches}


def test_values_that_are_all_missing_or_all_alike_have_no_range_of_colours():
    assert web_page._colours(np.array([np.inf, np.nan]), True) == (["#fff"] * 2, None)
    colours, scale = web_page._colours(np.array([2, 2 + 1e-9]), True)
    assert (len(set(colours)), len(scale["stops"]), scale["ticks"]) == (1, 1, ["2"])


def test_a_rough_or_incomplete_sweep_is_said(shown):
    def made(count):
        return ecolv.from_ecopath(BAY, count, cv=0.1, seed=1)

    found = ecolv.sweep(made(3), vulnerabilities=[1.5])
    rough = replace(
        found, results={**found.results, 1.5: ecolv.thresholds(made(2))}, unreached=(9,)
    )
    notes = [
        {s["name"]: s["note"] for s in shown(one)["sections"]}["sweep"] for one in (found, rough)
    ]
    assert notes == [
        "",
        "Some rows are from only 2 of the 3 replicates. No stable community was found at 9.",
    ]


@pytest.mark.parametrize(
    ("row", "cell"),
    [
        ({"x": 1.5, "x_lower": 1.0, "x_upper": np.inf}, Cell("1.5", "(1 to ∞)", "1.5")),
        ({"x": 1.5, "x_lower": 1.5, "x_upper": 1.5}, Cell("1.5", "", "1.5")),
        ({"x": -np.inf}, Cell("-∞", "", "-Infinity")),
        ({"x": np.nan, "x_share": 0.5}, Cell("-", "", "")),
        ({"x": "cod", "x_share": 0.25}, Cell("cod", "(25%)")),
        ({"x": False, "x_share": 0.25}, Cell("no", "(yes in 25%)", "0.25")),
    ],
)
def test_a_cell_has_its_interval_or_share_and_a_key_to_sort_by(row, cell):
    assert cell_of(row, "x") == cell
    table = table_of(pd.DataFrame([row], ["a"]), ["a"], None)
    assert (table.headings, table.numeric) == (["species", "x"], [False, row["x"] != "cod"])


def test_the_command_of_fisheries_has_the_defaults_of_its_function():
    flags = {flag.name: flag for flag in get_command(app).commands["fisheries"].params}
    arguments = inspect.signature(ecolv.fisheries).parameters
    for name, default in {"replicates": 100, "floor_fraction": 0.2}.items():
        assert flags[name].default == arguments[name].default == default
    assert flags["example"].default is False
