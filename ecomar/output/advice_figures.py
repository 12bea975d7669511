"""Figures of advice and of projections."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import EngFormatter, PercentFormatter

from ecobase.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    colour,
    legend_below,
    literal,
    panels,
    state_finding,
)
from ecomar.advice.mixed_fisheries import MixedFisheries
from ecomar.advice.result import Advice, assessed_part
from ecomar.advice.targets import TRIGGERS
from ecomar.data.stock_data import StockData
from ecomar.fitting.fit import unpack
from ecomar.output.axes import (
    PANEL_HEIGHT,
    Grid,
    RoundTicks,
    abbreviate_thousands,
    as_given,
    fixed_panels,
    label_time,
    stock_panels,
    time_values,
)
from ecomar.simulate.projection import ANY, Projection, projected_data
from ecomar.text import findings
from ecomar.text.advice import assessed_rows
from ecomar.text.mixed import shown
from ecomar.text.terms import terms_of


def advice_figures(found: Advice) -> dict[str, Figure]:
    """Draw the figures of the advice sheet, by file name."""
    indices = {} if found.indices.empty else {"indices": _index_figure(found)}
    if (found := assessed_part(found)).advice.empty:
        return indices
    figures = {"history": history_figure(found), "biomass": _biomass_figure(found), **indices}
    if found.advice["blim"].notna().any():
        figures["risk"] = _risk_figure(found)
    if found.mixed_fisheries is not None:
        figures["mixed_fisheries"] = mixed_figure(found.mixed_fisheries)
    if len(found.tuned):
        figures["tuning"] = _tuning_figure(found)
    return figures


def own_target_curve(found: Advice, stock: str) -> pd.DataFrame:
    """Select from `Advice.curves` a stock's ``risk``, ``yield`` and ``catch`` by its own ``target_f``."""
    curves = found.curves
    return curves[(curves["fishery"] == stock) & (curves["stock"] == stock)]


def highest_target_shown(found: Advice, stock: str) -> float:
    """Choose where a stock's axis of target F ends: at twice its rule's target, FMSY or present F."""
    present = found.options.loc[(stock, "present F"), "f"]
    largest = max(*found.advice.loc[stock, ["rule_target", "fmsy"]], present)
    end = own_target_curve(found, stock)["target_f"].max()
    return float(min(2 * largest, end) or end)


def _biomass_figure(found: Advice) -> Figure:
    """Draw each stock's assessed biomass, and the quantiles of its future under the advice."""
    data, status, terms = (
        unpack(found.fit).spec.data,
        assessed_rows(found),
        terms_of(found.settings),
    )
    biomass, stocks = data.biomass, status.index
    titles = [f"{stock}: SSB" for stock in stocks]
    figure, axes = stock_panels(titles, [_axis_title(data, stock, "biomass") for stock in stocks])
    for axis, (stock, row) in zip(axes, status.iterrows(), strict=True):
        fan, past = found.quantiles.loc["biomass"].xs(stock, level="stock"), biomass[stock]
        time = time_values(fan.index)
        axis.plot(time_values(past.index), past, ".-", color="0.2", lw=1, ms=2, label="Assessed")
        _draw_fan(axis, time, fan, "Median with cautious catches")
        if pd.notna(row["blim"]):
            axis.axhline(row["blim"], color=RED, ls="--", lw=1.2, label=terms.blim)
        if pd.notna(row["btrigger"]):
            axis.axhline(row["btrigger"], color=ORANGE, ls="-.", lw=1.2, label=terms.btrigger)
        # The top of a fan can be so far up that Blim could not be told from zero.
        needed = pd.concat([past, fan["q50"], row[["blim", "btrigger"]].astype(float)]).max()
        top = max(needed, min(fan["q95"].max(), 2 * needed))
        axis.set_ylim(0, 1.05 * top)
        axis.yaxis.set_major_locator(RoundTicks(4))
        abbreviate_thousands(axis)
        label_time(axis, time)
        last = findings.last_value(stock, "SSB", past, row["blim"], terms.blim)
        state_finding(axis, f"{last} {findings.future(fan)}")
    legend_below(figure)
    return figure


