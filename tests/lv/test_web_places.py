"""The rules by which nodes get their level and their place, on cases small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose

import ecolv
from ecolv.output import web_drawing
from ecolv.output.web_drawing import (
    Graph,
    _free_edge,
    _place_nodes,
    _ticks,
    _weighted_levels,
    colour_scale,
    graph_of,
    layout_of,
    positions,
)

LINE = web_drawing._LINE


@pytest.mark.parametrize(
    ("wanted", "width", "edge"),
    [
        (5, 100, 5),
        (20, 100, 20),
        (33, 100, 20),
        (37, 100, 50),
        (37, 70, 50),
        (37, 69, 20),
        (0, 100, 0),
    ],
)
def test_a_node_takes_the_nearest_edge_beside_one_from_40_to_50(wanted, width, edge):
    assert _free_edge(wanted, 20, width, np.array([40.0]), np.array([10.0])) == edge


def test_a_gap_must_be_as_wide_as_the_node():
    left, widths = np.array([10.0, 60]), np.array([30.0, 30])
    assert _free_edge(0, 20, 100, left, widths) == 40
    assert _free_edge(0, 21, 100, left, widths) is None


@pytest.mark.parametrize(
    ("levels", "widths", "left", "up"),
    [
        ([3.5, 2, 3], [60, 60, 60], [0, 0, 0], [150, 0, 100]),
        ([1, 1.1], [50, 50], [0, 50], [0, 10]),
        ([1, 1.1, 2.1], [60, 60, 60], [0, 0, 0], [0, LINE, LINE + 100]),
        ([1, 1.05, 1.1], [50, 50, 50], [0, 50, 0], [0, 5, LINE]),
        ([1, 1.1, 1.1], [50, 50, 50], [0, 0, 50], [0, LINE, LINE]),
        ([1, 1, 1, 2], [50, 50, 50, 50], [0, 50, 0, 0], [0, 0, LINE, 2 * LINE + 100]),
    ],
    ids=["apart", "beside", "above", "above the lower", "together", "a band"],
)
def test_a_level_rises_only_as_far_as_its_labels_need(levels, widths, left, up):
    found = _place_nodes(np.array(levels, float), np.zeros(len(levels)), np.array(widths), 100, 100)
    assert_allclose(found, [left, up], atol=1e-4)


def test_a_tick_between_two_bands_is_between_their_nearest_lines():
    found = _ticks(np.array([2.0, 1, 1, 2]), np.array([20.0, 200, 160, 60]))
    assert found == [(1, 160, 200), (1.5, 110, 110), (2, 20, 60)]


def fan(prey, name="Eastern Bering Sea pollock {:03}"):
    """One consumer of them all."""
    feeding = np.zeros((prey + 1, prey + 1), bool)
    feeding[:-1, -1] = True
    names = tuple(map(name.format, range(prey + 1)))
    levels = np.r_[np.ones(prey), 2]
    return Graph(names, ("species",) * len(names), feeding, feeding | feeding.T, levels)


def test_the_width_is_a_third_of_all_the_labels_within_its_limits():
    def width(prey):
        found = layout_of(fan(prey))
        taken = sum(found.room) + (web_drawing._NODE + web_drawing._GAP) * (prey + 1)
        return found.width - web_drawing._AXIS, taken // 3

    assert width(1)[0] == web_drawing._NARROWEST > width(1)[1]
    assert width(8)[0] == width(8)[1]
    assert width(30)[0] == web_drawing._WIDEST < width(30)[1]


def test_the_outermost_nodes_reach_the_edges():
    found = layout_of(fan(2, "s{}"))
    last = int(np.argmax(found.x))
    assert min(found.x) - web_drawing._AXIS == web_drawing._NODE // 2
    assert found.width - found.x[last] - found.room[last] == pytest.approx(
        web_drawing._NODE / 2 + web_drawing._GAP, abs=0.5
    )


def test_a_lone_node_is_in_the_middle():
    none = np.zeros((1, 1), bool)
    found = layout_of(Graph(("cod",), ("species",), none, none, np.ones(1)))
    taken = found.room[0] + web_drawing._NODE + web_drawing._GAP
    assert found.x[0] - web_drawing._NODE / 2 == pytest.approx((found.width - taken) / 2, abs=1)


def test_levels_that_differ_by_a_rounding_error_share_a_tick():
    graph = fan(2, "s{}")
    assert layout_of(graph._replace(levels=graph.levels + np.r_[0, 1e-9, -1e-9])) == layout_of(
        graph
    )


def test_a_loop_that_nothing_feeds_is_drawn_at_the_bottom():
    assert positions(fan(2).feeding, np.array([np.nan, 1, 2]))[1].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("low", "high", "logarithmic"), [(0.5, 10, False), (0.5, 10.1, True), (0, 10, False)]
)
def test_a_scale_is_logarithmic_over_a_ratio_of_twenty(low, high, logarithmic):
    norm = colour_scale(np.array([high, np.nan, low]))
    assert (isinstance(norm, LogNorm), norm.vmin, norm.vmax) == (logarithmic, low, high)


def test_a_level_is_one_above_the_mean_level_of_what_is_eaten():
    algae, coral, fish, fleet, ghost, other = range(6)
    flows = np.zeros((6, 6))
    flows[algae, [algae, coral, fish]] = 0.5, 0.2, 0.1
    flows[[coral, fish], fish] = 0.3, 0.1
    flows[[coral, fish], fleet] = 3, 1
    flows[ghost, other] = flows[other, ghost] = 1
    of_fish = (1 + 0.2 * 1 + 0.6 * 1.4) / (1 - 0.2)
    assert_allclose(
        _weighted_levels(flows, np.array([1, 0.4, 1, 1, 1, 1])),
        [1, 1.4, of_fish, 1 + 0.75 * 1.4 + 0.25 * of_fish, np.nan, np.nan],
    )


def test_a_fleet_s_level_goes_by_the_weight_of_its_catch():
    groups = pd.DataFrame(
        {
            "type": ["producer", "consumer", "detritus"],
            "biomass": [20, 5, 1],
            "pb": [50, 12, np.nan],
            "qb": [0, 40, np.nan],
            "autotrophy": [0, 0.25, 0],
        },
        ["algae", "coral", "mud"],
    )
    diet = pd.DataFrame({"coral": {"algae": 0.8, "mud": 0.2}})
    model = ecolv.Ecopath(groups, diet, pd.DataFrame({"nets": {"algae": 1, "coral": 3}}))
    found = graph_of(ecolv.from_ecopath(model)[0])
    assert found.kinds == ("species", "species", "detritus", "fleet")
    assert np.argwhere(found.feeding).tolist() == [[0, 1], [0, 3], [1, 3], [2, 1]]
    assert (found.linked == found.feeding + found.feeding.T).all()
    assert_allclose(found.levels, [1, 1.75, 1, 1 + 0.25 + 0.75 * 1.75])
    assert found.ecopath


def test_a_web_s_links_go_both_ways_and_it_is_no_ecopath_model():
    found = graph_of(ecolv.FoodWeb([("a", "b"), ("b", "c"), ("c", "c")]))
    assert np.argwhere(found.linked).tolist() == [[0, 1], [1, 0], [1, 2], [2, 1]]
    assert not found.ecopath
