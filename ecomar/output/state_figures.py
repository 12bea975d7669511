"""The figure of a state-space fit: each stock's estimated course, with the series that it was seen by."""

import math
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ecobase.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, state_finding
from ecomar.data.stock_data import StockData
from ecomar.data.surveys import log_scales
from ecomar.fitting.fit import Fit
from ecomar.output.axes import (
    Grid,
    RoundTicks,
    abbreviate_thousands,
    as_given,
    fixed_panels,
    label_log_axis,
    label_time,
    size_label,
    time_values,
)
from ecomar.text import findings

_Z = float(ndtri(0.95))
_SHAPES, _SHADES = "os^Dv<>pP*X", (BLUE, RED, GREEN, PURPLE, ORANGE, "#882255", GREY)
_WIDTH, _HEIGHT = 4.7, 2.3  # inches: of a panel with its labels, and of the panel alone
_KEY_ROW = 0.17  # inches
_LOG_ABOVE = 30  # the ratio of the highest value to the lowest


def states_figure(fit: Fit) -> Figure:
    """Draw each stock's estimated state with its 90% band, and its observations on the same scale."""
    data = fit.model.data
    return _figure(data, data.stocks, lambda axis, stock: _draw_stock(axis, fit, stock))


def surveys_figure(data: StockData) -> Figure:
    """Draw each stock's surveys before any fit, put on the scale of the first by least squares."""

    def draw(axis: Axes, stock: str) -> None:
        own = data.surveys[stock]
        offsets = log_scales(np.log(own.to_numpy(dtype=float)))
        _draw_observations(axis, data, stock, dict(zip(own, offsets, strict=True)))

    return _figure(data, data.surveyed, draw)


def _figure(data: StockData, stocks: list[str], draw: Callable[[Axes, str], None]) -> Figure:
    """Lay out a panel for each stock with its own legend, and fill it with ``draw``."""
    time = time_values(data.time)
    ticks = 0.55 if time.dtype.kind == "i" else 0.85
    below = ticks + 0.15 + _KEY_ROW * max(_key_lines(data, stock) for stock in stocks)
    grid = Grid(2 if len(stocks) <= 8 else 3, _HEIGHT, below, 0, _WIDTH)
    figure, axes = fixed_panels(stocks, [size_label(data, stock) for stock in stocks], grid)
    for axis, stock in zip(axes, stocks, strict=True):
        draw(axis, stock)
        _scale_sizes(axis, data)
        label_time(axis, time, 7)
        axis.set_xlabel(str(data.time.name).capitalize(), fontsize=10)
        axis.xaxis.set_label_coords(0.5, (0.26 - ticks) / _HEIGHT)
        _legend_under(axis, ticks)
    return figure


def _key_lines(data: StockData, stock: str) -> int:
    """Count the lines of text in the longer column of a stock's legend, at most."""
    names = list(data.surveys[stock]) if stock in data.surveyed else [""]
    errors = data.survey_cv if stock in data.surveyed else data.log_sd
    entries = 2 + len(names) + (stock in data.blim)
    entries += stock in errors and bool(errors[stock].notna().to_numpy().any())
    return math.ceil(entries / 2) + sum(literal(name).count("\n") for name in names)


def _draw_stock(axis: Axes, fit: Fit, stock: str) -> None:
    """Draw one stock's panel. The state runs from its first observation to its last."""
    data = fit.model.data
    observed = data.biomass[stock]
    within = observed.ffill().notna() & observed.bfill().notna()
    mean, sd = (fit.states[part, stock].reindex(data.time).where(within) for part in ("mean", "sd"))
    time, shown = time_values(data.time), (lambda logs: logs) if data.logged else np.exp
    middle, lower, upper = (shown(mean + side * _Z * sd) for side in (0, -1, 1))
    axis.plot(time, middle, color="black", lw=1.5, label="Estimate", zorder=3)
    if (sd > 1e-4).any():
        axis.fill_between(time, lower, upper, color="0.85", lw=0, label="90% interval")
    offsets = {}
    if stock in data.surveyed and "survey_offset" in fit.draws:
        every = pd.Series(fit.estimates["survey_offset"].to_numpy(), data.surveys.columns)
        offsets = every[stock].to_dict()
    _draw_observations(axis, data, stock, offsets)
    if stock in data.blim:
        axis.axhline(as_given(data, data.blim)[stock], color=RED, ls="--", lw=1.2, label="Blim")
    state_finding(axis, findings.estimated_state(stock, middle, lower, upper))


def _draw_observations(
    axis: Axes, data: StockData, stock: str, offsets: Mapping[str, float]
) -> None:
    """Draw a stock's surveys, or its one series, with bars for the 90% intervals of any stated errors.

    Args:
        offsets: By survey, the log of its scale over the stock's; zero if not given.
    """
    if stock in data.surveyed:
        series, sds = data.surveys[stock], np.sqrt(np.log1p(data.survey_cv[stock] ** 2))
    else:
        series = data.biomass[stock].to_frame("Observed")
        sds = data.log_sd.reindex(index=data.time, columns=[stock]).set_axis(["Observed"], axis=1)
    shown = (lambda logs: logs) if data.logged else np.exp
    looks = zip(cycle(_SHAPES), cycle(_SHADES), cycle((False, True)))
    for name, (shape, shade, hollow) in zip(series, looks, strict=False):
        logs = np.log(series[name].dropna()) - offsets.get(name, 0.0)
        sd, time = sds[name].reindex(logs.index), time_values(logs.index)
        axis.plot(
            time,
            shown(logs),
            ls="none",
            marker=shape,
            ms=4 if len(logs) < 100 else 2.5,
            mew=0.9,
            color=shade,
            mfc="none" if hollow else shade,
            label=literal(name),
            zorder=2.5,
        )
        if (stated := (sd > 0).to_numpy()).any():
            ends = (shown(logs + side * _Z * sd)[stated] for side in (-1, 1))
            axis.vlines(time[stated], *ends, color=shade, lw=0.7, alpha=0.6)
    if (sds.where(series.notna()) > 0).any(axis=None):
        source = "CV" if stock in data.surveyed else "error"
        axis.plot([], [], "|", color=GREY, ms=9, label=f"90% by the stated {source}")


def _scale_sizes(axis: Axes, data: StockData) -> None:
    """Start a drawn axis of sizes at zero, or make it a log axis if they span a wide range."""
    low, high = axis.dataLim.intervaly
    if not data.logged and high > _LOG_ABOVE * low:
        axis.set_yscale("log")
        label_log_axis(axis)
        return
    axis.yaxis.set_major_locator(RoundTicks(7))
    if not data.logged:
        axis.set_ylim(0, 1.05 * high)
        abbreviate_thousands(axis)


def _legend_under(axis: Axes, gap: float) -> None:
    """Put a panel's own legend ``gap`` inches under it. It is the figure's, so a page cuts it off."""
    cast("Figure", axis.figure).legend(
        *axis.get_legend_handles_labels(),
        loc="upper center",
        bbox_to_anchor=(0.44, -gap / _HEIGHT),
        bbox_transform=axis.transAxes,
        ncols=2,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1,
        labelspacing=0.25,
        handletextpad=0.5,
    )
