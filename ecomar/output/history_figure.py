"""Each stock's catch, F and biomass so far, against its reference points."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ecobase.figures import BLUE, GREEN, ORANGE, PURPLE, RED, legend_below, literal
from ecomar.advice.result import Advice
from ecomar.fitting.fit import unpack
from ecomar.output.fit_figures import label_time, time_axis

_WIDTH, _ROW, _MARGIN = 9.6, 1.75, 0.75  # inches
_LINES = {
    "f": {
        "fmsy": ("FMSY", GREEN, "-"),
        "fpa": ("Fpa", PURPLE, "-."),
        "flim": ("Flim", PURPLE, ":"),
    },
    "biomass": {"blim": ("Blim", RED, "--"), "btrigger": ("Btrigger", ORANGE, "-.")},
}


def history_figure(found: Advice) -> Figure:
    """A row for each stock. The layout is fixed, as finding one takes longer than the advice."""
    data = unpack(found.fit).spec.data
    height = _ROW * len(data.stocks) + _MARGIN
    figure, time = Figure(figsize=(_WIDTH, height)), time_axis(data.time)
    edges = {"left": 0.06, "right": 0.99, "top": 1 - 0.5 / height, "bottom": _MARGIN / height}
    axes = figure.subplots(
        len(data.stocks), 3, squeeze=False, gridspec_kw={**edges, "hspace": 0.55}
    )
    points = data.reference_points.assign(btrigger=found.status["btrigger"])
    for row, stock in zip(axes, data.stocks, strict=True):
        for axis, (name, title) in zip(
            row, (("catch", "catch"), ("f", "F"), ("biomass", "biomass")), strict=True
        ):
            axis.set_title(literal(f"{stock}: {title}"), fontsize=9.5, y=1)
            if stock not in getattr(data, name):
                axis.text(
                    0.5, 0.5, "none given", ha="center", color="0.4", transform=axis.transAxes
                )
                axis.set_axis_off()
                continue
            axis.plot(time, getattr(data, name)[stock], ".-", color="0.2", lw=1, ms=2)
            for point, (label, colour, style) in _LINES.get(name, {}).items():
                if pd.notna(level := points.loc[stock].get(point)):
                    axis.axhline(level, color=colour, ls=style, lw=1.2, label=label)
            if name != "biomass" and stock in found.advice.index:
                _mark_answers(axis, found.year, found.advice.loc[stock], name)
            axis.set(xlim=(time[0] - 1, max(time[-1], found.year) + 2), ylim=0)
            axis.spines[["top", "right"]].set_visible(False)
            axis.tick_params(labelsize=8)
            axis.yaxis.set_major_locator(MaxNLocator(3))
            if axis.get_ylim()[1] >= 1e4:
                axis.yaxis.set_major_formatter(EngFormatter(sep=""))
            label_time(axis, time)
    legend_below(figure, columns=7)
    return figure


def _mark_answers(axis: Axes, year: int, row: pd.Series, name: str) -> None:
    axis.plot(
        year,
        row[f"rule_{name}"],
        "D",
        color="0.3",
        mfc="none",
        ms=5,
        label="Agreed rule",
        clip_on=False,
    )
    axis.plot(year, row[name], "o", color=BLUE, ms=4, label="Advice", clip_on=False)
