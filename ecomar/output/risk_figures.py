"""Figures of risk against F."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREEN, ORANGE, RED, legend_below, literal, panels
from ecomar.longrun.assessment import Assessment


def risk_figure(assessment: Assessment) -> Figure:
    found, uncertain = assessment.sustainable, assessment.risk.interval is not None
    figure, axes = panels(len(found.limits), size=(3.9, 3.0), share_y=True)
    for axis, (stock, ranges) in zip(axes, found.limits.items(), strict=True):
        curve, seen = (
            assessment.curves[assessment.curves["stock"] == stock],
            found.observed.loc[stock],
        )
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
        axis.set(xlabel=f"F of {literal(stock)}", xlim=(0, curve["f"].max()), ylim=(-0.05, 1.02))
        axis.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("Risk that any stock is below Blim", fontsize=10)
    legend_below(figure)
    return figure
