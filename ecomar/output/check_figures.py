"""Figures of the model checks and of stability."""

import numpy as np
from matplotlib.figure import Figure

from ecobase.figures import BLUE, GREY, ORANGE, colour, legend_below, literal, panels
from ecomar.checking.adequacy import Checks
from ecomar.checking.hindcast import MODELS, Hindcast
from ecomar.checking.retrospective import LIMITS, Retrospective
from ecomar.checking.search import LinkSearch
from ecomar.longrun.stability import Stability
from ecomar.output.fit_figures import label_time, time_axis


def residuals_figure(found: Checks) -> Figure:
    figure, axes = panels(found.residuals.shape[1], share_y=True)
    for axis, (stock, series) in zip(axes, found.residuals.items(), strict=True):
        time = time_axis(series.index)
        axis.axhspan(-2, 2, color="0.93")
        axis.vlines(time, 0, series, color=BLUE, lw=1)
        axis.plot(time, series, ".", color=BLUE)
        axis.set_title(literal(stock))
        label_time(axis, time)
    figure.supylabel("One-step error, in standard deviations", fontsize=10)
    return figure


def links_figure(found: LinkSearch) -> Figure:
    links = found.links.head(40).iloc[::-1]
    figure, (axis,) = panels(1, size=(6.5, 0.6 + 0.28 * len(links)))
    labels = [
        literal(f"{source} on {stock}")
        for source, stock in zip(links["from"], links["to"], strict=True)
    ]
    axis.barh(
        np.arange(len(links)),
        links["weight"],
        color=np.where(links["in_best"], BLUE, "0.7"),
        tick_label=labels,
    )
    axis.set(xlim=(0, 1), xlabel="Summed weight (blue: in the best structure)")
    return figure


def retrospective_figure(found: Retrospective) -> Figure:
    stocks = found.mohns_rho.index
    figure, axes = panels(len(stocks))
    for axis, stock in zip(axes, stocks, strict=True):
        own = found.peels.xs(stock, level="stock")
        for k, (limit, label) in enumerate(
            zip(LIMITS, ("Lower limit", "Upper limit", "Fp05", "Flim"), strict=True)
        ):
            axis.plot(own.index, own[limit], marker="^vos"[k], ms=5, color=colour(k), label=label)
        axis.set(title=literal(stock), xlabel="Steps peeled off", xticks=own.index)
        axis.set_ylim(0, 1.1 * axis.get_ylim()[1])
    figure.supylabel("F", fontsize=10)
    legend_below(figure)
    return figure


def hindcast_figure(found: Hindcast) -> Figure:
    ahead = found.forecasts["ahead"]
    nearest = ahead == ahead.groupby(found.forecasts["stock"]).transform("min")
    by_stock = found.forecasts[nearest].groupby("stock", sort=False)
    figure, axes = panels(by_stock.ngroups)
    for axis, (stock, rows) in zip(axes, by_stock, strict=True):
        for model, shade in zip(MODELS, (BLUE, ORANGE, GREY), strict=True):
            own = rows[rows["model"] == model].set_index("time")
            axis.plot(
                time_axis(own.index), own["forecast"], color=shade, lw=1.3, label=model.capitalize()
            )
        axis.plot(time_axis(own.index), own["observed"], "o", color="black", ms=4, label="Observed")
        axis.set_title(literal(stock))
        label_time(axis, time_axis(own.index))
    reach = "one step" if ahead[nearest].max() == 1 else "one survey"
    figure.supylabel(f"Log biomass, forecast {reach} ahead", fontsize=10)
    legend_below(figure)
    return figure


def impulse_figure(found: Stability) -> Figure:
    by_source = found.impulse_responses.groupby("source", sort=False)
    figure, axes = panels(by_source.ngroups, share_y=True)
    for axis, (source, rows) in zip(axes, by_source, strict=True):
        for k, (stock, own) in enumerate(rows.reset_index().groupby("stock", sort=False)):
            if by_source.ngroups <= 5:
                axis.fill_between(
                    own["step"], own["lower"], own["upper"], color=colour(k), alpha=0.15, lw=0
                )
            axis.plot(own["step"], own["median"], color=colour(k), label=literal(stock))
        axis.axhline(0, color="0.7", lw=0.8)
        axis.set(title=f"Pulse in {literal(source)}", xlabel="Steps after")
    figure.supylabel("Response of log biomass", fontsize=10)
    legend_below(figure)
    return figure
