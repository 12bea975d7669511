"""Figures of long-run risk, the joint region and stability."""

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from ecobase.figures import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    colour,
    legend_below,
    literal,
    panels,
    state_finding,
)
from ecomar.longrun.assessment import Assessment
from ecomar.longrun.region import Region, surface_of
from ecomar.longrun.stability import Stability
from ecomar.text import findings


def risk_figure(assessment: Assessment) -> Figure:
    """Draw the long-run risk against each stock's F, with its sustainable ranges."""
    found, uncertain = assessment.sustainable, assessment.risk.interval is not None
    figure, axes = panels(len(found.limits), size=(3.9, 3.0), share_y=True)
    for axis, (stock, ranges) in zip(axes, found.limits.items(), strict=True):
        curve = assessment.curves[assessment.curves["stock"] == stock]
        seen = found.observed.loc[stock]
        axis.axvspan(seen["lowest"], seen["highest"], color="0.92", label="Observed range of F")
        if uncertain:
            axis.fill_between(
                curve["f"],
                curve["lower"],
                curve["upper"],
                color=BLUE,
                alpha=0.15,
                lw=0,
                label="90% of draws",
            )
            axis.plot(
                curve["f"], curve["risk"], color=BLUE, lw=2, label="With parameter uncertainty"
            )
        axis.plot(curve["f"], curve["plug_in"], color=ORANGE, lw=1.6, label="Plug-in")
        axis.axhline(found.alpha, color=RED, ls="--", lw=1, label=f"alpha = {found.alpha:g}")
        axis.axvline(found.at[stock], color="0.3", ls=":", lw=1, label="F held in the other panels")
        for span in ranges:
            axis.plot(
                [span.lower, span.upper],
                [-0.025] * 2,
                color=GREEN,
                lw=5,
                solid_capstyle="butt",
                label="Sustainable F",
            )
        state_finding(axis, findings.sustainable(stock, ranges, found.alpha, curve))
        axis.set(xlabel=f"F of {literal(stock)}", xlim=(0, curve["f"].max()), ylim=(-0.05, 1.02))
        axis.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("Risk that any stock is below Blim", fontsize=10)
    legend_below(figure)
    return figure


def impulse_figure(found: Stability) -> Figure:
    """Draw the response of every stock's log biomass to a pulse in each stock."""
    by_source = found.impulse_responses.groupby("source", sort=False)
    figure, axes = panels(by_source.ngroups, share_y=True)
    for axis, (source, rows) in zip(axes, by_source, strict=True):
        for k, (stock, own) in enumerate(rows.reset_index().groupby("stock", sort=False)):
            if by_source.ngroups <= 5 and own["estimated"].all():
                axis.fill_between(
                    own["step"], own["lower"], own["upper"], color=colour(k), alpha=0.15, lw=0
                )
            axis.plot(own["step"], own["median"], color=colour(k), label=literal(stock))
        axis.axhline(0, color="0.7", lw=0.8)
        axis.set(title=f"Pulse in {literal(source)}", xlabel="Steps after")
    figure.supylabel("Response of log biomass", fontsize=10)
    legend_below(figure)
    return figure


def region_figure(found: Region) -> Figure:
    """Map the risk over the F of each pair of stocks, with the sustainable regions outlined."""
    maps, alpha = found.maps.groupby(["x", "y"], sort=False), found.alpha
    history = surface_of(found).history
    figure, axes = panels(maps.ngroups, size=(4.0, 3.7))
    outlines = [
        ("risk", GREEN, "-", "Joint region"),
        ("single_species", ORANGE, "--", "Single-species region"),
    ]
    if surface_of(found).parameters.size > 1:
        outlines.append(("plug_in", BLUE, ":", "Joint region, plug-in"))
    for axis, ((x, y), cells) in zip(axes, maps, strict=True):
        grids = cells.pivot(index="f_y", columns="f_x", values=[column for column, *_ in outlines])
        place = (grids["risk"].columns, grids.index)
        shading = axis.contourf(
            *place,
            grids["risk"],
            [0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 0.9, 1.0001],
            cmap="Greys",
            alpha=0.55,
        )
        for column, shade, style, label in outlines:
            if grids[column].min().min() < alpha < grids[column].max().max():
                axis.contour(
                    *place, grids[column], [alpha], colors=shade, linestyles=style, linewidths=2.2
                )
            absent = "" if found.maps[column].min() <= alpha else " (none in these maps)"
            axis.plot([], [], style, color=shade, lw=2.2, label=label + absent)
        i, j = history.stocks.index(x), history.stocks.index(y)
        corner, size = history.low[[i, j]], (history.high - history.low)[[i, j]]
        axis.add_patch(
            Rectangle(
                (corner[0], corner[1]),
                size[0],
                size[1],
                fill=False,
                ec="black",
                lw=0.8,
                label="Observed F",
            )
        )
        axis.plot(
            found.at[x], found.at[y], "+", color=RED, ms=9, mew=2, label="F held in the other maps"
        )
        axis.set(xlabel=f"F of {literal(x)}", ylabel=f"F of {literal(y)}")
    figure.colorbar(
        shading,
        ax=axes,
        label="Risk that any stock is below Blim",
        format=PercentFormatter(1, 0),
        shrink=0.9,
    )
    figure.suptitle(f"Outlines at alpha = {alpha:g}", fontsize=10)
    legend_below(figure, 3)
    return figure
