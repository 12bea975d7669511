"""Figures of the data and of the estimates."""

import textwrap
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import EngFormatter, MaxNLocator

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels
from ecomar.data.stock_data import StockData
from ecomar.fitting.fit import Fit, unpack

_SUFFIXES = {"C": " (1 SD)", "G": " (eats it)"}
_AS_IN_SUMMARY = {
    "prey": "stock",
    "predator": "source",
    "effect": "estimate",
    "effect_lower": "lower",
    "effect_upper": "upper",
}


def time_axis(index: pd.Index) -> np.ndarray:
    return np.asarray(index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index)


def label_time(axis: Axes, time: np.ndarray) -> None:
    if time.dtype.kind == "i":
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    else:
        axis.tick_params(axis="x", labelrotation=30)


def axis_label(data: StockData, stock: str, measure: str) -> str:
    """What the input says that this stock's biomass or F is, if it says."""
    words = data.meanings.get(stock, {}).get(measure, "")
    return literal(textwrap.fill(words, 30, max_lines=2, placeholder="..."))


def stock_panels(count: int) -> tuple[Figure, list[Axes]]:
    """For a printed page, where few columns keep the text legible."""
    columns = 2 if count <= 4 else 3 if count <= 15 else 5
    figure, axes = panels(count, columns=columns, size=(4.4 if count <= 4 else 3.3, 2.5))
    space_rows(axes)
    return figure, axes


def space_rows(axes: list[Axes]) -> None:
    """So that a title is not read with the panel above it."""
    cast("GridSpec", axes[0].get_gridspec()).update(hspace=0.08)


def data_figure(data: StockData, fit: Fit | None = None) -> Figure:
    """With a fit, it also shows what that left out, and any hidden biomass."""
    time = time_axis(data.time)
    used = np.full(len(time), True) if fit is None else unpack(fit).spec.timeline.used
    figure, axes = panels(len(data.stocks), size=(3.9, 2.7))
    for axis, stock in zip(axes, data.stocks, strict=True):
        series = data.biomass[stock]
        if series[~used].notna().any():
            axis.plot(time, series, ".-", color="0.75", lw=1, ms=3, label="Biomass not in the fit")
        axis.plot(time, series.where(used), ".-", color=BLUE, lw=1.2, ms=3, label="Biomass")
        if fit is not None and unpack(fit).spec.latent:
            mean, sd = (fit.states[moment, stock].reindex(data.time) for moment in ("mean", "sd"))
            axis.fill_between(
                time,
                np.exp(mean - 1.645 * sd),
                np.exp(mean + 1.645 * sd),
                color=BLUE,
                alpha=0.2,
                lw=0,
                label="True biomass, 90% interval",
            )
        if stock in data.blim:
            axis.axhline(data.blim[stock], color=RED, ls="--", lw=1.2, label="Blim")
        if series.max() > 50 * series.min():
            axis.set_yscale("log")
        else:
            axis.set_ylim(bottom=0)
            if series.max() >= 1e4:
                axis.yaxis.set_major_formatter(EngFormatter(sep=""))
        label_time(axis, time)
        axis.set_title(literal(stock))
        axis.set_ylabel(axis_label(data, stock, "biomass") or "Biomass")
        if stock in data.f:
            right = axis.twinx()
            right.plot(time, data.f[stock], color=ORANGE, lw=1, label="F (right axis)")
            right.set_ylim(bottom=0)
            right.set_ylabel(axis_label(data, stock, "f"))
            right.spines["top"].set_visible(False)
            right.tick_params(labelsize=9)
    legend_below(figure)
    return figure


def interactions_figure(fit: Fit) -> Figure:
    """A panel for each stock, with what acts on it. Covariates and F are scaled to be comparable."""
    model, table = fit.model, fit.summary().reset_index()
    table = table[table["parameter"].isin(["B", "C", "D"])]
    if not unpack(fit).links_estimated:
        table = table.dropna(subset="se")
    if len(eaten := fit.predation_effect):
        eaten = eaten[eaten["assessed"]].reset_index().assign(parameter="G")
        table = pd.concat([table, eaten.rename(columns=_AS_IN_SUMMARY)])
    scales = {("C", name): sd for name, sd in model.covariates.std().items()}
    most = int(table.groupby("stock").size().max()) if len(table) else 1
    figure, axes = panels(len(model.data.stocks), size=(3.9, 1.1 + 0.27 * most))
    for axis, stock in zip(axes, model.data.stocks, strict=True):
        labels = []
        for y, row in enumerate(table[table["stock"] == stock].itertuples()):
            fishing = row.parameter == "D"
            scale = (
                model.fishing[stock].mean()
                if fishing
                else scales.get((row.parameter, row.source), 1)
            )
            shade = BLUE if row.lower > 0 or row.upper < 0 else GREY
            axis.plot([row.lower * scale, row.upper * scale], [y, y], color=shade, lw=2)
            axis.plot(row.estimate * scale, y, "o", color=shade, ms=5)
            suffix = " (itself)" if row.source == stock else _SUFFIXES.get(row.parameter, "")
            labels.append("mean F" if fishing else literal(row.source) + suffix)
        axis.set_yticks(range(len(labels)), labels)
        axis.set_ylim(max(len(labels), 1) - 0.5, -0.5)
        axis.axvline(0, color="0.8", lw=1, zorder=0)
        axis.set_title(f"On {literal(stock)}")
    figure.supxlabel(
        "Effect on next step's log biomass, with 90% interval\n(grey where that holds zero)",
        fontsize=10,
    )
    return figure
