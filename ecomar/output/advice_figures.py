"""Figures of the joint region and of projections."""

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREEN, ORANGE, RED, colour, legend_below, literal, panels
from ecomar.advice.projection import ANY, Projection
from ecomar.advice.region import Region
from ecomar.output.fit_figures import label_time, time_axis


def region_figure(found: Region) -> Figure:
    maps, history, alpha = (
        found.maps.groupby(["x", "y"], sort=False),
        found._surface.history,
        found.alpha,
    )
    figure, axes = panels(maps.ngroups, size=(4.0, 3.7))
    outlines = [
        ("risk", GREEN, "-", "Joint region"),
        ("single_species", ORANGE, "--", "Single-species region"),
    ]
    outlines += [("plug_in", BLUE, ":", "Joint region, plug-in")] * (
        found._surface.parameters.size > 1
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


def fan_figure(found: Projection, quantity: str) -> Figure:
    data = found._fit.model.data
    fans = found.quantiles.loc[quantity].groupby("stock", sort=False)
    past = {"biomass": data.biomass, "f": data.f, "yield": data.catch}[quantity].loc[
        : found.yearly_risk.index[0]
    ]
    figure, axes = panels(fans.ngroups, size=(3.9, 2.8))
    for axis, (stock, fan) in zip(axes, fans, strict=True):
        time = time_axis(fan.index.get_level_values(0))
        if (
            stock in past and past[stock].median() < 100 * fan["q95"].max()
        ):  # catches can be in other units
            axis.plot(time_axis(past.index), past[stock], color="0.25", lw=1, label="Observed")
        axis.fill_between(
            time, fan["q5"], fan["q95"], color=BLUE, alpha=0.15, lw=0, label="90% of futures"
        )
        axis.fill_between(
            time, fan["q25"], fan["q75"], color=BLUE, alpha=0.3, lw=0, label="50% of futures"
        )
        axis.plot(time, fan["q50"], color=BLUE, label="Median")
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
