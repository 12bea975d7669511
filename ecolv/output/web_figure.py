"""A web drawn by trophic level."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ecobase.arrays import Bools, Floats
from ecobase.figures import BLUE, literal, panels
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.output.web_graph import graph_of

_NAMED_UP_TO = 16
_NAMED_IN_LARGE = 6


def positions(feeding: Bools, levels: Floats) -> tuple[Floats, Floats]:
    """Across and by trophic level; on a circle if nothing feeds."""
    if not feeding.any():
        angles = 2 * np.pi * np.arange(len(feeding)) / len(feeding)
        return np.cos(angles), np.sin(angles)
    levels = np.nan_to_num(levels, nan=1.0)
    return _spread(feeding | feeding.T, levels), levels


def norm_of(values: Floats) -> Normalize:
    """From the least value to the greatest, in logarithms if they are far apart."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    return LogNorm(low, high) if low > 0 and high > 20 * low else Normalize(low, high)


def web_figure(
    web: FoodWeb | Community,
    values: pd.Series | None = None,
    label: str = "",
    low_matters: bool = False,
) -> Figure:
    """Nodes are coloured by ``values``. In a large web only those that matter most are named."""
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
            norm=norm_of(shades),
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
