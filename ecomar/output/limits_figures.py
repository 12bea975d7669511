"""Figures of the limits on F. Each is one small panel, which stays legible on a phone and in print."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, state_finding
from ecobase.text import percent, short
from ecomar.output.axes import abbreviate_thousands, finish_small, small_panel
from ecomar.reference_points.result import Limits
from ecomar.text.limits_page import (
    cost_caption,
    cost_column,
    curve_caption,
    map_caption,
    quantity,
    range_caption,
)

_MARKS = {
    "fp05": ("Fp05, with rule", SKY, "--"),
    "flim": ("Flim", PURPLE, ":"),
    "fmsy": ("FMSY", GREY, "-"),
    "present_f": ("Present F", "0.1", "-."),
}
_OBSERVED = "0.92"
_RISK_SHOWN = 0.6  # enough for Flim, and leaves alpha clear of the axis
_RISK_LEVELS = (0.1, 0.25, 0.5, 0.75)
_NOTABLE, _MOST_PAIRS = 1.1, 8  # the least factor on a stock's SSB, and the most effects, to draw


def limits_figures(found: Limits) -> dict[str, Figure]:
    """Draw each stock's curves, and for stocks that interact their effects and maps, by file name."""
    made = {}
    for stock, curve in curves_by_stock(found).items():
        for column in ("risk", "ssb", "yield"):
            if curve[column].notna().any():
                made[figure_name(found, column, stock)] = _curve_figure(found, curve, column)
    for (fishery, stock), rows in notable_effects(found).items():
        if rows["f_upper"].notna().any():
            made[figure_name(found, "range", stock, fishery)] = _range_figure(found, rows)
        made[figure_name(found, "cost", stock, fishery)] = _cost_figure(found, rows)
    for (x, y), cells in region_maps(found).items():
        made[figure_name(found, "region", x, y)] = _map_figure(found, cells)
    return made


def figure_name(found: Limits, kind: str, *stocks: str) -> str:
    """Name a figure's file, as ``risk_1_cod``. The stock's number tells apart names that look alike."""
    order = list(found.fit.model.data.stocks)
    parts = (
        f"{order.index(stock) + 1}_{re.sub('[^a-z0-9]+', '-', stock.lower()).strip('-')[:24]}"
        for stock in stocks
    )
    return "_".join([kind, *(part.strip("_-") for part in parts)])


def curves_by_stock(found: Limits) -> dict[str, pd.DataFrame]:
    """Split by stock the part of `Limits.curves` that is drawn."""
    curves = found.curves.groupby("stock", sort=False)
    return {stock: curve[_in_view(found, stock, curve["f"])] for stock, curve in curves}


def notable_effects(found: Limits) -> dict[tuple[str, str], pd.DataFrame]:
    """Select the rows of `Limits.effects` by fishery and stock, for the pairs in which SSB moves most."""
    if found.effects.empty:
        return {}
    pairs = {
        pair: rows[_in_view(found, pair[0], rows["f"])]
        for pair, rows in found.effects.groupby(["fishery", "stock"], sort=False)
    }
    factors = pd.Series(
        {pair: rows["ssb"].max() / rows["ssb"].min() for pair, rows in pairs.items()}
    )
    shown = factors[factors >= _NOTABLE].nlargest(_MOST_PAIRS).index
    return {pair: rows for pair, rows in pairs.items() if pair in shown}


def region_maps(found: Limits) -> dict[tuple[str, str], pd.DataFrame]:
    """Split by pair of stocks the part of the joint region's maps that is drawn."""
    if found.region is None:
        return {}
    return {
        (x, y): cells[_in_view(found, x, cells["f_x"]) & _in_view(found, y, cells["f_y"])]
        for (x, y), cells in found.region.maps.groupby(["x", "y"], sort=False)
    }


def _in_view(found: Limits, stock: str, f: pd.Series) -> pd.Series:
    """Mark the points of a grid of a stock's F up to just past its limits and the F that it has seen."""
    marked = (
        found.limits.loc[stock, [*_MARKS, "f_upper", "highest_f", "held_f"]].astype(float).max()
    )
    return ~(f > f[f > 1.05 * marked].min())


