"""Figures of MEVP against MVP."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, ORANGE, RED, legend_below, literal, panels
from ecolv.output.wording import capitalised, fall_of
from ecolv.stochastic.risk_curves import MODELS
from ecolv.stochastic.viability import Viability
from ecolv.text.floors import first_lost_label

_LABELS = ("Any species, in the community (MEVP)", "The species alone (MVP)")
_MOST_PANELS = 24


def curves_figure(found: Viability) -> Figure:
    """For the targets that can be reduced least, if there are many."""
    targets = (
        found.table.index
        if len(found.table) <= _MOST_PANELS
        else found.table.nsmallest(_MOST_PANELS, "mevp_decrease").index
    )
    figure, axes = panels(len(targets), size=(3.7, 2.8), share_y=True)
    for axis, target in zip(axes, targets, strict=True):
        for model, label, shade in zip(MODELS, _LABELS, (BLUE, ORANGE), strict=True):
            curve = found.curves[
                (found.curves["target"] == target) & (found.curves["model"] == model)
            ]
            axis.fill_between(
                curve["decrease"],
                curve["risk_lower"],
                curve["risk_upper"],
                color=shade,
                alpha=0.2,
                lw=0,
            )
            axis.plot(curve["decrease"], curve["risk"], ".-", color=shade, label=label)
        axis.axhline(found.risk, color=RED, ls="--", lw=1, label="Chosen risk")
        axis.set(
            title=literal(target),
            xlabel="Mean decrease of the target",
            xlim=(-0.03, 1.03),
            ylim=(-0.03, 1.03),
        )
        axis.xaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel(f"Risk of a fall to {fall_of(found)}", fontsize=10)
    legend_below(figure, len(targets))  # each label is about as wide as a panel
    return figure


def first_lost_figure(found: Viability) -> Figure:
    shares = found.first_lost
    figure, (axis,) = panels(1, size=(3.5 + 0.3 * shares.shape[1], 1.6 + 0.3 * len(shares)))
    image = axis.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    axis.set_xticks(
        np.arange(shares.shape[1]), map(literal, shares.columns), rotation=45, ha="right"
    )
    axis.set_yticks(np.arange(len(shares)), map(literal, shares.index))
    axis.set(xlabel=capitalised(first_lost_label(fall_of(found))), ylabel="Target")
    figure.colorbar(image, ax=axis, label="Share at the MEVP")
    return figure
