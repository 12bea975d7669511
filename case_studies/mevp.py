"""Minimum ecologically viable populations against the single-species answer.

Figures 2 to 5 and Tables 1 and 2 of the MEVP thesis.
"""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from study import BLUE, GREEN, ORANGE, SEED, Study, main, panels, published

import ecolv

LEVELS = ("basal", "herbivore", "carnivore")
STRUCTURES = [(6, 0.11), (6, 0.22), (12, 0.11), (12, 0.22)]
ABSOLUTE_FLOORS = {"basal": 2e-3, "herbivore": 2e-4, "carnivore": 2e-5}
PUBLISHED_RUNS = 500
Found = dict[tuple[int, float], ecolv.Viability]


def run(study: Study) -> None:
    horizon, table = (
        study.size(5000, 200),
        published("baseline_risk").rename(columns={"risk": "published"}),
    )
    cells = table.iloc[study.size(slice(None), slice(16, 17))].to_dict("records")
    study.table(
        "baseline_risk",
        pd.DataFrame([cell | baseline(cell, study.size(2000, 8), horizon) for cell in cells]),
    )

    # The thesis gives its decreases for the first structure, so that gets the most runs.
    runs = study.size(dict(zip(STRUCTURES, (2000, 500, 500, 500), strict=True)), {STRUCTURES[0]: 8})
    found = {
        structure: viability(*structure, count, horizon=horizon)
        for structure, count in runs.items()
    }
    study.table("decreases", decreases(found))
    study.figure("mevp_and_mvp", curves_figure(found))
    study.figure("levels", levels_figure(found))
    basal_losses(study, found)


def basal_losses(study: Study, found: Found) -> None:
    """Which level is lost first when a basal species is pressed, and how often others follow."""
    counts, rows = published("first_losses").set_index(["species", "connectance"]), []
    for (size, connectance), result in found.items():
        theirs, ours = counts.loc[size, connectance], first_lost(result)
        share = theirs / theirs.sum()
        rows += [
            {
                "species": size,
                "connectance": connectance,
                "lost first": level,
                "count": theirs[level],
                "published": share[level],
                "published_se": (share[level] * (1 - share[level]) / theirs.sum()) ** 0.5,
                "ours": ours[level],
            }
            for level in LEVELS
        ]
    study.table("first_losses", pd.DataFrame(rows))

    cases = {(*structure, "as described"): result for structure, result in found.items()}
    if not study.quick:  # two readings of the thesis that might account for its Table 1
        floors = {
            name: ABSOLUTE_FLOORS[name.split()[0]]
            for name in ecolv.triangular_community(seed=SEED).species
        }
        cases[6, 0.11, "absolute floors"] = viability(6, 0.11, 500, LEVELS[:1], floor=floors)
        cases[6, 0.11, "20,000 steps"] = viability(6, 0.11, 500, LEVELS[:1], horizon=20_000)
    columns = ["non_target_share", "secondary_share", "secondary_extinctions"]
    table = pd.DataFrame(
        {case: result.table.loc["basal", columns] for case, result in cases.items()}, dtype=float
    ).T
    table["with the first"] = table["secondary_share"] + table["secondary_extinctions"]
    theirs = published("secondary_extinctions").rename(columns={"probability": "published"})
    study.table(
        "secondary_extinctions",
        table.rename_axis(["species", "connectance", "model"]).reset_index().merge(theirs),
    )


def baseline(cell: dict[str, Any], runs: int, horizon: int) -> dict[str, float]:
    """``p`` is Fisher's test of our count of runs with a loss against the published count."""
    webs = partial(ecolv.triangular_community, cell["species"], cell["connectance"])
    noise = ecolv.Environment(0.1, cell["autocorrelation"], cell["correlation"])
    risk = ecolv.extinction_risk(webs, runs, horizon=horizon, environment=noise, seed=SEED).any
    ours, theirs = round(risk * runs), round(cell["published"] * PUBLISHED_RUNS)
    p = stats.fisher_exact([[ours, runs - ours], [theirs, PUBLISHED_RUNS - theirs]]).pvalue
    return {"ours": risk, "ours_se": (risk * (1 - risk) / runs) ** 0.5, "p": p}


def viability(
    size: int, connectance: float, runs: int, levels: tuple[str, ...] = LEVELS, **options: Any
) -> ecolv.Viability:
    webs = partial(ecolv.triangular_community, size, connectance)
    targets = {
        level: [name for name in webs(seed=SEED).species if name.startswith(level)]
        for level in levels
    }
    return ecolv.mevp(webs, runs, targets=targets, seed=SEED, **options)


def first_lost(result: ecolv.Viability) -> pd.Series:
    """Each level's share of the first extinctions, for a basal target."""
    return result.first_lost.loc["basal"].groupby(lambda name: name.split()[0]).sum()


def decreases(found: Found) -> pd.DataFrame:
    first, theirs, table = (
        found[STRUCTURES[0]].table,
        published("decreases").set_index("target"),
        {},
    )
    for model in ("mevp", "mvp"):
        table[model.upper()] = first[f"{model}_decrease"]
        table[f"{model.upper()}_se"] = (
            first[f"{model}_decrease_upper"] - first[f"{model}_decrease_lower"]
        ) / (2 * 1.645)
        table[f"published {model.upper()}"] = theirs[model]
    table["non-target"] = sum(result.table["non_target_share"] for result in found.values()) / len(
        found
    )
    return pd.DataFrame({**table, "published non-target": theirs["non_target"]})


def curves_figure(found: Found) -> Figure:
    figure, axes = panels(2, 2, 4.4, 3.1)
    for (size, connectance), result in found.items():
        for row, level in enumerate(LEVELS[:2]):
            axis = axes[2 * row + (size == 12)]
            for model, colour in (("mevp", BLUE), ("mvp", ORANGE)):
                curve = result.curves.query(f"target == '{level}' and model == '{model}'")
                axis.plot(
                    curve["decrease"],
                    curve["risk"],
                    "-" if connectance < 0.2 else "--",
                    color=colour,
                    label=f"{model.upper()}, C = {connectance}",
                )
            axis.set(
                title=f"{level.capitalize()} target, {size} species",
                xlabel="Mean decrease",
                ylabel="Extinction risk",
                xlim=(0, 0.9),
                ylim=(0, 0.5),
            )
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def levels_figure(found: Found) -> Figure:
    figure, axes = panels(1, 3, 3.7, 3.2)
    firsts = {f"S {size}\nC {c}": first_lost(result) for (size, c), result in found.items()}
    shares = pd.DataFrame(firsts).loc[list(LEVELS)]
    for level, colour in zip(LEVELS, (GREEN, ORANGE, BLUE), strict=True):
        for (size, connectance), result in found.items():
            if connectance == 0.11:
                curve = result.curves.query(f"target == '{level}' and model == 'mevp'")
                axes[int(size == 12)].plot(
                    curve["decrease"], curve["risk"], color=colour, label=level
                )
                axes[int(size == 12)].set(
                    title=f"{size} species",
                    xlabel="Mean decrease",
                    ylabel="Risk to any species",
                    xlim=(0, 0.9),
                    ylim=(0, 0.5),
                )
        axes[2].bar(
            shares.columns,
            shares.loc[level],
            bottom=(shares.cumsum() - shares).loc[level],
            color=colour,
        )
    axes[0].legend(frameon=False)
    axes[2].set(title="First lost, for a basal target", ylabel="Share")
    return figure


if __name__ == "__main__":
    main(run, __file__, __doc__)
