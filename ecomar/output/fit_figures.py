"""Figures of the data, of the estimates, and of priors against posteriors."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ecobase.arrays import Floats
from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels, state_finding
from ecomar.data.stock_data import StockData
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted
from ecomar.inference.posterior import Posterior, Sampler
from ecomar.kernels.linear import diagonals
from ecomar.model.parameters import Parameters
from ecomar.output.axes import label_time, time_values
from ecomar.text import findings

_SUFFIXES = {"C": " (1 SD)", "G": " (eats it)"}
_AS_IN_SUMMARY = {
    "prey": "stock",
    "predator": "source",
    "effect": "estimate",
    "effect_lower": "lower",
    "effect_upper": "upper",
}


def _axis_label(data: StockData, stock: str, measure: str) -> str:
    """Word what the input says that this stock's biomass or F is; empty if it does not say."""
    words = data.meanings.get(stock, {}).get(measure, "")
    return literal(textwrap.fill(words, 30, max_lines=2, placeholder="..."))


def data_figure(data: StockData, fit: Fit | None = None) -> Figure:
    """Draw each stock's biomass, Blim and F; with a fit, also what it left out and any true biomass."""
    time = time_values(data.time)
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
        axis.set_ylabel(_axis_label(data, stock, "biomass") or "Biomass")
        state_finding(
            axis, findings.last_value(stock, "biomass", series, data.blim.get(stock), "Blim")
        )
        if stock in data.f:
            right = axis.twinx()
            right.plot(time, data.f[stock], color=ORANGE, lw=1, label="F (right axis)")
            right.set_ylim(bottom=0)
            right.set_ylabel(_axis_label(data, stock, "f") or "F")
            right.spines["top"].set_visible(False)
            right.tick_params(labelsize=9)
    legend_below(figure)
    return figure


def interactions_figure(fit: Fit) -> Figure:
    """Draw the effects on each stock, with covariates and F scaled to be comparable."""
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


_MOST_STOCKS = 12


def prior_figures(fitted: Fitted) -> dict[str, Figure]:
    """Draw priors against posteriors, twelve stocks to a figure; none without a proper prior."""
    from ecomar.inference.predictive import prior_parameters  # scipy.stats is slow to import

    sampler, stocks = fitted.estimator, fitted.spec.stocks
    if not isinstance(sampler, Sampler):
        return {}
    prior = prior_parameters(Posterior.of(fitted.spec, sampler.prior), sampler.seed)
    if prior is None:
        return {}
    made = {}
    for number, first in enumerate(range(0, len(stocks), _MOST_STOCKS), 1):
        rows = range(first, min(first + _MOST_STOCKS, len(stocks)))
        made["prior" if number == 1 else f"prior_{number}"] = _prior_figure(fitted, prior, rows)
    return made


def _parameters_to_show(p: Parameters) -> Iterator[tuple[str, Floats]]:
    """Yield the title and the draws, shape (draws, stocks), of each parameter that the model has."""
    columns = {
        "Own persistence (B)": diagonals(p.B),
        "Fishing effect (D)": p.D,
        "Footprint's fading": p.fading,
        "Predation effect (G)": p.G,
        "Predation's fading": p.predation_fading,
        "Momentum (M)": p.M,
        "Process sd": np.sqrt(diagonals(p.Sigma)),
        "Drift sd": p.drift_sd,
        "Observation sd": np.sqrt(p.observation_variance),
    }
    return ((title, values) for title, values in columns.items() if values.any())


def _prior_figure(fitted: Fitted, prior: Parameters, rows: range) -> Figure:
    """Draw a row of histograms, prior and posterior, for each stock whose position is in ``rows``."""
    before, after = dict(_parameters_to_show(prior)), dict(_parameters_to_show(fitted.parameters))
    figure, axes = panels(len(rows) * len(after), columns=len(after), size=(2.7, 1.7))
    for axis, (row, title) in zip(axes, ((r, t) for r in rows for t in after), strict=True):
        drawn = before[title][:, row], after[title][:, row]
        axis.set(yticks=[], title=title if row == rows[0] else "")
        if title == next(iter(after)):
            axis.set_ylabel(literal(fitted.spec.stocks[row]))
        if not drawn[1].any():
            axis.set(xticks=[])
            axis.text(0.5, 0.5, "not fished", ha="center", transform=axis.transAxes)
            continue
        ends = np.r_[np.quantile(drawn[0], [0.01, 0.95]), np.quantile(drawn[1], [0.001, 0.999])]
        edges = np.linspace(ends.min(), ends.max(), 41)
        prior_shares, posterior_shares = (
            np.histogram(each, edges)[0] / len(each) for each in drawn
        )
        axis.stairs(prior_shares, edges, fill=True, color="0.8", label="Prior")
        axis.stairs(posterior_shares, edges, color=BLUE, lw=1.6, label="Posterior")
        axis.xaxis.set_major_locator(MaxNLocator(4))
    legend_below(figure)
    return figure
