"""Figures of thresholds, sensitivities, recovery, removals, sweeps and viability."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ecobase.figures import BLUE, GREY, ORANGE, RED, legend_below, literal, panels, state_finding
from ecobase.names import listing
from ecobase.results import Result
from ecobase.text import short
from ecolv.analysis.removal import Removal, WebRemoval, removal_floor_label
from ecolv.analysis.results import SpeciesResult
from ecolv.analysis.sweep import Sweep
from ecolv.analysis.thresholds import Thresholds, floor_of, press_of
from ecolv.ecopath.fisheries import Fisheries
from ecolv.model.replicates import BY_LINK
from ecolv.stochastic.risk_curves import MODELS
from ecolv.stochastic.viability import Viability
from ecolv.text import capitalised, describe_floor, first_lost_label, sweep_heading, sweep_measures

_LINES = {"dynamical": (BLUE, "-"), "topological": (ORANGE, "--")}

_LABELS = ("Any species, in the community (MEVP)", "The species alone (MVP)")
_MOST_PANELS = 24

_HEAT_BLOCK = (12, 16)  # the most rows and columns of a heat map that prints at 7 pt


def floor_label_of(result: Result) -> str | None:
    """Put a result's floor in words, such as ``"20%"``; None if species die out."""
    if isinstance(result, Thresholds):
        return floor_of(result).floor_label
    if isinstance(result, Removal):
        return removal_floor_label(result)
    if isinstance(result, Fisheries):
        return describe_floor(result.settings["floor_fraction"], None)
    if isinstance(result, Viability):
        settings = result.to_dict()["settings"]
        return describe_floor(settings["floor_fraction"], settings["floor"])
    return None


def paths_figure(result: Thresholds) -> Figure:
    """Plot the equilibrium up to nine thresholds of one replicate, the lowest functional ones first."""
    number = int(result.overall["functional_share"].fillna(0).gt(0).argmax())
    rows = result.by_replicate.loc[number].sort_values("mortality")
    functional = rows["functional"].fillna(False).astype(bool)
    order = [*rows.index[functional][:6], *rows.index[~functional], *rows.index[functional][6:]]
    first, community = rows.loc[order[:9]], result.communities[number]
    press, floor_label = press_of(result), floor_label_of(result)
    figure, axes = panels(len(first), size=(3.9, 2.8))
    for axis, (name, row) in zip(axes, first.iterrows(), strict=True):
        relative = result.path(str(name), replicate=number) / community.equilibrium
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
                label=capitalised(first_lost_label(floor_label)),
            )
        if np.isfinite(row.get("unstable_at", np.nan)):
            axis.axvspan(
                row["unstable_at"],
                max(relative.index[-1], row["unstable_at"]),
                color=ORANGE,
                alpha=0.2,
                label="Unstable",
            )
        fate = f"{first_lost_label(floor_label)}:\n" if floor_label else "lost: "
        axis.set_title(
            literal(f"On {name}\n{fate}{'itself' if lost == name else lost or 'none'}"),
            fontsize=10,
        )
        state_finding(
            axis,
            f"On {name}, the threshold is an extra mortality of {short(float(row['mortality']))}; "
            f"{first_lost_label(floor_label)}: {lost}."
            if lost
            else f"No extra mortality on {name} reaches a threshold.",
        )
        if fraction := floor_of(result).fraction:
            axis.axhline(
                fraction, color=GREY, ls=":", lw=1, label=f"{floor_label} of the equilibrium"
            )
        axis.set_ylim(0, min(3, 1.1 * relative.max().max()))
        axis.locator_params("x", nbins=4)
        axis.set_xlabel("Extra mortality")
    label = "Abundance over its equilibrium"
    if len(result.communities) > 1:
        label += f" (replicate {number + 1})"
    figure.supylabel(label, fontsize=10)
    legend_below(figure)
    return figure


def abundance_scatter(result: SpeciesResult, labels: Mapping[str, str]) -> Figure:
    """Plot the size of each column in ``labels`` against equilibrium abundance, on log scales."""
    table = result.by_replicate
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
        state_finding(axis, f"{label} is zero or unknown for every species.")
        if shown.any():
            axis.set(xscale="log", yscale="log")
            state_finding(
                axis,
                f"{label} runs from {short(size[shown].min())} for {size[shown].idxmin()[1]} to "
                f"{short(size[shown].max())} for {size[shown].idxmax()[1]}.",
            )
        for (_, name), value in size[shown].items() if len(table) <= 12 else ():
            axis.annotate(
                literal(name),
                (table["abundance"][0, name], value),
                (4, 3),
                textcoords="offset points",
                fontsize=9,
            )
    return figure


def robustness_figure(result: Removal | WebRemoval) -> Figure:
    """Plot the share of species left against the share removed, for each order of removal."""
    curves = result.robustness
    size, orders = len(result.table), list(result.r50.index)
    figure, axes = panels(len(orders), size=(3.4, 2.5), share_y=True)
    for axis, order in zip(axes, orders, strict=True):
        axis.plot([0, 1], [1, 0], color="0.85", lw=4, label="No secondary loss")
        halved = []
        for method in curves["method"].unique():
            shade, style = _LINES[method]
            own = (
                curves[(curves["order"] == order) & (curves["method"] == method)].iloc[:, 2:] / size
            )
            axis.fill_between(
                own["removed"], own["lower"], own["upper"], color=shade, alpha=0.2, lw=0
            )
            axis.plot(own["removed"], own["left"], style, color=shade, label=method.capitalize())
            halved.append(f"{own['removed'][own['left'] <= 0.5].min():.0%} ({method})")
        axis.axhline(0.5, color=GREY, ls=":", lw=1)
        title = order.replace("_", " ").capitalize()
        if order.startswith(("high", "low")):
            title += " first"
        axis.set_title(title, fontsize=10)
        axis.set_xlabel("Share removed")
        state_finding(axis, f"{title}: half are gone after removing {' or '.join(halved)}.")
    figure.supylabel("Share of species left", fontsize=10)
    legend_below(figure)
    return figure


