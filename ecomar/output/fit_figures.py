"""Figures of the data and of the estimates."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels, state_finding
from ecomar.data.stock_data import StockData
from ecomar.fitting.fit import Fit, unpack
from ecomar.output.axes import as_given, label_time, size_label, time_values
from ecomar.text import findings

_SUFFIXES = {"C": " (1 SD)", "G": " (eats it)"}
_AS_IN_SUMMARY = {
    "prey": "stock",
    "predator": "source",
    "effect": "estimate",
    "effect_lower": "lower",
    "effect_upper": "upper",
}


def _wrapped(words: str) -> str:
    """Fit the title of a y axis on two lines."""
    return literal(textwrap.fill(words, 30, max_lines=2, placeholder="..."))


def data_figure(data: StockData, fit: Fit | None = None) -> Figure:
    """Draw each stock's biomass, Blim and F; with a fit, also what it left out."""
    time = time_values(data.time)
    used = np.full(len(time), True) if fit is None else unpack(fit).spec.timeline.used
    figure, axes = panels(len(data.stocks), size=(3.9, 2.7))
    for axis, stock in zip(axes, data.stocks, strict=True):
        series, what = (
            as_given(data, data.biomass[stock]),
            "log biomass" if data.logged else "biomass",
        )
        label = "Observed"
        if stock in data.surveyed:
            what = "index"
            label = label if data.surveys[stock].shape[1] == 1 else "Average of the surveys"
        if series[~used].notna().any():
            axis.plot(time, series, ".-", color="0.75", lw=1, ms=3, label="Not in the fit")
        axis.plot(time, series.where(used), ".-", color=BLUE, lw=1.2, ms=3, label=label)
        blim = as_given(data, data.blim).get(stock)
        if blim is not None:
            axis.axhline(blim, color=RED, ls="--", lw=1.2, label="Blim")
        if not data.logged:
            _scale_biomass(axis, series)
        label_time(axis, time)
        axis.set_title(literal(stock))
        axis.set_ylabel(_wrapped(size_label(data, stock)))
        state_finding(axis, findings.last_value(stock, what, series, blim, "Blim"))
        if stock in data.f:
            right = axis.twinx()
            right.plot(time, data.f[stock], color=ORANGE, lw=1, label="F (right axis)")
            right.set_ylim(bottom=0)
            right.set_ylabel(_wrapped(data.meanings.get(stock, {}).get("f") or "F"))
            right.spines["top"].set_visible(False)
            right.tick_params(labelsize=9)
    legend_below(figure)
    return figure


def _scale_biomass(axis: Axes, series: pd.Series) -> None:
    """Start the y axis at zero, or make it a log axis if the series spans a wide range."""
    if series.max() > 50 * series.min():
        axis.set_yscale("log")
    else:
        axis.set_ylim(bottom=0)
        if series.max() >= 1e4:
            axis.yaxis.set_major_formatter(EngFormatter(sep=""))


def interactions_figure(fit: Fit) -> Figure | None:
    """Draw the effects on each stock, with covariates and F scaled alike; None if none is estimated."""
    model, table = fit.model, fit.summary().reset_index()
    table = table[table["parameter"].isin(["B", "C", "D"])]
    if not unpack(fit).links_estimated:
        table = table.dropna(subset="se")
    if len(eaten := fit.predation_effect):
        eaten = eaten[eaten["assessed"]].reset_index().assign(parameter="G")
        table = pd.concat([table, eaten.rename(columns=_AS_IN_SUMMARY)])
    if table.empty:
        return None
    scales = {("C", name): sd for name, sd in model.covariates.std().items()}
    most = int(table.groupby("stock").size().max())
    figure, axes = panels(len(model.data.stocks), size=(3.9, 1.1 + 0.27 * most))
    for axis, stock in zip(axes, model.data.stocks, strict=True):
        labels, clear = [], {}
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
            if shade == BLUE:
                clear["mean F" if fishing else row.source + suffix] = row.estimate * scale
        state_finding(axis, findings.clear_effects(stock, clear))
        axis.set_yticks(range(len(labels)), labels)
        axis.set_ylim(max(len(labels), 1) - 0.5, -0.5)
        axis.axvline(0, color="0.8", lw=1, zorder=0)
        axis.set_title(f"On {literal(stock)}")
    figure.supxlabel(
        "Effect on next step's log biomass, with 90% interval\n(grey where that holds zero)",
        fontsize=10,
    )
    return figure
