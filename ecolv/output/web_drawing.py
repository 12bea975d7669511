"""Drawing a web by trophic level: as a figure, and as positions for the page.

The page's lengths are in pixels, and its y runs down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from rich.cells import cell_len

from ecobase.arrays import Bools, Floats
from ecobase.figures import BLUE, literal, panels
from ecolv.kernels.topology import basal, chain_lengths, trophic_levels, without_cannibalism
from ecolv.model.community import Community, system_of
from ecolv.model.web import FoodWeb, feeding_of

_NAMED_UP_TO = 16
_NAMED_IN_LARGE = 6

_LONGEST_LABEL = 36
_LINE = 21  # the height of a node with its label
_NODE, _GAP = 19, 12  # the width that a node takes before its label, and the space after that
_AXIS, _MARGIN = 52, 16
_NARROWEST, _WIDEST = 290, 815  # with its axis, the widest prints at 7 pt on A4


class Graph(NamedTuple):
    """The nodes and links to draw: the species, and then an Ecopath model's detritus and fleets.

    Attributes:
        kinds: ``"species"``, ``"detritus"`` or ``"fleet"``.
        feeding: True in row i, column j where j eats or catches i, shape (nodes, nodes).
        linked: The pairs with a link of any kind, shape (nodes, nodes).
        levels: Trophic levels, shape (nodes,); NaN in a loop that nothing feeds.
        ecopath: Whether it is an Ecopath model, whose levels are weighted by diet.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    feeding: Bools
    linked: Bools
    levels: Floats
    ecopath: bool = False


def graph_of(web: FoodWeb | Community) -> Graph:
    """Gather the nodes, links and trophic levels of a web or community."""
    species = tuple(web.species)
    size, kinds = len(species), ("species",) * len(species)
    if isinstance(web, FoodWeb):
        feeding = without_cannibalism(feeding_of(web))
        return Graph(species, kinds, feeding, feeding | feeding.T, trophic_levels(feeding))
    system = system_of(web)
    ecopath = system.ecopath
    if ecopath is None or ecopath.diet is None:
        feeding = without_cannibalism(system.feeding)
        return Graph(species, kinds, feeding, system.linked, trophic_levels(feeding))
    names = (*species, *ecopath.pools, *ecopath.fleets)
    kinds += ("detritus",) * len(ecopath.pools) + ("fleet",) * len(ecopath.fleets)
    flows = np.zeros((len(names), len(names)))
    flows[: len(ecopath.diet), :size] = ecopath.diet
    flows[:size, len(ecopath.diet) :] = ecopath.fishing * system.equilibrium[:, None]
    feeding = without_cannibalism(flows > 0)
    eating = np.ones(len(flows))
    eating[:size] -= ecopath.autotrophy
    return Graph(names, kinds, feeding, feeding | feeding.T, _weighted_levels(flows, eating), True)


def _weighted_levels(flows: Floats, eating: Floats) -> Floats:
    """Compute one plus the mean level of each diet or catch, weighted by amount, without imports.

    Args:
        flows: From each row to each column, shape (nodes, nodes).
        eating: The share of each node's intake that is food, shape (nodes,).
    """
    feeding = without_cannibalism(flows > 0)
    fed = np.isfinite(chain_lengths(feeding, basal(feeding)))
    diet = np.where(basal(feeding), 0.0, flows)[np.ix_(fed, fed)].T
    total = diet.sum(axis=1, keepdims=True)
    diet *= eating[fed, None] / np.where(
        total > 0, total, 1
    )  # the rest of a mixotroph's intake is light
    levels = np.full(len(flows), np.nan)
    levels[fed] = np.linalg.solve(np.eye(len(diet)) - diet, np.ones(len(diet)))
    return levels


def positions(feeding: Bools, levels: Floats) -> tuple[Floats, Floats]:
    """Give each node an x from 0 to 1 and its trophic level as y; on a circle if nothing feeds."""
    if not feeding.any():
        angles = 2 * np.pi * np.arange(len(feeding)) / len(feeding)
        return np.cos(angles), np.sin(angles)
    levels = np.nan_to_num(levels, nan=1.0)
    return _spread(feeding | feeding.T, levels), levels