def _risk_figure(found: Advice) -> Figure:
    """Draw each stock's risk against its target F, with the limit and the advised target."""
    with_blim, history = found.advice.dropna(subset="blim"), unpack(found.fit).history
    terms = terms_of(found.settings)
    figure, axes = stock_panels(list(with_blim.index), f"Chance below {terms.blim}", below=0.55)
    for axis, (stock, row) in zip(axes, with_blim.iterrows(), strict=True):
        curve, end = own_target_curve(found, stock), highest_target_shown(found, stock)
        k = history.stocks.index(stock)
        axis.axvspan(history.low[k], history.high[k], color="0.94", label="Observed range of F")
        axis.plot(curve["target_f"], curve["risk"], color=BLUE, lw=2, label="Over the period")
        axis.axhline(row["risk_closed"], color=GREY, ls=":", lw=1.2, label="With no catch")
        limit = row["risk_limit"]
        axis.axhline(limit, color=RED, ls="--", lw=1.2, label="Limit")
        given = row["fmsy_source"] == "given"
        axis.axvline(
            row["fmsy"],
            color=GREEN,
            ls="-" if given else "--",
            lw=1.2,
            label=terms.fmsy if given else f"Stand-in for {terms.fmsy}",
        )
        axis.plot(
            row["target_f"], row["risk"], "ko", clip_on=False, zorder=4, label="Cautious target"
        )
        in_view = curve["risk"].iloc[: curve["target_f"].searchsorted(end) + 1]
        top = min(1.15 * max(in_view.max(), limit), 1.02)
        axis.set(xlim=(0, 1.02 * end), ylim=(0, top))
        axis.set_xlabel("Target F", fontsize=10)
        state_finding(axis, findings.risk_curve(stock, row, terms))
        axis.xaxis.set_major_locator(RoundTicks())
        axis.yaxis.set_major_locator(RoundTicks())
        axis.yaxis.set_major_formatter(PercentFormatter(1, 0 if top > 0.05 else None))
    legend_below(figure)
    return figure


def _tuning_figure(found: Advice) -> Figure:
    """Draw each stock's yield against risk, and against the change in catch at the limit on risk."""
    count = len(found.tuned)
    columns, width = (2, 3.3) if count <= 4 else (4, 2.9)
    figure, axes = panels(2 * count, columns=columns, size=(width, 2.3))
    cast("GridSpec", axes[0].get_gridspec()).update(hspace=0.08)  # titles clear of the row above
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
    figure.supylabel("Mean yearly catch", fontsize=10)
    legend_below(figure)
    return figure


def _draw_trade_off(left: Axes, right: Axes, found: Advice, stock: str) -> None:
    """Draw one stock's two panels of the tuning figure."""
    row, tuned, alpha = found.advice.loc[stock], found.tuned.loc[stock], found.settings["alpha"]
    tried, limit = found.tuning[found.tuning["stock"] == stock], row["risk_limit"]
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
        axis.plot(*advised, "kD", mfc="none", ms=8, mew=1.3, label="Cautious rule")
        axis.plot(tuned[x], tuned["yield"], "*", color=RED, ms=8, label="Rule of most yield")
        axis.set_ylim(0, top)
        state_finding(axis, findings.trade_off(stock, tuned, x))
        axis.set_title(literal(stock), fontsize=10)
        axis.xaxis.set_major_locator(RoundTicks())
        axis.xaxis.set_major_formatter(PercentFormatter(1, 0))
        abbreviate_thousands(axis)
    left.set_xlim(max(row["risk_closed"] - alpha / 2, 0), min(limit + 2 * alpha, 1))
    right.set_xlim(0, 1.05 * right.get_xlim()[1])
    left.set_xlabel("Risk, as the target F rises", fontsize=9)
    right.set_xlabel("Yearly change in catch", fontsize=9)


_HISTORY_GRID = Grid(3, PANEL_HEIGHT, below=0.35, legend=0.5)
_HISTORY_SERIES = {"catch": "catch", "f": "F", "biomass": "SSB"}
_REFERENCE_LINES = {
    "f": {"fmsy": (GREEN, "-"), "fpa": (PURPLE, "-."), "flim": (PURPLE, ":")},
    "biomass": {"blim": (RED, "--"), "btrigger": (ORANGE, "-.")},
}


def _axis_title(data: StockData, stock: str, series: str) -> str:
    """Name a stock's ``catch``, ``f`` or ``biomass`` in the input's words, which hold any unit."""
    if series == "biomass" and data.logged:  # unlogged, like the sheet's tables
        return "Exp of the given logs"
    plain = {"catch": "Catch", "f": "F", "biomass": "SSB"}[series]
    return data.meanings.get(stock, {}).get(series) or plain


