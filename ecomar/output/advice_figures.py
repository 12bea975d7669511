"""Figures of the advice."""

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from ecobase.figures import BLUE, GREEN, GREY, ORANGE, RED, legend_below, literal, panels
from ecomar.advice.result import Advice
from ecomar.advice.tuning import TRIGGERS
from ecomar.fitting.fit import unpack
from ecomar.output.fit_figures import label_time, space_rows, stock_panels, time_axis
from ecomar.output.history_figure import history_figure
from ecomar.output.mixed_figure import mixed_figure
from ecomar.output.projection_figures import draw_fan


def advice_figures(found: Advice) -> dict[str, Figure]:
    figures = {"history": history_figure(found), "biomass": _biomass_figure(found)}
    if found.advice["blim"].notna().any():
        figures["risk"] = _risk_figure(found)
    if found.mixed_fisheries is not None:
        figures["mixed_fisheries"] = mixed_figure(found.mixed_fisheries)
    if len(found.tuned):
        figures["tuning"] = _tuning_figure(found)
    return figures


def own_curve(found: Advice, stock: str) -> pd.DataFrame:
    """The stock's ``risk`` and its fishery's ``yield``, by its own ``target_f``."""
    curves = found.curves
    return curves[(curves["fishery"] == stock) & (curves["stock"] == stock)]


def highest_shown(found: Advice, stock: str) -> float:
    """The curves run far beyond any target that a manager would weigh, which would crowd the rest."""
    present = found.options.loc[(stock, "present F"), "f"]
    weighed = max(*found.advice.loc[stock, ["rule_target", "fmsy"]], present)
    end = own_curve(found, stock)["target_f"].max()
    return float(min(2 * weighed, end) or end)


def _label_amounts(axis: Axes) -> None:
    if axis.get_ylim()[1] >= 1e4:
        axis.yaxis.set_major_formatter(EngFormatter(sep=""))


def _biomass_figure(found: Advice) -> Figure:
    biomass = unpack(found.fit).spec.data.biomass
    figure, axes = stock_panels(len(found.status))
    for axis, (stock, row) in zip(axes, found.status.iterrows(), strict=True):
        fan, past = found.quantiles.loc["biomass"].xs(stock, level="stock"), biomass[stock]
        time = time_axis(fan.index)
        axis.plot(time_axis(past.index), past, ".-", color="0.2", lw=1, ms=2, label="Assessed")
        draw_fan(axis, time, fan)
        if pd.notna(row["blim"]):
            axis.axhline(row["blim"], color=RED, ls="--", lw=1.2, label="Blim")
            first, last = found.period
            axis.axvspan(first - 0.5, last + 0.5, color="0.94", zorder=0, label="Years of the risk")
        if pd.notna(row["btrigger"]):
            axis.axhline(row["btrigger"], color=ORANGE, ls="-.", lw=1.2, label="Btrigger")
        # The top of a fan can be so far up that Blim could not be told from zero.
        needed = pd.concat([past, fan["q50"], row[["blim", "btrigger"]].astype(float)]).max()
        top = max(needed, min(fan["q95"].max(), 2 * needed))
        axis.set(title=literal(stock), ylim=(0, 1.05 * top))
        _label_amounts(axis)
        label_time(axis, time)
    figure.supylabel("Biomass", fontsize=10)
    legend_below(figure)
    return figure


