"""The figure of the chance of a decline, or of a fall below a threshold, by year."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, legend_below
from ecomar.output.axes import Grid, fixed_panels, label_time, time_values
from ecomar.simulate.projection import Projection
from ecomar.text.viability import event


def viability_figure(found: Projection) -> Figure:
    """Draw each stock's `Projection.viability`: the chance by each time, with its band, and at it."""
    table = found.viability
    assert table is not None
    stocks, times = list(table.index.unique("stock")), table.index.unique(0)
    time, titles = time_values(times), stocks
    if found.threshold is not None:
        titles = [f"{stock}\nThreshold: {found.threshold[stock]:,.10g}" for stock in stocks]
    below = 0.55 if time.dtype.kind == "i" else 0.85
    figure, axes = fixed_panels(
        titles,
        [f"Chance of {event(found.decline)}"] * len(stocks),
        Grid(2 if len(stocks) <= 8 else 3, 2.3, below, 0.55, 4.7),
    )
    for axis, stock in zip(axes, stocks, strict=True):
        own = table.xs(stock, level="stock")
        axis.plot(time, own["fallen"], color=BLUE, lw=2, label="At any time by then")
        if own["fallen_lower"].notna().any():
            ends = own["fallen_lower"], own["fallen_upper"]
            axis.fill_between(time, *ends, color=BLUE, alpha=0.15, lw=0, label="Its 90% interval")
        axis.plot(time, own["below"], "k--", lw=1.2, label="At that time")
        axis.set_ylim(-0.01, 1.01)
        axis.yaxis.set_major_formatter(PercentFormatter(1))
        axis.set_xlabel(str(times.name).capitalize(), fontsize=10)
        axis.xaxis.set_label_coords(0.5, (0.26 - below) / 2.3)
        label_time(axis, time, 7)
    legend_below(figure)
    return figure
