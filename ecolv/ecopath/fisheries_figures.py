"""Figures of an Ecopath model's fisheries."""

import numpy as np
from matplotlib.figure import Figure

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels
from ecolv.ecopath.fisheries import Fisheries
from ecolv.text import describe_floor


def fmsy_figure(result: Fisheries) -> Figure:
    """Plot each fished group's F against its FMSY, with the most heavily fished at the top."""
    table = result.groups[result.groups["present_f"] > 0]
    table = table.loc[(table["present_f"] / table["fmsy"]).sort_values(na_position="first").index]
    figure, (axis,) = panels(1, size=(8, 1.6 + 0.22 * len(table)))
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
    axis.set(xscale="log", xlabel="F", ylim=(-0.7, len(table) - 0.3))
    axis.grid(axis="y", color="0.93")
    legend_below(figure)
    return figure


def impacts_figure(result: Fisheries) -> Figure:
    """Plot the mixed trophic impacts as a heat map."""
    size = int(np.sqrt(len(result.impacts)))
    labels = [literal(name) for name in result.impacts.index.get_level_values("target")[:size]]
    side = 3.5 + 0.13 * size
    figure, (axis,) = panels(1, size=(side + 1, side))
    image = axis.imshow(
        result.impacts["impact"].to_numpy().reshape(size, size), "RdBu", vmin=-1, vmax=1
    )
    axis.set_xticks(range(size), labels, rotation=90, fontsize=8)
    axis.set_yticks(range(size), labels, fontsize=8)
    axis.set(xlabel="On", ylabel="Of")
    figure.colorbar(image, ax=axis, label="Mixed trophic impact", shrink=0.6, extend="both")
    return figure
