"""Maps of the joint region."""

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREEN, ORANGE, RED, legend_below, literal, panels
from ecomar.longrun.region import Region, surface_of


def region_figure(found: Region) -> Figure:
    maps, history, alpha = (
        found.maps.groupby(["x", "y"], sort=False),
        surface_of(found).history,
        found.alpha,
    )
    figure, axes = panels(maps.ngroups, size=(4.0, 3.7))
    outlines = [
        ("risk", GREEN, "-", "Joint region"),
        ("single_species", ORANGE, "--", "Single-species region"),
    ]
    outlines += [("plug_in", BLUE, ":", "Joint region, plug-in")] * (
        surface_of(found).parameters.size > 1
    )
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
            everywhere = found.maps[column]
            axis.plot(
                [],
                [],
                style,
                color=shade,
                lw=2.2,
                label=label + " (none in these maps)" * bool(not everywhere.min() <= alpha),
            )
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