def _risk_figure(found: Advice) -> Figure:
    guarded, history = found.advice.dropna(subset="blim"), unpack(found.fit).history
    figure, axes = stock_panels(len(guarded))
    for axis, (stock, row) in zip(axes, guarded.iterrows(), strict=True):
        curve, end, k = (
            own_curve(found, stock),
            highest_shown(found, stock),
            history.stocks.index(stock),
        )
        axis.axvspan(history.low[k], history.high[k], color="0.94", label="Observed range of F")
        axis.plot(curve["target_f"], curve["risk"], color=BLUE, lw=2, label="Risk")
        axis.axhline(row["risk_closed"], color=GREY, ls=":", lw=1.2, label="Risk if closed")
        limit = row["risk_limit"]
        axis.axhline(limit, color=RED, ls="--", lw=1.2, label="Limit")
        given = row["fmsy_source"] == "given"
        axis.axvline(
            row["fmsy"],
            color=GREEN,
            ls="-" if given else "--",
            lw=1.2,
            label="FMSY" if given else "Stand-in for FMSY",
        )
        axis.plot(
            row["target_f"], row["risk"], "ko", clip_on=False, zorder=4, label="Advised target"
        )
        in_view = curve["risk"].iloc[: curve["target_f"].searchsorted(end) + 1]
        top = min(1.15 * max(in_view.max(), limit), 1.02)
        axis.set(title=literal(stock), xlim=(0, 1.02 * end), ylim=(0, top))
        axis.set_xlabel("Target F", fontsize=9)
        axis.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.yaxis.set_major_formatter(PercentFormatter(1, 0 if top > 0.05 else None))
    figure.supylabel("Risk of being below Blim", fontsize=10)
    legend_below(figure)
    return figure


def _tuning_figure(found: Advice) -> Figure:
    """For each stock, yield against risk; and at the limit on risk, against the change in catch."""
    count = len(found.tuned)
    columns, width = (2, 4.2) if count <= 4 else (4, 2.7)
    figure, axes = panels(2 * count, columns=columns, size=(width, 2.3))
    space_rows(axes)
    for left, right, stock in zip(axes[::2], axes[1::2], found.tuned.index, strict=True):
        if found.tuned.loc[stock, ["yield", "advised_yield"]].max() > 0:
            _draw_trade_off(left, right, found, stock)
        else:
            left.set_title(literal(stock), fontsize=10)
            left.text(
                0.5,
                0.5,
                "No catch in most futures,\nunder any rule within the limit",
                ha="center",
                size=9,
            )
            left.set_axis_off()
            right.set_axis_off()
    figure.supylabel("Yearly yield", fontsize=10)
    legend_below(figure)
    return figure


def _draw_trade_off(left: Axes, right: Axes, found: Advice, stock: str) -> None:
    row, tuned, alpha = found.advice.loc[stock], found.tuned.loc[stock], found.settings["alpha"]
    tried, limit = (
        found.tuning[found.tuning["stock"] == stock],
        row["risk_limit"],
    )
    by_trigger = tried.groupby("btrigger")
    for k, (_, rules) in enumerate(by_trigger):
        shade = colormaps["viridis"](0.85 * k / by_trigger.ngroups)
        label = f"Trigger at {TRIGGERS[k]:g} x its own"
        # Every trigger's line starts from the closed fishery.
        risks, yields = [row["risk_closed"], *rules["risk"]], [0, *rules["yield"]]
        left.plot(risks, yields, color=shade, lw=1.2, label=label)
        best = rules[rules["allowed"].astype(bool)].nlargest(1, "yield")
        right.plot(best["catch_change"], best["yield"], "o", color=shade, ms=7)
    left.axvline(limit, color=RED, ls="--", lw=1.2, label="Limit on risk")
    top = 1.7 * max(tuned["yield"], tuned["advised_yield"])
    for axis, x in ((left, "risk"), (right, "catch_change")):
        advised = tuned[f"advised_{x}"], tuned["advised_yield"]
        axis.plot(*advised, "kD", mfc="none", ms=8, mew=1.3, label="Advised rule")
        axis.plot(tuned[x], tuned["yield"], "*", color=RED, ms=8, label="Rule of most yield")
        axis.set_ylim(0, top)
        axis.set_title(literal(stock), fontsize=10)
        axis.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.xaxis.set_major_formatter(PercentFormatter(1, 0))
        _label_amounts(axis)
    left.set_xlim(max(row["risk_closed"] - alpha / 2, 0), min(limit + 2 * alpha, 1))
    right.set_xlim(0, 1.05 * right.get_xlim()[1])
    left.set_xlabel("Risk, as the target F rises", fontsize=9)
    right.set_xlabel("Yearly change in catch", fontsize=9)
