"""Room for every node of a web and its label. Lengths are in pixels, and y runs down."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len

from ecobase.arrays import Floats
from ecolv.output.web_figure import positions
from ecolv.output.web_graph import Graph

_LONGEST_LABEL = 36
_LINE = 21  # the height of a node with its label
_NODE, _GAP = 19, 12  # the width that a node takes before its label, and the space after that
_AXIS, _MARGIN = 52, 16
_NARROWEST, _WIDEST = 290, 860


class Layout(NamedTuple):
    """``room`` is each label's width. A tick has a level, and the top and bottom of its band."""

    width: int
    height: int
    x: list[int]
    y: list[int]
    labels: list[str]
    room: list[int]
    ticks: list[tuple[float, int, int]]


def layout_of(graph: Graph) -> Layout:
    """A higher level is never drawn lower. The axis is stretched where labels would overlap."""
    labels = [_shortened(name) for name in graph.names]
    room = np.array([_text_width(label) for label in labels])
    widths = room + _NODE + _GAP
    width = int(max(np.clip(widths.sum() / 3, _NARROWEST, _WIDEST), widths.max()))
    across, levels = positions(graph.feeding, graph.levels)
    levels = levels.round(6)
    wanted = (across - across.min()) / np.ptp(across) if np.ptp(across) else 0.5 + 0 * across
    scale = np.clip(0.7 * width, 300, 560) / max(np.ptp(levels), 2)
    left, up = _placed(levels, wanted * (width - widths), widths, width, scale)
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


def _placed(
    levels: Floats, wanted: Floats, widths: Floats, width: int, scale: float
) -> tuple[Floats, Floats]:
    """From the lowest level up, each takes the free place nearest to the left edge that it wants."""
    left, up = np.zeros(len(levels)), np.full(len(levels), -np.inf)

    def fill(members: list[int], height: float) -> list[int]:
        """Returns those that found no room at this height."""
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
    edges = np.array([wanted, *(left + widths), *(left - own)]).round()
    apart = (edges[:, None] >= left + widths) | (edges[:, None] + own <= left)
    free = edges[apart.all(axis=1) & (edges >= 0) & (edges + own <= width)]
    return float(free[np.abs(free - wanted).argmin()]) if len(free) else None


def _ticks(levels: Floats, y: Floats) -> list[tuple[float, int, int]]:
    """The nodes of one level can take several lines, and its tick then spans them."""
    order = np.lexsort((-y, levels))
    ticks = []
    for level in np.arange(1, levels.max() + 1e-9, 0.5 if levels.max() <= 7 else 1):
        own = y[levels == level]
        span: Sequence[float] = own.tolist() or [np.interp(level, levels[order], y[order])]
        ticks.append((float(level), round(min(span)), round(max(span))))
    return ticks


def _shortened(name: str) -> str:
    """Both ends are kept, as the stanzas of a species differ only in one."""
    if len(name) <= _LONGEST_LABEL:
        return name
    return f"{name[: _LONGEST_LABEL - 13]}…{name[-12:]}"


def _text_width(label: str) -> int:
    """About that in 12-pixel Arial. The page squeezes a label that turns out wider."""

    def one(letter: str) -> float:
        if letter in " ijlftr.,:;'()/-I":
            return 3.8
        if letter in "mwMW…":
            return 11
        return 8.6 if letter.isupper() else 6.7 * cell_len(letter)

    return int(sum(map(one, label))) + 1