def history_figure(found: Advice) -> Figure:
    """Draw each stock's past catch, F and biomass, with its reference points and both answers."""
    data, terms = unpack(found.fit).spec.data, terms_of(found.settings)
    cells = [(stock, name) for stock in assessed_rows(found).index for name in _HISTORY_SERIES]
    titles = [f"{stock}: {_HISTORY_SERIES[name]}" for stock, name in cells]
    figure, axes = fixed_panels(titles, [_axis_title(data, *cell) for cell in cells], _HISTORY_GRID)
    time = time_values(data.time)
    points = data.reference_points.assign(btrigger=found.status["btrigger"])
    for axis, (stock, name) in zip(axes, cells, strict=True):
        if stock not in getattr(data, name):
            axis.text(0.5, 0.5, "none given", ha="center", color="0.4", transform=axis.transAxes)
            axis.set_axis_off()
            continue
        series = getattr(data, name)[stock]
        axis.plot(time, series.to_numpy(), ".-", color="0.2", lw=1, ms=2)
        for point, (shade, style) in _REFERENCE_LINES.get(name, {}).items():
            if pd.notna(level := points.loc[stock].get(point)):
                label = getattr(terms, point, point.capitalize())
                axis.axhline(level, color=shade, ls=style, lw=1.2, label=label)
        finding = findings.last_value(stock, _HISTORY_SERIES[name], series)
        if name != "biomass" and stock in found.advice.index:
            row = found.advice.loc[stock]
            answers = row[f"rule_{name}"], row["f_assessed" if name == "f" else "catch"]
            rule = terms.rule_name(row["rule_agreed"])
            finding += " " + _mark_answers(axis, found.year, rule, *answers)
        state_finding(axis, finding)
        axis.set_xlim(time[series.notna().argmax()] - 1, max(time[-1], found.year) + 2)
        axis.set_ylim(bottom=0)
        axis.yaxis.set_major_locator(RoundTicks(4))
        abbreviate_thousands(axis)
        label_time(axis, time)
    legend_below(figure, columns=7)
    return figure


def _index_figure(found: Advice) -> Figure:
    """Draw the catch and both answers of each stock that is only an index, and beside them its course."""
    data, stocks = unpack(found.fit).spec.data, found.indices.index
    cells = [(stock, name) for stock in stocks for name in ("catch", "index")]
    labels = [_axis_title(data, s, name) if name == "catch" else "Index" for s, name in cells]
    grid = _HISTORY_GRID._replace(columns=2, legend=0.9)
    figure, axes = fixed_panels([f"{stock}: {name}" for stock, name in cells], labels, grid)
    for left, right, stock in zip(axes[::2], axes[1::2], stocks, strict=True):
        row, catch = found.indices.loc[stock], data.catch.reindex(columns=stocks)[stock]
        left.plot(time_values(catch.index), catch.to_numpy(), ".-", color="0.2", lw=1, ms=2)
        answers = _mark_answers(left, found.year, "rule", row["rule_catch"], row["catch"])
        state_finding(left, f"{findings.last_value(stock, 'catch', catch)} {answers}")
        _draw_index(right, found, stock)
        for axis in (left, right):
            axis.set_ylim(bottom=0)
            axis.yaxis.set_major_locator(RoundTicks(4))
            abbreviate_thousands(axis)
            label_time(axis, time_values(data.time))
    legend_below(figure, columns=3)
    return figure


def _draw_index(axis: Axes, found: Advice, stock: str) -> None:
    """Draw a stock's index, its fitted course and future, its trigger and the level of its risk."""
    row, index = found.indices.loc[stock], unpack(found.fit).spec.data.biomass[stock].dropna()
    fan = found.quantiles.loc["biomass"].xs(stock, level="stock")
    fitted = np.exp(found.fit.states["mean"][stock]).loc[index.index[0] :]
    axis.plot(time_values(index.index), index, "o", color="0.2", ms=2, label="Index")
    axis.plot(time_values(fitted.index), fitted, color=BLUE, lw=1)
    _draw_fan(axis, time_values(fan.index), fan, "Fitted stock")
    limit = terms_of(found.settings).blim if row["limit_source"] == "given" else "Lowest level"
    axis.axhline(row["limit"], color=RED, ls="--", lw=1.2, label=limit)
    axis.axhline(row["itrigger"], color=ORANGE, ls="-.", lw=1.2, label="Itrigger")
    needed = max(index.max(), row["limit"], row["itrigger"])
    axis.set_ylim(0, 1.05 * max(needed, min(fan["q95"].max(), 2 * needed)))
    state_finding(axis, findings.last_value(stock, "index", index, row["limit"], limit))


def _mark_answers(axis: Axes, year: int, rule: str, by_rule: float, cautious: float) -> str:
    """Mark the rule's and the cautious F or catch, and state them in a sentence."""
    axis.plot(
        year,
        by_rule,
        "D",
        color="0.3",
        mfc="none",
        ms=5,
        label=rule.capitalize(),
        clip_on=False,
    )
    axis.plot(year, cautious, "o", color=BLUE, ms=4, label="Cautious catch", clip_on=False)
    return findings.both_answers(year, {rule: by_rule, "cautious catch": cautious})


