"""Figures of an Ecopath model's fisheries."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels, state_finding
from ecobase.names import listing
from ecolv.ecopath.fisheries import Fisheries
from ecolv.text import describe_floor


def fmsy_figure(result: Fisheries) -> Figure:
    """Plot each fished group's F against its FMSY, with the most heavily fished at the top."""
    table = result.groups[result.groups["present_f"] > 0]
    table = table.loc[(table["present_f"] / table["fmsy"]).sort_values(na_position="first").index]
    figure, (axis,) = panels(1, size=(4.4, 1.6 + 0.17 * len(table)))
    rows = np.arange(len(table))
    floor_label = describe_floor(result.settings["floor_fraction"], None)
    if "fmsy_lower" in table:
        axis.hlines(
            rows, table["fmsy_lower"], table["fmsy_upper"], BLUE, alpha=0.3, lw=4, label="5% to 95%"
        )
    axis.plot(table["fmsy"], rows, "o", color=BLUE, label="FMSY")
    axis.plot(table["fmsy_alone"], rows, "o", color=GREY, mfc="none", label="FMSY with others held")
    axis.plot(table["present_f"], rows, "s", color=ORANGE, label="Present F")
    axis.plot(table["f"], rows, "x", color=RED, label=f"A group falls to {floor_label}")
    axis.set_yticks(rows, [literal(name) for name in table.index], fontsize=9)
    axis.set(xscale="log", xlabel="Fishing mortality F", ylim=(-0.7, len(table) - 0.3))
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=8))
    axis.xaxis.set_major_formatter("{x:g}")
    axis.minorticks_off()
    axis.grid(axis="y", color="0.93")
    over = table.index[table["present_f"] > table["fmsy"]]
    state_finding(axis, f"The groups whose present F is above FMSY: {listing(over)}.")
    legend_below(figure)
    return figure


def impacts_figure(result: Fisheries) -> Figure:
    """Plot the mixed trophic impacts as a heat map."""
    size = int(np.sqrt(len(result.impacts)))
    labels = [literal(name) for name in result.impacts.index.get_level_values("target")[:size]]
    side = 2.1 + 0.13 * size
    figure, (axis,) = panels(1, size=(side + 0.6, side))
    image = axis.imshow(
        result.impacts["impact"].to_numpy().reshape(size, size), "RdBu", vmin=-1, vmax=1
    )
    axis.set_xticks(range(size), labels, rotation=90, fontsize=9)
    axis.set_yticks(range(size), labels, fontsize=9)
    axis.set(xlabel="On", ylabel="Of")
    figure.colorbar(image, ax=axis, label="Mixed trophic impact", shrink=0.6, extend="both")
    impacts = result.impacts["impact"]
    others = impacts[[source != target for source, target in impacts.index]]
    source, target = others.abs().idxmax()
    state_finding(
        axis,
        f"The largest impact on another is {others[source, target]:+.2f}, of {source} on {target}.",
    )
    return figure
