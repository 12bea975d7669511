"""Where the page puts each node and tick."""

import itertools
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecolv.output.web_drawing import graph_of, layout_of

RADIUS, HALF_LINE = 7, 10  # pixels


def chain(length, name="s{}"):
    return ecolv.FoodWeb(list(itertools.pairwise(map(name.format, range(length)))))


def crowded(seed):
    rng = np.random.default_rng(seed)
    names = [f"{'Large-mouth flatfish, WEST'[: rng.integers(5, 27)]} {k}" for k in range(60)]
    links = [(names[k], names[25 + k % 15]) for k in range(25)]
    links += [(names[i], names[j]) for j in range(40, 60) for i in rng.choice(j, 4, replace=False)]
    return ecolv.FoodWeb(links)


@pytest.mark.parametrize(
    "web", [chain(2), chain(3, "W" * 40 + "{}"), chain(30), crowded(0), crowded(1)]
)
def test_nodes_are_inside_apart_and_in_the_order_of_their_levels(web):
    found = layout_of(graph := graph_of(web))
    x, y, levels = np.array(found.x), np.array(found.y), graph.levels.round(6)
    left, right = x - RADIUS, x + RADIUS + found.room
    assert left.min() > 40
    assert right.max() <= found.width < 1000
    assert HALF_LINE < y.min() == found.height - y.max() < 2 * HALF_LINE
    beside = (right[:, None] < left) | (right < left[:, None])
    assert (beside | (abs(y[:, None] - y) >= 2 * HALF_LINE) | np.eye(len(x), dtype=bool)).all()
    assert (y[:, None] <= y)[levels[:, None] > levels].all()
    for level, top, bottom in found.ticks:
        assert (y[levels > level] <= top).all()
        assert (y[levels < level] >= bottom).all()
        if (own := y[levels == level]).size:
            assert (top, bottom) == (own.min(), own.max())


@pytest.mark.parametrize(("length", "step"), [(2, 0.5), (4, 0.5), (7, 0.5), (8, 1)])
def test_a_chain_is_drawn_on_an_even_axis(length, step):
    found = layout_of(graph_of(chain(length)))
    levels, tops, bottoms = np.array(found.ticks).T
    assert_allclose(levels, np.arange(1, length + step / 2, step))
    assert_allclose(
        [tops, bottoms], [np.linspace(found.y[0], found.y[-1], len(levels))] * 2, atol=1
    )
    assert found.y[0] - found.y[-1] == pytest.approx(150 if length == 2 else 300, abs=1)
    assert min(found.x) < 0.2 * found.width < 0.85 * found.width < max(found.x)


def test_few_nodes_of_one_level_share_a_line():
    found = layout_of(graph_of(ecolv.FoodWeb([(prey, "top") for prey in "abc"])))
    x = np.sort(np.array(found.x)[np.array(found.y) == max(found.y)])
    assert len(x) == 3
    assert np.diff(x).min() > found.width / 4


def test_competitors_get_no_axis_of_levels():
    found = layout_of(graph_of(ecolv.Community([[-1, -0.2], [-0.3, -1]], [1, 1])))
    assert not found.ticks
    assert min(found.x) < 2 * RADIUS


def test_a_long_name_keeps_both_ends():
    names = [
        "x" * 36,
        *(f"Eastern Bering Sea walleye pollock, {age}" for age in ("adult", "juvenile")),
    ]
    labels = layout_of(graph_of(ecolv.FoodWeb(list(itertools.pairwise(names))))).labels
    assert labels[0] == names[0]
    for name, label in zip(names[1:], labels[1:], strict=True):
        start, end = label.split("…")
        assert (name[:23], name[-12:]) == (start, end)


@pytest.mark.parametrize(
    "name", ["Atlantic cod, juvenile", "mammal worms", "BENTHOS", "still, it fits"]
)
def test_a_label_has_about_the_room_of_its_letters_in_helvetica(name):
    metrics = Path(matplotlib.get_data_path(), "fonts", "pdfcorefonts", "Helvetica.afm")
    rows = (line.split() for line in metrics.read_text().splitlines() if line.startswith("C "))
    widths = {int(row[1]): 0.012 * int(row[4]) for row in rows}
    room = layout_of(graph_of(ecolv.FoodWeb([(name, "x")]))).room[0]
    assert 1 <= room / sum(widths[ord(letter)] for letter in name) < 1.25


def test_a_chinese_character_has_the_room_of_a_full_square():
    room = layout_of(graph_of(ecolv.FoodWeb([("太平洋鳕鱼", "x")]))).room[0]
    assert 12 <= room / 5 < 15