def mixed_figure(found: MixedFisheries) -> Figure:
    """Draw each stock's catch in each mixed-fisheries scenario, against its advice."""
    chosen = shown(found.scenarios, found.fleets)
    stocks = found.scenarios.groupby("stock", sort=False)
    columns = 2 if stocks.ngroups == 4 else 3 if stocks.ngroups <= 9 else 4
    figure, axes = panels(stocks.ngroups, columns=columns, size=(2.9, 0.6 + 0.18 * len(chosen)))
    for axis, (stock, rows) in zip(axes, stocks, strict=True):
        _draw_catches(axis, rows.droplevel("stock").loc[chosen])
        axis.set_yticks(range(len(chosen)), [literal(name) for name in chosen])
        axis.set_title(literal(stock), fontsize=10)
        state_finding(
            axis, findings.scenario_catches(stock, rows["catch"].droplevel("stock")[chosen])
        )
    legend_below(figure, 5)
    return figure


def _draw_catches(axis: Axes, rows: pd.DataFrame) -> None:
    """Draw a bar for each scenario, split at the stock's advice or else at its quota."""
    (advice, quota), y = rows[["advice", "quota"]].iloc[0], np.arange(len(rows))
    within = np.fmin(rows["catch"], quota if np.isnan(advice) else advice)
    axis.barh(y, within, 0.7, color=BLUE, label="Catch")
    axis.barh(y, rows["catch"] - within, 0.7, left=within, color=ORANGE, label="Excess catch")
    if not np.isnan(advice):
        axis.axvline(advice, color="k", lw=1.3, label="Cautious catch")
    if not (np.isnan(quota) or np.isclose(quota, advice, rtol=0.01)):
        axis.axvline(quota, color=GREY, ls="--", lw=1.3, label="Quota given")
    axis.set_ylim(len(rows) - 0.5, -0.5)
    axis.set_xlim(0, 1.05 * np.nanmax([*rows["catch"], advice, quota, 1e-9]))
    axis.tick_params(axis="y", length=0)
    axis.xaxis.set_major_locator(RoundTicks(3))
    if axis.get_xlim()[1] > 5:
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_fan(axis: Axes, time: np.ndarray, fan: pd.DataFrame, median: str = "Median") -> None:
    """Draw the median, and the central 50% and 90%, from the columns ``q5`` to ``q95``."""
    axis.fill_between(
        time, fan["q5"], fan["q95"], color=BLUE, alpha=0.15, lw=0, label="90% of futures"
    )
    axis.fill_between(
        time, fan["q25"], fan["q75"], color=BLUE, alpha=0.3, lw=0, label="50% of futures"
    )
    axis.plot(time, fan["q50"], color=BLUE, label=median)


def projection_figures(found: Projection) -> dict[str, Figure]:
    """Draw a fan for each projected quantity, and the yearly risk if any stock has a Blim."""
    figures = {name: _fan_figure(found, name) for name in found.quantiles.index.unique("quantity")}
    if found.yearly_risk.shape[1]:
        figures["yearly_risk"] = _yearly_risk_figure(found)
    return figures


def _fan_figure(found: Projection, quantity: str) -> Figure:
    """Draw each stock's past and projected ``quantity``: ``biomass``, ``f`` or ``yield``."""
    data = projected_data(found)
    quantiles, logged = found.quantiles.loc[quantity], data.logged and quantity == "biomass"
    fans = (np.log(quantiles) if logged else quantiles).groupby("stock", sort=False)
    series = {"biomass": as_given(data, data.biomass), "f": data.f, "yield": data.catch}[quantity]
    past = series.loc[: found.yearly_risk.index[0]]
    figure, axes = panels(fans.ngroups, size=(3.9, 2.8))
    for axis, (stock, fan) in zip(axes, fans, strict=True):
        time = time_values(fan.index.get_level_values(0))
        # Catches that were not used can be in other units.
        if stock in past and (logged or past[stock].median() < 100 * fan["q95"].max()):
            axis.plot(time_values(past.index), past[stock], color="0.25", lw=1, label="Observed")
        _draw_fan(axis, time, fan)
        if quantity == "biomass" and stock in data.blim:
            axis.axhline(as_given(data, data.blim[stock]), color=RED, ls="--", lw=1, label="Blim")
        axis.set(title=literal(stock), ylim=(None if logged else 0, None))
        label_time(axis, time)
    title = "Log biomass" if logged else {"f": "F"}.get(quantity, quantity.capitalize())
    figure.supylabel(title, fontsize=10)
    legend_below(figure, 5)
    return figure


def _yearly_risk_figure(found: Projection) -> Figure:
    """Draw the projected chance that each stock, and any stock, is below Blim."""
    figure, (axis,) = panels(1, size=(8, 3.6))
    time = time_values(found.yearly_risk.index)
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
