"""What the page and the figures call a loss: with a floor above zero, it is only a fall."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels
from ecobase.results import Result
from ecolv.analysis.removal import Removal, WebRemoval, removal_fall
from ecolv.analysis.results import SpeciesResult
from ecolv.analysis.sweep import Sweep
from ecolv.analysis.thresholds import Thresholds, floor_of, press_of
from ecolv.ecopath.fisheries import Fisheries
from ecolv.model.replicates import BY_LINK
from ecolv.stochastic.risk_curves import MODELS
from ecolv.stochastic.viability import Viability
from ecolv.text import capitalised, fall_to, first_lost_label, sweep_heading, sweep_measures


def fall_of(result: Result) -> str | None:
    """Where a species falls to when it is lost, such as ``"20%"``. None if it dies out."""
    if isinstance(result, Thresholds):
        return floor_of(result).fall
    if isinstance(result, Removal):
        return removal_fall(result)
    if isinstance(result, Fisheries):
        return fall_to(result.settings["floor_fraction"], None)
    if isinstance(result, Viability):
        settings = result.to_dict()["settings"]
        return fall_to(settings["floor_fraction"], settings["floor"])
    return None


_LINES = {"dynamical": (BLUE, "-"), "topological": (ORANGE, "--")}


def paths_figure(found: Thresholds) -> Figure:
    """Nine thresholds of one replicate: the six lowest functional extinctions, and the lowest others."""
    number = int(found.overall["functional_share"].fillna(0).gt(0).argmax())
    rows = found.by_replicate.loc[number].sort_values("mortality")
    functional = rows["functional"].fillna(False).astype(bool)
    order = [*rows.index[functional][:6], *rows.index[~functional], *rows.index[functional][6:]]
    first, community = rows.loc[order[:9]], found.communities[number]
    press, fall = press_of(found), fall_of(found)
    figure, axes = panels(len(first), size=(3.9, 2.8))
    for axis, (name, row) in zip(axes, first.iterrows(), strict=True):
        relative = found.path(str(name), replicate=number) / community.equilibrium
        pressed = [name] if press is None else relative.columns[press != 0]
        axis.plot(relative, color="0.8", lw=0.8, label="Other species")
        axis.plot(relative[pressed], color=BLUE, lw=2.5, label="Pressed species")
        lost = row["first_lost"] if isinstance(row["first_lost"], str) else None
        if lost is not None:
            axis.plot(
                relative[lost],
                color=RED,
                lw=1.5,
                ls="--",
                label=capitalised(first_lost_label(fall)),
            )
        if np.isfinite(row.get("unstable_at", np.nan)):
            axis.axvspan(
                row["unstable_at"],
                max(relative.index[-1], row["unstable_at"]),
                color=ORANGE,
                alpha=0.2,
                label="Unstable",
            )
        fate = f"{first_lost_label(fall)}:\n" if fall else "lost: "
        axis.set_title(
            literal(f"On {name}\n{fate}{'itself' if lost == name else lost or 'none'}"),
            fontsize=10,
        )
        if fraction := floor_of(found).fraction:
            axis.axhline(fraction, color=GREY, ls=":", lw=1, label=f"{fall} of the equilibrium")
        axis.set_ylim(0, min(3, 1.1 * relative.max().max()))
        axis.locator_params("x", nbins=4)
        axis.set_xlabel("Extra mortality")
    label = "Abundance over its equilibrium"
    if len(found.communities) > 1:
        label += f" (replicate {number + 1})"
    figure.supylabel(label, fontsize=10)
    legend_below(figure)
    return figure


def against_abundance(found: SpeciesResult, labels: Mapping[str, str]) -> Figure:
    table = found.by_replicate
    figure, axes = panels(len(labels), size=(4.0, 3.4))
    for axis, (column, label) in zip(axes, labels.items(), strict=True):
        size = table[column].abs()
        shown = size > 1e-14 * size.max()
        axis.scatter(
            table["abundance"][shown],
            size[shown],
            30 if len(table) < 100 else 6,
            color=BLUE,
            alpha=0.8 if len(table) < 100 else 0.3,
            lw=0,
        )
        axis.set(xlabel="Equilibrium abundance", ylabel=label)
        if shown.any():
            axis.set(xscale="log", yscale="log")
        for (_, name), value in size[shown].items() if len(table) <= 12 else ():
            axis.annotate(
                literal(name),
                (table["abundance"][0, name], value),
                (4, 3),
                textcoords="offset points",
                fontsize=8,
            )
    return figure


def robustness_figure(found: Removal | WebRemoval) -> Figure:
    curves = found.robustness
    size, orders = len(found.table), list(found.r50.index)
    figure, axes = panels(len(orders), size=(3.4, 2.5), share_y=True)
    for axis, order in zip(axes, orders, strict=True):
        axis.plot([0, 1], [1, 0], color="0.85", lw=4, label="No secondary loss")
        for method in curves["method"].unique():
            shade, style = _LINES[method]
            own = (
                curves[(curves["order"] == order) & (curves["method"] == method)].iloc[:, 2:] / size
            )
            axis.fill_between(
                own["removed"], own["lower"], own["upper"], color=shade, alpha=0.2, lw=0
            )
            axis.plot(own["removed"], own["left"], style, color=shade, label=method.capitalize())
        axis.axhline(0.5, color=GREY, ls=":", lw=1)
        title = order.replace("_", " ").capitalize()
        if order.startswith(("high", "low")):
            title += " first"
        axis.set_title(title, fontsize=10)
        axis.set_xlabel("Share removed")
    figure.supylabel("Share of species left", fontsize=10)
    legend_below(figure)
    return figure


def collapse_figure(found: Removal | WebRemoval) -> Figure:
    figure, (axis,) = panels(1, size=(6, 3.2))
    for method in found.quasi_collapse:
        shade, style = _LINES[method]
        axis.step(
            found.quasi_collapse.index,
            found.quasi_collapse[method],
            style,
            where="post",
            color=shade,
            label=method.capitalize(),
        )
    axis.set(xlabel="Species left after one random removal", ylabel="Risk of that many or fewer")
    legend_below(figure)
    return figure


def sweep_figure(found: Sweep) -> Figure:
    table = found.table.drop(BY_LINK, errors="ignore")
    strength = np.abs(table.index.astype(float))
    shown = sweep_measures(table)
    figure, axes = panels(len(shown), size=(4.0, 3.0))
    for axis, name in zip(axes, shown, strict=True):
        heading = sweep_heading(name)
        axis.plot(strength, table[name], "o-", color=BLUE)
        if f"{name}_lower" in table:
            axis.fill_between(
                strength,
                table[f"{name}_lower"],
                table[f"{name}_upper"],
                color=BLUE,
                alpha=0.2,
                lw=0,
            )
        axis.set(
            xscale="log",
            xlabel="Vulnerability"
            if table.index.name == "vulnerability"
            else "Strength of self-limitation",
            ylabel=heading[0].upper() + heading[1:],
        )
        axis.set_xticks(strength, [f"{value:g}" for value in strength], fontsize=8)
        axis.minorticks_off()
        axis.set_ylim(bottom=min(0, table[name].min()))
    return figure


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