def _axis_title(found: Limits, stock: str, column: str) -> str:
    """Name a column of the curves. Like the tables, they are unlogged, which a user of logs must be told."""
    if column == "ssb" and found.fit.model.data.logged:
        return "Exp of the given logs"
    return quantity(found.limits, stock, column)


def _curve_figure(found: Limits, curve: pd.DataFrame, column: str) -> Figure:
    """Draw one stock's ``risk``, ``ssb`` or ``yield`` against its constant F, with its limits."""
    stock = curve["stock"].iloc[0]
    row, end = found.limits.loc[stock], curve["f"].max()
    axis = small_panel(stock, "Constant F", _axis_title(found, stock, column))
    axis.plot(curve["f"], curve[column], color=BLUE, lw=2.2, zorder=3)
    if column == "risk":
        _draw_risk_limits(axis, row, found.settings["alpha"])
        _mark_f(axis, row, ["fp05", "flim", "fmsy", "present_f"])
    else:
        lower, upper = curve[f"{column}_lower"], curve[f"{column}_upper"]
        axis.fill_between(
            curve["f"], lower, upper, color=BLUE, alpha=0.18, lw=0, zorder=2, label="90% of years"
        )
        # The SSB of an unfished stock can be so far up that Blim could not be told from zero.
        seen = curve["f"] >= row["lowest_f"] if column == "ssb" else curve["f"] >= 0
        needed = pd.Series([curve[column][seen].max(), row["blim"] if column == "ssb" else 0]).max()
        _end_y_axis(axis, np.fmax(needed, np.fmin(upper.max(), 2.5 * needed)))
        if column == "ssb" and pd.notna(row["blim"]):
            axis.axhline(
                row["blim"], color=RED, ls="--", lw=1.2, label=f"Blim {short(row['blim'])}"
            )
        _mark_f(axis, row, ["fmsy", "present_f"])
    _shade_observed(axis, row)
    if pd.notna(row["f_upper"]):
        axis.plot(
            [row["f_lower"], row["f_upper"]],
            [0, 0],
            color=GREEN,
            lw=5,
            solid_capstyle="butt",
            clip_on=False,
            zorder=2.8,
            label="Range within limit",
        )
    axis.set_xlim(0, end)
    state_finding(axis, curve_caption(found.limits, curve, column))
    return finish_small(axis)


def _draw_risk_limits(axis: Axes, row: pd.Series, alpha: float) -> None:
    """Draw alpha, and the stock's own limit on risk if that is higher, on an axis of percentages."""
    axis.axhline(alpha, color=RED, ls="--", lw=1.2, label=f"Alpha {100 * alpha:g}%")
    if (limit := row["risk_limit"]) > alpha:
        axis.axhline(limit, color=ORANGE, lw=1.2, label=f"Limit {percent(limit)}")
    highest = max(min(axis.dataLim.ymax, _RISK_SHOWN), 2 * limit)
    axis.set_ylim(0, min(1.05 * highest, 1.02))
    axis.yaxis.set_major_formatter(PercentFormatter(1, 0 if highest > 0.05 else None))


def _mark_f(axis: Axes, row: pd.Series, names: Sequence[str]) -> None:
    """Draw a line at each of these F that the stock has, unless it is only the end of a search."""
    for name in names:
        label, shade, style = _MARKS[name]
        if pd.notna(row[name]) and not row.get(f"{name}_is_edge"):
            axis.axvline(row[name], color=shade, ls=style, lw=1.3, label=label)


def _shade_observed(axis: Axes, row: pd.Series) -> None:
    axis.axvspan(row["lowest_f"], row["highest_f"], color=_OBSERVED, zorder=0, label="Observed F")


def _end_y_axis(axis: Axes, top: float) -> None:
    axis.set_ylim(0, 1.05 * top if top > 0 else 1)
    abbreviate_thousands(axis)