def colour_scale(values: Floats) -> Normalize:
    """Scale colours from the least value to the greatest, in logarithms if they are far apart."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return LogNorm(low, high) if low > 0 and high > 20 * low else Normalize(low, high)


def web_figure(
    web: FoodWeb | Community,
    values: pd.Series | None = None,
    label: str = "",
    low_matters: bool = False,
) -> Figure:
    """Draw a web with nodes coloured by ``values``, naming in a large one only those that matter most."""
    size = len(web.species)
    graph = graph_of(web)
    feeding, linked = graph.feeding[:size, :size], graph.linked[:size, :size]
    x, y = positions(feeding, graph.levels[:size])
    figure, (axis,) = panels(1, size=(9, 5.4))
    if feeding.any():
        axis.set(ylabel="Trophic level", xticks=[], xlim=(-0.03, 1.03), ylim=(0.8, y.max() + 0.3))
        axis.spines["bottom"].set_visible(False)
    else:
        axis.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.2, 1.3))
        axis.set_axis_off()
    points = np.column_stack([x, y])
    for chosen, style in ((feeding, "-"), (np.triu(linked & ~feeding & ~feeding.T), ":")):
        axis.add_collection(
            LineCollection(
                list(points[np.argwhere(chosen)]), colors="0.65", lw=0.6, ls=style, zorder=1
            )
        )
    shades = (
        np.full(size, np.nan)
        if values is None
        else values.replace(np.inf, np.nan).to_numpy(dtype=float)
    )
    axis.scatter(
        x, y, 90, color=BLUE if values is None else "white", edgecolors="0.2", lw=0.6, zorder=2
    )
    if np.isfinite(shades).any():
        dots = axis.scatter(
            x,
            y,
            80,
            shades,
            cmap="viridis" if low_matters else "viridis_r",
            norm=colour_scale(shades),
            zorder=3,
        )
        figure.colorbar(dots, ax=axis, label=label, shrink=0.8)
    if values is None:
        weight = linked.sum(axis=0) + linked.sum(axis=1)
    elif low_matters:
        weight = -shades
    else:
        weight = shades
    named = np.argsort(-weight, kind="stable")[: size if size <= _NAMED_UP_TO else _NAMED_IN_LARGE]
    for number, k in enumerate(named, start=1):
        name = literal(web.species[k])
        axis.annotate(
            name if size <= _NAMED_UP_TO else str(number),
            (x[k], y[k]),
            (0, 8),
            textcoords="offset points",
            ha="center",
            fontsize=9,
        )
        axis.plot([], [], " ", label=f"{number}  {name}")
    if size > _NAMED_UP_TO:
        figure.legend(
            loc="outside lower center", ncols=3, frameon=False, fontsize=9, handlelength=0
        )
    return figure


def _spread(linked: Bools, levels: Floats) -> Floats:
    """Space each band of levels evenly, with species near the middle of their neighbours."""
    x = np.linspace(0, 1, len(levels))
    bands = np.round(levels * 2)
    for _ in range(4):
        for band in np.unique(bands):
            members = np.flatnonzero(bands == band)
            pull = linked[members] @ x / np.maximum(linked[members].sum(axis=1), 1)
            x[members[np.argsort(pull, kind="stable")]] = (np.arange(len(members)) + 0.5) / len(
                members
            )
        x += (
            0.04 * np.sin(2.4 * bands) * (1 - np.abs(2 * x - 1))
        )  # so that chains do not hide links
    return x


class Layout(NamedTuple):
    """Where the page draws each node. The lists have an entry for each node, except ``ticks``.

    Attributes:
        room: The width of each label.
        ticks: A trophic level, with the top and bottom of its band.
    """

    width: int
    height: int
    x: list[int]
    y: list[int]
    labels: list[str]
    room: list[int]
    ticks: list[tuple[float, int, int]]


def layout_of(graph: Graph) -> Layout:
    """Place every node and label without overlap, stretching the axis of levels where need be."""
    labels = [_shortened(name) for name in graph.names]
    room = np.array([_text_width(label) for label in labels])
    widths = room + _NODE + _GAP
    width = int(max(np.clip(widths.sum() / 3, _NARROWEST, _WIDEST), widths.max()))
    across, levels = positions(graph.feeding, graph.levels)
    levels = levels.round(6)
    wanted = (across - across.min()) / np.ptp(across) if np.ptp(across) else 0.5 + 0 * across
    scale = np.clip(0.7 * width, 300, 560) / max(np.ptp(levels), 2)
    left, up = _place_nodes(levels, wanted * (width - widths), widths, width, scale)
    has_axis = bool(graph.feeding.any())
    start = _AXIS if has_axis else 0
    y = (_MARGIN + up.max() - up).round()
    return Layout(
        start + width,
        int(y.max()) + _MARGIN,
        (start + left + _NODE / 2).astype(int).tolist(),
        y.astype(int).tolist(),
        labels,
        room.tolist(),
        _ticks(levels, y) if has_axis else [],
    )


def _place_nodes(
    levels: Floats, wanted: Floats, widths: Floats, width: int, scale: float
) -> tuple[Floats, Floats]:
    """Give each node, from the lowest level up, the free place nearest to its ``wanted`` left edge.

    Returns:
        Each node's left edge and its height above the lowest level, both of shape (nodes,).
    """
    left, up = np.zeros(len(levels)), np.full(len(levels), -np.inf)

    def fill(members: list[int], height: float) -> list[int]:
        """Place these nodes at this height, and return those that found no room."""
        for k in members:
            near = up > height - _LINE
            edge = _free_edge(wanted[k], widths[k], width, left[near], widths[near])
            if edge is not None:
                left[k], up[k] = edge, height
        return [k for k in members if np.isinf(up[k])]

    height, below = 0.0, levels.min()
    for level in np.unique(levels):
        height, below = height + scale * (level - below), level
        members = np.flatnonzero(levels == level).tolist()
        while waiting := fill(members, height):
            up[members] = -np.inf
            if not (near := up[up > height - _LINE]).size:
                break
            height = near.min() + _LINE + 1e-6
        if waiting:  # too many for a line, so they get a band to themselves
            while members:
                members, height = fill(members, height), height + _LINE + 1e-6
    return left, up


def _free_edge(wanted: float, own: float, width: int, left: Floats, widths: Floats) -> float | None:
    """Find the left edge nearest to ``wanted`` at which a node of width ``own`` fits, or None."""
    edges = np.array([wanted, *(left + widths), *(left - own)]).round()
    apart = (edges[:, None] >= left + widths) | (edges[:, None] + own <= left)
    free = edges[apart.all(axis=1) & (edges >= 0) & (edges + own <= width)]
    return float(free[np.abs(free - wanted).argmin()]) if len(free) else None


def _ticks(levels: Floats, y: Floats) -> list[tuple[float, int, int]]:
    """Make the ticks of the trophic levels, each spanning the lines that its nodes take."""
    order = np.lexsort((-y, levels))
    ticks = []
    for level in np.arange(1, levels.max() + 1e-9, 0.5 if levels.max() <= 7 else 1):
        own = y[levels == level]
        span: Sequence[float] = own.tolist() or [np.interp(level, levels[order], y[order])]
        ticks.append((float(level), round(min(span)), round(max(span))))
    return ticks


def _shortened(name: str) -> str:
    """Shorten a long name in the middle, as the stanzas of a species differ only at one end."""
    if len(name) <= _LONGEST_LABEL:
        return name
    return f"{name[: _LONGEST_LABEL - 13]}…{name[-12:]}"


def _text_width(label: str) -> int:
    """Estimate a label's width in 12-pixel Arial. The page squeezes one that turns out wider."""

    def one(letter: str) -> float:
        if letter in " ijlftr.,:;'()/-I":
            return 3.8
        if letter in "mwMW…":
            return 11
        return 8.6 if letter.isupper() else 6.7 * cell_len(letter)

    return int(sum(map(one, label))) + 1
