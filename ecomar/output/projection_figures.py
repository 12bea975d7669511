"""Figures of projections."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, RED, colour, legend_below, literal, panels
from ecomar.output.fit_figures import label_time, time_axis
from ecomar.projection.outcomes import ANY
from ecomar.projection.projection import Projection, projected_data


def draw_fan(axis: Axes, time: np.ndarray, fan: pd.DataFrame) -> None:
    axis.fill_between(
        time, fan["q5"], fan["q95"], color=BLUE, alpha=0.15, lw=0, label="90% of futures"
    )
    axis.fill_between(
        time, fan["q25"], fan["q75"], color=BLUE, alpha=0.3, lw=0, label="50% of futures"
    )
    axis.plot(time, fan["q50"], color=BLUE, label="Median")


def fan_figure(found: Projection, quantity: str) -> Figure:
    data = projected_data(found)
    fans = found.quantiles.loc[quantity].groupby("stock", sort=False)
    past = {"biomass": data.biomass, "f": data.f, "yield": data.catch}[quantity].loc[
        : found.yearly_risk.index[0]
    ]
    figure, axes = panels(fans.ngroups, size=(3.9, 2.8))
    for axis, (stock, fan) in zip(axes, fans, strict=True):
        time = time_axis(fan.index.get_level_values(0))
        # Catches that were not used can be in other units.
        if stock in past and past[stock].median() < 100 * fan["q95"].max():
            axis.plot(time_axis(past.index), past[stock], color="0.25", lw=1, label="Observed")
        draw_fan(axis, time, fan)
        if quantity == "biomass" and stock in data.blim:
            axis.axhline(data.blim[stock], color=RED, ls="--", lw=1, label="Blim")
        axis.set(title=literal(stock), ylim=(0, None))
        label_time(axis, time)
    figure.supylabel({"f": "F"}.get(quantity, quantity.capitalize()), fontsize=10)
    legend_below(figure, 5)
    return figure


def yearly_risk_figure(found: Projection) -> Figure:
    figure, (axis,) = panels(1, size=(8, 3.6))
    time = time_axis(found.yearly_risk.index)
    for k, (stock, risks) in enumerate(found.yearly_risk.items()):
        axis.plot(
            time,
            risks,
            color="0.75" if stock == ANY else colour(k),
            zorder=2 - (stock == ANY),
            lw=5 if stock == ANY else 1.3,
            label=literal(stock),
        )
    axis.set(ylabel="Probability of being below Blim", ylim=(0, None))
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    label_time(axis, time)
    legend_below(figure)
    return figure