def collapse_figure(result: Removal | WebRemoval) -> Figure:
    """Plot the risk that one random removal leaves at most so many species."""
    figure, (axis,) = panels(1, size=(4.4, 2.8))
    for method in result.quasi_collapse:
        shade, style = _LINES[method]
        axis.step(
            result.quasi_collapse.index,
            result.quasi_collapse[method],
            style,
            where="post",
            color=shade,
            label=method.capitalize(),
        )
    axis.set(xlabel="Species left after one random removal", ylabel="Risk of that many or fewer")
    fewest = [
        f"{risk.gt(0).idxmax()} species ({how})" for how, risk in result.quasi_collapse.items()
    ]
    state_finding(axis, f"One removal leaves at least {' or '.join(fewest)}.")
    legend_below(figure)
    return figure


def sweep_figure(result: Sweep) -> Figure:
    """Plot a sweep's main measures against self-limitation or vulnerability."""
    table = result.table.drop(BY_LINK, errors="ignore")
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
        axis.set_xticks(strength, [f"{value:g}" for value in strength], fontsize=9)
        axis.minorticks_off()
        ends = (f"{short(float(table[name].iloc[k]))} at {strength[k]:g}" for k in (0, -1))
        state_finding(axis, f"{capitalised(heading)} goes from {' to '.join(ends)}.")
        axis.set_ylim(bottom=min(0, table[name].min()))
    return figure


def curves_figure(result: Viability) -> Figure:
    """Plot risk against each target's decrease; of many, for those that can be reduced least."""
    targets = (
        result.table.index
        if len(result.table) <= _MOST_PANELS
        else result.table.nsmallest(_MOST_PANELS, "mevp_decrease").index
    )
    figure, axes = panels(len(targets), size=(3.7, 2.8), share_y=True)
    for axis, target in zip(axes, targets, strict=True):
        for model, label, shade in zip(MODELS, _LABELS, (BLUE, ORANGE), strict=True):
            curve = result.curves[
                (result.curves["target"] == target) & (result.curves["model"] == model)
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
        axis.axhline(result.risk, color=RED, ls="--", lw=1, label="Chosen risk")
        axis.set(
            title=literal(target),
            xlabel="Mean decrease of the target",
            xlim=(-0.03, 1.03),
            ylim=(-0.03, 1.03),
        )
        axis.xaxis.set_major_formatter(PercentFormatter(1))
        decrease = result.table.loc[target, "mevp_decrease"]
        reached = "is not found" if np.isnan(decrease) else f"comes at a decrease of {decrease:.0%}"
        state_finding(axis, f"For {target}, the risk of {result.risk:.0%} {reached}.")
    figure.supylabel(f"Risk of a fall to {floor_label_of(result)}", fontsize=10)
    legend_below(figure, len(targets))  # each label is about as wide as a panel
    return figure


def first_lost_figure(result: Viability) -> Figure:
    """Plot each species' share of first extinctions at each target's MEVP, in panels that fit a page."""
    blocks = _heat_blocks(result.first_lost)
    rows, columns = np.max([block.shape for block in blocks], axis=0)
    longest = min(max(len(str(name)) for name in result.first_lost.columns), 30)
    names = 0.06 * max(longest - 10, 0)  # inches, for long ones
    figure, axes = panels(
        len(blocks), size=(2.3 + names + 0.25 * columns, 1.6 + names + 0.3 * rows)
    )
    for axis, shares in zip(axes, blocks, strict=True):
        image = axis.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        axis.set_xticks(
            np.arange(shares.shape[1]), map(literal, shares.columns), rotation=45, ha="right"
        )
        axis.set_yticks(np.arange(len(shares)), map(literal, shares.index))
        axis.set(xlabel=capitalised(first_lost_label(floor_label_of(result))), ylabel="Target")
        figure.colorbar(image, cax=axis.inset_axes((1.03, 0, 0.04, 1)), label="Share at the MEVP")
        commonest = (
            f"{row.idxmax()} for {name}" for name, row in shares.iterrows() if row.max() > 0
        )
        among = " of these" * (len(blocks) > 1)
        state_finding(axis, f"{axis.get_xlabel()} most often{among}: {listing(commonest)}.")
    return figure


def _heat_blocks(shares: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut a large table of shares by target and species into blocks, without the species that have none."""
    most_rows, most_columns = _HEAT_BLOCK
    if len(shares) <= most_rows and shares.shape[1] <= most_columns:
        return [shares]
    blocks = []
    for top in range(0, len(shares), most_rows):
        part = shares.iloc[top : top + most_rows]
        part = part[part.max().loc[lambda most: most > 0].sort_values(ascending=False).index]
        blocks += [
            part.iloc[:, k : k + most_columns] for k in range(0, part.shape[1], most_columns)
        ]
    return blocks or [shares.iloc[:most_rows, :most_columns]]
