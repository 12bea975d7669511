"""Each stock's catch against its advice, by scenario."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ecobase.figures import BLUE, GREY, ORANGE, legend_below, literal, panels
from ecomar.advice.mixed.result import MixedFisheries
from ecomar.text.mixed import shown


def mixed_figure(found: MixedFisheries) -> Figure:
    chosen, stocks = (
        shown(found.scenarios, found.fleets),
        found.scenarios.groupby("stock", sort=False),
    )
    columns = 2 if stocks.ngroups == 4 else 3 if stocks.ngroups <= 9 else 4
    figure, axes = panels(stocks.ngroups, columns=columns, size=(3.1, 0.7 + 0.21 * len(chosen)))
    for k, (axis, (stock, rows)) in enumerate(zip(axes, stocks, strict=True)):
        _draw_stock(axis, rows.droplevel("stock").loc[chosen])
        axis.set_yticks(
            range(len(chosen)), ["" if k % columns else literal(name) for name in chosen]
        )
        axis.set_title(literal(stock), fontsize=10)
    legend_below(figure, 5)
    return figure


def _draw_stock(axis: Axes, rows: pd.DataFrame) -> None:
    (advice, quota), y = rows[["advice", "quota"]].iloc[0], np.arange(len(rows))
    within = np.fmin(rows["catch"], quota if np.isnan(advice) else advice)
    axis.barh(y, within, 0.7, color=BLUE, label="Catch")
    axis.barh(
        y, rows["catch"] - within, 0.7, left=within, color=ORANGE, label="Catch over the advice"
    )
    if not np.isnan(advice):
        axis.axvline(advice, color="k", lw=1.3, label="Advice")
    if not (np.isnan(quota) or np.isclose(quota, advice, rtol=0.01)):
        axis.axvline(quota, color=GREY, ls="--", lw=1.3, label="Quota given")
    axis.set_ylim(len(rows) - 0.5, -0.5)
    axis.set_xlim(0, 1.05 * np.nanmax([*rows["catch"], advice, quota, 1e-9]))
    axis.tick_params(axis="y", length=0)
    axis.xaxis.set_major_locator(MaxNLocator(4))
    if axis.get_xlim()[1] > 5:
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))