def _effect_panel(found: Limits, rows: pd.DataFrame, y_label: str) -> Axes:
    """Make a panel for one stock against the F of another's fishery."""
    fishery, stock = rows.iloc[0][["fishery", "stock"]]
    axis, row = small_panel(stock, f"F of {fishery}", y_label), found.limits.loc[fishery]
    _shade_observed(axis, row)
    _mark_f(axis, row, ["present_f"])
    axis.set_xlim(0, rows["f"].max())
    return axis


def _range_figure(found: Limits, rows: pd.DataFrame) -> Figure:
    """Draw the range of a stock's F that is within alpha, against the F of another's fishery."""
    axis = _effect_panel(found, rows, "Its own F")
    f, lower, upper = rows["f"], rows["f_lower"], rows["f_upper"]
    axis.fill_between(f, lower, upper, color=GREEN, alpha=0.3, lw=0, label="Within alpha")
    axis.plot(f, upper, ".-", color=GREEN, lw=2, clip_on=False)
    if len(none := f[upper.isna()]):
        axis.plot(none, 0 * none, "x", color=RED, clip_on=False, zorder=3, label="No such F")
    _end_y_axis(axis, upper.max())
    state_finding(axis, range_caption(found.limits, rows))
    return finish_small(axis)


def _cost_figure(found: Limits, rows: pd.DataFrame) -> Figure:
    """Draw a stock's yield, or its SSB if it has none, against the F of another's fishery."""
    column = cost_column(rows)
    axis = _effect_panel(found, rows, _axis_title(found, rows["stock"].iloc[0], column))
    axis.plot(rows["f"], rows[column], color=BLUE, lw=2.2)
    _end_y_axis(axis, rows[column].max())
    state_finding(axis, cost_caption(found.limits, rows))
    return finish_small(axis)


def _map_figure(found: Limits, cells: pd.DataFrame) -> Figure:
    """Map the risk to any stock over the F of two, with the joint and the single-species region."""
    alpha, (x, y) = found.settings["alpha"], cells.iloc[0][["x", "y"]]
    axis = small_panel("Risk of Blim to any stock", f"F of {x}", f"F of {y}")
    grids = cells.pivot(index="f_y", columns="f_x", values=["risk", "single_species"]).astype(float)
    place, risk, alone = (
        (grids["risk"].columns, grids.index),
        grids["risk"],
        grids["single_species"],
    )
    across, up = found.limits.loc[x], found.limits.loc[y]
    corner = across["lowest_f"], up["lowest_f"]
    size = across["highest_f"] - corner[0], up["highest_f"] - corner[1]
    axis.add_patch(Rectangle(corner, *size, color=_OBSERVED, zorder=0, label="Observed F"))
    lowest, highest = cells["risk"].min(), cells["risk"].max()
    if levels := [level for level in _RISK_LEVELS if max(lowest, alpha) < level < highest]:
        lines = axis.contour(*place, risk, levels, colors=GREY, linewidths=0.9)
        axis.clabel(lines, fmt=lambda level: f"{level:.0%}", fontsize=10, colors="0.1")
    else:
        axis.text(0.5, 0.9, f"Least: {percent(lowest)}", ha="center", transform=axis.transAxes)
    if lowest <= alpha:
        axis.contourf(*place, risk, [-1, alpha], colors=GREEN, alpha=0.45)
        axis.fill_between([], [], color=GREEN, alpha=0.45, lw=0, label="Joint region")
    if cells["single_species"].min() < alpha < cells["single_species"].max():
        axis.contour(*place, alone, [alpha], colors=ORANGE, linestyles="--", linewidths=2)
        axis.plot([], [], "--", color=ORANGE, lw=2, label="Single-species")
    axis.plot(across["present_f"], up["present_f"], "k+", ms=9, mew=2, label="Present F")
    axis.set(xlim=(0, cells["f_x"].max()), ylim=(0, cells["f_y"].max()))
    state_finding(axis, map_caption(cells, alpha))
    return finish_small(axis, height=2.2)
