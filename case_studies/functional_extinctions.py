"""How often is the first species lost not the one pressed? (Säterberg's thesis, Papers I and II)"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from study import (
    BLUE,
    GREEN,
    ORANGE,
    SEED,
    Study,
    main,
    panels,
    published,
    rank_correlation,
    with_error,
)

import ecolv

MEASURES = ("functional", "direct", "indirect", "stable_before")


def run(study: Study) -> None:
    rows, tables, swept = [], {}, {}
    for name, replicates in study.webs().items():
        if replicates.parameterisation:
            swept[name] = across_self_limitation(replicates)
        table = ecolv.thresholds(replicates).by_replicate
        table["mass"] = np.concatenate(
            [community.web.nodes["body_mass"] for community in replicates]
        )
        tables[name], row = (
            table,
            {
                "web": name,
                "self-limitation": replicates.parameterisation.get("self_limitation", -0.01),
            },
        )
        for measure, values in shares(table).items():
            row |= with_error(measure, values)
        rows.append(
            row | with_error("mass and threshold", rank_correlation(table, "mass", "mortality"))
        )
    theirs = published("stable_before_webs").rename(
        columns={"stable_before": "published stable_before"}
    )
    webs = pd.DataFrame(rows).merge(theirs, how="left")
    study.table("webs", webs)
    if swept:
        study.table("sweep", pd.concat(swept, names=["web"]))
    study.figure("webs", web_figure(webs, tables["assembled"]))

    rows = []
    for setting in (
        published("stable_before_mixed")
        .iloc[study.size(slice(None), slice(3, 5))]
        .to_dict("records")
    ):
        expected = setting.pop("stable_before")
        found = ecolv.run_replicates(
            partial(one_network, study.size(50, 12), setting), study.size(25, 2), seed=SEED
        )
        row = {**setting, "networks": int(np.isfinite(found["functional"]).sum())}
        for measure in ("functional", "indirect", "stable_before"):
            row |= with_error(measure, found[measure])
        rows.append({**row, "published stable_before": expected})
    study.table("mixed", pd.DataFrame(rows))
    study.figure("mixed", mixed_figure(pd.DataFrame(rows)))


def across_self_limitation(replicates: ecolv.Replicates) -> pd.DataFrame:
    """From the paper's strongest to one step beyond the default."""
    strengths = [-2.1, -1.0, -0.3, -0.1, -0.03, -0.01]
    chosen = strengths[
        : sum(s <= replicates.parameterisation["self_limitation"] for s in strengths) + 1
    ]
    rows = {
        strength: {
            **with_error("functional", found.overall["functional_share"]),
            "R-hat": found.communities.parameterisation["r_hat"],
        }
        for strength, found in ecolv.sweep(
            replicates, ecolv.thresholds, chosen, check_stability=False
        ).results.items()
        if isinstance(found, ecolv.Thresholds)
    }
    return pd.DataFrame(rows).T.rename_axis("self-limitation")


def shares(table: pd.DataFrame) -> pd.DataFrame:
    """By replicate, the share of thresholds of each kind."""
    kinds = table.assign(direct=table["links"] == 1, indirect=table["links"] > 1)
    return kinds[list(MEASURES)].astype(float).groupby("replicate").mean()


def one_network(size: int, setting: dict[str, Any], rng: np.random.Generator) -> dict[str, float]:
    try:
        community = ecolv.mixed_community(size, **setting, seed=rng, max_attempts=500)
    except ecolv.GenerationError:  # some settings are hardly ever stable
        return dict.fromkeys(MEASURES, np.nan)
    return dict(shares(ecolv.thresholds(community).by_replicate).iloc[0])


def web_figure(webs: pd.DataFrame, assembled: pd.DataFrame) -> Figure:
    figure, (bars, masses) = panels(1, 2, 5.2, 3.4)
    left = np.zeros(len(webs))
    for label, share, colour in (
        ("itself", 1 - webs["functional"], "0.3"),
        ("a neighbour", webs["direct"], ORANGE),
        ("further away", webs["indirect"], BLUE),
    ):
        bars.barh(webs["web"].str.replace("_", " "), share, left=left, color=colour, label=label)
        left += share
    bars.set_xlabel("First species lost, as a share of thresholds")
    bars.legend(ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.4, 1))
    masses.scatter(assembled["mass"], assembled["mortality"], 4, BLUE, alpha=0.3, lw=0)
    masses.set(
        xscale="log",
        yscale="log",
        xlabel="Body mass",
        ylabel="Extra mortality at the threshold",
        title="Assembled webs",
    )
    return figure


def mixed_figure(mixed: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 3)
    for axis, (structure, own) in zip(axes, mixed.groupby("structure"), strict=False):
        for colour, (mutualism, line) in zip(
            (BLUE, ORANGE, GREEN), own.groupby("mutualism"), strict=False
        ):
            axis.errorbar(
                line["self_regulation"],
                line["functional"],
                2 * line["functional_se"],
                fmt="o-",
                color=colour,
                label=f"{mutualism:.0%} mutualistic",
            )
        axis.set(
            title=structure, xlabel="Self-regulation", ylabel="Functional extinctions", ylim=(0, 1)
        )
    axes[0].legend(frameon=False)
    axes[2].plot([0.4, 1], [0.4, 1], color="0.7")
    axes[2].errorbar(
        mixed["published stable_before"],
        mixed["stable_before"],
        2 * mixed["stable_before_se"],
        fmt="o",
        color=BLUE,
    )
    axes[2].set(title="Stable before the threshold", xlabel="Published", ylabel="Ours")
    return figure


if __name__ == "__main__":
    main(run, __file__, __doc__)
