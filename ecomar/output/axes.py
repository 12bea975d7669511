"""Panels and axes that the figures share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from ecobase.figures import LEAST_WIDTH, literal
from ecomar.data.stock_data import StockData

PANEL_HEIGHT = 1.5  # inches
_TICKS, _RIGHT = 0.52, 0.2  # inches: left of a panel for its ticks, and right of it
_SMALL_WIDTH, _LINE = 3.3, 0.165  # inches: of a small figure, and of a line of its text


class Grid(NamedTuple):
    """The layout of a grid of panels. Lengths are in inches.

    Attributes:
        columns: The most panels in a row.
        height: Of a panel, without its title and labels.
        below: The room under each panel for the labels of its x axis.
        legend: The room for the legend at the bottom.
        width: Of a panel with its labels.
    """

    columns: int
    height: float
    below: float
    legend: float
    width: float = _SMALL_WIDTH


class RoundTicks(MaxNLocator):
    """Ticks at round numbers, without the two beyond the axis that matplotlib builds and then hides."""

    def __init__(self, intervals: int = 5, integer: bool = False) -> None:
        super().__init__(intervals, steps=[1, 2, 5, 10], integer=integer)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """List the round numbers between the ends of the axis."""
        low, high = sorted((vmin, vmax))
        slack = 1e-9 * (high - low)
        return [x for x in super().tick_values(vmin, vmax) if low - slack <= x <= high + slack]


def fixed_panels(
    titles: Sequence[str], y_labels: Sequence[str], grid: Grid
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a panel for each title, at places that are worked out in advance.

    Matplotlib's own layout measures every label of every panel, which doubles the time of drawing.
    """
    titles = [literal(title) for title in titles]
    letters = max(20, int(13 * grid.height))
    y_labels = [
        literal(textwrap.fill(one, letters, max_lines=2, placeholder="...")) for one in y_labels
    ]
    columns = min(grid.columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    above = 0.14 + _LINE * max(title.count("\n") + 1 for title in titles)
    left = _TICKS + 0.1 + _LINE * max(label.count("\n") + 1 for label in y_labels)
    width = max(columns * grid.width, LEAST_WIDTH)
    height = rows * (above + grid.height + grid.below) + grid.legend
    panel, spare = grid.width - left - _RIGHT, (width - columns * grid.width) / 2
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(
        left=(spare + left) / width,
        right=1 - (spare + _RIGHT) / width,
        bottom=(grid.legend + grid.below) / height,
        top=1 - above / height,
        wspace=(left + _RIGHT) / panel,
        hspace=(above + grid.below) / grid.height,
    )
    cells = figure.add_gridspec(rows, columns)
    axes = [figure.add_subplot(cells[k]) for k in range(len(titles))]
    for axis, title, y_label in zip(axes, titles, y_labels, strict=True):
        axis.set_title(title, fontsize=10, y=1)
        axis.set_ylabel(y_label, fontsize=10)
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=10)
        axis.xaxis.set_label_coords(0.5, -0.29 / grid.height)
        axis.yaxis.set_label_coords(-_TICKS / panel, 0.5)
    return figure, axes


def stock_panels(
    stocks: Sequence[str], y_label: str | Sequence[str], below: float = 0.35
) -> tuple[Figure, list[Axes]]:
    """Make a panel for each stock, each narrow enough for a phone.

    Args:
        stocks: The titles of the panels.
        y_label: What the y axes show, for all panels or for each.
        below: The room for the labels of each x axis, in inches.
    """
    count = len(stocks)
    columns = 2 if count == 4 else 3 if count <= 15 else 5
    labels = [y_label] * count if isinstance(y_label, str) else y_label
    return fixed_panels(
        stocks, labels, Grid(columns, PANEL_HEIGHT, below, 0.9 if count == 1 else 0.7)
    )


def small_panel(title: str, x_label: str, y_label: str) -> Axes:
    """Make a figure of one panel, narrow enough for a phone. `finish_small` lays it out once it is drawn."""
    axis = Figure().add_subplot()
    axis.set_title(literal(title), fontsize=11, y=1)
    axis.set_xlabel(literal(x_label), fontsize=10)
    axis.set_ylabel(literal(y_label), fontsize=10)
    axis.spines[["top", "right"]].set_visible(False)
    axis.tick_params(labelsize=10)
    axis.xaxis.set_major_locator(RoundTicks())
    axis.yaxis.set_major_locator(RoundTicks())
    return axis


def finish_small(axis: Axes, height: float = 1.7) -> Figure:
    """Fit the figure of a `small_panel` around its labels and legend; the panel's height is in inches."""
    figure = cast("Figure", axis.figure)
    handles, labels = axis.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="lower center",
        ncols=2,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1,
        labelspacing=0.2,
        handletextpad=0.5,
    )
    title, x_label, y_label = (
        _LINE * len(words.splitlines())
        for words in (axis.get_title(), axis.get_xlabel(), axis.get_ylabel())
    )
    above = 0.12 + title
    below = 0.42 + x_label + _LINE * math.ceil(len(labels) / 2)
    total = above + height + below
    figure.set_size_inches(_SMALL_WIDTH, total)
    figure.subplots_adjust(
        left=(0.6 + y_label) / _SMALL_WIDTH, right=0.95, bottom=below / total, top=1 - above / total
    )
    return figure


def size_label(data: StockData, stock: str) -> str:
    """Title the axis of a stock's size: its survey's scale, or what the input says that it is."""
    words = data.meanings.get(stock, {}).get("biomass", "")
    if stock in data.surveyed:
        first, *others = data.surveys[stock]
        words = f"Index, scaled to {first}" if others else f"Index: {first}"
    if data.logged:
        return f"{words}, as logs" if words else "Log biomass"
    fished = stock in data.f or stock in data.catch or stock in data.blim
    return words or ("Biomass" if fished else "Abundance")


def as_given(data: StockData, biomass: Any) -> Any:
    """Put biomass on the scale of the input. Logs stay logs: if standardised, their exp means nothing."""
    return np.log(biomass) if data.logged else biomass


def time_values(index: pd.Index) -> np.ndarray:
    """Convert time steps to what matplotlib can plot: whole years, or dates."""
    return np.asarray(index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index)


def label_time(axis: Axes, time: np.ndarray, intervals: int = 4) -> None:
    """Put the x ticks at round years, or slant them if they are dates."""
    if time.dtype.kind == "i":
        axis.xaxis.set_major_locator(RoundTicks(intervals, integer=True))
    else:
        axis.tick_params(axis="x", labelrotation=30)


def abbreviate_thousands(axis: Axes) -> None:
    """Label the y axis as 20k or 1.5M if it reaches 10,000."""
    if axis.get_ylim()[1] >= 1e4:
        axis.yaxis.set_major_formatter(EngFormatter(sep=""))


def label_log_axis(axis: Axes) -> None:
    """Label a log y axis as 20k, 50k and 100k, with more steps if it is narrow and fewer if wide."""
    low, high = axis.get_ylim()
    axis.yaxis.set_minor_locator(NullLocator())
    if high < 3 * low:
        axis.yaxis.set_major_locator(RoundTicks())
    elif high < 300 * low:
        steps = (1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5)
        axis.yaxis.set_major_locator(LogLocator(subs=steps))
    if high < 1e12 * low and high < 1e24:  # matplotlib's own labels are slow to typeset
        axis.yaxis.set_major_formatter(_short_number if high >= 1e4 else "{x:g}")


def _short_number(value: float, _: float) -> str:
    """Label a tick as 0.5, 20 or 50k."""
    return f"{value:g}" if value < 1 else EngFormatter(sep="")(value)
