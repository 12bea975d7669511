"""Figures of the model checks and of backtests."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ecobase.figures import BLUE, GREY, ORANGE, colour, legend_below, literal, panels, state_finding
from ecomar.checking.backtest import Backtest
from ecomar.checking.hindcast import MODELS, Hindcast
from ecomar.checking.retrospective import LIMITS, Retrospective
from ecomar.checking.selection import LinkSearch
from ecomar.output.axes import label_log_axis, label_time, stock_panels, time_values
from ecomar.text import findings


def residuals_figure(residuals: pd.DataFrame) -> Figure:
    """Draw each stock's standardised one-step errors, given by time and stock."""
    figure, axes = panels(residuals.shape[1], size=(3.6, 2.2))
    reach = 1.1 * max(2.5, residuals.abs().max().max())
    for axis, (stock, series) in zip(axes, residuals.items(), strict=True):
        time = time_values(series.index)
        axis.axhspan(-2, 2, color="0.93")
        axis.vlines(time, 0, series, color=BLUE, lw=1)
        axis.plot(time, series, ".", color=BLUE)
        axis.set_title(literal(stock))
        axis.set_ylim(-reach, reach)
        axis.set_ylabel("One-step error, in sd", fontsize=10)
        label_time(axis, time)
        state_finding(axis, findings.large_errors(str(stock), series))
    return figure


def links_figure(found: LinkSearch) -> Figure:
    """Draw the summed weight of the 40 best supported links."""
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
    """Draw each stock's limits on F against the number of steps peeled off."""
    stocks = found.mohns_rho.index
    figure, axes = panels(len(stocks))
    for axis, stock in zip(axes, stocks, strict=True):
        own = found.peels.xs(stock, level="stock")
        for k, (limit, label) in enumerate(
            zip(
                LIMITS, ("Lower limit", "Upper limit", "F at 5% risk", "F at 50% risk"), strict=True
            )
        ):
            axis.plot(own.index, own[limit], marker="^vos"[k], ms=5, color=colour(k), label=label)
        axis.set(title=literal(stock), xlabel="Steps peeled off", xticks=own.index)
        axis.set_ylim(0, 1.1 * axis.get_ylim()[1])
    figure.supylabel("F", fontsize=10)
    legend_below(figure)
    return figure


def hindcast_figure(found: Hindcast) -> Figure:
    """Draw each model's shortest forecasts of log biomass against the observations."""
    ahead = found.forecasts["ahead"]
    nearest = ahead == ahead.groupby(found.forecasts["stock"]).transform("min")
    by_stock = found.forecasts[nearest].groupby("stock", sort=False)
    figure, axes = panels(by_stock.ngroups)
    for axis, (stock, rows) in zip(axes, by_stock, strict=True):
        for model, shade in zip(MODELS, (BLUE, ORANGE, GREY), strict=True):
            own = rows[rows["model"] == model].set_index("time")
            axis.plot(
                time_values(own.index),
                own["forecast"],
                color=shade,
                lw=1.3,
                label=model.capitalize(),
            )
        axis.plot(
            time_values(own.index), own["observed"], "o", color="black", ms=4, label="Observed"
        )
        axis.set_title(literal(stock))
        label_time(axis, time_values(own.index))
    reach = "one step" if ahead[nearest].max() == 1 else "one survey"
    figure.supylabel(f"Log biomass, forecast {reach} ahead", fontsize=10)
    legend_below(figure)
    return figure


def backtest_figures(found: Backtest) -> dict[str, Figure]:
    """Draw the figures of a backtest, by file name."""
    figures = {"skill": skill_figure(found)}
    if len(found.reliability):
        figures["reliability"] = reliability_figure(found)
    if found.forecasts["ecosystem"].nunique() == 1:
        figures["forecasts"] = forecasts_figure(found)
    return figures


def skill_figure(found: Backtest) -> Figure:
    """Draw each model's score and calibration against the steps ahead."""
    figure, axes = panels(4, columns=4, size=(3.0, 3.0))
    ideals = {
        "score": ("CRPS over a random walk's", 1.0),
        "coverage": ("Inside the 90% interval", 0.9),
        "low_tail": ("Under it", 0.05),
        "high_tail": ("Over it", 0.05),
    }
    for axis, (name, (title, ideal)) in zip(axes, ideals.items(), strict=True):
        for k, (model, rows) in enumerate(found.by_step.groupby("model", sort=False)):
            ahead = rows.index.get_level_values("ahead")
            value, error = rows[name], rows[f"{name}_se"]
            axis.plot(ahead, value, ".-", color=colour(k), label=literal(model))
            axis.fill_between(
                ahead, value - error, value + error, color=colour(k), alpha=0.15, lw=0
            )
        axis.axhline(ideal, color=GREY, ls="--", lw=1, label="Random walk, or as stated")
        axis.set(title=title, xlabel="Steps ahead", ylim=(0, 1.02 if name == "coverage" else None))
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if name != "score":
            axis.yaxis.set_major_formatter(PercentFormatter(1, 0))
    legend_below(figure)
    return figure


def reliability_figure(found: Backtest) -> Figure:
    """Draw the stated risk against how often it came true, on square-root axes to show small risks."""
    figure, (axis,) = panels(1, size=(5.5, 4.4))
    axis.plot([0, 1], [0, 1], color=GREY, ls="--", lw=1, label="As stated")
    for k, (model, rows) in enumerate(found.reliability.groupby("model", sort=False)):
        happened, error = rows["happened"], rows["happened_se"].fillna(0)
        bars = [np.minimum(error, happened), np.minimum(error, 1 - happened)]
        axis.errorbar(
            rows["given"],
            happened,
            bars,
            marker="o",
            ms=4,
            color=colour(k),
            label=literal(model),
            clip_on=False,
        )
    scale = (lambda risk: np.sqrt(np.maximum(risk, 0)), np.square)
    axis.set_xscale("function", functions=scale)
    axis.set_yscale("function", functions=scale)
    ticks = [0, 0.01, 0.05, 0.2, 0.5, 1]
    axis.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks)
    axis.set(xlabel="Stated chance of being below Blim", ylabel="How often it happened")
    for side in (axis.xaxis, axis.yaxis):
        side.set_major_formatter(PercentFormatter(1, 0))
    legend_below(figure)
    return figure


def forecasts_figure(found: Backtest) -> Figure:
    """Draw the first model's forecasts of one ecosystem against what was observed."""
    model = found.forecasts["model"].iloc[0]
    by_stock = found.forecasts[found.forecasts["model"] == model].groupby("stock", sort=False)
    dated = time_values(pd.Index(found.forecasts["time"])).dtype.kind != "i"
    figure, axes = stock_panels(
        [stock for stock, _ in by_stock], "Biomass", 0.65 if dated else 0.35
    )
    for axis, (_, rows) in zip(axes, by_stock, strict=True):
        for _, own in rows.groupby("cut"):
            time = time_values(pd.Index(own["time"]))
            logs = own[["lower", "forecast", "upper"]].to_numpy()
            lower, median, upper = np.exp(logs.clip(-600, 600)).T
            axis.fill_between(
                time, lower, upper, color=BLUE, alpha=0.15, lw=0, label="90% interval"
            )
            axis.plot(time, median, color=BLUE, lw=1.3, label=f"Forecast: {literal(model)}")
        seen = rows.drop_duplicates("time")
        time = time_values(pd.Index(seen["time"]))
        axis.plot(time, np.exp(seen["observed"]), "o", color="black", ms=3, label="Observed")
        axis.set_yscale("log")
        label_log_axis(axis)
        label_time(axis, time)
    legend_below(figure)
    return figure
